"""The layout of the decision vector for a flight too unstable to propagate in one piece."""

import math
from dataclasses import replace

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COORDINATES, STATES
from pddp_toolkit._flight.analysis.mass_costs import mass_limits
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
        return min(polished, staged, verified, key=self._excess)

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

    def sparsity(self) -> np.ndarray:
        """The objective, Ψ and each defect depend on one stage, but a peak may lie in any."""
        last, size = self.stages - 1, self._first_time + self.stages - 1
        columns = [self._columns(last)] * (1 + self.problem.model.conditions)
        for k in range(last):
            following = self._first_state + STATES * k + np.arange(STATES)
            columns += [np.sort(np.append(self._columns(k), entry)) for entry in following]
        columns += [np.arange(size)] * (len(self.problem.model.limits) + self._mass_limits)
        rows = np.repeat(np.arange(len(columns)), [len(row) for row in columns])
        return np.column_stack([rows, np.concatenate(columns)])

    def jacobian(
        self, x: np.ndarray, flight: Flight, instants: np.ndarray, gradients: np.ndarray
    ) -> np.ndarray:
        """Return the Jacobian, with the defects' rows after those of the objective and Ψ."""
        fractions, joints = self.fractions(x), self.stages - 1
        homes = np.minimum(fractions.searchsorted(instants, side="right") - 1, joints)
        stages = np.append(homes, np.arange(joints))
        by_vector = self._point_jacobians(x, flight, stages, np.append(instants, fractions[1:-1]))
        rows = np.einsum("ij,ijk->ik", gradients, by_vector[: len(gradients)])
        defects = by_vector[len(gradients) :, :STATES]
        for k, end in enumerate(flight.ends[:-1]):
            rates = self.problem.rates(flight.params, fractions[k + 1], end)
            defects[k, :, self._first_time + k] += rates[:STATES]
        defects = defects.reshape(self.defect_count, len(x))
        defects[:, self._first_state : self._first_time] -= np.eye(self.defect_count)
        return np.insert(rows, [1 + self.problem.model.conditions], defects, axis=0)

    def _point_jacobians(
        self, x: np.ndarray, flight: Flight, stages: np.ndarray, instants: np.ndarray
    ) -> np.ndarray:
        """Return the Jacobian of the point at each instant with respect to the vector."""
        (_, indices), starts = self.live_params(x), self.fractions(x)[stages]
        matrices, nodes = transitions(flight, starts, instants, indices), self.nodes(x)
        jacobians = np.zeros((len(stages), CANONICAL, len(x)))
        by_departure = matrices[:, :, :STATES] * (stages == 0)[:, None, None]
        jacobians[:, :, STATES * self.stages : self._first_state] = self.by_entries(
            x, flight, matrices[:, :, CANONICAL:], by_departure
        )
        for jacobian, matrix, k, start in zip(jacobians, matrices, stages, starts, strict=True):
            jacobian[:, STATES * k : STATES * (k + 1)] = matrix[:, STATES:CANONICAL]
            if k:
                first = self._first_state + STATES * (k - 1)
                jacobian[:, first : first + STATES] = matrix[:, :STATES]
                rates = self.problem.rates(flight.params, start, nodes[k])
                jacobian[:, self._first_time + k - 1] = -matrix[:, :CANONICAL] @ rates
        return jacobians

    def _columns(self, k: int) -> np.ndarray:
        """Return the entries on which the end of stage k depends."""
        own = STATES * k + np.arange(STATES)
        params = np.arange(STATES * self.stages, self._first_state)
        states = self._first_state - STATES + own if k else own[:0]
        times = self._first_time + np.arange(max(0, k - 1), min(k + 1, self.stages - 1))
        return np.concatenate([own, params, states, times])

    def fractions(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([[0.0], x[self._first_time :], [1.0]])
