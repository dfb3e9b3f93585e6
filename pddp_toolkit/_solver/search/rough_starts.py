"""The first starts of a long flight among several bodies, which are screened as splines."""

import math
from collections.abc import Sequence

from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.screening.rough_pool import RoughPool
from pddp_toolkit._solver.screening.rough_routes import descend_roughly
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.search.rough_candidates import finish_routes
from pddp_toolkit._solver.search.spline_moves import kicked_nodes
from pddp_toolkit._solver.search.tree_starts import TreeStarts, takes_small_kicks
from pddp_toolkit._solver.tuning.screening import MOVES
from pddp_toolkit._solver.tuning.tree import TREE


def screen_roughly(exploration: Exploration, planned: Sequence[InitialGuess]) -> None:
    """These, a batch from trees, and kicks unless the trees lead; the cheapest are then finished.

    If all three kinds agree on the least Δv, the flight may be easy, and is left to exact starts.
    """
    problem, monitor, rng = exploration.problem, exploration.monitor, exploration.rng
    monitor.phase, pool = "screening starts", RoughPool()

    def screen(guesses: Sequence[NodeGuess]) -> float:
        """Return the least Δv among them."""
        least = math.inf
        for guess in guesses:
            if route := descend_roughly(guess, monitor, MOVES.promising * pool.least_delta_v):
                least = min(least, route.delta_v)
                pool.add(route)
        return least

    def delta_v() -> float:
        return min(MOVES.kick_scale * pool.least_delta_v, exploration.likely_delta_v)

    of_planned = screen([sampled(problem, guess) for guess in planned])
    problem = pool.cheapest_first[0].problem if pool.routes else problem
    exploration.trees = TreeStarts(problem, False, monitor, rng.spawn(1)[0])
    from_trees = exploration.trees.batch(delta_v(), TREE.first)
    dearest, kicks = max(of_planned, screen(from_trees) if from_trees else 0.0), []
    is_led_by_trees = MOVES.agreement * pool.least_delta_v < of_planned
    if not (is_led_by_trees and takes_small_kicks(problem, delta_v())):
        kicks = kicked_nodes(problem, delta_v(), False, Novelty(), MOVES.first_kicks, monitor, rng)
        dearest = max(dearest, screen(kicks))
    exploration.rough_routes = pool.cheapest_first
    if dearest < MOVES.agreement * pool.least_delta_v:
        exploration.screen([exploration.rough_routes[0].guess])
    else:
        exploration.starts += len(planned) + len(kicks) + len(from_trees)
        finish_routes(exploration, exploration.rough_routes[: MOVES.first_finishes], 1)
