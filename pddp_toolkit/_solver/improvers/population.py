"""A population: routes that improve one another by crossovers and windows."""

from abc import ABC, abstractmethod
from bisect import insort
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.free_ends import DesignDraws
from pddp_toolkit._solver.splines.rough_routes import RoughRoute

#: A new population's largest kick is drawn log-uniformly between these factors on a typical Δv.
FIRST_KICKS = (0.2, 3.0)
#: Parents are chosen from this many of the cheapest routes.
MOST_PARENTS = 80
#: In the choice of a parent, each earlier use adds this to the logarithm of its cost, and so does
#: Gumbel noise of this scale. Without them the population collapses to one route.
SELECTION_NOISE = 0.04
#: A route that the engine cannot fly ranks at this factor on its Δv. It may still be the parent of
#: one that it can.
UNFLOWN = 1.2
#: A generation counts once up to this many units of work, and in proportion beyond that.
USUAL_WORK = 14_000


@dataclass(frozen=True, eq=False)
class Member:
    """A route as an extremal, as a spline, or as both. Populations may share it."""

    #: The logarithm of its cost, by the measure that its population uses.
    cost: float
    candidate: Candidate | None
    rough: RoughRoute | None = None
    #: The refined spline from which the candidate was sought.
    refined: RoughRoute | None = None


class Population(ABC):
    """It advances by generations. Only one thread at a time may work on it."""

    def __init__(self, search: Search) -> None:
        self._transfer, self._problem = search.transfer, search.problem
        self._monitor, (self._rng,) = search.monitor, search.rng.spawn(1)
        self._is_obstructed = search.archive.candidates.are_obstructed
        self._typical_delta_v = search.likely_delta_v
        self._pool = search.archive.candidates.emptied()
        #: The members with the cheapest first, and how often each has been a parent.
        self._members: list[Member] = []
        self._uses = Counter[Member]()
        self._novelty = Novelty()
        self._draws = (
            DesignDraws(self._problem, self._rng) if search.policy.has_drawn_design else None
        )
        #: The number of generations since the last gain.
        self.quiet_generations = 0

    @abstractmethod
    def adopt(self, member: Member) -> None:
        """Take in a route from elsewhere."""

    @abstractmethod
    def learn_costs(self, least_propellant: float, known: Sequence[Member]) -> None:
        """Learn the best cost, and which routes others have solved, without adopting any."""

    @abstractmethod
    def _generation(self) -> list[Member]:
        """Make some moves, and return the members that are new."""

    def advance(self) -> tuple[list[Member], int]:
        """Run one generation, and return its new members and the `Monitor.work` that it took."""
        self.quiet_generations, before = self.quiet_generations + 1, self._monitor.work
        return self._generation(), self._monitor.work - before

    def _insert(self, member: Member) -> None:
        if not self._members or member.cost < self._members[0].cost - AGREEMENT:
            self.quiet_generations = 0
        insort(self._members, member, key=lambda each: each.cost)

    def _parents(self) -> tuple[Member, Member]:
        head = self._parent()
        return head, self._parent() if self._rng.integers(2) else head

    def _parent(self) -> Member:
        members = self._members[:MOST_PARENTS]
        scores = np.array([each.cost + SELECTION_NOISE * self._uses[each] for each in members])
        chances = SELECTION_NOISE * self._rng.gumbel(size=len(scores))
        member = members[np.argmin(scores - chances)]
        self._uses[member] += 1
        return member

    def _keeps_clear(self) -> bool:
        return self._is_obstructed and self._rng.random() < 0.5

    def _drawn_problem(self) -> ScaledProblem:
        return self._problem.at(self._draws.take(1)[0] if self._draws else None)

    def _first_kick(self) -> float:
        least, most = FIRST_KICKS
        factor = least * (most / least) ** self._rng.random()
        return float(factor * self._typical_delta_v)
