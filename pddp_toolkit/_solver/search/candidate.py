"""One local minimum of the energy problem, and what has become of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES, SAME_COST, is_same_route
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.search.fuel_bound import propellant_bound

#: Continuation to bang-bang saves about this fraction of what a smooth throttle burns beyond its
#: running cost. With it, the estimate of the propellant is good to about 1 %.
BANG_BANG_GAIN = 0.4


@dataclass(eq=False)
class Candidate:
    """A route. Each of its iterates is one homotopy further on than the one before."""

    energy: Iterate
    #: How many starts have led to it.
    hits: int = 1
    #: Whether the path constraints have been applied to it.
    is_tried: bool = False
    #: The minimum of energy at which the path constraints hold.
    feasible: Iterate | None = None
    #: The extremal on the real engine, with a smooth throttle.
    smooth: Iterate | None = None
    solution: Solution | None = None
    #: Whether every way from the smooth throttle to a solution has been tried in vain.
    has_failed: bool = False
    #: Whether the solution is verified but lacks its last polish.
    is_provisional: bool = False
    #: Whether its free ends and times are still those of a spline, which are a little off.
    holds_design: bool = False
    #: An earlier candidate that became the same route on the real engine.
    twin: Candidate | None = None

    @lazy
    def positions(self) -> np.ndarray:
        return _positions(self.energy)

    @lazy
    def smooth_positions(self) -> np.ndarray:
        return _positions(self.smooth or self.energy)

    @property
    def flight(self) -> Flight:
        """The flight at minimum energy, within the constraints if they have been applied."""
        return (self.feasible or self.energy).flight

    @property
    def delta_v(self) -> float:
        """The Δv of that flight; infinite if the constraints bar the route."""
        iterate = self.feasible if self.is_tried else self.energy
        return iterate.equivalent_delta_v if iterate else np.inf

    @lazy
    def likely_propellant(self) -> float:
        """An estimate for the bang-bang solution, in the unit of mass, with `boundary_loss`."""
        if self.smooth is None:
            raise ValueError("the candidate has not come to the engine")
        upper = self.smooth.propellant
        lower = self.smooth.cost / self.smooth.problem.model.exhaust_speed
        # Wide path penalties add to the cost, and a leaking throttle makes it negative.
        saving = BANG_BANG_GAIN * min(max(upper - lower, 0.0), upper)
        return upper - saving + self.smooth.boundary_loss

    @lazy
    def propellant_bound(self) -> float:
        return propellant_bound(self.energy)

    def enforce(self, monitor: Monitor, rng: np.random.Generator) -> None:
        self.is_tried = True
        self.feasible = enforce_constraints(self.energy.remeshed(), monitor, rng)

    def to_fuel(self, monitor: Monitor, rng: np.random.Generator) -> None:
        """Apply the constraints, and continue from minimum energy to the real engine."""
        self.enforce(monitor, rng)
        if self.feasible:
            smooth, has_arrived = energy_to_fuel(self.feasible, monitor)
            self.smooth = smooth if has_arrived else None

    def forget_flights(self) -> None:
        """Keep only the figures, since a long search has thousands of candidates."""
        _ = self.positions, self.smooth_positions, self.delta_v
        _ = self.is_tried or self.propellant_bound
        for iterate in filter(None, (self.energy, self.feasible, self.smooth)):
            iterate.forget_flight()

    def with_smooth(self, smooth: Iterate) -> Candidate:
        """The same route, brought to the real engine another way. That counts as no new hit."""
        return Candidate(self.energy, 0, True, self.feasible or self.energy, smooth)

    def is_twin_of(self, other: Candidate) -> bool:
        if not (self.smooth and other.smooth):
            return False
        difference = abs(self.likely_propellant - other.likely_propellant)
        is_as_cheap = difference < SAME_COST * self.likely_propellant
        return is_as_cheap and is_same_route(self.smooth_positions, other.smooth_positions)


def _positions(iterate: Iterate) -> np.ndarray:
    return iterate.flight.at(PROBES).cartesian[:, :3]
