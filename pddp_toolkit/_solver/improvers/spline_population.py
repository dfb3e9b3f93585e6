"""A population of splines, which solves exactly only those that may beat the best solution."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.initial_guess import joined
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.improvers.moves import crossed_guesses, window_guesses
from pddp_toolkit._solver.improvers.population import UNFLOWN, USUAL_WORK, Member, Population
from pddp_toolkit._solver.search.archive import BEST_ROUTES, CLOSE, CONTENDING
from pddp_toolkit._solver.search.candidate import Candidate
from pddp_toolkit._solver.search.objective import LOSING, PROMISING
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.analytic import STARTS_PER_ROUND
from pddp_toolkit._solver.seeders.splines import (
    KICK_SCALE,
    KICK_WORK,
    candidate_of,
    kicked_nodes,
)
from pddp_toolkit._solver.splines.rough_pool import RoughPool
from pddp_toolkit._solver.splines.rough_routes import (
    RoughRoute,
    descend_roughly,
    moves_design,
    refined,
)
from pddp_toolkit._solver.trees.tree_starts import Batch, TreeStarts, takes_small_kicks

#: This fraction of the moves takes a batch from the population's trees.
TREE_FRACTION = 0.05
#: A crossover gives this many guesses, and a population without trees begins with as many.
GUESSES = 6
#: The trees that fill a window, where trees suit the flight.
WINDOW_TREES = Batch(2, 900, 22)
#: A spline's Δv is about the first factor above its extremal's, and the second above that of the
#: same spline on a finer mesh.
EXCESS, REFINING_GAIN = 1.025, 1.015
#: A refined spline that keeps path constraints may be the best within this factor.
REFINED_CONTENDING = 1.05
#: Until there is a solution, routes may cost this factor more and still be of interest.
UNSOLVED_LATITUDE = 2.0


class SplinePopulation(Population):
    """Routes are ranked by the Δv of their spline, until that of their extremal is known."""

    def __init__(self, search: Search, has_trees: bool) -> None:
        super().__init__(search)
        self._gains_by_trees = gains_by_trees(search)
        self._has_trees = has_trees and self._gains_by_trees
        #: Its splines keep the path constraints, whatever their guesses do.
        self._is_constrained = search.policy.is_constrained
        self._trees: TreeStarts | None = None
        #: Whether its next move is a batch from those trees.
        self._is_growing = False
        self._routes = RoughPool()
        #: Whether the ends of an extremal may move where a spline has held them.
        self._has_free_ends = not moves_design(self._problem)
        #: Its own routes that await an exact solve, and those that any population has solved.
        self._unsolved: list[Member] = []
        self._solved, self._solved_as = RoughPool(), dict[RoughRoute, Member]()
        #: The best solution's Δv as a spline would show it, and how many known routes it has seen.
        self._record, self._told, self._is_solved = math.inf, 0, False

    def take_over(self, trees: TreeStarts) -> None:
        """Go on growing these trees, from the next move."""
        if self._gains_by_trees:
            self._trees, self._has_trees, self._is_growing = trees, True, True

    def adopt(self, member: Member) -> None:
        if member.rough is None and member.candidate:
            if not (rough := self._rough_of(member.candidate)):
                return
            member = Member(self._cost_of(rough, member.candidate), member.candidate, rough)
        if self._routes.add(_rough(member)) or member.candidate or member.refined:
            self._replace(member)

    def learn_costs(self, least_propellant: float, known: Sequence[Member]) -> None:
        for member in known[self._told :]:
            self._note_solved(member)
        self._is_solved = least_propellant < math.inf
        self._told, self._record = len(known), self._delta_v_of(least_propellant)
        # Where its engine does better than its rating, a route takes less than its spline says.
        best = min(self._solved_as.values(), key=lambda member: member.cost, default=None)
        self._record = max(self._record, _likely_delta_v(best) if best else 0.0)

    def _generation(self) -> list[Member]:
        found, monitor = list[Member](), self._monitor
        enough = monitor.work + USUAL_WORK // 2
        while monitor.work < enough:
            monitor.tick(work=KICK_WORK)
            found += filter(None, map(self._take, self._move()))
        self._unsolved = sorted(self._unsolved + found, key=lambda member: -member.cost)
        while self._unsolved and self._contends(_rough(self._unsolved[-1]).delta_v):
            if monitor.work > enough + USUAL_WORK:
                break
            found.append(member := self._solve(_rough(self._unsolved.pop())))
            self._note_solved(member)
            self._replace(member)
            if member.candidate and member.candidate.smooth:
                shown = max(_likely_delta_v(member), math.exp(member.cost))
                self._record = min(self._record, shown)
        return found

    @property
    def _delta_v(self) -> float:
        return math.exp(self._members[0].cost) if self._members else math.inf

    @property
    def _standard(self) -> float:
        """The Δv by which routes are judged. The cheapest may be one that the engine cannot fly."""
        return self._delta_v * (1.0 if self._is_solved else UNSOLVED_LATITUDE)

    def _move(self) -> list[NodeGuess]:
        rng, monitor, keep_clear = self._rng, self._monitor, self._keeps_clear()
        delta_v = min(KICK_SCALE * self._delta_v, self._typical_delta_v)
        is_due, self._is_growing = self._is_growing or not self._members, False
        if self._has_trees and (is_due or rng.random() < TREE_FRACTION):
            self._trees = self._trees or TreeStarts(self._drawn_problem(), keep_clear, monitor, rng)
            if guesses := self._trees.batch(delta_v):
                return guesses
        if not self._members:
            problem, kick = self._drawn_problem(), self._first_kick()
            if not problem.boundary.has_finite_ends:
                return []
            return kicked_nodes(problem, kick, keep_clear, self._novelty, GUESSES, monitor, rng)
        head, tail = map(_rough, self._parents())
        if rng.integers(2):
            return crossed_guesses(head, tail, self._novelty, GUESSES)
        return window_guesses(head, tail, partial(self._ways, keep_clear=keep_clear), rng)

    def _ways(self, window: ScaledProblem, keep_clear: bool) -> list[NodeGuess]:
        rng, monitor, delta_v = self._rng, self._monitor, KICK_SCALE * self._delta_v
        if self._gains_by_trees and (
            ways := TreeStarts(window, keep_clear, monitor, rng).batch(delta_v, WINDOW_TREES)
        ):
            return ways
        return kicked_nodes(window, delta_v, keep_clear, Novelty(), STARTS_PER_ROUND, monitor, rng)

    def _take(self, guess: NodeGuess) -> Member | None:
        is_choosy = len(self._members) >= BEST_ROUTES
        limit = LOSING * self._standard if is_choosy else math.inf
        route = descend_roughly(guess._replace(is_clear=self._is_constrained), self._monitor, limit)
        if not (route and self._routes.add(route)):
            return None
        self._insert(member := Member(_log(route.delta_v), None, route))
        return member

    def _contends(self, delta_v: float, is_refined: bool = False) -> bool:
        beside_obstacles = REFINED_CONTENDING if is_refined else CONTENDING
        factor = beside_obstacles if self._is_constrained else CLOSE
        factor = CONTENDING if self._has_free_ends else factor
        return delta_v < min(factor * self._record, PROMISING * self._standard)

    def _solve(self, route: RoughRoute) -> Member:
        """Bring it to the engine, unless some population has, or a closer look rules it out."""
        fine = refined(route, self._monitor)
        if fine and (twin := self._solved.twin_of(fine)):
            return replace(self._solved_as[twin], rough=route)
        if fine and not self._contends(delta_v := REFINING_GAIN * fine.delta_v, True):
            return Member(_log(delta_v), None, route, fine)
        candidate = candidate_of(fine, self._pool, self._monitor, self._rng) if fine else None
        if candidate and self._has_free_ends and (moved := self._rough_of(candidate)):
            self._replace(Member(self._cost_of(route, None), None, route))
            self._routes.add(route := moved)
        if candidate:
            candidate.forget_flights()
        return Member(self._cost_of(route, candidate), candidate, route, fine)

    def _rough_of(self, candidate: Candidate) -> RoughRoute | None:
        flight = candidate.smooth.flight if candidate.smooth else candidate.flight
        guess = sampled(self._problem, joined([flight], []))._replace(is_clear=self._is_constrained)
        return descend_roughly(guess, self._monitor, math.inf)

    def _cost_of(self, route: RoughRoute, candidate: Candidate | None) -> float:
        if candidate and candidate.smooth:
            return _log(self._delta_v_of(candidate.likely_propellant))
        delta_v = max(route.delta_v, self._record if self._record < math.inf else 0.0)
        is_barred = candidate is None or candidate.is_tried
        return _log(UNFLOWN * delta_v if is_barred else delta_v)

    def _delta_v_of(self, propellant: float) -> float:
        """Return the Δv that a spline would show for this propellant."""
        if propellant >= 1:
            return math.inf
        return -EXCESS * self._problem.model.exhaust_speed * math.log1p(-propellant)

    def _note_solved(self, member: Member) -> None:
        if member.refined and member.candidate and self._solved.add(member.refined):
            self._solved_as[member.refined] = member

    def _replace(self, member: Member) -> None:
        """Insert a member, in place of its twin if it has one."""
        twins = member.rough, self._routes.twin_of(_rough(member))
        quiet_generations, old = (
            self.quiet_generations,
            [m for m in self._members if m.rough in twins],
        )
        for each in old:
            self._members.remove(each)
        self._insert(member)
        if old:
            self.quiet_generations, self._uses[member] = quiet_generations, self._uses[old[0]]


def gains_by_trees(search: Search) -> bool:
    """Whether the flow shapes the routes found so far, rather than their burns."""
    return search.policy.uses_splines and takes_small_kicks(search.problem, search.likely_delta_v)


def _rough(member: Member) -> RoughRoute:
    assert member.rough
    return member.rough


def _likely_delta_v(member: Member) -> float:
    """What a spline shows for this route. One that stopped beside an obstacle shows too much."""
    rough = _rough(member).delta_v
    return min(rough, EXCESS * member.refined.delta_v) if member.refined else rough


def _log(delta_v: float) -> float:
    return math.log(1e-300 + delta_v)
