"""The first starts of a long and laborious flight, which are screened as splines."""

import math
from collections.abc import Sequence

from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.screening.rough_pool import RoughPool
from pddp_toolkit._solver.screening.rough_routes import descend_roughly, refined
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.rough_candidates import candidate_of
from pddp_toolkit._solver.search.tree_starts import TreeStarts
from pddp_toolkit._solver.tuning.screening import MOVES


def screen_roughly(exploration: Exploration, planned: Sequence[InitialGuess]) -> None:
    """These and a batch from trees; the cheapest are finished in turn, until one is a solution."""
    problem, monitor, pool = exploration.problem, exploration.monitor, RoughPool()

    def cheapest() -> float:
        return min((route.delta_v for route in pool.routes), default=math.inf)

    def screen(guesses: Sequence[NodeGuess]) -> None:
        exploration.starts += len(guesses)
        for guess in guesses:
            if route := descend_roughly(guess, monitor, MOVES.promising * cheapest()):
                pool.add(route)

    screen([sampled(problem, guess) for guess in planned])
    best = min(pool.routes, key=lambda route: route.delta_v, default=None)
    delta_v = min(MOVES.kick_scale * cheapest(), exploration.likely_delta_v)
    trees = TreeStarts(best.problem if best else problem, False, monitor, exploration.rng)
    screen(trees.batch(delta_v))
    routes = sorted(pool.routes, key=lambda route: route.delta_v)
    exploration.rough_routes, monitor.phase, tried = (
        routes,
        "sharpening",
        CandidatePool(exploration.transfer),
    )
    for route in filter(None, (refined(each, monitor) for each in routes[: MOVES.first_finishes])):
        if candidate := candidate_of(route, tried, monitor, exploration.rng):
            exploration.take_smooth([candidate])
        if exploration.is_solved:
            break
