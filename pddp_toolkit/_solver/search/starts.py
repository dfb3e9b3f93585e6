"""Which guesses a search starts from when it has no guess."""

from itertools import count, islice, zip_longest

import numpy as np

from pddp_toolkit._compiler.layout import DURATION, START_TIME
from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts, in_reverse
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.guesses.splices import splices
from pddp_toolkit._solver.search.candidates import CandidatePool
from pddp_toolkit._solver.search.novelty import Novelty
from pddp_toolkit._solver.tuning.search import SEARCH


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
            abs(running_integral(orbital_rates(coast.steps, problem.duration), coast.fractions)[-1])
            for coast in self._coasts
        )
        self._are_turns_clear = radians > SEARCH.long_flight_radians or revolutions is not None
        is_keplerian = len(problem.body_names) == 1 and radians > SEARCH.long_keplerian_radians
        #: Whether random guesses are a last resort only, since they seldom make the right turns.
        self.trusts_planned_turns = self._are_turns_clear or is_keplerian

    def planned(self) -> list[list[InitialGuess]]:
        """Batches of guesses; a later batch is worth trying only if the earlier ones all fail."""
        problem, coasts = self._problem, self._coasts
        turning = list(islice(spirals(problem, self._revolutions), SEARCH.spirals))
        others = [
            *islice(periodic_blends(problem, *coasts), SEARCH.blends),
            *splices(*coasts, SEARCH.splices),
        ]
        if self._are_turns_clear and turning:
            return [turning[:2], turning[2:] + others]
        return [turning + others]

    def likeliest(self, first: int, number: int) -> list[InitialGuess]:
        """Some planned guesses, ranked as the first of each kind, then the second, and so on."""
        problem, coasts, most = self._problem, self._coasts, first + number
        kinds = [list(islice(spirals(problem, self._revolutions), most))]
        if not (kinds[0] and (self.trusts_planned_turns or len(problem.body_names) == 1)):
            kinds += [list(islice(periodic_blends(problem, *coasts), most)), splices(*coasts, most)]
        return [guess for rank in zip_longest(*kinds) for guess in rank if guess][first:most]

    def kicked(self, rng: np.random.Generator, most: int) -> list[InitialGuess]:
        """Random guesses that branch off the end orbits."""
        guesses = kicked_guesses(self._coasts, self._modest_kick, False, self._novelty.admits, rng)
        return list(islice(guesses, most))

    @property
    def _modest_kick(self) -> float:
        delta_v = self._problem.full_burn_delta_v(self._problem.duration)
        return min(SEARCH.largest_kick, SEARCH.modest_kick * delta_v)

    def random(
        self,
        candidates: CandidatePool,
        rng: np.random.Generator,
        most: int = SEARCH.starts_per_round,
        off_routes: bool = False,
    ) -> list[InitialGuess]:
        """One round of kicked guesses, none of them like an earlier one.

        Rounds take turns to branch off the end orbits and off the best routes so far. Where the
        constraints are in the way, half the rounds of each kind keep clear of them.
        """
        bases, turn = self._coasts, next(self._turns)
        if (off_routes or turn % 2) and (parents := candidates.best_flights(SEARCH.parents)):
            early, late = (parents[i] for i in rng.integers(len(parents), size=2))
            # Kicked coasts are paired on one clock.
            is_in_step = np.array_equal(*(f.params[[DURATION, START_TIME]] for f in (early, late)))
            bases = early, in_reverse(late if is_in_step else early)
        keep_clear = turn % 4 in (0, 3) and candidates.are_obstructed
        largest_kick = self._modest_kick
        if candidates.cheapest is None and turn >= SEARCH.modest_rounds:
            # Even a route that is out of reach tells the user how much thrust is missing.
            largest_kick = SEARCH.largest_kick
        guesses = kicked_guesses(bases, largest_kick, keep_clear, self._novelty.admits, rng)
        return list(islice(guesses, most))
