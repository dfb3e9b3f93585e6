"""Many coasts at once, good to a few digits: enough to tell where each of them leads."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES, LANE_ROWS, ROW_WIDTH
from pddp_toolkit._compiler.runtime.simd import aligned_zeros
from pddp_toolkit._flight.integrators.coast_lanes import APSIS_SIZE, fly_coasts
from pddp_toolkit._flight.propagation.scaled_problem import ScaledProblem

_STEP_RADIANS = 0.2
# On average; a coast that is caught about a small body has hundreds.
_MOST_APSES = 64


class RoughCoasts(NamedTuple):
    #: The Cartesian state at each one's end; NaN if it has crashed.
    finals: np.ndarray
    #: Rows as `coast_lanes` lays them out, in the order of flight for any one coast.
    apses: np.ndarray
    steps: int


def rough_coasts(
    problem: ScaledProblem,
    states: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    keep_clear: bool = False,
) -> RoughCoasts:
    """From Cartesian states, between fractions. With `keep_clear`, any violation is a crash."""
    sources = np.column_stack([problem.dynamics.from_cartesian(states), starts])
    finals = np.full((len(sources), COORDINATES), np.nan)
    apses = np.empty((_MOST_APSES * len(sources), APSIS_SIZE))
    found, steps = fly_coasts(
        problem.coasting_routine,
        problem.params(),
        problem.constants,
        np.array([_STEP_RADIANS, keep_clear]),
        np.ascontiguousarray(sources, float),
        np.ascontiguousarray(ends, float),
        aligned_zeros(3, LANE_ROWS, ROW_WIDTH),
        np.empty((2, ROW_WIDTH), np.int64),
        finals,
        apses,
    )
    return RoughCoasts(finals, apses[:found].copy(), steps)
