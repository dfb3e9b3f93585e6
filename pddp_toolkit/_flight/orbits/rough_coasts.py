"""Many coasts at once, to the few digits that show where each of them leads."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, LANE_ROWS, LANES
from pddp_toolkit._compiler.runtime.simd import aligned_zeros
from pddp_toolkit._flight.integrators.coast_lanes import APSIS_SIZE, STOP_SIZE, propagate_coasts
from pddp_toolkit._flight.problem.scaled_problem import ScaledProblem

_STEP_RADIANS = 0.28
# The rows that are allocated for each coast's apses, and for its trace. All coasts share them,
# since one that a small body captures has hundreds of apses.
_MOST_APSES, _MOST_TRACED = 64, 256


class RoughCoasts(NamedTuple):
    #: The Cartesian state at the end of each coast, or NaN if it crashed.
    finals: np.ndarray
    #: Rows in the layout of `coast_lanes`. Those of any one coast are in the order of propagation.
    apses: np.ndarray
    steps: int


def rough_coasts(
    problem: ScaledProblem,
    states: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    keep_clear: bool = False,
    *,
    is_traced: bool = False,
) -> RoughCoasts:
    """Propagate Cartesian states between fractions. With `keep_clear`, any violation is a crash.

    If `is_traced`, the apses include a point of kind 0 about every half radian.
    """
    apses = np.empty(((_MOST_TRACED if is_traced else _MOST_APSES) * len(starts), APSIS_SIZE))
    coordinates = problem.model.dynamics.from_cartesian(states)
    firsts = np.zeros(len(starts), np.int64)
    finals, found, steps = _propagate(
        problem, coordinates, starts, ends[:, None], firsts, keep_clear, apses, is_traced
    )
    return RoughCoasts(finals[:, 0, :COORDINATES], apses[:found], steps)


def coasts_through(
    problem: ScaledProblem,
    coordinates: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    keep_clear: bool,
) -> np.ndarray:
    """Return a stop of `coast_lanes` for each coast and fraction, or NaN where it does not reach.

    The `stops` are one row for all the coasts, or a row for each. They are in the order of
    propagation, and each coast must start before the last.
    """
    all_stops = np.broadcast_to(stops, (len(starts), stops.shape[-1])).copy()
    senses = np.sign(all_stops[:, -1:] - all_stops[:, :1])
    firsts = (senses * (all_stops[:, :-1] - starts[:, None]) <= 0).sum(axis=1)
    no_apses = np.empty((0, APSIS_SIZE))
    return _propagate(problem, coordinates, starts, all_stops, firsts, keep_clear, no_apses)[0]


def _propagate(
    problem: ScaledProblem,
    coordinates: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    firsts: np.ndarray,
    keep_clear: bool,
    apses: np.ndarray,
    is_traced: bool = False,
) -> tuple[np.ndarray, int, int]:
    finals = np.full((*stops.shape, STOP_SIZE), np.nan)
    found, steps = propagate_coasts(
        problem.model.coasting_routine,
        problem.params(),
        problem.model.constants,
        np.array([_STEP_RADIANS, keep_clear]),
        np.ascontiguousarray(np.column_stack([coordinates, starts]), float),
        np.ascontiguousarray(stops, float),
        firsts,
        aligned_zeros(3, LANE_ROWS, LANES, dtype=np.float32),
        np.empty((3, LANES), np.int64),
        finals,
        apses,
        is_traced,
    )
    return finals, found, steps
