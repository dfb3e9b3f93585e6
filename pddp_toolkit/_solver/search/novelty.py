"""Keeping a search from starting twice in the same place."""

from collections.abc import Callable

import numpy as np

from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.tuning.search import SEARCH


def _share_of_extent(positions: np.ndarray) -> np.ndarray:
    extents = (positions.max(axis=1) - positions.min(axis=1)).max(axis=1)
    return np.asarray(SEARCH.new_route * extents[:, None])


class Novelty:
    def __init__(self, near: Callable[[np.ndarray], np.ndarray] = _share_of_extent) -> None:
        """From routes' positions at PROBES, `near` gives how far off a new one must be there."""
        self._near, self._tried = near, np.empty((len(PROBES), 3, 0), np.float32)

    def admits(self, positions: np.ndarray) -> bool:
        """Whether a guess with these positions at PROBES is unlike all that it has admitted."""
        return bool(self.first_new(positions[None], 1))

    def first_new(self, positions: np.ndarray, count: int) -> list[int]:
        """The indices of the first so many guesses that it admits."""
        given, known = positions.transpose(1, 2, 0).astype(np.float32), self._tried.shape[2]
        every = np.concatenate([self._tried, given], axis=2)
        near = self._near(positions).T.astype(np.float32)[:, None, :, None]
        apart = np.abs(given[..., None] - every[:, :, None])
        is_alike = np.asarray((apart < near).all(axis=(0, 1)))
        is_out = np.asarray(is_alike[:, :known].any(axis=1) | np.isnan(given).any(axis=(0, 1)))
        chosen: list[int] = []
        for index in range(len(positions)):
            if len(chosen) < count and not is_out[index]:
                chosen.append(index)
                is_out |= is_alike[:, known + index]
        self._tried = np.concatenate([self._tried, given[..., chosen]], axis=2)
        return chosen
