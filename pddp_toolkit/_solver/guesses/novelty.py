"""Keeping a search from starting twice in the same place."""

import math
from collections.abc import Callable

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._solver.results.families import PROBES

#: A start must differ from each earlier one by this fraction of its extent. The starts that look
#: cheapest crowd round a few routes, and the best route is often not among those.
NEW_ROUTE = 0.25


def _fraction_of_extent(positions: np.ndarray) -> np.ndarray:
    extents = (positions.max(axis=1) - positions.min(axis=1)).max(axis=1)
    return np.asarray(NEW_ROUTE * extents[:, None])


class Novelty:
    def __init__(self, near: Callable[[np.ndarray], np.ndarray] = _fraction_of_extent) -> None:
        """`near` maps the positions of routes at `PROBES` to the distances that make one new."""
        self._near, self._tried = near, np.empty((0, len(PROBES), 3))

    def admits(self, positions: np.ndarray) -> bool:
        """Whether a guess with these positions at PROBES is unlike all that it has admitted."""
        return bool(self.first_new(positions[None], 1))

    def first_new(self, positions: np.ndarray, count: int) -> list[int]:
        """Admit up to `count` guesses in order, and return their indices."""
        known, every = len(self._tried), np.concatenate([self._tried, positions])
        near = np.full(positions.shape[:2], self._near(positions), float)
        rows = np.arange(known + count)
        rows = rows[: _admit(np.ascontiguousarray(every), near, rows)]
        self._tried = every[rows]
        return [row - known for row in rows[known:].tolist()]


@entry
def _admit(positions: np.ndarray, near: np.ndarray, rows: np.ndarray) -> int:
    """Fill in the `rows` of the positions that are admitted, and return how many they are.

    `near` has a row for each of the last positions. Those before them are admitted already.
    """
    admitted = known = len(positions) - len(near)
    for n in range(known, len(positions)):
        is_new = admitted < len(rows)
        for probe in range(near.shape[1]):
            is_new &= not math.isnan(positions[n, probe, 0])
        for earlier in range(admitted):
            for i in range(3 * near.shape[1] if is_new else 0):
                apart = positions[n, i // 3, i % 3] - positions[rows[earlier], i // 3, i % 3]
                if abs(apart) >= near[n - known, i // 3]:
                    break
            else:
                is_new = False
        if is_new:
            rows[admitted], admitted = n, admitted + 1
    return admitted
