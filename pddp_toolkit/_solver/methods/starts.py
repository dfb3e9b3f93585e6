"""Which paths a search starts from when it has no guess."""

from itertools import count, islice

import numpy as np

from pddp_toolkit._flight.propagation.mesh import orbital_rates, running_integral
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem
from pddp_toolkit._solver.guesses.blends import periodic_blends
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess, end_coasts, in_reverse, splices
from pddp_toolkit._solver.guesses.kicks import kicked_guesses
from pddp_toolkit._solver.guesses.spirals import spirals
from pddp_toolkit._solver.methods.candidates import CandidatePool
from pddp_toolkit._solver.results.families import PROBES

_STARTS_PER_ROUND = 8
# Beyond this many radians a kick scrambles the phase, and one more turn hardly changes the cost.
_LONG_FLIGHT_RADIANS = 150.0
# About a single body, and beyond this many, routes differ only in their number of turns.
_LONG_KEPLERIAN_RADIANS = 50.0
_LARGEST_KICK, _MODEST_ROUNDS = 0.6, 2
# A random path must differ from each earlier one by this share of its size. The cheapest-looking
# paths crowd round a few routes, and the best route is often not among those.
_NEW_PATH = 0.25
_PARENTS = 3


class Starts:
    def __init__(self, problem: ScaledProblem, revolutions: int | None) -> None:
        self._problem, self._revolutions = problem, revolutions
        self._coasts = end_coasts(problem)
        self._turns = count()
        self._tried = np.empty((0, len(PROBES), 3))
        radians = max(
            abs(running_integral(orbital_rates(coast.steps, problem.duration), coast.fractions)[-1])
            for coast in self._coasts
        )
        self._are_turns_clear = radians > _LONG_FLIGHT_RADIANS or revolutions is not None
        has_no_flybys = len(problem.body_names) == 1 and radians > _LONG_KEPLERIAN_RADIANS
        #: Whether random paths are a last resort only, since they seldom make the right turns.
        self.is_spiral = self._are_turns_clear or has_no_flybys

    def planned(self) -> list[list[InitialGuess]]:
        """Batches of paths; a later batch is worth trying only if the earlier ones all fail."""
        problem, coasts = self._problem, self._coasts
        turning = list(islice(spirals(problem, self._revolutions), 6))
        others = [*islice(periodic_blends(problem, *coasts), 3), *splices(*coasts, count=3)]
        if self._are_turns_clear and turning:
            return [turning[:2], turning[2:] + others]
        return [turning + others]

    def random(self, routes: CandidatePool, rng: np.random.Generator) -> list[InitialGuess]:
        """One round of kicked paths, none of them like an earlier one.

        Rounds take turns to branch off the end orbits and off the best routes so far. Where the
        constraints are in the way, half the rounds of each kind keep clear of them.
        """
        problem, bases, turn = self._problem, self._coasts, next(self._turns)
        if turn % 2 and (parents := routes.best_flights(_PARENTS)):
            early, late = (parents[i] for i in rng.integers(len(parents), size=2))
            bases = early, in_reverse(late)
        keep_clear = turn % 4 in (0, 3) and routes.are_obstructed
        largest_kick = min(_LARGEST_KICK, 0.5 * problem.full_burn_delta_v(problem.duration))
        if routes.cheapest is None and turn >= _MODEST_ROUNDS:
            # Even a route that is out of reach tells the user how much thrust is missing.
            largest_kick = _LARGEST_KICK
        guesses = kicked_guesses(bases, largest_kick, keep_clear, self._is_new, rng)
        return list(islice(guesses, _STARTS_PER_ROUND))

    def _is_new(self, positions: np.ndarray) -> bool:
        near = _NEW_PATH * np.ptp(positions, axis=0).max()
        if (np.abs(self._tried - positions).max(axis=(1, 2)) < near).any():
            return False
        self._tried = np.append(self._tried, [positions], axis=0)
        return True
