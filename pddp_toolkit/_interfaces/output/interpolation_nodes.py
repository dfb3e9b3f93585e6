"""Choosing the times at which to tabulate a trajectory."""

from collections.abc import Callable

import numpy as np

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
    start_us: int,
    end_us: int,
    intervals: int,
    interpolation: str = "HERMITE",
) -> tuple[np.ndarray, np.ndarray]:
    """Return times in whole microseconds and their states, found by adaptive bisection."""
    known: dict[int, np.ndarray] = {}

    def remembered(times_us: np.ndarray) -> np.ndarray:
        wanted = times_us.ravel().tolist()
        if new := sorted(set(wanted) - known.keys()):
            known.update(zip(new, states_at(np.array(new)), strict=True))
        return np.reshape([known[time] for time in wanted], (*times_us.shape, 6))

    count = max(FEWEST_NODES, min(intervals, (end_us - start_us) // SHORTEST_STEP_US) + 1)
    nodes = start_us + np.linspace(0, end_us - start_us, count).round().astype(np.int64)
    while True:
        steps = np.diff(nodes)
        checks = nodes[:-1, None] + (steps[:, None] * CHECKED_FRACTIONS).astype(np.int64)
        true_km, window = remembered(checks)[..., :3], WINDOWS[interpolation]
        errors_km = _worst_errors(nodes, remembered(nodes), checks, true_km, window)
        padded = np.pad(steps, 1, mode="edge")
        is_uneven = steps > LARGEST_STEP_RATIO * np.minimum(padded[:-2], padded[2:])
        is_long = (
            np.linalg.norm(np.diff(remembered(nodes)[:, :3], axis=0), axis=1) > LONGEST_STEP_KM
        )
        to_halve = ((errors_km > TOLERANCE_KM) | is_uneven | is_long) & (
            steps >= 2 * SHORTEST_STEP_US
        )
        if not to_halve.any():
            return nodes, remembered(nodes)
        nodes = np.union1d(nodes, checks[to_halve, 1])


def _worst_errors(
    nodes: np.ndarray, states: np.ndarray, checks: np.ndarray, true_km: np.ndarray, window: int
) -> np.ndarray:
    """Return each interval's largest error over every window that a reader might choose."""
    windows = np.arange(len(nodes) - window + 1)[:, None] + np.arange(window)
    first, width = nodes[windows[:, :1]], np.ptp(nodes[windows], axis=1, keepdims=True)
    origin_km = states[windows[:, :1], :3]
    x, powers = ((nodes[windows] - first) / width)[..., None], np.arange(DEGREE + 1)
    conditions = np.hstack([x**powers, powers * x ** np.maximum(powers - 1, 0)])
    positions, velocities = np.split(states[windows], 2, axis=-1)
    targets = np.hstack([positions - origin_km, velocities * width[..., None] / 1e6])
    coefficients = np.linalg.solve(conditions[:, : DEGREE + 1], targets[:, : DEGREE + 1])
    errors_km = np.zeros(len(checks))
    for intervals in windows.T[:-1]:
        x = ((checks[intervals] - first) / width)[..., None]
        misses = origin_km + x**powers @ coefficients - true_km[intervals]
        np.maximum.at(errors_km, intervals, np.linalg.norm(misses, axis=-1).max(axis=1))
    return errors_km
