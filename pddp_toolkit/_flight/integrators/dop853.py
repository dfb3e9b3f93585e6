"""Adaptive propagation across one stage, by the Dormand–Prince method DOP853."""

import math

import numpy as np

from pddp_toolkit._compiler.layout import CANONICAL, COST, IS_SHARP, VIRTUAL_DELTA_V
from pddp_toolkit._compiler.runtime.jit import entry
from pddp_toolkit._compiler.runtime.simd import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flight.integrators.dop853_limits import (
    crossing_for,
    longest_step,
    safe_fraction,
    step_to_jump,
)
from pddp_toolkit._flight.integrators.dop853_step import (
    END_RATES,
    END_VALUES,
    EVENT_VALUES,
    PROPOSAL,
    STAGE_POINTS,
    take_step,
)
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._flight.integrators.step_control import (
    FAILED,
    SAFETY,
    SHORTEST_STEP,
    TRACE_FULL,
    has_crashed,
    step_trend,
)
from pddp_toolkit._flight.integrators.tableau import ABSCISSAE, COUNTS, FACTORS, RESULT, SOURCES

_MOST_GROWTH, _MOST_SHRINKAGE = 6.0, 0.15


@entry
def fly_stage(
    propagator: Propagator,
    start: float,
    end: float,
    point: np.ndarray,
    with_transition: bool,
    tolerance: float,
    first_step: float,
) -> float:
    """Advance `point`, an array of rows, in place. `end` may precede `start`.

    The point's two integrals and Φ are reset, while the violation integrals accumulate. The result
    is a good `first_step` for the next such call (where 0 means no preference), or else FAILED or
    TRACE_FULL.
    """
    rhs, params, direction, scratch, trace, most_steps = propagator
    constants, stride, rows = rhs.constants, scratch.shape[1], rhs.state_rows
    point[0, COST] = point[0, VIRTUAL_DELTA_V] = 0.0
    if with_transition:
        rows += CANONICAL + rhs.integrals
        for row in range(rhs.state_rows, rows):
            store_row(point, row, zero_row())
        for i in range(CANONICAL):
            point[rhs.state_rows + i, i] = 1.0
    is_traced, event_count = len(trace.weights) > 0, rhs.limiting_events
    event_values, end_values = scratch[EVENT_VALUES].reshape(-1), scratch[END_VALUES].reshape(-1)
    sense, crossing = math.copysign(1.0, end - start), crossing_for(tolerance)
    fraction, size = start, first_step if first_step > 0.0 else 0.25 * abs(end - start)
    hint, last_size, last_growth, has_rates, was_rejected = 0.0, 0.0, 0.0, False, False

    for _ in range(most_steps):
        remaining = abs(end - fraction)
        if remaining == 0.0:
            return hint
        if not has_rates:
            routine = rhs.variations if with_transition else rhs.rates
            call_routine(routine, fraction, point, params, constants, direction, scratch[0])
            has_rates = True
            if fraction == start:
                call_routine(
                    rhs.event_values, start, point, params, constants, scratch[0], event_values
                )
        size = min(size, longest_step(params, event_values, event_count, sense, crossing))
        if not size > SHORTEST_STEP and remaining > size:
            return FAILED
        planned = size
        if params[IS_SHARP] > 0.0:
            size = min(size, step_to_jump(event_values, 1 + len(rhs.ceilings), event_count, sense))
        is_cut = size < planned
        arrival = end if size >= remaining else fraction + sense * min(size, 0.5 * remaining)
        step = arrival - fraction
        keep_stages = is_traced and with_transition
        error = take_step(rhs, params, direction, fraction, step, point, rows, keep_stages, scratch)
        growth = math.sqrt(math.sqrt(math.sqrt(tolerance / (error + 1e-300))))
        if not growth >= 1.0:
            size = abs(step) * (
                SAFETY * growth if SAFETY * growth > _MOST_SHRINKAGE else _MOST_SHRINKAGE
            )
            was_rejected = True
            continue
        proposal, end_rates = scratch[PROPOSAL], scratch[END_RATES]
        call_routine(rhs.rates, arrival, proposal, params, constants, direction, end_rates)
        call_routine(rhs.event_values, arrival, proposal, params, constants, end_rates, end_values)
        safe = safe_fraction(params, event_values, end_values, event_count, step)
        if safe < 1.0:
            size, was_rejected = safe * abs(step), True
            continue
        if has_crashed(rhs, proposal[0], end_values):
            return FAILED

        if is_traced:
            for term in range(COUNTS[RESULT] if keep_stages else 1):
                stage, slot = SOURCES[RESULT, term], trace.filled[0]
                if slot == len(trace.weights):
                    return TRACE_FULL
                trace.fractions[slot] = fraction + ABSCISSAE[stage] * step
                trace.weights[slot] = FACTORS[RESULT, term] * step
                source = scratch[STAGE_POINTS + stage] if stage else point
                for row in range(rows):
                    store_row(trace.points[slot], row, load_row(source, row))
                trace.filled[0] += 1

        for row in range(rows):
            store_row(point, row, load_row(proposal, row))
        for row in range(rhs.state_rows):
            store_row(scratch, row, load_row(scratch, END_RATES * stride + row))
        event_values, end_values = end_values, event_values
        fraction, has_rates = arrival, not with_transition

        size = abs(step) * min(SAFETY * growth, 1.0 if was_rejected else _MOST_GROWTH)
        if is_cut:
            size = max(size, planned)
        elif hint == 0.0:
            hint = size
        elif growth < 3.0 and last_growth < 3.0:
            size *= step_trend(abs(step), growth, last_size, last_growth)
        last_size, last_growth, was_rejected = abs(step), growth, False
    return FAILED
