"""Improving a hard route, until independent populations agree on it or nothing more is gained."""

import copy
import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

from pddp_toolkit._solver.results.records import Certainty
from pddp_toolkit._solver.search.candidates import SEARCH_AGREEMENT, Candidate
from pddp_toolkit._solver.search.continued_starts import from_either_side, from_other_ends
from pddp_toolkit._solver.search.exact_population import USUAL_WORK, ExactPopulation
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.population import Member, Population
from pddp_toolkit._solver.search.rough_candidates import finish_routes
from pddp_toolkit._solver.search.rough_population import RoughPopulation
from pddp_toolkit._solver.splines.end_orbits import phase_variables
from pddp_toolkit._solver.splines.rough_routes import RoughRoute


class Effort(NamedTuple):
    """When improvement ends. Each effort must be no less than the one before it, in every field."""

    #: Turns without gain: once so many populations agree on the best route; and until they do, on
    #: top of as many as the last gain took.
    finders: int
    agreed_patience: int
    patience: int
    most_turns: int


EFFORTS = {
    "quick": Effort(2, 6, 8, 24),
    "normal": Effort(4, 40, 110, 320),
    "thorough": Effort(8, 300, 600, 2000),
}

#: A free duration has the routes of every fixed one, so patience is this much more.
FREE_DURATION_PATIENCE = 1.4
#: And so many for each family, where runners-up are wanted. Each is dearer than the last by
#: this factor, since splines of nearly one cost mostly end in one extremal.
FINISHES_PER_FAMILY = 4
RUNNER_UP_GAP = 1.01
LEADERS = 2
INDEPENDENTS = 3
#: Of those, how many grow trees. Routes with large burns are better found without.
WITH_TREES = 2
#: An independent one gives way to a new one after this many turns without gain; and after the
#: second, if it has found the best route.
STALE_TURNS = 3
FINDER_TURNS = 1
#: A record is continued from other ends and engines once it has stood for so many turns.
STANDING_TURNS = 6
#: A route is settled when so many populations have come within this share of its cost, which
#: allows for other burns on the same route, and it has stood for so many turns.
FINDING = 0.015
SETTLING_FINDERS = 4
SETTLING_TURNS = 40
#: Constraints split each route into several, so patience is this much more.
CONSTRAINED_PATIENCE = 2.0
#: A search is still improving if its last gain came after this share of it.
LATE_GAIN = 0.7

# Makes any route that cannot be flown dearer than any that can.
_UNSOLVED = 1e9
#: The routes that a population has found, and the work that they took.
_Turn: TypeAlias = tuple[list[Member], int]


class Improvement:
    """Populations take turns. What happens in a turn depends on neither threads nor effort.

    The leaders learn every route that is known. The others start from nothing and learn none, so
    when one of them reaches the best cost, that is evidence.
    """

    def __init__(self, exploration: Exploration) -> None:
        self._exploration = exploration
        self._known = [Member(math.inf, copy.copy(each)) for each in exploration.candidates]
        self._known += [Member(math.log(r.delta_v), None, r) for r in exploration.rough_routes]
        #: The independent ones that grow trees.
        self._with_trees = set[Population]()
        #: For each leader, how many of those it has learnt.
        self._leaders = {self._new_population(has_trees=False): 0 for _ in range(LEADERS)}
        if exploration.trees and isinstance(first := next(iter(self._leaders)), RoughPopulation):
            first.take_over(exploration.trees)
        self._record, self._turns, self._last_gain = self._cost(), 0.0, 0.0
        #: Whether the record's route has been continued from other ends and engines.
        self._is_continued = False
        #: Who has found a route near the record, and its cost; None stands for all the leaders.
        self._finders: dict[Population | None, float] = {None: self._record}

    def run(self, effort: Effort) -> None:
        """Turns are begun ahead of time, so that no thread waits, and are counted in order."""
        exploration, mapper = self._exploration, self._exploration.mapper
        exploration.monitor.phase = "improving routes"

        independents = [self._new_population(has_trees=n < WITH_TREES) for n in range(INDEPENDENTS)]
        waiting = deque(map(self._prepared, [*self._leaders, *independents]))
        running: deque[tuple[Population, Iterator[_Turn]]] = deque()
        # The workers' queue is full of turns, so this thread does its own sharpening.
        exploration.mapper = map

        def begin_turns() -> None:
            while waiting and not self._is_done(effort, len(running)):
                population = waiting.popleft()
                running.append((population, iter(mapper(Population.advance, [population]))))

        begin_turns()
        while running:
            population, turn = running[0]
            members, work = next(turn)
            found = [copy.copy(member.candidate) for member in members if member.candidate]
            self._known += members
            waiting.append(self._prepared(population))
            begin_turns()
            self._count(running.popleft()[0], found, work)
            begin_turns()
        exploration.mapper = mapper

    def finish_runners_up(self, families: int) -> None:
        """Splines that cannot be the best are left unsolved, unless so many families are wanted."""
        routes: list[RoughRoute] = []
        for route in sorted((m.rough for m in self._known if m.rough), key=lambda r: r.delta_v):
            if not routes or route.delta_v > RUNNER_UP_GAP * routes[-1].delta_v:
                routes.append(route)
        finish_routes(self._exploration, routes[: FINISHES_PER_FAMILY * families], families)

    def _prepared(self, population: Population) -> Population:
        """For its next turn; or the one that takes its place."""
        if population in self._leaders:
            if isinstance(population, RoughPopulation) and not self._exploration.trusts_splines:
                del self._leaders[population]
                self._leaders[population := self._new_population(has_trees=False)] = 0
            for member in self._known[self._leaders[population] :]:
                population.adopt(member)
            self._leaders[population] = len(self._known)
        elif self._is_spent(population):
            has_trees = population in self._with_trees
            self._with_trees.discard(population)
            population = self._new_population(has_trees=has_trees)
        population.learn_costs(self._exploration.candidates.least_propellant, self._known)
        return population

    @property
    def certainty(self) -> Certainty:
        is_agreed = len(self._finders) >= SETTLING_FINDERS
        pool = self._exploration.candidates
        is_beaten = any(pool.would_win(c) and not (c.twin or c).solution for c in pool)
        if is_agreed and self._quiet_turns >= SETTLING_TURNS and not is_beaten:
            return "settled"
        least_turns = max(STANDING_TURNS, (1 - LATE_GAIN) * self._turns)
        return "improving" if self._quiet_turns < least_turns else "unconfirmed"

    @property
    def _quiet_turns(self) -> float:
        return self._turns - self._last_gain

    def _is_spent(self, population: Population) -> bool:
        """One that has found the record goes on for a little, or an easy route would end it all."""
        turns = FINDER_TURNS if population in self._finders else STALE_TURNS
        return population.quiet_turns >= turns

    def _is_done(self, effort: Effort, running: int) -> bool:
        """Whether it would be, if so many more turns gained nothing."""
        # The later the last gain came, the longer the next may take.
        patience = effort.patience + self._last_gain
        if len(self._finders) >= effort.finders:
            patience = effort.agreed_patience
        factor = CONSTRAINED_PATIENCE if self._exploration.transfer.constraints else 1.0
        if self._exploration.problem.boundary.space.duration_index is not None:
            factor *= FREE_DURATION_PATIENCE
        turns = self._turns + running
        return turns >= min(self._last_gain + factor * patience, effort.most_turns)

    def _count(self, population: Population, found: list[Candidate], work: int) -> None:
        exploration, before = self._exploration, self._exploration.monitor.work
        exploration.take_smooth(found)
        # A laborious turn counts as several, so that an effort takes about as long on any flight.
        work += exploration.monitor.work - before
        self._turns += max(1.0, work / USUAL_WORK)
        if found and population not in self._leaders:
            least = self._finders.get(population, math.inf)
            self._finders[population] = min(least, *map(_cost_of, found))
        self._note_gain()
        if not self._is_continued and self._quiet_turns >= STANDING_TURNS:
            exploration.free_ends(1)
            # A scan would crawl along the flat valleys of phases that splines have covered.
            covered = phase_variables(exploration.problem) if exploration.trusts_splines else []
            for continued_start in partial(from_other_ends, covered=covered), from_either_side:
                if best := exploration.candidates.best_solved:
                    continued_start(exploration, best)
            self._note_gain()
            self._record, self._is_continued = self._cost(), True

    def _note_gain(self) -> None:
        if (cost := self._cost()) < (1 - SEARCH_AGREEMENT) * self._record:
            self._record, self._last_gain, self._is_continued = cost, self._turns, False
        near = (1 + FINDING) * cost
        # Leaders that only refine another's route are no second witness to it.
        self._finders = {f: own for f, own in self._finders.items() if own <= near} or {None: cost}

    def _new_population(self, *, has_trees: bool) -> Population:
        exploration = self._exploration
        is_rough = exploration.trusts_splines or (has_trees and exploration.gains_by_trees)
        population = (
            RoughPopulation(exploration, has_trees) if is_rough else ExactPopulation(exploration)
        )
        if has_trees:
            self._with_trees.add(population)
        return population

    def _cost(self) -> float:
        """Of the best solution. Until there is one, any cheaper route is a gain."""
        exploration, cheapest = self._exploration, self._exploration.candidates.cheapest
        if exploration.is_solved:
            return exploration.best_cost
        return _UNSOLVED * cheapest.energy.virtual_delta_v if cheapest else math.inf


def _cost_of(candidate: Candidate) -> float:
    solution = (candidate.twin or candidate).solution
    return solution._expense_kg if solution else _UNSOLVED * candidate.energy.virtual_delta_v
