"""Adaptive Gauss–Legendre collocation across one stage, which the search uses.

It is faster than `fly_stage`, but its Φ is only accurate enough for Newton's method. See Hairer,
Lubich and Wanner, Geometric Numerical Integration (2006), chapter II.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import (
    COST,
    MOST_ROUNDS,
    RECORD_GOAL,
    RECORD_ROUNDS,
    RECORD_SPECTRUM,
    RECORD_STEP,
    VIRTUAL_DELTA_V,
)
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row
from pddp_toolkit._flight.integrators.collocation_limits import (
    layer_rule,
    longest_step,
    safe_fraction,
)
from pddp_toolkit._flight.integrators.dop853_step import (
    END_RATES,
    END_VALUES,
    EVENT_VALUES,
    STAGE_POINTS,
)
from pddp_toolkit._flight.integrators.jacobian_buffer import JacobianBuffer, keep_record
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._flight.integrators.step_control import (
    FAILED,
    SAFETY,
    SHORTEST_STEP,
    has_crashed,
    step_trend,
)

_MOST_GROWTH, _MOST_SHRINKAGE = 3.0, 0.2
# The final evaluation of a step is about this much more accurate than the last fixed-point round.
_LAST_GAIN = 30.0
# A faint term that decays slowly can hide under a strong one, so the estimated decay has a floor.
_STEEPEST_DECAY = 1e-4
# A step is in a boundary layer if the layer limits it to the first fraction of its size. It is then
# accepted down to the second value of the allowed growth.
_LAYER_FRACTION, _LAYER_GROWTH = 0.3, 0.6


@inner
def _allowed_growth(record: np.ndarray, tolerance: float) -> float:
    """Return the factor by which the step could have been longer.

    The error estimate extrapolates the Legendre series of the rates to its first omitted term.
    """
    tail = record[RECORD_SPECTRUM + 6] + record[RECORD_SPECTRUM + 7]
    middle = record[RECORD_SPECTRUM + 4] + record[RECORD_SPECTRUM + 5]
    decay = min(1.0, tail / (middle + 1e-300))
    error = 0.3 * record[RECORD_STEP] * math.sqrt(tail) * max(decay * decay, _STEEPEST_DECAY)
    return math.sqrt(math.sqrt(math.sqrt(math.sqrt(tolerance / (error + 1e-300)))))


@inner
def collocate_stage(
    propagator: Propagator,
    start: float,
    end: float,
    point: np.ndarray,
    buffer: JacobianBuffer,
    stage: int,
    tolerance: float,
    first_step: float,
) -> float:
    """Advance like `fly_stage`, but only forward. `point` is one row, and Φ is left to `buffer`."""
    rhs, params, direction, scratch, _, most_steps = propagator
    constants, event_count = rhs.constants, rhs.limiting_events
    rule = layer_rule(tolerance)
    event_values, end_values = scratch[EVENT_VALUES].reshape(-1), scratch[END_VALUES].reshape(-1)
    old_values, rates, end_rates = scratch[STAGE_POINTS].reshape(-1), scratch[0], scratch[END_RATES]
    point[COST] = point[VIRTUAL_DELTA_V] = buffer.stage_radians[stage] = 0.0
    call_routine(rhs.rates, start, point, params, constants, direction, rates)
    call_routine(rhs.event_values, start, point, params, constants, rates, event_values)
    fraction, size = start, first_step if first_step > 0.0 else end - start
    hint, last_step, last_growth, was_rejected = 0.0, 0.0, math.inf, False
    limit = longest_step(params, event_values, old_values, event_count, last_step, rule)

    for _ in range(most_steps):
        remaining, step = end - fraction, min(size, limit)
        if not step > SHORTEST_STEP and remaining > step:
            return FAILED
        if step < remaining:
            step = min(limit, remaining / math.ceil(remaining / size))
        arrival = end if step >= remaining else fraction + step
        record, step = buffer.records[buffer.marks[0] :], arrival - fraction
        store_row(record, 0, load_row(rates, 0))
        record[RECORD_STEP], record[RECORD_GOAL] = step, _LAST_GAIN * tolerance
        call_routine(rhs.collocate, fraction, point, params, constants, direction, record)
        growth = _allowed_growth(record, tolerance)
        if not (growth > 0.0 and record[RECORD_ROUNDS] < MOST_ROUNDS):
            size, was_rejected = 0.4 * step, True
            continue
        call_routine(rhs.rates, arrival, record, params, constants, direction, end_rates)
        call_routine(rhs.event_values, arrival, record, params, constants, end_rates, end_values)
        safe = safe_fraction(params, event_values, end_values, event_count, step, rule)
        if safe < 1.0:
            limit = safe * step
            continue
        # A short step through a layer says nothing about the trajectory beyond it. Its series also
        # decays unevenly, so the layer's limit is the better guide.
        is_in_layer = limit < _LAYER_FRACTION * size
        if growth < (_LAYER_GROWTH if is_in_layer else 1.0):
            shorter = step * max(SAFETY * growth * growth, _MOST_SHRINKAGE)
            limit, size = (shorter, size) if is_in_layer else (limit, shorter)
            was_rejected = True
            continue
        if has_crashed(rhs, record, end_values):
            return FAILED

        store_row(point, 0, load_row(record, 0))
        keep_record(propagator, buffer, stage, end - start, step / size)
        wanted = step * min(SAFETY * growth, 1.0 if was_rejected else _MOST_GROWTH)
        if is_in_layer or (step >= limit and growth > 1.3):
            wanted = max(wanted, size)
        elif last_growth < 2.0 and growth < 2.0:
            wanted *= step_trend(step, growth, last_step, last_growth)
        hint, size = hint if hint > 0.0 else max(wanted, step), wanted
        if arrival == end:
            return hint
        old_values, event_values, end_values = event_values, end_values, old_values
        rates, end_rates = end_rates, rates
        fraction, last_step, last_growth, was_rejected = arrival, step, growth, False
        limit = longest_step(params, event_values, old_values, event_count, last_step, rule)
    return FAILED
