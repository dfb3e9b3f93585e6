"""The search's own propagation across one stage, by adaptive Gauss collocation.

It is faster than `fly_stage`, but its Φ is only good enough for Newton's method.
"""

import math

import numpy as np

from pddp_toolkit._flow.integrate import FAILED, SHORTEST_STEP, Pilot, has_crashed
from pddp_toolkit._flow.jit import inner
from pddp_toolkit._flow.lanes import call_routine, load_row, store_row
from pddp_toolkit._flow.layers import caution_for, longest_step, safe_share
from pddp_toolkit._flow.step import END_GUARDS, END_RATES, GUARDS, STAGE_POINTS
from pddp_toolkit._flow.tape import Tape, keep_sheet
from pddp_toolkit._model.layout import (
    COST,
    GHOST_DELTA_V,
    MOST_ROUNDS,
    SHEET_GOAL,
    SHEET_ROUNDS,
    SHEET_SPECTRUM,
    SHEET_STEP,
)

_SAFETY, _MOST_GROWTH, _MOST_SHRINKAGE = 0.85, 3.0, 0.2
# The last evaluation of a step gains about this factor on the last round.
_LAST_GAIN = 30.0
# A faint term that decays slowly can hide under a strong one, so no faster decay is believed.
_STEEPEST_DECAY = 1e-4
# A step is in a layer if that limits it to this share of its size, and then this ease will do.
_LAYER_SHARE, _LAYER_EASE = 0.3, 0.6


@inner
def _ease_of(sheet: np.ndarray, tolerance: float) -> float:
    """The factor by which the step could have been longer.

    The error is the rates' Legendre series, continued at its last pace to the first lost term.
    """
    tail = sheet[SHEET_SPECTRUM + 6] + sheet[SHEET_SPECTRUM + 7]
    middle = sheet[SHEET_SPECTRUM + 4] + sheet[SHEET_SPECTRUM + 5]
    decay = min(1.0, tail / (middle + 1e-300))
    error = 0.3 * sheet[SHEET_STEP] * math.sqrt(tail) * max(decay * decay, _STEEPEST_DECAY)
    return math.sqrt(math.sqrt(math.sqrt(math.sqrt(tolerance / (error + 1e-300)))))


@inner
def collocate_stage(
    pilot: Pilot,
    start: float,
    end: float,
    point: np.ndarray,
    tape: Tape,
    stage: int,
    tolerance: float,
    first_step: float,
) -> float:
    """Like `fly_stage`, but forward only; `point` is one row, and Φ waits on the tape."""
    field, shaping, direction, scratch, _, most_steps = pilot
    constants, guard_count = field.constants, 1 + len(field.ceilings)
    caution = caution_for(tolerance)
    guards, end_guards = scratch[GUARDS].reshape(-1), scratch[END_GUARDS].reshape(-1)
    old_guards, rates, end_rates = scratch[STAGE_POINTS].reshape(-1), scratch[0], scratch[END_RATES]
    point[COST] = point[GHOST_DELTA_V] = tape.sharpness[stage] = 0.0
    call_routine(field.rates, start, point, shaping, constants, direction, rates)
    call_routine(field.guards, start, point, shaping, constants, rates, guards)
    fraction, size = start, first_step if first_step > 0.0 else end - start
    hint, last_step, last_ease, was_rejected = 0.0, 0.0, math.inf, False
    limit = longest_step(shaping, guards, old_guards, guard_count, last_step, caution)

    for _ in range(most_steps):
        remaining, step = end - fraction, min(size, limit)
        if not step > SHORTEST_STEP and remaining > step:
            return FAILED
        if step < remaining:
            step = min(limit, remaining / math.ceil(remaining / size))
        arrival = end if step >= remaining else fraction + step
        sheet, step = tape.sheets[tape.marks[0] :], arrival - fraction
        store_row(sheet, 0, load_row(rates, 0))
        sheet[SHEET_STEP], sheet[SHEET_GOAL] = step, _LAST_GAIN * tolerance
        call_routine(field.collocate, fraction, point, shaping, constants, direction, sheet)
        ease = _ease_of(sheet, tolerance)
        if not (ease > 0.0 and sheet[SHEET_ROUNDS] < MOST_ROUNDS):
            size, was_rejected = 0.4 * step, True
            continue
        call_routine(field.rates, arrival, sheet, shaping, constants, direction, end_rates)
        call_routine(field.guards, arrival, sheet, shaping, constants, end_rates, end_guards)
        share = safe_share(shaping, guards, end_guards, guard_count, step, caution)
        if share < 1.0:
            limit = share * step
            continue
        # A short step through a layer says nothing of the flight beyond it. Its series also decays
        # unevenly, and the limit is the better judge.
        is_in_layer = limit < _LAYER_SHARE * size
        if ease < (_LAYER_EASE if is_in_layer else 1.0):
            shorter = step * max(_SAFETY * ease * ease, _MOST_SHRINKAGE)
            limit, size = (shorter, size) if is_in_layer else (limit, shorter)
            was_rejected = True
            continue
        if has_crashed(field, sheet, end_guards):
            return FAILED

        store_row(point, 0, load_row(sheet, 0))
        keep_sheet(pilot, tape, stage, end - start, step / size)
        wanted = step * min(_SAFETY * ease, 1.0 if was_rejected else _MOST_GROWTH)
        if is_in_layer or (step >= limit and ease > 1.3):
            wanted = max(wanted, size)
        elif last_ease < 2.0 and ease < 2.0:
            # Gustafsson's controller: where steps have been shrinking, expect them to go on.
            wanted *= max(0.3, min(1.0, step * ease / (last_step * last_ease)))
        hint, size = hint if hint > 0.0 else max(wanted, step), wanted
        if arrival == end:
            return hint
        old_guards, guards, end_guards = guards, end_guards, old_guards
        rates, end_rates = end_rates, rates
        fraction, last_step, last_ease, was_rejected = arrival, step, ease, False
        limit = longest_step(shaping, guards, old_guards, guard_count, last_step, caution)
    return FAILED
