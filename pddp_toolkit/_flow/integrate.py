"""Adaptive propagation across one stage."""

import math
from typing import NamedTuple

import numpy as np

from pddp_toolkit._flow.field import Field
from pddp_toolkit._flow.guards import crossing_for, longest_step, safe_share
from pddp_toolkit._flow.jit import entry, inner
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row, zero_row
from pddp_toolkit._flow.step import (
    END_GUARDS,
    END_RATES,
    GUARDS,
    PROPOSAL,
    STAGE_POINTS,
    take_step,
)
from pddp_toolkit._flow.tableau import COUNTS, FACTORS, NODES, RESULT, SOURCES
from pddp_toolkit._model.layout import CANONICAL, COST, GHOST_DELTA_V, LANES, MASS

# What `fly_stage` returns in place of a step size when it cannot finish.
FAILED, TRACE_FULL = -1.0, -2.0

_LEAST_MASS = 0.01
SHORTEST_STEP = 1e-15
_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE = 0.85, 6.0, 0.15


class Trace(NamedTuple):
    """Points along a flight; one without capacity records nothing.

    A flight without Φ records the start of each step. A flight with Φ records each Runge–Kutta
    node that has a weight, so that Σ weights × f(points) is the integral of f.
    """

    fractions: np.ndarray
    weights: np.ndarray
    points: np.ndarray
    #: One element: the number of points recorded.
    filled: np.ndarray


class Pilot(NamedTuple):
    """All that a flight needs besides its start."""

    field: Field
    shaping: np.ndarray
    #: Where the shaping moves; column ALONG of Φ is the derivative that way.
    direction: np.ndarray
    scratch: np.ndarray
    trace: Trace
    most_steps: int


def new_trace(capacity: int, rows: int) -> Trace:
    points = np.empty((capacity, rows, LANES))
    return Trace(np.empty(capacity), np.empty(capacity), points, np.zeros(1, dtype=np.int64))


@inner
def has_crashed(field: Field, point: np.ndarray, guards: np.ndarray) -> bool:
    is_sound = point[MASS] > _LEAST_MASS
    for j in range(len(field.ceilings)):
        is_sound &= guards[2 + 2 * j] < field.ceilings[j]
    return not is_sound


@entry
def fly_stage(
    pilot: Pilot,
    start: float,
    end: float,
    point: np.ndarray,
    with_transition: bool,
    tolerance: float,
    first_step: float,
) -> float:
    """Advance `point`, an array of rows, in place; `end` may precede `start`.

    The cost and ghost integrals and Φ start afresh; violation integrals carry on. Returns a
    good `first_step` for the next such flight (0 asks for any), or FAILED or TRACE_FULL.
    """
    field, shaping, direction, scratch, trace, most_steps = pilot
    constants, stride, rows = field.constants, scratch.shape[1], field.state_rows
    point[0, COST] = point[0, GHOST_DELTA_V] = 0.0
    if with_transition:
        rows += CANONICAL + field.integrals
        for row in range(field.state_rows, rows):
            store_row(point, row, zero_row())
        for i in range(CANONICAL):
            point[field.state_rows + i, i] = 1.0
    is_traced, guard_count = len(trace.weights) > 0, 1 + len(field.ceilings)
    guards, end_guards = scratch[GUARDS].reshape(-1), scratch[END_GUARDS].reshape(-1)
    sense, crossing = math.copysign(1.0, end - start), crossing_for(tolerance)
    fraction, size = start, first_step if first_step > 0.0 else 0.25 * abs(end - start)
    hint, last_size, last_ease, has_rates, was_rejected = 0.0, 0.0, 0.0, False, False

    for _ in range(most_steps):
        remaining = abs(end - fraction)
        if remaining == 0.0:
            return hint
        if not has_rates:
            routine = field.variations if with_transition else field.rates
            call_routine(routine, fraction, point, shaping, constants, direction, scratch[0])
            has_rates = True
            if fraction == start:
                call_routine(field.guards, start, point, shaping, constants, scratch[0], guards)
        size = min(size, longest_step(shaping, guards, guard_count, sense, crossing))
        if not size > SHORTEST_STEP and remaining > size:
            return FAILED
        arrival = end if size >= remaining else fraction + sense * min(size, 0.5 * remaining)
        step = arrival - fraction
        keep_stages = is_traced and with_transition
        error = take_step(
            field, shaping, direction, fraction, step, point, rows, keep_stages, scratch
        )
        ease = math.sqrt(math.sqrt(math.sqrt(tolerance / (error + 1e-300))))
        if not ease >= 1.0:
            size = abs(step) * (
                _SAFETY * ease if _SAFETY * ease > _MOST_SHRINKAGE else _MOST_SHRINKAGE
            )
            was_rejected = True
            continue
        proposal, end_rates = scratch[PROPOSAL], scratch[END_RATES]
        call_routine(field.rates, arrival, proposal, shaping, constants, direction, end_rates)
        call_routine(field.guards, arrival, proposal, shaping, constants, end_rates, end_guards)
        share = safe_share(shaping, guards, end_guards, guard_count, step)
        if share < 1.0:
            size, was_rejected = share * abs(step), True
            continue
        if has_crashed(field, proposal[0], end_guards):
            return FAILED

        if is_traced:
            for term in range(COUNTS[RESULT] if keep_stages else 1):
                stage, slot = SOURCES[RESULT, term], trace.filled[0]
                if slot == len(trace.weights):
                    return TRACE_FULL
                trace.fractions[slot] = fraction + NODES[stage] * step
                trace.weights[slot] = FACTORS[RESULT, term] * step
                source = scratch[STAGE_POINTS + stage] if stage else point
                for row in range(rows):
                    store_row(trace.points[slot], row, load_row(source, row))
                trace.filled[0] += 1

        for row in range(rows):
            store_row(point, row, load_row(proposal, row))
        for row in range(field.state_rows):
            store_row(scratch, row, load_row(scratch, END_RATES * stride + row))
        guards, end_guards = end_guards, guards
        fraction, has_rates = arrival, not with_transition

        # Gustafsson's controller: where steps have been shrinking, expect them to go on.
        size = abs(step) * min(_SAFETY * ease, 1.0 if was_rejected else _MOST_GROWTH)
        if hint == 0.0:
            hint = size
        elif ease < 3.0 and last_ease < 3.0:
            size *= max(0.3, min(1.0, abs(step) * ease / (last_size * last_ease)))
        last_size, last_ease, was_rejected = abs(step), ease, False
    return FAILED
