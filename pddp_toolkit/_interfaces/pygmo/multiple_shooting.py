"""The layout of the decision vector for a flight too unstable to propagate in one piece."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._flight.analysis.mass_costs import mass_limits
from pddp_toolkit._flight.analysis.regulator import flight_through
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.sensitivities import transitions
from pddp_toolkit._interfaces.pygmo.single_shooting import SingleShooting
from pddp_toolkit._problem.mass.budget import MASS_RANGE
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.polishing import polish
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.iterate import Iterate, with_multipliers
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.results.verification import LARGEST_DEFECT, VERIFYING_TOLERANCE

_LARGEST_COORDINATE = 1e4
# The column of an input that is no variable, such as the first stage's state.
_NONE = -1
# The place of the two fractions among a stage's inputs.
_BEFORE_TIMES = -2


class MultipleShooting(SingleShooting):
    """Appends the first state of each later stage, and then each one's first fraction."""

    def __init__(self, transfer: Transfer, scaled: ScaledProblem, stages: int) -> None:
        super().__init__(transfer, scaled, stages)
        self._options, self._first_state = transfer.solver, self.design_entries.stop
        self._mass_limits = len(mass_limits(transfer))
        self._first_time = self._first_state + self.defect_count

    @property
    def defect_count(self) -> int:
        return STATES * (self.stages - 1)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        (lower, upper), joints = super().bounds, self.stages - 1
        size = [_LARGEST_COORDINATE] * COORDINATES
        heaviest = MASS_RANGE if self.problem.boundary.space.budget.is_objective else 1.0
        return (
            np.concatenate([lower, -np.tile([*size, 0.0], joints), np.zeros(joints)]),
            np.concatenate([upper, np.tile([*size, heaviest], joints), np.ones(joints)]),
        )

    @property
    def slices(self) -> dict[str, slice]:
        times = slice(self._first_time, self._first_time + self.stages - 1)
        return super().slices | {
            "states": slice(self._first_state, times.start),
            "fractions": times,
        }

    def nodes(self, x: np.ndarray) -> np.ndarray:
        nodes = super().nodes(x)
        nodes[1:-1, :STATES] = x[self._first_state : self._first_time].reshape(-1, STATES)
        return nodes

    def propagate(self, x: np.ndarray) -> Flight | None:
        fractions = self.fractions(x)
        if not (np.diff(fractions) > 0).all():
            return None
        return record_flight(
            self.problem_at(x), self.params(x), fractions, self.nodes(x), VERIFYING_TOLERANCE
        )

    def defects(self, x: np.ndarray, flight: Flight) -> np.ndarray:
        return (flight.ends - self.nodes(x)[1:])[:-1, :STATES].ravel()

    def tolerances(self, arrival_tolerance: float) -> list[float]:
        arrival = self._at_arrival(min(arrival_tolerance, LARGEST_DEFECT))
        return arrival + [LARGEST_DEFECT / math.sqrt(STATES)] * self.defect_count

    def iterate(self, x: np.ndarray, flight: Flight) -> Iterate:
        nodes = with_multipliers(self.nodes(x), flight)
        return Iterate(flight.problem, flight.params, self.fractions(x), nodes)

    def vector(self, solution: Solution) -> np.ndarray:
        """Return the vector with the smallest defects, polishing the solution if need be.

        The tolerances are near the integrator's error, so polishing may also enlarge the defects.
        """
        iterate, flight = solution._iterate, solution._verification.flight
        verified = self._on_stages(iterate.fractions, flight)
        if not solution.converged or iterate.problem.model.soft or self._excess(verified) <= 1:
            return verified

        def stage_by_stage(extremal: Iterate) -> np.ndarray:
            fractions, nodes = extremal.fractions, extremal.nodes
            propagated = record_flight(
                flight.problem, flight.params, fractions, nodes, VERIFYING_TOLERANCE
            )
            return self._on_stages(fractions, propagated)

        if self._excess(staged := stage_by_stage(iterate)) <= 1:
            return staged
        options = replace(self._options, stages=min(self.stages, len(iterate.fractions) - 1))
        polished = stage_by_stage(polish(iterate, options, Monitor()))
        best = min(polished, staged, verified, key=self._excess)
        return best if self._excess(best) <= 1 else min(best, self._steered(best), key=self._excess)

    def _steered(self, x: np.ndarray) -> np.ndarray:
        """Close the defects on the vector's own stages, where the integrator's errors differ."""
        fractions = self.fractions(x)
        flight = flight_through(
            self.problem_at(x), self.params(x), fractions, self.nodes(x), VERIFYING_TOLERANCE
        )
        return self._on_stages(fractions, flight) if flight else x

    def _excess(self, x: np.ndarray) -> float:
        """Return the largest equality, in units of its tolerance."""
        if not ((flight := self.propagate(x)) and flight.complete):
            return math.inf
        miss, _ = flight.problem.terminal(flight.params, flight.points[-1])
        equalities = np.abs(np.concatenate([miss, self.defects(x, flight)]))
        return float((equalities / self.tolerances(self._options.feasibility_tolerance)).max())

    def _on_stages(self, fractions: np.ndarray, flight: Flight) -> np.ndarray:
        """Encode the flight, halving its longest stages until there are enough."""
        if len(fractions) > self.stages + 1:
            fractions = np.linspace(0, 1, self.stages + 1)
        while len(fractions) <= self.stages:
            k = np.diff(fractions).argmax()
            fractions = np.insert(fractions, k + 1, fractions[k : k + 2].mean())
        nodes = flight.at(np.minimum(fractions[:-1], flight.fractions[-1])).points
        head = self.encode(self.costates_along(flight, nodes), flight)
        return np.concatenate([head, nodes[1:, :STATES].ravel(), fractions[1:-1]])

    @cached_property
    def sparsity(self) -> np.ndarray:
        """The objective, Ψ and each defect depend on one stage, but a peak may lie in any."""
        limits = len(self.problem.model.limits) + self._mass_limits
        columns = [
            np.tile(self._arrival_columns, (1 + self.problem.model.conditions, 1)),
            self._defect_columns,
            np.tile(np.arange(self.size), (limits, 1)),
        ]
        counts = np.concatenate([(part != _NONE).sum(axis=1) for part in columns])
        rows = np.repeat(np.arange(len(counts)), counts)
        return np.column_stack([rows, np.concatenate([part[part != _NONE] for part in columns])])

    def jacobian(
        self, x: np.ndarray, flight: Flight, instants: np.ndarray, gradients: np.ndarray
    ) -> np.ndarray:
        """Return the Jacobian of those functions alone. The defects' rows would fill the memory."""
        homes = self.fractions(x)[1:-1].searchsorted(instants, side="right")
        by_inputs = np.vecmat(gradients, self._stage_jacobians(x, flight, homes, instants))
        # The spare column takes the entries for inputs that a stage does not have.
        rows = np.zeros((len(instants), self.size + 1))
        np.put_along_axis(rows, self._stage_columns[homes], by_inputs, axis=1)
        return rows[:, :-1]

    def gradient(self, x: np.ndarray, flight: Flight, jacobian: np.ndarray) -> np.ndarray:
        ends, at_arrival = self.fractions(x)[1:-1], 1 + self.problem.model.conditions
        by_inputs = self._stage_jacobians(x, flight, np.arange(len(ends)), ends)[:, :STATES]
        for k, end in enumerate(ends):
            by_inputs[k, :, -1] = self.problem.rates(flight.params, end, flight.ends[k])[:STATES]
        defects = np.insert(by_inputs, _BEFORE_TIMES, -1.0, axis=2).ravel()
        return np.concatenate(
            [
                jacobian[:at_arrival, self._arrival_columns].ravel(),
                defects[self._defect_columns.ravel() != _NONE],
                jacobian[at_arrival:].ravel(),
            ]
        )

    def _stage_jacobians(
        self, x: np.ndarray, flight: Flight, stages: np.ndarray, instants: np.ndarray
    ) -> np.ndarray:
        """Return the Jacobian of the point at each fixed instant in its stage's inputs."""
        live, starts = self.live_params(x), self.fractions(x)[stages]
        matrices, nodes = transitions(flight, starts, instants, live.indices), self.nodes(x)
        by_state = matrices[:, :, :STATES]
        by_departure = by_state * (stages == 0)[:, None, None]
        by_shared = self.by_entries(x, flight, live, matrices[:, :, CANONICAL:], by_departure)
        by_times = np.zeros((len(stages), CANONICAL, 2))
        for i, k in enumerate(stages):
            rates = self.problem.rates(flight.params, starts[i], nodes[k])
            by_times[i, :, 0] = -matrices[i, :, :CANONICAL] @ rates
        return np.dstack([matrices[:, :, STATES:CANONICAL], by_shared, by_state, by_times])

    @cached_property
    def _stage_columns(self) -> np.ndarray:
        """The entries that hold each stage's inputs, in rising order.

        These are its costates, the entries that all stages share, its first state, and the
        fractions at which it starts and ends.
        """
        costates = np.arange(STATES * self.stages).reshape(-1, STATES)
        shared = np.tile(np.arange(costates.size, self._first_state), (self.stages, 1))
        states = self._first_state - STATES + costates
        states[0] = _NONE
        edges = np.array([_NONE, *range(self._first_time, self.size), _NONE])
        return np.column_stack([costates, shared, states, edges[:-1], edges[1:]])

    @property
    def _arrival_columns(self) -> np.ndarray:
        last = self._stage_columns[-1]
        return np.asarray(last[last != _NONE])

    @cached_property
    def _defect_columns(self) -> np.ndarray:
        """A defect depends on its stage's inputs, and on one entry of the next stage's state."""
        inputs = self._stage_columns[:-1].repeat(STATES, axis=0)
        following = np.arange(self._first_state, self._first_time)
        return np.insert(inputs, _BEFORE_TIMES, following, axis=1)

    def fractions(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.0], x[self._first_time :], [1.0]])
