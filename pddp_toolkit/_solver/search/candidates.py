"""The distinct minima of the energy problem that a search has found, and which to finish."""

from __future__ import annotations

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.lazy import lazy
from pddp_toolkit._flight.orbits.turns import turns_flown
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.homotopy.enforcement import enforce_constraints
from pddp_toolkit._solver.homotopy.fuel_bound import propellant_bound
from pddp_toolkit._solver.homotopy.local_solve import energy_to_fuel, likely_duty
from pddp_toolkit._solver.monitor import Monitor
from pddp_toolkit._solver.results.families import PROBES, SEARCH_SAME_COST, cost_of, is_same_route
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Family, Solution

#: A solution that holds a spline's design may be the best if it is within this factor. So many
#: of those have theirs optimised when the search ends.
HELD_EXCESS = 1.03
#: Within that factor, it is the same as another if their positions agree to this share.
HELD_ROUTE = 0.15
#: Routes whose dates differ by less than this meet the constraints alike.
SAME_DATE = 0.3
#: A descent that lingers above the first is given up. Below the second, one is finished.
LOSING = 1.5
SEARCH_PROMISING = 1.3
#: Sharpening saves about this share of what a smooth throttle burns beyond its running cost.
SHARPENING_GAIN = 0.4
#: Constraints are in the way of a candidate if they raise its own Δv by this factor.
OBSTRUCTED = 1.1
#: The same under a limit on a stay, where the other side of the region is often the better one.
OBSTRUCTED_STAY = 1.01
#: Its likely mean throttle: may be out of reach; surely is; too far out to give a least time.
SEARCH_HOPELESS_DUTY = 1.45
#: Candidates that are finished side by side; and how many to finish for minimum time.
SEARCH_BATCH = 4
MOST_TIMED_CANDIDATES = 4
#: Two are the same if their positions agree to the first share, and their cost to the second
#: at minimum energy or to the third on the real engine.
SAME_ENERGY = 0.02
#: Costs within this share agree.
SEARCH_AGREEMENT = 0.005


@dataclass(eq=False)
class Candidate:
    energy: Iterate
    hits: int = 1
    is_tried: bool = False
    #: The minimum of energy at which the constraints hold.
    clear: Iterate | None = None
    #: The same on the real engine, with a smooth throttle.
    smooth: Iterate | None = None
    solution: Solution | None = None
    #: Whether that is verified, but may lack its last polish.
    is_provisional: bool = False
    #: Whether its free ends and times are still those of a spline, which are a little off.
    holds_design: bool = False
    #: An earlier candidate that became the same on the real engine.
    twin: Candidate | None = None

    @lazy
    def positions(self) -> np.ndarray:
        return _positions(self.energy)

    @property
    def flight(self) -> Flight:
        """At minimum energy, and clear of the constraints if that is known."""
        return (self.clear or self.energy).flight

    @property
    def delta_v(self) -> float:
        """At minimum energy; with the constraints, once they have been tried."""
        iterate = self.clear if self.is_tried else self.energy
        return iterate.virtual_delta_v if iterate else np.inf

    @lazy
    def likely_propellant(self) -> float:
        """At a sharp throttle. It lies between the smooth one's, and the running cost's worth."""
        if self.smooth is None:
            raise ValueError("the candidate has not come to the engine")
        upper = self.smooth.propellant
        lower = self.smooth.cost / self.smooth.problem.model.exhaust_speed
        # Wide path penalties add to the cost, and a leaking throttle makes it negative.
        return upper - SHARPENING_GAIN * min(max(upper - lower, 0.0), upper)

    @lazy
    def propellant_bound(self) -> float:
        return propellant_bound(self.energy)

    @lazy
    def _smooth_positions(self) -> np.ndarray:
        return _positions(self.smooth or self.energy)

    def enforce(self, monitor: Monitor, rng: np.random.Generator) -> None:
        self.is_tried = True
        self.clear = enforce_constraints(self.energy.remeshed(), monitor, rng)

    def to_fuel(self, monitor: Monitor, rng: np.random.Generator) -> None:
        self.enforce(monitor, rng)
        if self.clear:
            smooth, has_arrived = energy_to_fuel(self.clear, monitor)
            self.smooth = smooth if has_arrived else None

    def forget_flights(self) -> None:
        """A long search keeps thousands of candidates, and looks again at few."""
        _ = self.positions, self._smooth_positions, self.delta_v
        _ = self.is_tried or self.propellant_bound
        for iterate in (self.energy, self.clear, self.smooth):
            if iterate:
                iterate.forget_flight()

    def with_smooth(self, smooth: Iterate) -> Candidate:
        """The same route, brought to the real engine another way; no new start has hit it."""
        return Candidate(self.energy, 0, True, self.clear or self.energy, smooth)

    def is_twin_of(self, other: Candidate) -> bool:
        if not (self.smooth and other.smooth):
            return False
        difference = abs(self.likely_propellant - other.likely_propellant)
        return difference < SEARCH_SAME_COST * self.likely_propellant and is_same_route(
            self._smooth_positions, other._smooth_positions
        )


def _positions(iterate: Iterate) -> np.ndarray:
    return iterate.flight.at(PROBES).cartesian[:, :3]


def _is_same_date(first: Candidate, second: Candidate) -> bool:
    """One route may cost the same on any date, and yet be barred on some."""
    apart = abs(
        first.energy.problem.boundary.start_time - second.energy.problem.boundary.start_time
    )
    return apart < SAME_DATE


class CandidatePool:
    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        #: The least Δv first.
        self._candidates: list[Candidate] = []

    def add(self, energy: Iterate) -> Candidate | None:
        """The new candidate, unless this is one more hit on an old one, or of no use."""
        if not energy.flight.complete:
            return None
        wanted = self._transfer.revolutions
        turns = None if wanted is None else turns_flown(energy.problem, energy.flight.steps)
        if turns not in (None, wanted):
            return None
        new = Candidate(energy)
        for candidate in self._candidates:
            is_as_cheap = abs(candidate.energy.cost - energy.cost) <= SAME_ENERGY * abs(energy.cost)
            is_alike = is_as_cheap and is_same_route(candidate.positions, new.positions)
            if is_alike and (not self._transfer.constraints or _is_same_date(candidate, new)):
                candidate.hits += 1
                return None
        self.insert(new)
        return new

    def insert(self, candidate: Candidate) -> None:
        insort(self._candidates, candidate, key=lambda c: c.energy.virtual_delta_v)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._candidates)

    def promising(self) -> list[Candidate]:
        """The next few that are worth carrying to bang-bang."""
        waiting = [candidate for candidate in self._candidates if not candidate.is_tried]
        solved = [candidate.delta_v for candidate in self._candidates if candidate.solution]
        if not waiting or self._transfer.objective == "time":
            return waiting[: SEARCH_BATCH // 2] if len(solved) < MOST_TIMED_CANDIDATES else []
        limit = SEARCH_PROMISING * min(solved, default=waiting[0].energy.virtual_delta_v)
        return [
            candidate
            for candidate in waiting[:SEARCH_BATCH]
            if candidate.delta_v <= limit and likely_duty(candidate.energy) < SEARCH_HOPELESS_DUTY
        ]

    def worth_sharpening(self, tried: Sequence[Candidate], contending: float) -> list[Candidate]:
        """Those that are new on the real engine, and within this factor of the best solution."""
        solved = [candidate for candidate in self._candidates if candidate.solution]
        least = self.least_propellant
        worthy: list[Candidate] = []
        for candidate in sorted((c for c in tried if c.smooth), key=lambda c: c.likely_propellant):
            candidate.twin = next(filter(candidate.is_twin_of, solved + worthy), None)
            if not candidate.twin and candidate.likely_propellant <= contending * least:
                worthy.append(candidate)
        return worthy

    def worth_freeing(self) -> list[Candidate]:
        """Solved ones that hold their design, and may yet be the best; the cheapest first."""
        solved = self._solved()
        held = [(cost, candidate) for cost, candidate in solved if candidate.holds_design]
        return [candidate for cost, candidate in held if cost <= HELD_EXCESS * solved[0][0]]

    def merge_held(self) -> None:
        """A held solution beside a cheaper one is no optimum of its own, and gives way to that."""
        solved = self._solved()
        for rank, (cost, held) in enumerate(solved):
            for lower, other in solved[:rank] if held.holds_design else ():
                is_near = is_same_route(
                    held._smooth_positions, other._smooth_positions, share=HELD_ROUTE
                )
                if is_near and other.solution and cost <= HELD_EXCESS * lower:
                    for twin in (c for c in self._candidates if held in (c, c.twin)):
                        twin.solution, twin.twin = None, other
                    break

    def _solved(self) -> list[tuple[float, Candidate]]:
        """With their costs, the cheapest first."""
        solved = ((cost_of(c.solution), c) for c in self._candidates if c.solution)
        return sorted(solved, key=lambda pair: pair[0])

    @property
    def least_propellant(self) -> float:
        """Of the solved ones, to compare estimates with."""
        solved = [(c, c.solution) for c in self._candidates if c.solution]
        estimate = min((c.likely_propellant for c, _ in solved if c.smooth), default=np.inf)
        # The best solution's own estimate may be a little low.
        least_kg = min((solution._expense_kg for _, solution in solved), default=np.inf)
        return max(estimate, least_kg / self._transfer.spacecraft.mass_kg)

    def would_win(self, candidate: Candidate) -> bool:
        """Whether it is on the engine, and clearly cheaper there than the best solution."""
        least = (1 - SEARCH_AGREEMENT) * self.least_propellant
        return bool(candidate.smooth) and candidate.likely_propellant < least < np.inf

    @property
    def losing_delta_v(self) -> float:
        """A start that lingers above this will not come down to the best solution."""
        if self._transfer.objective == "time":
            return np.inf
        return LOSING * min((r.delta_v for r in self._candidates if r.solution), default=np.inf)

    @property
    def best_solved(self) -> Candidate | None:
        return next((candidate for _, candidate in self._solved()), None)

    def best_flights(self, count: int) -> list[Flight]:
        best = sorted(self._candidates, key=lambda candidate: candidate.delta_v)[:count]
        return [candidate.flight for candidate in best]

    @property
    def are_obstructed(self) -> bool:
        """Whether the constraints bar the cheapest route, or make it much dearer."""
        if not (self._transfer.constraints and (candidate := self.cheapest) and candidate.is_tried):
            return False
        limits_stay = any(limit.longest_stay for limit in candidate.energy.problem.model.limits)
        factor = OBSTRUCTED_STAY if limits_stay else OBSTRUCTED
        return (
            not (candidate.twin or candidate).solution
            or candidate.delta_v > factor * candidate.energy.virtual_delta_v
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
