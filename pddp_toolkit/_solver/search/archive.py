"""Every route that a search knows: its distinct candidates, and the solutions that they gave."""

from bisect import insort
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, STATES
from pddp_toolkit._flight.orbits.turns import turns_flown
from pddp_toolkit._flight.propagation.flight import Flight
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._solver.results.families import cost_of, is_same_route, merge_families
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.solution import Family, Solution
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: Costs that differ by less than this fraction agree, and a smaller gain does not count as one.
AGREEMENT = 0.005
#: A route may yet be the best if its estimate is within this factor of the incumbent. It covers the
#: error of a smooth throttle or of a refined spline, and the gain from optimising a held design.
CLOSE = 1.03
#: The same where the estimate is rougher, or where there are few routes to finish.
CONTENDING = 1.1
#: How many of the best routes are varied or continued, where a step works on several.
BEST_ROUTES = 3
#: A route is given up once so many of its candidates have failed on the way to bang-bang.
MOST_FAILURES = 2
#: Two minima of energy on the same route are one if their costs agree to this fraction.
SAME_ENERGY = 0.02
#: They surely are if their costs and their initial costates agree to this fraction.
SAME_START = 2e-3
#: Dates that differ by less than this many radians of orbital motion give the same route.
SAME_DATE = 0.3
#: A solution that holds a spline's design is the same as a cheaper one whose positions agree to
#: this fraction of its extent.
HELD_ROUTE = 0.15
#: The constraints obstruct a route if they raise its Δv by this factor. The second factor is for a
#: limit on a stay, where the other side of the region is often the better one.
OBSTRUCTED, OBSTRUCTED_STAY = 1.1, 1.01


class CandidatePool:
    """Distinct minima of the energy problem, in order of their Δv."""

    def __init__(self, transfer: Transfer, is_constrained: bool) -> None:
        self._transfer, self.is_constrained = transfer, is_constrained
        self._candidates: list[Candidate] = []
        #: The least expense of a solution that belongs to no candidate, such as a spiral's.
        self.other_expense_kg = np.inf

    def emptied(self) -> "CandidatePool":
        return CandidatePool(self._transfer, self.is_constrained)

    def add(self, energy: Iterate) -> Candidate | None:
        """Return the new candidate; or None for one more hit on an old one, or a useless route."""
        if known := next((each for each in self if _start_alike(each.energy, energy)), None):
            known.hits += 1
            return None
        if not energy.flight.complete:
            return None
        wanted = self._transfer.revolutions
        revolutions = None if wanted is None else turns_flown(energy.problem, energy.flight.steps)
        if revolutions not in (None, wanted):
            return None
        new = Candidate(energy)
        if known := next((each for each in self if self._is_same(each, new)), None):
            known.hits += 1
            return None
        self.insert(new)
        return new

    def _is_same(self, old: Candidate, new: Candidate) -> bool:
        if abs(old.energy.cost - new.energy.cost) > SAME_ENERGY * abs(new.energy.cost):
            return False
        # One route may cost the same on any date, and yet be barred on some.
        apart = abs(old.energy.problem.boundary.start_time - new.energy.problem.boundary.start_time)
        is_same_date = apart < SAME_DATE or not self.is_constrained
        return is_same_date and is_same_route(old.positions, new.positions)

    def insert(self, candidate: Candidate) -> None:
        insort(self._candidates, candidate, key=lambda each: each.energy.equivalent_delta_v)

    def __iter__(self) -> Iterator[Candidate]:
        return iter(self._candidates)

    @property
    def cheapest(self) -> Candidate | None:
        return self._candidates[0] if self._candidates else None

    @property
    def untried(self) -> list[Candidate]:
        return [candidate for candidate in self if not candidate.is_tried]

    @property
    def solved_delta_v(self) -> list[float]:
        """The Δv of the solved routes; or, beside a solution from elsewhere, of flyable ones."""
        solved = [candidate.delta_v for candidate in self if candidate.solution]
        if solved or self.other_expense_kg == np.inf:
            return solved
        return [candidate.delta_v for candidate in self if candidate.smooth]

    @property
    def best_solved(self) -> Candidate | None:
        return next((candidate for _, candidate in self._solved()), None)

    def _solved(self) -> list[tuple[float, Candidate]]:
        """The solved candidates with their costs, the cheapest first."""
        solved = ((cost_of(each.solution), each) for each in self if each.solution)
        return sorted(solved, key=lambda pair: pair[0])

    def best_flights(self) -> list[Flight]:
        best = sorted(self, key=lambda candidate: candidate.delta_v)[:BEST_ROUTES]
        return [candidate.flight for candidate in best]

    @property
    def least_propellant(self) -> float:
        """The best solution's propellant, as the figure with which estimates are compared."""
        solved = [(each, each.solution) for each in self if each.solution]
        estimate = min(
            (each.likely_propellant for each, _ in solved if each.smooth), default=np.inf
        )
        # The best solution's own estimate may be a little low.
        least_kg = min((solution._expense_kg for _, solution in solved), default=np.inf)
        mass_kg = self._transfer.spacecraft.mass_kg
        return min(max(estimate, least_kg / mass_kg), self.other_expense_kg / mass_kg)

    def would_win(self, candidate: Candidate) -> bool:
        """Whether its estimate on the real engine is clearly below the best solution's."""
        least = (1 - AGREEMENT) * self.least_propellant
        return bool(candidate.smooth) and candidate.likely_propellant < least < np.inf

    def contenders(self, tried: Sequence[Candidate], factor: float) -> list[Candidate]:
        """Those of `tried` that are new on the real engine, and within a factor of the best."""
        solved, least = [each for each in self if each.solution], self.least_propellant
        failed = [each for each in self if each.has_failed]
        worthy: list[Candidate] = []
        for candidate in sorted((c for c in tried if c.smooth), key=lambda c: c.likely_propellant):
            candidate.twin = next(filter(candidate.is_twin_of, solved + worthy), None)
            is_new = not candidate.twin and sum(map(candidate.is_twin_of, failed)) < MOST_FAILURES
            if is_new and candidate.likely_propellant <= factor * least:
                worthy.append(candidate)
        return worthy

    def worth_freeing(self) -> list[Candidate]:
        """The solutions that hold a spline's design and may yet be the best, the cheapest first."""
        solved = self._solved()
        held = [(cost, candidate) for cost, candidate in solved if candidate.holds_design]
        return [candidate for cost, candidate in held if cost <= CLOSE * solved[0][0]]

    def merge_held(self) -> None:
        """Count a held solution beside a cheaper one as that one, since it is no optimum itself."""
        solved = self._solved()
        for rank, (cost, held) in enumerate(solved):
            for lower, other in solved[:rank] if held.holds_design else ():
                positions = held.smooth_positions, other.smooth_positions
                is_near = is_same_route(*positions, share=HELD_ROUTE)
                if is_near and other.solution and cost <= CLOSE * lower:
                    for twin in (each for each in self if held in (each, each.twin)):
                        twin.solution, twin.twin = None, other
                    break

    @property
    def are_obstructed(self) -> bool:
        """Whether the constraints bar the cheapest route, or make it much more costly."""
        if not (self.is_constrained and (candidate := self.cheapest) and candidate.is_tried):
            return False
        limits_stay = any(limit.longest_stay for limit in candidate.energy.problem.model.limits)
        factor = OBSTRUCTED_STAY if limits_stay else OBSTRUCTED
        is_barred = not (candidate.twin or candidate).solution
        return is_barred or candidate.delta_v > factor * candidate.energy.equivalent_delta_v


def _start_alike(old: Iterate, new: Iterate) -> bool:
    """Recognise most repeated extremals by their design and costates, without a propagation."""
    if not np.array_equal(old.problem.boundary.design, new.problem.boundary.design):
        return False
    first, second = (each.nodes[0, STATES:CANONICAL] for each in (old, new))
    is_alike = np.abs(first - second).max() < SAME_START * np.abs(first).max()
    return bool(is_alike and abs(old.cost - new.cost) < SAME_START * abs(new.cost))


@dataclass
class Archive:
    candidates: CandidatePool
    #: The solutions that belong to none of the candidates.
    others: list[Family] = field(default_factory=list)
    #: The routes that were screened as splines, the cheapest first.
    splines: list[RoughRoute] = field(default_factory=list)
    #: The number of guesses that have been tried.
    starts: int = 0
    #: Flights that arrive, but take more or less time than the scenario allows.
    too_slow: list[Solution] = field(default_factory=list)
    too_fast: list[Solution] = field(default_factory=list)
    #: What was wrong with each flight that was refused for a degenerate flyby.
    degenerate_flybys: list[str] = field(default_factory=list)

    def add(self, solution: Solution | None, hits: int = 1) -> bool:
        """Keep a solution that has no candidate, and return whether there was one."""
        if solution:
            self.others.append(Family(solution, hits))
            pool = self.candidates
            pool.other_expense_kg = min(pool.other_expense_kg, solution._expense_kg)
        return solution is not None

    def _solutions(self) -> Iterator[tuple[Solution, int]]:
        yield from ((family.solution, family.hits) for family in self.others)
        for candidate in self.candidates:
            if solution := (candidate.twin or candidate).solution:
                yield solution, candidate.hits

    @property
    def found(self) -> list[Family]:
        return [Family(*each) for each in self._solutions()]

    @property
    def families(self) -> tuple[Family, ...]:
        """Each distinct optimum once, the best first."""
        return merge_families(self.found)

    @property
    def is_solved(self) -> bool:
        return any(self._solutions())

    @property
    def best(self) -> Solution | None:
        return min((solution for solution, _ in self._solutions()), key=cost_of, default=None)

    @property
    def best_cost(self) -> float:
        return cost_of(best) if (best := self.best) else np.inf
