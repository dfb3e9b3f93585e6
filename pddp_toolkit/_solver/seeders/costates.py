"""Seeds from the costates or the nodes that a pygmo decision vector holds."""

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.splices import retimed
from pddp_toolkit._solver.homotopy.warm_start import fly_costates, nearest_extremal
from pddp_toolkit._solver.results.iterate import Iterate
from pddp_toolkit._solver.results.verification import VERIFYING_TOLERANCE
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.seeders.analytic import GUESSES_PER_KIND

#: Costates that miss the arrival by less than this are taken to belong to an extremal.
NEAR_MISS = 0.02
#: The iterations that the second-order sweep gets, as a last resort.
SECOND_ORDER_ITERATIONS = 400


class FlownCostates:
    """Seeders for the costates of even stages, which may nearly arrive or be drawn at random."""

    def __init__(self, problem: ScaledProblem, params: np.ndarray, costates: np.ndarray) -> None:
        self._problem, self._params, self._costates = problem, params, costates
        # An unstable flight repeats only with the very steps on which its costates were found.
        self._iterate, self._guess = fly_costates(problem, params, costates, VERIFYING_TOLERANCE)

    def correct(self, search: Search) -> str | None:
        ends = self._iterate.ends
        miss = np.inf if ends is None else self._problem.terminal(self._params, ends[-1])[0]
        return _corrected(search, self._iterate, float(np.linalg.norm(miss)))

    def try_flight(self, search: Search) -> None:
        search.try_guesses([self._guess])

    def try_retimed(self, search: Search) -> None:
        """Hurry or slow the flight until it ends near the arrival."""
        search.try_guesses(retimed(self._iterate.flight, GUESSES_PER_KIND))

    def try_second_order(self, search: Search) -> None:
        # It is imported late, since it has routines of its own to compile.
        from pddp_toolkit._solver.published.second_order_run import solve_matched_cost

        problem, monitor = self._problem, search.monitor
        start = problem.params(), self._iterate.fractions, self._costates
        found = solve_matched_cost(problem, *start, monitor, SECOND_ORDER_ITERATIONS)
        search.try_extremal(found and nearest_extremal(found, monitor))


def correct_nodes(search: Search, iterate: Iterate) -> str | None:
    return _corrected(search, iterate, iterate.largest_defect)


def _corrected(search: Search, iterate: Iterate, miss: float) -> str | None:
    if not miss < NEAR_MISS:
        return "the flight misses by too much"
    search.try_extremal(nearest_extremal(iterate, search.monitor))
    return None
