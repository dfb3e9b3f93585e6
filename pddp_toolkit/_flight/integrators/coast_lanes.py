"""Low-accuracy propagation of thousands of coasts in SIMD lanes, keeping only stops and apses.

An apsis is an extremum of the gravity gradient Σ GM/r³, so it refers to whichever body dominates
there.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pddp_toolkit._compiler.layout import (
    COORDINATES,
    DURATION,
    LANE_ALERTS,
    LANE_CARTESIAN,
    LANE_DEPTH,
    LANE_END,
    LANE_FRACTION,
    LANE_PULL,
    LANE_RATES,
    LANE_RISE,
    LANES,
)
from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import call_routine

#: The columns of an apsis after its Cartesian state. EARLIER is the row of the previous apsis on
#: the same coast.
FRACTION, KIND, COAST, EARLIER, APSIS_SIZE = range(COORDINATES, COORDINATES + 5)
NO_APSIS = -1
#: The columns of a stop after its Cartesian state: the last step's mean acceleration, and Σ GM/r³.
ACCELERATION, PULL, STOP_SIZE = COORDINATES, COORDINATES + 3, COORDINATES + 4
APOAPSIS, PERIAPSIS = 1.0, -1.0
_ALL_LANES, _HUGE_PULL = 2**LANES - 1, 1e30
# The error of a pass close to a point mass can trap a coast in a tiny orbit that raises no alert.
# So the steps are capped, and every lane is checked at intervals.
_MOST_STEPS, _CHECK_INTERVAL = 4000, 256


@entry
def propagate_coasts(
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
    is_traced: bool,
) -> tuple[int, int]:
    """Propagate the coasts, and return the numbers of apses and of steps.

    A row of `starts` holds the model's coordinates and the fraction. That coast visits its `stops`
    from its entry of `next_stops` on, and fills in `finals` at each, until it crashes. Apses that
    do not fit in `apses` are dropped. If `is_traced`, every second step is recorded as an apsis of
    kind 0.

    `settings` is the routine's `extra`. The three `blocks` must hold zeros, and `lanes` is three
    rows of working memory.
    """
    coasts, births, last_apses = lanes[0], lanes[1], lanes[2]
    launched = found = steps = clock = 0
    idle = _ALL_LANES
    old, now, new = blocks[0], blocks[1], blocks[2]
    while True:
        while idle and launched < len(starts):
            lane, idle = trailing_zeros(idle), idle & idle - 1
            _launch(now, lane, starts[launched], stops[launched, next_stops[launched]])
            coasts[lane], births[lane], last_apses[lane] = launched, clock, NO_APSIS
            launched += 1
        if idle == _ALL_LANES:
            return found, steps
        call_routine(routine, 0.0, now, params, constants, settings, new)
        clock += 1
        alerts = int(np.float32(new[LANE_ALERTS, 0]).view(np.uint32))
        is_trace_step = is_traced and clock % 2 == 0
        alerts = (_ALL_LANES if is_trace_step or clock % _CHECK_INTERVAL == 0 else alerts) & ~idle
        while alerts:
            lane, alerts = trailing_zeros(alerts), alerts & alerts - 1
            coast, age, rise = coasts[lane], clock - births[lane], new[LANE_RISE, lane]
            is_sound = new[LANE_DEPTH, lane] < 0.0 and new[LANE_PULL, lane] < math.inf
            if age > _MOST_STEPS or not is_sound:
                idle, steps = idle | 1 << lane, steps + age
                continue
            if rise * now[LANE_RISE, lane] < 0.0 and age > 2 and found < len(apses):
                _interpolate_apsis(old, now, new, lane, apses[found])
                apses[found, KIND], apses[found, COAST] = APOAPSIS if rise > 0 else PERIAPSIS, coast
                apses[found, EARLIER], last_apses[lane] = last_apses[lane], found
                found += 1
            has_stopped = new[LANE_FRACTION, lane] == new[LANE_END, lane]
            if is_trace_step and age > 1 and not has_stopped and found < len(apses):
                for i in range(FRACTION + 1):
                    apses[found, i] = new[LANE_CARTESIAN + i, lane]
                apses[found, KIND], apses[found, COAST], found = 0.0, coast, found + 1
            if has_stopped:
                _record_stop(now, new, lane, params[DURATION], finals[coast, next_stops[coast]])
                next_stops[coast], births[lane], steps = next_stops[coast] + 1, clock, steps + age
                if next_stops[coast] == stops.shape[1]:
                    idle |= 1 << lane
                else:
                    new[LANE_END, lane] = stops[coast, next_stops[coast]]
        old, now, new = now, new, old


@inner
def _launch(block: np.ndarray, lane: int, start: np.ndarray, end: float) -> None:
    for i in range(COORDINATES):
        block[i, lane], block[LANE_RATES + i, lane] = start[i], 0.0
    block[LANE_FRACTION, lane], block[LANE_END, lane] = start[COORDINATES], end
    block[LANE_PULL, lane], block[LANE_RISE, lane] = _HUGE_PULL, 0.0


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
    """Interpolate the state and fraction at the vertex of a parabola fitted to Σ GM/r³."""
    middle = float(now[LANE_FRACTION, lane])
    before, after = middle - old[LANE_FRACTION, lane], new[LANE_FRACTION, lane] - middle
    early = (now[LANE_PULL, lane] - old[LANE_PULL, lane]) / before
    late = (new[LANE_PULL, lane] - now[LANE_PULL, lane]) / after
    t = 0.5 * (early * after + late * before) / (early - late)
    a = t * (t - after) / (before * (before + after))
    c = t * (t + before) / (after * (before + after))
    for i in range(FRACTION + 1):
        row = LANE_CARTESIAN + i
        apsis[i] = a * old[row, lane] + (1.0 - a - c) * now[row, lane] + c * new[row, lane]
