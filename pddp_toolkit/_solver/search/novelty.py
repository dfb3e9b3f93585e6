"""Keeping a search from starting twice in the same place."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from pddp_toolkit._solver.guesses.initial_guess import InitialGuess
from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.tuning.search import SEARCH


def _share_of_extent(positions: np.ndarray) -> np.ndarray:
    return np.asarray(SEARCH.new_route * np.ptp(positions, axis=0).max())


class Novelty:
    def __init__(self, near: Callable[[np.ndarray], np.ndarray] = _share_of_extent) -> None:
        """From a route's positions at PROBES, `near` gives how far off a new one must be there."""
        self._near, self._tried = near, np.empty((0, len(PROBES), 3))

    def admits(self, positions: np.ndarray) -> bool:
        """Whether a guess with these positions at PROBES is unlike all that it has admitted."""
        if (np.abs(self._tried - positions).max(axis=2) < self._near(positions)).all(axis=1).any():
            return False
        self._tried = np.append(self._tried, [positions], axis=0)
        return True

    def first_new(
        self, guesses: Iterable[InitialGuess], count: int, most_repeats: int
    ) -> list[InitialGuess]:
        """The first so many that it admits."""
        first = islice(guesses, count + most_repeats)
        return list(islice((g for g in first if self.admits(g.states(PROBES)[:, :3])), count))
