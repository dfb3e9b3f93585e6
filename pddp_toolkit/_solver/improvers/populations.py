"""Improving a hard route until independent populations agree on it, or nothing more is gained.

This is an island model with one-way migration. The leading populations learn every route that is
known. The others start from nothing and learn none, so only they can confirm the incumbent.
"""

import copy
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pddp_toolkit._solver.improvers.continuation import from_either_side, scan_design
from pddp_toolkit._solver.improvers.exact_population import ExactPopulation
from pddp_toolkit._solver.improvers.population import USUAL_WORK, Member, Population
from pddp_toolkit._solver.improvers.spline_population import SplinePopulation, gains_by_trees
from pddp_toolkit._solver.results.records import Certainty
from pddp_toolkit._solver.search.archive import AGREEMENT
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.objective import BATCH
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.splines import finish_splines
from pddp_toolkit._solver.splines.end_orbits import phase_variables
from pddp_toolkit._solver.splines.rough_routes import RoughRoute


class Effort(NamedTuple):
    """When improvement ends. Each effort is no less than the one before it, in every field."""

    #: Once so many populations agree on the incumbent, it ends after so many quiet generations.
    witnesses: int
    agreed_patience: int
    #: Until they do, it waits for so many, on top of as many as the last gain took.
    patience: int
    most_generations: int


class Patience(NamedTuple):
    """The factors on an effort's waits, before the populations' first gain and after it."""

    before_gain: float = 1.0
    after_gain: float = 1.0


EFFORTS = {
    "quick": Effort(2, 6, 8, 24),
    "normal": Effort(4, 40, 110, 320),
    "thorough": Effort(8, 300, 600, 2000),
}
#: A route is settled once the populations agree on it as well as this effort requires.
SETTLING = EFFORTS["normal"]
#: The numbers of leading and of independent populations. All but one of the latter grow trees,
#: since routes with large burns are found better without them.
LEADERS, INDEPENDENTS = 2, 3
#: An independent population is replaced after so many generations without gain.
STALE_GENERATIONS = 3
#: The incumbent is continued along its design and its thrust once it has stood for so many.
STANDING_GENERATIONS = 6
#: A population confirms the incumbent if it comes within this fraction of its cost, which allows
#: for other burns on the same route.
CONFIRMING = 0.015
#: A search is still improving if its last gain came within this final fraction of it.
LATE_FRACTION = 0.3
# This factor makes any route without a solution more costly than any route with one.
_UNSOLVED = 1e9


def improve_by_populations(
    search: Search, effort: Effort, patience: Patience, families: int = 0
) -> str | None:
    """Run the populations, and then verify runners-up until there are so many `families`."""
    if not search.archive.candidates.cheapest:
        return "no route had been found"
    populations = Populations(search, patience)
    try:
        with search.budget.suspended():
            populations.run(effort)
    finally:
        search.certainty = populations.certainty
    with search.budget.suspended():
        populations.finish_runners_up(families)
    return None


class Populations:
    """The populations advance in turn. A generation depends on neither threads nor effort."""

    def __init__(self, search: Search, patience: Patience) -> None:
        self._search, self._patience, archive = search, patience, search.archive
        self._known = [Member(math.inf, copy.copy(each)) for each in archive.candidates]
        self._known += [Member(math.log(route.delta_v), None, route) for route in archive.splines]
        self._with_trees = set[Population]()
        #: For each leader, how many of the known routes it has learnt.
        self._leaders = {self._new_population(has_trees=False): 0 for _ in range(LEADERS)}
        if search.trees and isinstance(first := next(iter(self._leaders)), SplinePopulation):
            first.take_over(search.trees)
        self._incumbent, self._generations, self._last_gain = self._cost(), 0.0, 0.0
        self._is_continued = False
        #: The populations that have confirmed the incumbent, and their own best costs. None stands
        #: for all the leaders together.
        self._witnesses: dict[Population | None, float] = {None: self._incumbent}

    def run(self, effort: Effort) -> None:
        """Generations begin ahead of time so that no thread waits, and are counted in order."""
        search, mapper = self._search, self._search.mapper
        search.monitor.phase = "improving routes"
        others = [self._new_population(has_trees=n < INDEPENDENTS - 1) for n in range(INDEPENDENTS)]
        waiting = deque(map(self._prepared, [*self._leaders, *others]))
        running: deque[tuple[Population, Iterator[tuple[list[Member], int]]]] = deque()
        # The workers' queue is full of generations, so this thread finishes routes by itself.
        search.mapper = map

        def begin_generations() -> None:
            while waiting and not self._is_done(effort, len(running)):
                population = waiting.popleft()
                running.append((population, iter(mapper(Population.advance, [population]))))

        begin_generations()
        while running:
            population, generation = running[0]
            members, work = next(generation)
            found = [copy.copy(member.candidate) for member in members if member.candidate]
            self._known += members
            waiting.append(self._prepared(population))
            begin_generations()
            self._count(running.popleft()[0], found, work)
            begin_generations()
        search.mapper = mapper

    def finish_runners_up(self, families: int) -> None:
        routes: list[RoughRoute] = []
        for route in sorted((m.rough for m in self._known if m.rough), key=lambda r: r.delta_v):
            # Splines of nearly one cost mostly end in one extremal.
            if not routes or route.delta_v > (1 + 2 * AGREEMENT) * routes[-1].delta_v:
                routes.append(route)
        finish_splines(self._search, routes[: BATCH * families], families)

    @property
    def certainty(self) -> Certainty:
        pool, quiet = self._search.archive.candidates, self._generations - self._last_gain
        wait = min(self._patience_factor, 1.0) * SETTLING.agreed_patience
        is_agreed = len(self._witnesses) >= SETTLING.witnesses and quiet >= wait
        if is_agreed and not any(pool.would_win(c) and not (c.twin or c).solution for c in pool):
            return "settled"
        is_late = quiet < max(STANDING_GENERATIONS, LATE_FRACTION * self._generations)
        return "improving" if is_late else "unconfirmed"

    @property
    def _patience_factor(self) -> float:
        return self._patience.after_gain if self._last_gain else self._patience.before_gain

    def _prepared(self, population: Population) -> Population:
        """The population, ready for its next generation; or the one that takes its place."""
        if population in self._leaders:
            if isinstance(population, SplinePopulation) and not self._search.trusts_splines:
                del self._leaders[population]
                self._leaders[population := self._new_population(has_trees=False)] = 0
            for member in self._known[self._leaders[population] :]:
                population.adopt(member)
            self._leaders[population] = len(self._known)
        # A witness goes on for one generation more, or an easy route would end the whole search.
        elif population.quiet_generations >= (
            1 if population in self._witnesses else STALE_GENERATIONS
        ):
            has_trees = population in self._with_trees
            self._with_trees.discard(population)
            population = self._new_population(has_trees=has_trees)
        population.learn_costs(self._search.archive.candidates.least_propellant, self._known)
        return population

    def _is_done(self, effort: Effort, running: int) -> bool:
        """Whether the search would be over if the running generations gained nothing."""
        # The later the last gain came, the longer the next may take.
        patience = effort.patience + self._last_gain
        if len(self._witnesses) >= effort.witnesses:
            patience = effort.agreed_patience
        last = min(self._last_gain + self._patience_factor * patience, effort.most_generations)
        return self._generations + running >= last

    def _count(self, population: Population, found: list[Candidate], work: int) -> None:
        search, before = self._search, self._search.monitor.work
        search.try_candidates(found)
        # A laborious generation counts as several, so that an effort takes as long on any flight.
        self._generations += max(1.0, (work + search.monitor.work - before) / USUAL_WORK)
        if found and population not in self._leaders:
            least = self._witnesses.get(population, math.inf)
            self._witnesses[population] = min(least, *map(_cost_of, found))
        self._note_gain()
        if not self._is_continued and self._generations - self._last_gain >= STANDING_GENERATIONS:
            search.free_designs(1)
            # A scan would crawl along the flat valleys of the phases that splines have covered.
            covered = phase_variables(search.problem) if search.trusts_splines else []
            drawn = np.flatnonzero(search.problem.boundary.space.is_drawn).tolist()
            scan_design(search, [index for index in drawn if index not in covered])
            from_either_side(search)
            self._note_gain()
            self._incumbent, self._is_continued = self._cost(), True

    def _note_gain(self) -> None:
        if (cost := self._cost()) < (1 - AGREEMENT) * self._incumbent:
            self._incumbent, self._last_gain, self._is_continued = cost, self._generations, False
        near = {who: own for who, own in self._witnesses.items() if own <= (1 + CONFIRMING) * cost}
        # The leaders count only if no independent population has found the route.
        self._witnesses = near or {None: cost}

    def _new_population(self, *, has_trees: bool) -> Population:
        search = self._search
        on_splines = search.trusts_splines or (has_trees and gains_by_trees(search))
        population = SplinePopulation(search, has_trees) if on_splines else ExactPopulation(search)
        if has_trees:
            self._with_trees.add(population)
        return population

    def _cost(self) -> float:
        """The best solution's cost. Until there is a solution, any cheaper route is a gain."""
        archive, cheapest = self._search.archive, self._search.archive.candidates.cheapest
        if archive.is_solved:
            return archive.best_cost
        return _UNSOLVED * cheapest.energy.virtual_delta_v if cheapest else math.inf


def _cost_of(candidate: Candidate) -> float:
    solution = (candidate.twin or candidate).solution
    return solution._expense_kg if solution else _UNSOLVED * candidate.energy.virtual_delta_v
