"""One candidate trajectory on its way to a solution."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import (
    CANONICAL,
    COORDINATES,
    COST,
    DURATION,
    MASS,
    PENALTY_WEIGHTS,
    PENALTY_WIDTHS,
    ROW_WIDTH,
    SMOOTHING,
    START_TIME,
    STATES,
    VIRTUAL_DELTA_V,
)
from pddp_toolkit._flight.analysis.engine_use import mean_shares
from pddp_toolkit._flight.analysis.mass_costs import propellant_price
from pddp_toolkit._flight.analysis.transversality import SLOWEST_FLOW
from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.events import Peaks, find_peaks, find_stays, stay_shares
from pddp_toolkit._flight.propagation.flight import Flight, record_flight
from pddp_toolkit._flight.propagation.mesh import orbital_rates, phase_fractions, split_long_stages
from pddp_toolkit._problem.mass.budget import RATIO, impulsive_propellants

#: A design step drops a node if the stage beside it shrinks below this fraction; an empirical
#: value.
LEAST_STAGE_FRACTION = 0.25
#: The integrator's tolerance when an iterate is only inspected; a conventional value.
_LOOSE_TOLERANCE = 1e-8
#: A constraint's peak is located exactly only within this many widths of its path penalty, since
#: the penalty is negligible farther away. The value is empirical.
_EXACT_WIDTHS = 3.0


class IterationLog(NamedTuple):
    """Consecutive iterations of one step of the method, at one smoothing."""

    step_name: str
    smoothing: float
    #: A row for each iteration: its residual and its final mass fraction.
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Iterate:
    """A multiple-shooting trajectory, whose stage k starts from nodes[k] at fractions[k].

    The extra last node holds the multipliers ν of the terminal conditions.
    """

    problem: ScaledProblem
    params: np.ndarray
    fractions: np.ndarray
    nodes: np.ndarray
    history: tuple[IterationLog, ...] = ()
    #: Where each stage ends, if it has been propagated.
    ends: np.ndarray | None = field(default=None, repr=False)
    #: For each stage, the change in its costates that corrects a change in its state.
    gains: np.ndarray | None = field(default=None, repr=False)

    @property
    def iterations(self) -> int:
        return sum(len(log.rows) for log in self.history)

    @lazy
    def flight(self) -> Flight:
        """A loose propagation, with its defects, which shows the iterate between its nodes."""
        return record_flight(
            self.problem, self.params, self.fractions, self.nodes, _LOOSE_TOLERANCE
        )

    @lazy
    def peaks(self) -> Peaks:
        return find_peaks(
            self.flight,
            -_EXACT_WIDTHS * self.params[PENALTY_WIDTHS] * (self.params[PENALTY_WEIGHTS] > 0),
        )

    @lazy
    def stay_shares(self) -> np.ndarray:
        """Each limit's longest stay as a fraction of the allowed one; 0 for other limits."""
        shares = np.zeros(len(self.problem.model.limits))
        for j, share in stay_shares(self.flight, find_stays(self.flight)).items():
            shares[j] = share
        return shares

    @lazy
    def engine_shares(self) -> tuple[float, float]:
        """The mean thrust and flow along this route, as fractions of the engine's rating."""
        return (1.0, 1.0) if self.problem.model.is_steady else mean_shares(self.flight)

    @property
    def stage_ends(self) -> np.ndarray:
        return self.flight.ends if self.ends is None else self.ends

    @property
    def defects(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stage's final state minus the next node's, a row each; and the miss Ψ."""
        ends = self.stage_ends
        miss, _ = self.problem.terminal(self.params, ends[-1])
        jumps = self.problem.boundary.junctions.jumps(self.fractions, self.nodes)
        return (ends[:-1] - self.nodes[1:-1] + jumps[1:-1])[:, :STATES], miss

    @lazy
    def phase_stages(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of each leg's first stage, and that of its last."""
        places = self.problem.boundary.junctions.nodes_in(self.fractions)
        edges = np.array([0, *places.tolist(), len(self.nodes) - 1])
        return edges[:-1], edges[1:] - 1

    @property
    def phase_ends(self) -> np.ndarray:
        """The points at the start and the end of each leg, without a soft end's miss."""
        first, last = self.phase_stages
        ends = self.stage_ends[last]
        if self.ends is not None and (soft := self.problem.formulation.soft_ends):
            ends[:, :COORDINATES] += soft.compliances * (
                ends[:, STATES : STATES + COORDINATES] - soft.prices
            )
        return np.hstack([self.nodes[first], ends]).reshape(-1, ROW_WIDTH)

    @property
    def largest_defect(self) -> float:
        return float(np.abs(np.append(*self.defects)).max())

    @property
    def costate_size(self) -> float:
        """The largest costate of a coordinate, or 1 if that is more."""
        return float(np.abs(self.nodes[:, STATES : STATES + COORDINATES]).max(initial=1.0))

    @property
    def priced_defects(self) -> float:
        """The first-order cost λ·d + ν·Ψ of closing all the defects."""
        defects, miss = self.defects
        prices, last = self.nodes[1:-1].copy(), self.phase_stages[1][:-1]
        prices[last] = self.stage_ends[last]
        inner = np.vdot(prices[:, STATES:CANONICAL], defects)
        return float(inner + self.nodes[-1, STATES : STATES + len(miss)] @ miss)

    @property
    def bends_physics(self) -> bool:
        """Whether a path penalty adds to the state's rates."""
        reads_costates = [limit.reads_costates for limit in self.problem.model.limits]
        return bool((self.params[PENALTY_WEIGHTS] * reads_costates).any())

    @lazy
    def cost(self) -> float:
        return float(self.stage_ends[:, COST].sum())

    @lazy
    def virtual_delta_v(self) -> float:
        return float(self.stage_ends[:, VIRTUAL_DELTA_V].sum())

    @property
    def final_mass(self) -> float:
        return float(self.stage_ends[-1, MASS] * self.problem.boundary.places[-1, RATIO])

    @property
    def all_propellant(self) -> float:
        boundary = self.problem.boundary
        return boundary.initial_mass - self.final_mass - float(boundary.junctions.drops.sum())

    @property
    def propellant(self) -> float:
        """What the engine spends."""
        return self.all_propellant - self.impulsive_propellant

    @property
    def impulsive_propellant(self) -> float:
        """What the burns at the ends and the junctions spend, as the nodes after them show it."""
        boundary = self.problem.boundary
        if not boundary.space.budget.has_burns:
            return 0.0
        first = self.phase_stages[0][1:]
        before = (self.nodes - boundary.junctions.jumps(self.fractions, self.nodes))[first, MASS]
        masses = np.append(before, self.stage_ends[-1, MASS])
        return float(impulsive_propellants(boundary.places, masses).sum())

    @property
    def boundary_loss(self) -> float:
        """What the final mass lacks for impulsive burns, and for a launch below the greatest."""
        boundary = self.problem.boundary
        unlaunched = 1 - boundary.initial_mass if boundary.space.budget.has_payload else 0.0
        return unlaunched + self.impulsive_propellant

    @lazy
    def equivalent_delta_v(self) -> float:
        """The virtual control's Δv, plus that for which the engine would spend `boundary_loss`."""
        boundary, delta_v = self.problem.boundary, self.virtual_delta_v
        if not boundary.space.budget.moves:
            return delta_v
        kept = (
            boundary.places[:, RATIO].prod()
            * boundary.initial_mass**boundary.space.budget.has_payload
        )
        return delta_v - self.problem.model.exhaust_speed * math.log(kept)

    @property
    def fuel_cost(self) -> float:
        """The cost with that of the impulsive burns, and of closing the defects."""
        burns = propellant_price(self.params) * self.impulsive_propellant
        return self.cost + self.priced_defects + burns

    @lazy
    def concentration(self) -> float:
        """The largest mean acceleration of a leg, divided by the mean over all the legs."""
        phases = self.problem.boundary.junctions.phases
        if len(phases) == 1:
            return 1.0
        delta_v = np.diff(np.interp(phases, self.flight.fractions, self.flight.delta_v)) + 1e-300
        return float((delta_v / np.diff(phases)).max() * np.diff(phases).sum() / delta_v.sum())

    @lazy
    def rank(self) -> tuple[float, float, float]:
        """A key that prefers less virtual control, then less smoothing, then more mass."""
        return -self.virtual_delta_v, -self.params[SMOOTHING], self.final_mass

    def holding_design(self, is_held: bool = True) -> Iterate:
        return self.posed(holds_design=is_held)

    def posed(self, **options: Any) -> Iterate:
        return replace(self, problem=self.problem.posed(**options))

    def forget_flight(self) -> None:
        """Free the memory of the propagation, which is repeated if it is needed again."""
        for name in ("flight", "peaks"):
            vars(self).pop(name, None)

    def changed(self, params: np.ndarray | None = None, nodes: np.ndarray | None = None) -> Iterate:
        """Return a copy without the results of earlier propagations."""
        params = self.params if params is None else params
        nodes = self.nodes if nodes is None else nodes
        return Iterate(self.problem, params, self.fractions, nodes, self.history)

    def moved(self, params: np.ndarray, change: np.ndarray) -> Iterate | None:
        """Return the iterate after a step, or None if the step would reorder the nodes.

        Each row of `change` holds the change of one node, followed by that of its fraction.
        """
        fractions = self.fractions + change[:, -1]
        if not (fractions[1:] > fractions[:-1]).all():
            return None
        return Iterate(self.problem, params, fractions, self.nodes + change[:, :-1], self.history)

    def flying_alike(self, params: np.ndarray) -> Iterate:
        """Return a copy with other parameters, which must not affect the propagation."""
        twin = replace(self, params=params)
        vars(twin)["flight"] = replace(self.flight, params=params.copy())
        return twin

    def predicted(self, problem: ScaledProblem, change: np.ndarray | None = None) -> Iterate:
        """Return the iterate at another design, moved along the tangent `change`.

        Nodes that the step pushes too close to a neighbour are dropped.
        """
        if change is None:
            change = np.zeros((len(self.nodes), 1 + self.nodes.shape[1]))
        params, nodes = self.params.copy(), self.nodes + change[:, :-1]
        params[DURATION] = problem.boundary.duration
        params[START_TIME] = problem.boundary.start_time
        first, _ = self.phase_stages
        old, new = (p.boundary.junctions for p in (self.problem, problem))
        for k in first:
            nodes[k] = self._first_node_moved(k, change[k, :-1])
        # An angle keeps its count of revolutions.
        missing = problem.boundary.departure[:STATES] - nodes[0, :STATES]
        for angle in problem.model.dynamics.angles():
            nodes[:-1, angle] += math.tau * round(missing[angle] / math.tau)
        nodes[0, :STATES] = problem.boundary.departure[:STATES]
        fractions = new.carried(self.fractions, old) + change[:, -1]
        new.pin(fractions, nodes)
        least = LEAST_STAGE_FRACTION * (old.stage_ends(self.fractions) - self.fractions[:-1])
        kept: list[int] = []
        for start, stop, end in zip(first, [*first[1:], len(least)], new.phases[:, 1], strict=True):
            kept.append(start)
            for k in range(start + 1, stop):
                is_clear = fractions[k] - fractions[kept[-1]] > least[k - 1]
                if is_clear and end - fractions[k] > least[k]:
                    kept.append(k)
        kept.append(-1)
        return Iterate(problem, params, fractions[kept], nodes[kept], self.history)

    def _first_node_moved(self, k: int, change: np.ndarray) -> np.ndarray:
        """Move the first node of a leg.

        The part of the change along the flow is propagated, since a straight line would spoil the
        costates.
        """
        at, node = self.fractions[k], self.nodes[k] + change
        flow = self.problem.rates(self.params, at, self.nodes[k])
        motion, slowest = flow[:COORDINATES], SLOWEST_FLOW * self.params[DURATION]
        slip = motion @ change[:COORDINATES] / max(motion @ motion, slowest**2)
        # Over a span below the integrator's tolerance, a straight line is as exact.
        if abs(slip) < _LOOSE_TOLERANCE:
            return np.asarray(node)
        start = node - slip * np.append(flow, [0.0, 0.0])
        flight = record_flight(
            self.problem, self.params, np.array([at, at + slip]), start[None], _LOOSE_TOLERANCE
        )
        node[:CANONICAL] = flight.points[-1, :CANONICAL] if flight.complete else node[:CANONICAL]
        return np.asarray(node)

    def on_mesh(self, fractions: np.ndarray) -> Iterate:
        """Return the same trajectory on other stage boundaries, including the junctions."""
        fractions = self.problem.boundary.junctions.outside_stays(fractions)
        nodes = self.flight.at(fractions).points
        nodes[-1] = self.nodes[-1]
        return Iterate(self.problem, self.params, fractions, nodes, self.history)

    def remeshed(self, stages: int | None = None) -> Iterate:
        """Choose new stage boundaries. Any defects would grow, so there should be none."""
        return self.on_mesh(self.natural_mesh(stages)) if self.flight.complete else self

    def refined(self) -> Iterate:
        """Split the long stages, which leaves the trajectory unchanged."""
        if not self.flight.complete:
            return self
        fractions = split_long_stages(self.fractions, self.natural_mesh())
        return self if len(fractions) == len(self.fractions) else self.on_mesh(fractions)

    def natural_mesh(self, stages: int | None = None, radians: float | None = None) -> np.ndarray:
        """Return boundaries that divide the orbital motion evenly.

        There are `stages` stages, or else each spans `radians`, by default the formulation's value.
        """
        orbital_rate = orbital_rates(self.flight.steps, self.params[DURATION])
        orbital_rate /= radians or self.problem.formulation.stage_radians
        return phase_fractions(
            self.problem.boundary.junctions, self.flight.fractions, orbital_rate, stages
        )


def with_multipliers(nodes: np.ndarray, flight: Flight) -> np.ndarray:
    """Give the last node the multipliers ν that best fit the end of this flight."""
    if flight.complete:
        multipliers = flight.problem.terminal_multipliers(flight.params, flight.points[-1])
        nodes[-1, STATES : STATES + len(multipliers)] = multipliers
    return nodes
