"""The distinct minima of the energy problem that a search has found, and which to finish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.lazy import lazy
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.guesses.spirals import turns_flown
from pddp_toolkit._solver.results.families import PROBES, is_same_route
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Family, Solution

# A route is finished if its Δv at minimum energy is within this factor of the best solution's.
_PROMISING = 1.2
# No burn pattern saves this factor on the Δv at minimum energy.
_HOPELESS = 1.6
# Constraints are in the way of a route if they raise its Δv by this factor.
_OBSTRUCTED = 1.1
# Factors on the best solution's figure: Δv during a descent, and propellant at a smooth throttle.
_LOSING, _CONTENDING = 1.5, 1.1
_SAME_ENERGY, _SAME_PROPELLANT = 0.02, 1e-3
_BATCH, _MOST_TIMED_ROUTES = 4, 4


@dataclass
class Candidate:
    energy: Iterate
    hits: int = 1
    is_tried: bool = False
    #: The minimum of energy at which the constraints hold.
    clear: Iterate | None = None
    #: The same on the real engine, with a smooth throttle.
    smooth: Iterate | None = None
    solution: Solution | None = None
    #: An earlier route that became the same on the real engine.
    twin: Candidate | None = None

    @lazy
    def positions(self) -> np.ndarray:
        return _positions(self.energy)

    @property
    def delta_v(self) -> float:
        """At minimum energy; with the constraints, once they have been tried."""
        iterate = self.clear if self.is_tried else self.energy
        return iterate.virtual_delta_v if iterate else np.inf

    @property
    def smooth_propellant(self) -> float:
        return 1 - self.smooth.final_mass if self.smooth else np.inf

    def is_twin_of(self, other: Candidate) -> bool:
        gap = abs(self.smooth_propellant - other.smooth_propellant)
        if not (self.smooth and other.smooth and gap < _SAME_PROPELLANT * self.smooth_propellant):
            return False
        return is_same_route(_positions(self.smooth), _positions(other.smooth))


def _positions(iterate: Iterate) -> np.ndarray:
    return iterate.flight.at(PROBES).cartesian[:, :3]


class CandidatePool:
    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        #: The least Δv first.
        self._routes: list[Candidate] = []

    def add(self, energy: Iterate) -> None:
        if not energy.flight.complete:
            return
        wanted = self._transfer.revolutions
        turns = None if wanted is None else turns_flown(energy.problem, energy.flight.steps)
        if turns not in (None, wanted):
            return
        new = Candidate(energy)
        for route in self._routes:
            is_as_cheap = abs(route.energy.cost - energy.cost) <= _SAME_ENERGY * abs(energy.cost)
            if is_as_cheap and is_same_route(route.positions, new.positions):
                route.hits += 1
                return
        self._routes.append(new)
        self._routes.sort(key=lambda route: route.energy.virtual_delta_v)

    def promising(self) -> list[Candidate]:
        """The next few that are worth carrying to bang-bang."""
        waiting = [route for route in self._routes if not route.is_tried]
        solved = [route.delta_v for route in self._routes if route.solution]
        if not waiting or self._transfer.objective == "time":
            return waiting[: _BATCH // 2] if len(solved) < _MOST_TIMED_ROUTES else []
        problem, best = (
            waiting[0].energy.problem,
            min(solved, default=waiting[0].energy.virtual_delta_v),
        )
        limit = min(_HOPELESS * problem.full_burn_delta_v(problem.duration), _PROMISING * best)
        return [route for route in waiting if route.energy.virtual_delta_v <= limit][:_BATCH]

    def worth_sharpening(self, lit: list[Candidate]) -> list[Candidate]:
        """Those of the newly lit routes that are new, and not far behind the best solution."""
        solved = [route for route in self._routes if route.solution and route.smooth]
        least = min((route.smooth_propellant for route in solved), default=np.inf)
        worthy: list[Candidate] = []
        for route in lit:
            route.twin = next(filter(route.is_twin_of, solved + worthy), None)
            if route.smooth and not route.twin and route.smooth_propellant <= _CONTENDING * least:
                worthy.append(route)
        return worthy

    @property
    def losing_delta_v(self) -> float:
        """A start that lingers above this will not come down to the best solution."""
        if self._transfer.objective == "time":
            return np.inf
        return _LOSING * min((r.delta_v for r in self._routes if r.solution), default=np.inf)

    def best_flights(self, count: int) -> list[Flight]:
        best = sorted(self._routes, key=lambda route: route.delta_v)[:count]
        return [(route.clear or route.energy).flight for route in best]

    @property
    def are_obstructed(self) -> bool:
        """Whether the constraints bar the cheapest route, or make it much dearer."""
        if not (self._transfer.constraints and (route := self.cheapest) and route.is_tried):
            return False
        return (
            not (route.twin or route).solution
            or route.delta_v > _OBSTRUCTED * route.energy.virtual_delta_v
        )

    @property
    def cheapest(self) -> Candidate | None:
        return self._routes[0] if self._routes else None

    @property
    def families(self) -> list[Family]:
        ends = (((route.twin or route).solution, route.hits) for route in self._routes)
        return [Family(solution, hits) for solution, hits in ends if solution]
