"""Thousands of rough coasts, flown side by side, of which only stops and apses are kept.

An *apsis* is an extreme of the pull Σ GM/r³, so it belongs to whichever body rules there.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    LANE_CARTESIAN,
    LANE_DEPTH,
    LANE_END,
    LANE_FRACTION,
    LANE_PULL,
    LANE_RATES,
    ROW_WIDTH,
)
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import call_routine

#: Columns of an apsis after its Cartesian state. The kind is one of the next two.
FRACTION, KIND, COAST, APSIS_SIZE = range(COORDINATES, COORDINATES + 4)
#: Columns of a stop after its Cartesian state: the last step's mean acceleration, and the pull.
ACCELERATION, PULL, STOP_SIZE = COORDINATES, COORDINATES + 3, COORDINATES + 4
APOAPSIS, PERIAPSIS = 1.0, -1.0
_IDLE, _HUGE_PULL = -1, 1e300
# The error of a pass close to a point mass can leave a coast in a tiny orbit about it.
_MOST_STEPS = 4000


@entry
def fly_coasts(
    routine: int,
    params: np.ndarray,
    constants: np.ndarray,
    settings: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    next_stops: np.ndarray,
    blocks: np.ndarray,
    lanes: np.ndarray,
    finals: np.ndarray,
    apses: np.ndarray,
) -> tuple[int, int]:
    """Return the numbers of apses and of steps. Apses for which there is no room are left out.

    A row of `starts` has the model's coordinates and the fraction. That coast flies to each of its
    `stops` from its entry of `next_stops` on, and fills in `finals` there, until it crashes.
    `settings` is the routine's `extra`.
    The three `blocks` must hold zeros, and `lanes` is two rows of working memory.
    """
    coasts, ages = lanes[0], lanes[1]
    launched = found = steps = 0
    for lane in range(ROW_WIDTH):
        coasts[lane] = _IDLE
    old, now, new = blocks[0], blocks[1], blocks[2]
    while True:
        flying = 0
        for lane in range(ROW_WIDTH):
            if coasts[lane] == _IDLE and launched < len(starts):
                _launch(now, lane, starts[launched], stops[launched, next_stops[launched]])
                coasts[lane], ages[lane], launched = launched, 0, launched + 1
            flying += coasts[lane] != _IDLE
        if not flying:
            return found, steps
        call_routine(routine, 0.0, now, params, constants, settings, new)
        steps += flying
        for lane in range(ROW_WIDTH):
            coast, ages[lane], pull = coasts[lane], ages[lane] + 1, now[LANE_PULL, lane]
            if coast == _IDLE:
                continue
            is_sound = new[LANE_DEPTH, lane] < 0.0 and new[LANE_PULL, lane] < math.inf
            if ages[lane] > _MOST_STEPS or not is_sound:
                coasts[lane] = _IDLE
                continue
            rise = new[LANE_PULL, lane] - pull
            if rise * (pull - old[LANE_PULL, lane]) < 0.0 and ages[lane] > 2 and found < len(apses):
                _interpolate_apsis(old, now, new, lane, apses[found])
                apses[found, KIND], apses[found, COAST] = APOAPSIS if rise > 0 else PERIAPSIS, coast
                found += 1
            if new[LANE_FRACTION, lane] == new[LANE_END, lane]:
                _record_stop(now, new, lane, params[DURATION], finals[coast, next_stops[coast]])
                next_stops[coast] += 1
                if next_stops[coast] == stops.shape[1]:
                    coasts[lane] = _IDLE
                else:
                    new[LANE_END, lane], ages[lane] = stops[coast, next_stops[coast]], 0
        old, now, new = now, new, old


@inner
def _launch(block: np.ndarray, lane: int, start: np.ndarray, end: float) -> None:
    for i in range(COORDINATES):
        block[i, lane], block[LANE_RATES + i, lane] = start[i], 0.0
    block[LANE_FRACTION, lane], block[LANE_END, lane] = start[COORDINATES], end
    block[LANE_PULL, lane] = _HUGE_PULL


@inner
def _record_stop(
    now: np.ndarray, new: np.ndarray, lane: int, duration: float, stop: np.ndarray
) -> None:
    rate = 1.0 / (duration * (new[LANE_FRACTION, lane] - now[LANE_FRACTION, lane]))
    for i in range(COORDINATES):
        stop[i] = new[LANE_CARTESIAN + i, lane]
    for i in range(3):
        stop[ACCELERATION + i] = rate * (stop[3 + i] - now[LANE_CARTESIAN + 3 + i, lane])
    stop[PULL] = new[LANE_PULL, lane]


@inner
def _interpolate_apsis(
    old: np.ndarray, now: np.ndarray, new: np.ndarray, lane: int, apsis: np.ndarray
) -> None:
    """The state and the fraction at the vertex of the pull's parabola through three steps."""
    middle = now[LANE_FRACTION, lane]
    before, after = middle - old[LANE_FRACTION, lane], new[LANE_FRACTION, lane] - middle
    early = (now[LANE_PULL, lane] - old[LANE_PULL, lane]) / before
    late = (new[LANE_PULL, lane] - now[LANE_PULL, lane]) / after
    t = 0.5 * (early * after + late * before) / (early - late)
    a = t * (t - after) / (before * (before + after))
    c = t * (t + before) / (after * (before + after))
    for i in range(FRACTION + 1):
        row = LANE_CARTESIAN + i
        apsis[i] = a * old[row, lane] + (1.0 - a - c) * now[row, lane] + c * new[row, lane]
