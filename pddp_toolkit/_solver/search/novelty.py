"""Keeping a search from starting twice in the same place."""

import numpy as np

from pddp_toolkit._solver.results.families import PROBES
from pddp_toolkit._solver.tuning.search import SEARCH


class Novelty:
    def __init__(self) -> None:
        self._tried = np.empty((0, len(PROBES), 3))

    def admits(self, positions: np.ndarray) -> bool:
        """Whether a guess with these positions at PROBES is unlike all that it has admitted."""
        near = SEARCH.new_route * np.ptp(positions, axis=0).max()
        if (np.abs(self._tried - positions).max(axis=(1, 2)) < near).any():
            return False
        self._tried = np.append(self._tried, [positions], axis=0)
        return True
