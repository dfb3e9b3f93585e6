"""Guesses for one leg between fixed ends: spirals, blends and splices, and then random kicks."""

from collections.abc import Iterator
from itertools import count, islice, zip_longest

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, START_TIME
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts, in_reverse
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.novelty import Novelty
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.guesses.splices import splices
from pddp_toolkit._solver.search.archive import CandidatePool
from pddp_toolkit._solver.search.state import Search
from pddp_toolkit._solver.search.structure import winding_of

#: How many guesses of each kind are made at one design. Spirals get twice as many.
GUESSES_PER_KIND = 3
#: How many starts make one random round.
STARTS_PER_ROUND = 8
#: A kick is at most this speed, non-dimensional, and at most this fraction of the engine's Δv.
LARGEST_KICK, MODEST_KICK = 0.6, 0.5
#: After this many rounds, what the starts have found tells how hard the transfer is.
TELLING_ROUNDS = 2


def modest_kick(problem: ScaledProblem) -> float:
    return min(LARGEST_KICK, MODEST_KICK * problem.full_burn_delta_v(problem.boundary.duration))


class Starts:
    """The planned guesses of a search, and its rounds of random ones."""

    #: No more guesses are planned once this fraction of the starts has reached the best solution.
    sufficient_fraction = 0.0

    def __init__(
        self, problem: ScaledProblem, revolutions: int | None, novelty: Novelty | None = None
    ) -> None:
        self._problem, self._revolutions = problem, revolutions
        self._coasts, self._winding = end_coasts(problem), winding_of(problem, revolutions)
        self._rounds, self._novelty = count(), novelty or Novelty()
        self._spiral_count = 2 * GUESSES_PER_KIND
        #: Whether random guesses are only a last resort, since they seldom make the right turns.
        self.trusts_planned = self._winding.decides_the_route

    @classmethod
    def of(cls, search: Search) -> "Starts":
        return cls(search.problem, search.transfer.revolutions)

    def planned(self) -> Iterator[list[InitialGuess]]:
        """Batches of guesses. A later batch is worth trying only if the earlier ones all fail."""
        problem, coasts, winding = self._problem, self._coasts, self.take_spirals()
        blends = islice(periodic_blends(problem, *coasts), GUESSES_PER_KIND)
        others = [*blends, *splices(*coasts, GUESSES_PER_KIND)]
        if self._winding.is_known and winding:
            yield winding[:2]
            winding = winding[2:]
        yield winding + others

    def take_spirals(self) -> list[InitialGuess]:
        """The likeliest spirals, which are then left out of the planned guesses."""
        taken, self._spiral_count = self._spiral_count, 0
        return list(islice(spirals(self._problem, self._revolutions), taken))

    def likeliest(self, first: int, number: int) -> list[InitialGuess]:
        """Some planned guesses, ranked as the first of each kind, then the second, and so on."""
        problem, coasts, most = self._problem, self._coasts, first + number
        kinds = [list(islice(spirals(problem, self._revolutions), most))]
        if not (kinds[0] and self._winding.favours_spirals):
            kinds += [list(islice(periodic_blends(problem, *coasts), most)), splices(*coasts, most)]
        return [guess for rank in zip_longest(*kinds) for guess in rank if guess][first:most]

    def kicked(self, rng: np.random.Generator, most: int) -> list[InitialGuess]:
        """Random guesses that branch off the end orbits."""
        guesses = kicked_guesses(
            self._coasts, modest_kick(self._problem), False, self._novelty.admits, rng
        )
        return list(islice(guesses, most))

    def random(
        self,
        candidates: CandidatePool,
        rng: np.random.Generator,
        most: int = STARTS_PER_ROUND,
        off_routes: bool = False,
    ) -> list[InitialGuess]:
        """One round of kicked guesses, none of which resembles an earlier one.

        Rounds branch off the end orbits and off the best routes in alternation. Where the
        constraints are in the way, half the rounds of each kind keep clear of them.
        """
        bases, number = self._coasts, next(self._rounds)
        if (off_routes or number % 2) and (parents := candidates.best_flights()):
            early, late = (parents[i] for i in rng.integers(len(parents), size=2))
            # Kicked coasts are paired on one clock.
            is_in_step = np.array_equal(*(f.params[[DURATION, START_TIME]] for f in (early, late)))
            bases = early, in_reverse(late if is_in_step else early)
        keep_clear = number % 4 in (0, 3) and candidates.are_obstructed
        # Even a route that is out of reach tells the user how much thrust is missing.
        is_desperate = candidates.cheapest is None and number >= TELLING_ROUNDS
        largest_kick = LARGEST_KICK if is_desperate else modest_kick(self._problem)
        guesses = kicked_guesses(bases, largest_kick, keep_clear, self._novelty.admits, rng)
        return list(islice(guesses, most))
