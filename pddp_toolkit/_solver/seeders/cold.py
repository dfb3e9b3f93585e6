"""The multistart of a search that has no guess, and the rule that stops it."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import TypeAlias

import numpy as np

from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem
from pddp_toolkit._flight.propagation.flight import end_outputs
from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.results.families import SAME_COST
from pddp_toolkit._solver.search.state import EASY_FRACTION, Search
from pddp_toolkit._solver.seeders.analytic import TELLING_ROUNDS, Starts
from pddp_toolkit._solver.seeders.free_ends import DesignStarts
from pddp_toolkit._solver.seeders.missions import MissionStarts
from pddp_toolkit._solver.seeders.splines import screen_splines

#: The most random rounds of a search.
MOST_ROUNDS = 16
#: The rounds without gain after which the search stops, by the least fraction of the starts that
#: must have reached the best route.
PATIENCE = ((0.75, 1), (0.5, 2), (EASY_FRACTION, 4), (0.0, 6))
#: If fewer than this fraction reach it, populations make better use of the time than starts do.
HARD_FRACTION = 0.08
#: Below this fraction of the circular speed, the Δv about one body has one minimum for each number
#: of revolutions. Of 500 random transfers, other guesses beat the spirals only from 0.75 on.
GENTLE_DELTA_V = 0.6

GuessSource: TypeAlias = Starts | DesignStarts | MissionStarts


class ColdStarts:
    """Three seeders that draw on one source of guesses, so that none repeats another's."""

    def __init__(
        self, source: Callable[[Search], GuessSource], enough_hits: float = np.inf
    ) -> None:
        """Random rounds are needless once `enough_hits` planned starts agree."""
        self._new_source, self._enough_hits = source, enough_hits
        self._source: GuessSource | None = None
        self._dismissal = ""
        self._batches: Iterable[list[InitialGuess]] = ()

    def _source_for(self, search: Search) -> GuessSource:
        if self._source is None:
            self._source = self._new_source(search)
            self._batches = self._source.planned()
            search.are_starts_diverse = not self._source.trusts_planned
        return self._source

    def screen_as_splines(self, search: Search) -> None:
        self._source_for(search)
        self._batches = list(self._batches)
        screen_splines(search, [*chain.from_iterable(self._batches)])
        if search.archive.is_solved and search.trusts_splines:
            self._dismissal = "the splines have given a solution"

    def try_spirals(self, search: Search) -> None:
        """Try a spiral for each number of revolutions, which may settle a flight about one body."""
        source = self._source_for(search)
        assert isinstance(source, Starts)
        search.try_guesses(source.take_spirals())
        best = search.archive.candidates.best_solved
        if best and best.delta_v < GENTLE_DELTA_V * _least_circular_speed(search.problem):
            search.conclusion, search.certainty = "the spirals have given a cheap flight", "settled"

    def dismiss(self, search: Search, reason: str) -> None:
        """Skip the planned and the random starts, which could not match a seeder's own guesses."""
        self._dismissal, search.are_starts_diverse = reason, False

    def try_planned(self, search: Search) -> str | None:
        if self._dismissal:
            return self._dismissal
        source = self._source_for(search)
        for guesses in self._batches:
            search.try_guesses(guesses)
            if search.archive.is_solved and search.hit_fraction >= source.sufficient_fraction:
                break
            if search.is_outdated:
                break
        return None

    def try_random(self, search: Search) -> str | None:
        if self._dismissal:
            return self._dismissal
        source, archive = self._source_for(search), search.archive
        if search.is_outdated:
            return "their durations are far above the least time so far"
        if archive.is_solved and source.trusts_planned:
            return "the planned starts have found the number of revolutions"
        if archive.is_solved and archive.families[0].hits >= self._enough_hits:
            return "the planned starts agree"
        # Screening as splines is worth several rounds.
        quiet_rounds = TELLING_ROUNDS + 1 if archive.splines and archive.is_solved else 0
        for number in range(TELLING_ROUNDS if source.trusts_planned else MOST_ROUNDS):
            is_hard = archive.is_solved and search.hit_fraction < HARD_FRACTION
            if archive.too_fast or (
                number >= TELLING_ROUNDS and is_hard and search.policy.uses_splines
            ):
                break
            before = archive.best_cost
            search.try_guesses(source.random(archive.candidates, search.rng))
            quiet_rounds = 0 if archive.best_cost < (1 - SAME_COST) * before else quiet_rounds + 1
            if quiet_rounds >= _patience(search):
                break
        return None

    def try_again(self, search: Search) -> None:
        """Make the planned and the random starts afresh, for the search's present problem."""
        self._source, self._dismissal = None, ""
        self.try_planned(search)
        self.try_random(search)

    def try_likeliest(
        self, search: Search, take: Callable[[Search, list[InitialGuess]], None]
    ) -> None:
        """Make only the two likeliest starts."""
        take(search, self._new_source(search).likeliest(0, 2))


def _least_circular_speed(problem: ScaledProblem) -> float:
    ends = end_outputs(problem)
    offsets = ends.bodies[..., :3] - ends.cartesian[:, None, :3]
    return float(np.sqrt((ends.bodies[..., 3] / np.linalg.norm(offsets, axis=2)).sum(axis=1).min()))


def _patience(search: Search) -> int:
    archive = search.archive
    fraction = search.hit_fraction or len(archive.too_slow) / max(1, archive.starts)
    if not fraction:
        return MOST_ROUNDS
    return next(rounds for least, rounds in PATIENCE if fraction >= least)
