"""One line of search, which improves its own routes by local moves."""

from abc import ABC, abstractmethod
from bisect import insort
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.screening.rough_routes import RoughRoute
from pddp_toolkit._solver.search.candidates import Candidate, CandidatePool
from pddp_toolkit._solver.search.design_starts import DesignDraws
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.tuning.search import SEARCH


@dataclass(frozen=True, eq=False)
class Member:
    """A route as an extremal, as a spline, or as both. Populations may share it."""

    #: The logarithm of what it takes, as a population reckons that.
    cost: float
    candidate: Candidate | None
    rough: RoughRoute | None = None
    #: The refined spline from which the candidate was sought.
    refined: RoughRoute | None = None


class Population(ABC):
    """Only one thread at a time may work on it."""

    def __init__(self, exploration: Exploration) -> None:
        self._transfer, self._problem = exploration.transfer, exploration.problem
        self._monitor, (self._rng,) = exploration.monitor, exploration.rng.spawn(1)
        self._is_obstructed = exploration.candidates.are_obstructed
        self._typical_delta_v = exploration.likely_delta_v
        self._pool = CandidatePool(self._transfer)
        #: The cheapest first; and how often each has been a parent.
        self._members: list[Member] = []
        self._uses = Counter[Member]()
        is_drawn = self._problem.space.is_drawn.any()
        self._draws = DesignDraws(self._problem, self._rng) if is_drawn else None
        #: Since the last gain.
        self.quiet_turns = 0

    @abstractmethod
    def adopt(self, member: Member) -> None:
        """Take in a route from elsewhere."""

    @abstractmethod
    def learn_costs(self, least_propellant: float, known: Sequence[Member]) -> None:
        """Of the best solution, and of routes that others have solved; it adopts none of them."""

    @abstractmethod
    def _take_turn(self) -> list[Member]:
        """Make some moves, and return the members that are new."""

    def advance(self) -> tuple[list[Member], int]:
        """Take a turn; also return the `Monitor.work` that it took."""
        self.quiet_turns, before = self.quiet_turns + 1, self._monitor.work
        return self._take_turn(), self._monitor.work - before

    def _insert(self, member: Member) -> None:
        if not self._members or member.cost < self._members[0].cost - SEARCH.agreement:
            self.quiet_turns = 0
        insort(self._members, member, key=lambda each: each.cost)

    def _parents(self) -> tuple[Member, Member]:
        head = self._parent()
        return head, self._parent() if self._rng.random() < SEARCH.second_parent else head

    def _parent(self) -> Member:
        """Cheap routes first, but each use counts against one, or the search would collapse."""
        members = self._members[: SEARCH.most_parents]
        scores = np.array([each.cost + SEARCH.reuse_penalty * self._uses[each] for each in members])
        chances = SEARCH.selection_noise * self._rng.gumbel(size=len(scores))
        member = members[np.argmin(scores - chances)]
        self._uses[member] += 1
        return member

    def _keeps_clear(self) -> bool:
        return self._is_obstructed and self._rng.random() < 0.5

    def _drawn_problem(self) -> ScaledProblem:
        return self._problem.at(self._draws.take(1)[0] if self._draws else None)

    def _first_kick(self) -> float:
        factor = SEARCH.first_kick * SEARCH.first_kick_range ** self._rng.random()
        return float(factor * self._typical_delta_v)
