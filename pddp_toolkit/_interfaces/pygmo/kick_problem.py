"""A pygmo problem over small kicks along coasts, and over the phases and the dates."""

from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._flight.problem.scaled_problem import scaled_problem
from pddp_toolkit._interfaces.pygmo.seeding_problem import CRASH_M_S
from pddp_toolkit._interfaces.pygmo.vectors import one_vector, rows_within
from pddp_toolkit._problem.inputs.arguments import check_type, check_whole_number
from pddp_toolkit._problem.scenario.design_space import ENDS
from pddp_toolkit._problem.scenario.transfer import Transfer
from pddp_toolkit._public import public
from pddp_toolkit._solver.methods.attempt import attempt
from pddp_toolkit._solver.methods.planning import Planner
from pddp_toolkit._solver.results.solution import Solution
from pddp_toolkit._solver.seeders.analytic import modest_kick
from pddp_toolkit._solver.trees.kick_chains import KICK_SIZE, KickChains

#: `solution` tries this many of the best vectors, and at most this factor above the best fitness.
MOST_TRIED, TRIED_FITNESS = 600, 3.0
_MOST_KICKS = 20


@public()
class KickProblem:
    """A box-bounded pygmo problem (UDP) whose individuals are chains of coasts and small kicks.

    One chain leaves the departure, and another runs backward from the arrival. The fitness, in
    m/s, is the Δv of their kicks plus an estimate of that which would join them where they come
    closest. It suits flights among several bodies, where the unstable flow magnifies each kick.
    Path constraints and the limit on the thrust are left to `solution`.

    The decision vector has four entries for each kick, first from the departure and then from the
    arrival: a time from 0 to 1, and three numbers from −1 to 1 for the Δv. Last come the transfer's
    `variables`.

    Args:
        transfer: A transfer without encounters.
        kicks: The number of kicks in each chain.
    """

    def __init__(self, transfer: Transfer, kicks: int = 3) -> None:
        check_type(transfer, Transfer, "transfer")
        if transfer.encounters:
            raise InputError(
                "KickProblem has one leg; for a flight with encounters use MissionProblem"
            )
        self._transfer, self._kicks = transfer, check_whole_number(kicks, "kicks", 1, _MOST_KICKS)
        space = transfer._design_space
        lower, upper = space.bounds_for_starts(space.nominal)
        self._is_free = lower < upper
        own = np.tile([[0.0, -1.0, -1.0, -1.0], [1.0] * KICK_SIZE], len(ENDS) * self._kicks)
        self._bounds = np.hstack([own, [lower[self._is_free], upper[self._is_free]]])

    @property
    def transfer(self) -> Transfer:
        """The transfer whose routes are sought."""
        return self._transfer

    @property
    def slices(self) -> dict[str, slice]:
        """Where "departure_kicks", "arrival_kicks" and each design variable lie in the vector."""
        size, names = KICK_SIZE * self._kicks, self._transfer._design_space.names
        parts = {f"{end}_kicks": slice(i * size, (i + 1) * size) for i, end in enumerate(ENDS)}
        free = enumerate(compress(names, self._is_free), len(ENDS) * size)
        return parts | {name: slice(i, i + 1) for i, name in free}

    def fitness(self, x: ArrayLike) -> np.ndarray:
        """Score one pair of chains.

        Args:
            x: A decision vector. An entry beyond its bound acts as the bound.

        Returns:
            An array of one Δv, in m/s. Chains that crash before they can be joined score 1e7.
        """
        return self.batch_fitness(one_vector(x, self._bounds))

    def batch_fitness(self, xs: ArrayLike) -> np.ndarray:
        """Score many pairs at once, which costs little more than one does.

        Args:
            xs: Decision vectors, laid end to end.

        Returns:
            The Δv of each, in m/s.
        """
        speed_m_s = scaled_problem(self._transfer).model.speed_m_s
        return np.fmin(self._chains(rows_within(xs, self._bounds)).delta_v * speed_m_s, CRASH_M_S)

    def solution(self, xs: ArrayLike) -> Solution:
        """Solve and verify the transfer, from the routes that some vectors describe.

        Args:
            xs: A decision vector, or many as rows. Give the best few of many short searches, since
                each search crowds one route.

        Returns:
            The best solution, with the others in its `families`; or the best attempt.
        """
        if not len(rows := np.unique(rows_within(xs, self._bounds), axis=0)):
            raise InputError("there is no decision vector to solve")
        scores = self.batch_fitness(rows)
        best = scores.argsort(kind="stable")[:MOST_TRIED]
        chains = self._chains(rows[best[scores[best] <= TRIED_FITNESS * scores.min()]])
        transfer = self._transfer.replace(method="auto")
        choice = partial(Planner.from_node_guesses, guesses=chains.guesses())
        return attempt(transfer, np.random.default_rng(transfer.solver.seed), choice=choice)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds of the decision vector."""
        return self._bounds[0].copy(), self._bounds[1].copy()

    def get_name(self) -> str:
        """Return the name that pygmo prints."""
        return f"Kicks along the coasts of a low-thrust transfer: {self._transfer.name}"

    def _chains(self, rows: np.ndarray) -> KickChains:
        problem, size = scaled_problem(self._transfer), len(ENDS) * self._kicks * KICK_SIZE
        designs = np.tile(problem.boundary.design, (len(rows), 1))
        designs[:, self._is_free] = rows[:, size:]
        kicks = rows[:, :size].reshape(len(rows), len(ENDS), self._kicks, KICK_SIZE).copy()
        # The size goes as the square of the entries, since most good kicks are small.
        headings = kicks[..., 1:]
        headings *= np.linalg.norm(headings, axis=-1, keepdims=True) * (modest_kick(problem) / 4)
        return KickChains(problem, designs, kicks)
