"""Choosing the times at which to tabulate a trajectory."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyvander

DEGREE = 7
#: The number of nodes in one polynomial. Hermite's matches the velocity at each, as well as the
#: position.
WINDOWS = {"HERMITE": (DEGREE + 1) // 2, "LAGRANGE": DEGREE + 1}
#: Some readers need this many nodes in a segment, whatever the method.
FEWEST_NODES = DEGREE + 1
TOLERANCE_KM = 1e-4
# Halving stops here, so that a gap in an unconverged trajectory cannot keep it going.
SHORTEST_STEP_US = 250_000
# Uneven neighbours make a polynomial swing, and may lead a reader to extrapolate.
LARGEST_STEP_RATIO = 2.5
# A reader whose clock is not TDB sees velocities that are off by 3 parts in 1e10. Over steps of
# this length, that moves an interpolated position by less than the tolerance.
LONGEST_STEP_KM = 2e6
CHECKED_FRACTIONS = np.array([0.25, 0.5, 0.75])


def place_nodes(
    states_at: Callable[[np.ndarray], np.ndarray],
    edges_us: Sequence[int],
    intervals: Sequence[int],
    interpolation: str = "HERMITE",
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each arc's times in whole microseconds and their states, found by adaptive bisection.

    The arcs lie between the edges, and start with about so many `intervals`. No polynomial spans an
    edge. All arcs are refined together, since a spiral has thousands, with few nodes in each.
    """
    states_at, window = _Remembered(states_at), np.arange(WINDOWS[interpolation])
    nodes = np.unique(np.concatenate(list(map(_even_nodes, pairwise(edges_us), intervals))))
    is_new = np.ones(len(nodes), dtype=bool)
    while True:
        steps, arcs = np.diff(nodes), np.searchsorted(edges_us, nodes[:-1], side="right")
        checks = nodes[:-1, None] + (steps[:, None] * CHECKED_FRACTIONS).astype(np.int64)
        states, true_km = states_at(nodes), states_at(checks)[..., :3]
        windows = np.arange(len(nodes) - window[-1])[:, None] + window
        # A window without a new node has passed already.
        windows = windows[(arcs[windows[:, 0]] == arcs[windows[:, -2]]) & is_new[windows].any(1)]
        is_wrong = _worst_errors(nodes, states, checks, true_km, windows) > TOLERANCE_KM
        is_long = np.linalg.norm(np.diff(states[:, :3], axis=0), axis=1) > LONGEST_STEP_KM
        to_halve = (is_wrong | _is_uneven(steps, arcs) | is_long) & (steps >= 2 * SHORTEST_STEP_US)
        if not to_halve.any():
            places = pairwise(nodes.searchsorted(edges_us))
            return [(nodes[i : j + 1], states[i : j + 1]) for i, j in places]
        after = 1 + np.flatnonzero(to_halve)
        is_new = np.insert(np.zeros(len(nodes), dtype=bool), after, True)
        nodes = np.insert(nodes, after, checks[to_halve, 1])


class _Remembered:
    """A function of times that evaluates each only once, as a check may become a node."""

    def __init__(self, states_at: Callable[[np.ndarray], np.ndarray]) -> None:
        self._states_at = states_at
        self._times_us, self._states = np.empty(0, dtype=np.int64), np.empty((0, 6))

    def __call__(self, times_us: np.ndarray) -> np.ndarray:
        if len(new := np.unique(times_us[~np.isin(times_us, self._times_us)])):
            places = self._times_us.searchsorted(new)
            self._times_us = np.insert(self._times_us, places, new)
            self._states = np.insert(self._states, places, self._states_at(new), axis=0)
        return np.asarray(self._states[self._times_us.searchsorted(times_us)])


def _even_nodes(span_us: tuple[int, int], intervals: int) -> np.ndarray:
    start_us, end_us = span_us
    count = max(FEWEST_NODES, min(intervals, (end_us - start_us) // SHORTEST_STEP_US) + 1)
    return start_us + np.linspace(0, end_us - start_us, count).round().astype(np.int64)


def _is_uneven(steps: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """Return whether each step is far longer than a neighbour in its own arc."""
    is_uneven, is_inner = np.zeros(len(steps), dtype=bool), arcs[:-1] == arcs[1:]
    is_uneven[:-1] |= is_inner & (steps[:-1] > LARGEST_STEP_RATIO * steps[1:])
    is_uneven[1:] |= is_inner & (steps[1:] > LARGEST_STEP_RATIO * steps[:-1])
    return is_uneven


def _worst_errors(
    nodes: np.ndarray,
    states: np.ndarray,
    checks: np.ndarray,
    true_km: np.ndarray,
    windows: np.ndarray,
) -> np.ndarray:
    """Return each interval's largest error over these windows of nodes, which a reader may use."""
    first, width = nodes[windows[:, :1]], np.ptp(nodes[windows], axis=1, keepdims=True)
    origin_km = states[windows[:, :1], :3]
    powers = polyvander((nodes[windows] - first) / width, DEGREE)
    conditions = np.hstack([powers, np.arange(DEGREE + 1) * np.roll(powers, 1, axis=-1)])
    positions, velocities = np.split(states[windows], 2, axis=-1)
    targets = np.hstack([positions - origin_km, velocities * width[..., None] / 1e6])
    coefficients = np.linalg.solve(conditions[:, : DEGREE + 1], targets[:, : DEGREE + 1])
    errors_km = np.zeros(len(checks))
    for intervals in windows.T[:-1]:
        powers = polyvander((checks[intervals] - first) / width, DEGREE)
        misses = origin_km + powers @ coefficients - true_km[intervals]
        np.maximum.at(errors_km, intervals, np.linalg.norm(misses, axis=-1).max(axis=1))
    return errors_km
