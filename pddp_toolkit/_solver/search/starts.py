"""Which guesses a search starts from when it has no guess."""

from itertools import count, islice, zip_longest

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, START_TIME
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts, in_reverse
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.guesses.splices import splices
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.novelty import Novelty

SPIRALS = 6
SEARCH_BLENDS = 3
SPLICES = 3
#: Beyond this many radians a kick scrambles the phase, and one more turn hardly matters.
LONG_FLIGHT_RADIANS = 150.0
#: About a single body, and beyond this many, routes differ only in their number of turns.
LONG_KEPLERIAN_RADIANS = 50.0
SEARCH_STARTS_PER_ROUND = 8
#: In the unit of speed; and as a share of the engine's Δv, unless so many rounds find nothing.
SEARCH_LARGEST_KICK = 0.6
MODEST_KICK = 0.5
MODEST_ROUNDS = 2
#: How many of the best candidates the kicks branch off.
SEARCH_PARENTS = 3


class Starts:
    """The planned guesses of one search, and its rounds of random ones."""

    #: No more are planned once this share of the starts has hit the best solution.
    sufficient_share = 0.0

    def __init__(
        self, problem: ScaledProblem, revolutions: int | None, novelty: Novelty | None = None
    ) -> None:
        self._problem, self._revolutions = problem, revolutions
        self._coasts = end_coasts(problem)
        self._turns = count()
        self._novelty = novelty or Novelty()
        radians = max(
            abs(
                running_integral(
                    orbital_rates(coast.steps, problem.boundary.duration), coast.fractions
                )[-1]
            )
            for coast in self._coasts
        )
        self._are_turns_clear = radians > LONG_FLIGHT_RADIANS or revolutions is not None
        is_keplerian = len(problem.model.body_names) == 1 and radians > LONG_KEPLERIAN_RADIANS
        #: Whether random guesses are a last resort only, since they seldom make the right turns.
        self.trusts_planned_turns = self._are_turns_clear or is_keplerian

    def planned(self) -> list[list[InitialGuess]]:
        """Batches of guesses; a later batch is worth trying only if the earlier ones all fail."""
        problem, coasts = self._problem, self._coasts
        turning = list(islice(spirals(problem, self._revolutions), SPIRALS))
        others = [
            *islice(periodic_blends(problem, *coasts), SEARCH_BLENDS),
            *splices(*coasts, SPLICES),
        ]
        if self._are_turns_clear and turning:
            return [turning[:2], turning[2:] + others]
        return [turning + others]

    def likeliest(self, first: int, number: int) -> list[InitialGuess]:
        """Some planned guesses, ranked as the first of each kind, then the second, and so on."""
        problem, coasts, most = self._problem, self._coasts, first + number
        kinds = [list(islice(spirals(problem, self._revolutions), most))]
        if not (kinds[0] and (self.trusts_planned_turns or len(problem.model.body_names) == 1)):
            kinds += [list(islice(periodic_blends(problem, *coasts), most)), splices(*coasts, most)]
        return [guess for rank in zip_longest(*kinds) for guess in rank if guess][first:most]

    def kicked(self, rng: np.random.Generator, most: int) -> list[InitialGuess]:
        """Random guesses that branch off the end orbits."""
        guesses = kicked_guesses(self._coasts, self._modest_kick, False, self._novelty.admits, rng)
        return list(islice(guesses, most))

    @property
    def _modest_kick(self) -> float:
        delta_v = self._problem.full_burn_delta_v(self._problem.boundary.duration)
        return min(SEARCH_LARGEST_KICK, MODEST_KICK * delta_v)

    def random(
        self,
        candidates: CandidatePool,
        rng: np.random.Generator,
        most: int = SEARCH_STARTS_PER_ROUND,
        off_routes: bool = False,
    ) -> list[InitialGuess]:
        """One round of kicked guesses, none of them like an earlier one.

        Rounds take turns to branch off the end orbits and off the best routes so far. Where the
        constraints are in the way, half the rounds of each kind keep clear of them.
        """
        bases, turn = self._coasts, next(self._turns)
        if (off_routes or turn % 2) and (parents := candidates.best_flights(SEARCH_PARENTS)):
            early, late = (parents[i] for i in rng.integers(len(parents), size=2))
            # Kicked coasts are paired on one clock.
            is_in_step = np.array_equal(*(f.params[[DURATION, START_TIME]] for f in (early, late)))
            bases = early, in_reverse(late if is_in_step else early)
        keep_clear = turn % 4 in (0, 3) and candidates.are_obstructed
        largest_kick = self._modest_kick
        if candidates.cheapest is None and turn >= MODEST_ROUNDS:
            # Even a route that is out of reach tells the user how much thrust is missing.
            largest_kick = SEARCH_LARGEST_KICK
        guesses = kicked_guesses(bases, largest_kick, keep_clear, self._novelty.admits, rng)
        return list(islice(guesses, most))
