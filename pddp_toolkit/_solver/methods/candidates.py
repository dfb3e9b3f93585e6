"""The distinct minima of the energy problem that a search has found, and which to finish."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.orbits.turns import turns_flown
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._flight.propagation.lazy import lazy
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.families import PROBES, is_same_route
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.tuning.search import SEARCH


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
    #: An earlier candidate that became the same on the real engine.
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
        difference = abs(self.smooth_propellant - other.smooth_propellant)
        if not (
            self.smooth and other.smooth and difference < SEARCH.same_cost * self.smooth_propellant
        ):
            return False
        return is_same_route(_positions(self.smooth), _positions(other.smooth))


def _positions(iterate: Iterate) -> np.ndarray:
    return iterate.flight.at(PROBES).cartesian[:, :3]


class CandidatePool:
    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        #: The least Δv first.
        self._candidates: list[Candidate] = []

    def add(self, energy: Iterate) -> None:
        if not energy.flight.complete:
            return
        wanted = self._transfer.revolutions
        turns = None if wanted is None else turns_flown(energy.problem, energy.flight.steps)
        if turns not in (None, wanted):
            return
        new = Candidate(energy)
        for candidate in self._candidates:
            is_as_cheap = abs(candidate.energy.cost - energy.cost) <= SEARCH.same_energy * abs(
                energy.cost
            )
            if is_as_cheap and is_same_route(candidate.positions, new.positions):
                candidate.hits += 1
                return
        self._candidates.append(new)
        self._candidates.sort(key=lambda candidate: candidate.energy.virtual_delta_v)

    def promising(self) -> list[Candidate]:
        """The next few that are worth carrying to bang-bang."""
        waiting = [candidate for candidate in self._candidates if not candidate.is_tried]
        solved = [candidate.delta_v for candidate in self._candidates if candidate.solution]
        if not waiting or self._transfer.objective == "time":
            return (
                waiting[: SEARCH.batch // 2] if len(solved) < SEARCH.most_timed_candidates else []
            )
        problem, best = (
            waiting[0].energy.problem,
            min(solved, default=waiting[0].energy.virtual_delta_v),
        )
        limit = min(
            SEARCH.hopeless * problem.full_burn_delta_v(problem.duration), SEARCH.promising * best
        )
        return [candidate for candidate in waiting if candidate.energy.virtual_delta_v <= limit][
            : SEARCH.batch
        ]

    def worth_sharpening(self, tried: list[Candidate]) -> list[Candidate]:
        """Those that are new on the real engine, and not far behind the best solution."""
        solved = [
            candidate for candidate in self._candidates if candidate.solution and candidate.smooth
        ]
        least = min((candidate.smooth_propellant for candidate in solved), default=np.inf)
        worthy: list[Candidate] = []
        for candidate in tried:
            candidate.twin = next(filter(candidate.is_twin_of, solved + worthy), None)
            if (
                candidate.smooth
                and not candidate.twin
                and candidate.smooth_propellant <= SEARCH.contending * least
            ):
                worthy.append(candidate)
        return worthy

    @property
    def losing_delta_v(self) -> float:
        """A start that lingers above this will not come down to the best solution."""
        if self._transfer.objective == "time":
            return np.inf
        return SEARCH.losing * min(
            (r.delta_v for r in self._candidates if r.solution), default=np.inf
        )

    def best_flights(self, count: int) -> list[Flight]:
        best = sorted(self._candidates, key=lambda candidate: candidate.delta_v)[:count]
        return [(candidate.clear or candidate.energy).flight for candidate in best]

    @property
    def are_obstructed(self) -> bool:
        """Whether the constraints bar the cheapest route, or make it much dearer."""
        if not (self._transfer.constraints and (candidate := self.cheapest) and candidate.is_tried):
            return False
        return (
            not (candidate.twin or candidate).solution
            or candidate.delta_v > SEARCH.obstructed * candidate.energy.virtual_delta_v
        )

    @property
    def cheapest(self) -> Candidate | None:
        return self._candidates[0] if self._candidates else None

    @property
    def families(self) -> list[Family]:
        ends = (
            ((candidate.twin or candidate).solution, candidate.hits)
            for candidate in self._candidates
        )
        return [Family(solution, hits) for solution, hits in ends if solution]
