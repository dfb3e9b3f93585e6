"""The first starts of a long flight among several bodies, which are screened as splines."""

import math
from collections.abc import Sequence

from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.guesses.node_guess import NodeGuess, sampled
from pddp_toolkit._solver.search.exploration import Exploration
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.search.rough_candidates import finish_routes
from pddp_toolkit._solver.search.spline_moves import kicked_nodes
from pddp_toolkit._solver.search.tree_starts import Batch, TreeStarts, takes_small_kicks
from pddp_toolkit._solver.splines.rough_pool import RoughPool
from pddp_toolkit._solver.splines.rough_routes import descend_roughly

#: So many are kicks. A flight may be easy if the best of each kind agree to this factor.
FIRST_KICKS = 16
MOVES_AGREEMENT = 1.02
#: So many routes at most are finished in search of a first solution.
FIRST_FINISHES = 4
#: Kicks are sized for this factor on the Δv, which is about that at minimum energy.
KICK_SCALE = 1.8
#: One is kept as a parent below this factor; or any, while there are no more than so many.
MOVES_PROMISING = 1.55
TREE_FIRST = Batch(3, 1500, 100)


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
            if route := descend_roughly(guess, monitor, MOVES_PROMISING * pool.least_delta_v):
                least = min(least, route.delta_v)
                pool.add(route)
        return least

    def delta_v() -> float:
        return min(KICK_SCALE * pool.least_delta_v, exploration.likely_delta_v)

    of_planned = screen([sampled(problem, guess) for guess in planned])
    problem = pool.cheapest_first[0].problem if pool.routes else problem
    exploration.trees = TreeStarts(problem, False, monitor, rng.spawn(1)[0])
    from_trees = exploration.trees.batch(delta_v(), TREE_FIRST)
    dearest, kicks = max(of_planned, screen(from_trees) if from_trees else 0.0), []
    is_led_by_trees = MOVES_AGREEMENT * pool.least_delta_v < of_planned
    if not (is_led_by_trees and takes_small_kicks(problem, delta_v())):
        kicks = kicked_nodes(problem, delta_v(), False, Novelty(), FIRST_KICKS, monitor, rng)
        dearest = max(dearest, screen(kicks))
    exploration.rough_routes = pool.cheapest_first
    if dearest < MOVES_AGREEMENT * pool.least_delta_v:
        exploration.screen([exploration.rough_routes[0].guess])
    else:
        exploration.starts += len(planned) + len(kicks) + len(from_trees)
        finish_routes(exploration, exploration.rough_routes[:FIRST_FINISHES], 1)
