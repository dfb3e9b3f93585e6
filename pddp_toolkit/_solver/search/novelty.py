"""Keeping a search from starting twice in the same place."""

from collections.abc import Callable

import numpy as np

from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.tuning.search import SEARCH


def _share_of_extent(positions: np.ndarray) -> np.ndarray:
    return np.full(len(PROBES), SEARCH.new_route * np.ptp(positions, axis=0).max())


class Novelty:
    def __init__(self, near: Callable[[np.ndarray], np.ndarray] = _share_of_extent) -> None:
        """From a route's positions at PROBES, `near` gives how far off a new one must be there."""
        self._near, self._tried, self._count = near, np.empty((3 * len(PROBES), 32)), 0

    def admits(self, positions: np.ndarray) -> bool:
        """Whether a guess with these positions at PROBES is unlike all that it has admitted."""
        near = self._near(positions).repeat(3)[:, None]
        tried, flat = self._tried[:, : self._count], positions.reshape(-1, 1)
        if np.isnan(flat).any() or not (np.abs(tried - flat) >= near).any(axis=0).all():
            return False
        if self._count == self._tried.shape[1]:
            self._tried = np.tile(self._tried, 2)
        self._tried[:, self._count], self._count = flat[:, 0], self._count + 1
        return True
