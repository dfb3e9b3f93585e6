"""The maxima of the path constraints, and the zeros of event functions, along a trajectory.

Every maximum is bracketed by the sign of dg/dt, so none is too brief to be found. A cubic Hermite
interpolant shows cheaply which steps could hold the maximum, and only those are propagated again.
Zeros are found by the Illinois method (Dowell and Jarratt, BIT 11, 1971).
"""

import math

import numpy as np

from pddp_toolkit._compiler.runtime.jit import entry, inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._flight.integrators.dop853_step import END_RATES
from pddp_toolkit._flight.integrators.propagator import Propagator
from pddp_toolkit._flight.propagation.sampling import evaluate_at

PARTS_PER_STEP = 3
_MOST_ROUNDS, _MAXIMUM_TOLERANCE, _SWITCH_TOLERANCE = 80, 1e-9, 1e-13


@inner
def _bound(marks: np.ndarray, part: int, limit: int, span: float) -> float:
    """Bound g on a part of a step, by twice the rise along the tangent at its steeper end."""
    at = 2 + 2 * limit
    steeper = max(abs(marks[part, at + 1]), abs(marks[part + 1, at + 1]))
    return float(max(marks[part, at], marks[part + 1, at]) + 2.0 * steeper * span)


@inner
def _sample_events(
    propagator: Propagator, fractions: np.ndarray, points: np.ndarray, marks: np.ndarray
) -> None:
    """Evaluate the event functions at each step's start, and on a cubic within the step."""
    rhs, scratch = propagator.rhs, propagator.scratch
    point, motion, first = scratch[0], scratch[1], zero_row()
    for k in range(len(fractions)):
        evaluate_at(propagator, fractions[k], points[k], fractions[k], marks[k * PARTS_PER_STEP])
        last = load_row(scratch[END_RATES], 0)
        for part in range(1, PARTS_PER_STEP if k else 0):
            step, s = fractions[k] - fractions[k - 1], part / PARTS_PER_STEP
            start, r = load_row(points, k - 1), 1.0 - s
            chord = add_scaled(load_row(points, k), -1.0, start)
            row = add_scaled(start, s * s * (3.0 - 2.0 * s), chord)
            row = add_scaled(add_scaled(row, step * s * r * r, first), -step * s * s * r, last)
            store_row(point, 0, row)
            row = add_scaled(zero_row(), 6.0 * s * r / step if step else 0.0, chord)
            row = add_scaled(add_scaled(row, r * (1.0 - 3.0 * s), first), s * (1.0 - 3.0 * r), last)
            store_row(motion, 0, row)
            at, out = fractions[k - 1] + s * step, marks[(k - 1) * PARTS_PER_STEP + part]
            call_routine(rhs.event_values, at, point, propagator.params, rhs.constants, motion, out)
        first = last


@inner
def _find_zero(
    propagator: Propagator,
    start: float,
    point: np.ndarray,
    at: int,
    bracket: tuple,
    tolerance: float,
    event_values: np.ndarray,
) -> float:
    """Find a zero of event_values[at] within the step that leaves `point` at `start`.

    `bracket` holds two fractions and the values there. `event_values` is left as at the zero.
    """
    old, new, old_value, new_value = bracket
    for _ in range(_MOST_ROUNDS):
        guess = new - new_value * (new - old) / (new_value - old_value)
        evaluate_at(propagator, start, point, guess, event_values)
        is_found = abs(guess - new) < 1e-2 * tolerance or abs(new - old) < tolerance
        if event_values[at] * new_value < 0.0:
            old, old_value = new, new_value
        else:
            old_value *= 0.5
        new, new_value = guess, event_values[at]
        if is_found or new_value == 0.0:
            break
    return float(new)


@entry
def find_zeros(
    propagator: Propagator,
    starts: np.ndarray,
    points: np.ndarray,
    at: int,
    brackets: np.ndarray,
    event_values: np.ndarray,
    zeros: np.ndarray,
) -> None:
    """Fill in the zero of event_values[at] for each row of `brackets`, in the step of that row."""
    for i in range(len(zeros)):
        bracket = (brackets[i, 0], brackets[i, 1], brackets[i, 2], brackets[i, 3])
        zeros[i] = _find_zero(
            propagator, starts[i], points[i], at, bracket, _SWITCH_TOLERANCE, event_values
        )


@entry
def find_maxima(
    propagator: Propagator,
    fractions: np.ndarray,
    points: np.ndarray,
    floors: np.ndarray,
    marks: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Fill `peaks` with each g's maximum and its fraction. A g below its floor is only sampled.

    `marks` is working memory, with a row of event functions for each part of each step.
    """
    _sample_events(propagator, fractions, points, marks)
    spare = marks[len(marks) - 1]
    for limit in range(len(floors)):
        at, floor, best, when = 2 + 2 * limit, floors[limit], -math.inf, fractions[0]
        for k in range(len(fractions)):
            if not marks[k * PARTS_PER_STEP, at] <= best and not math.isnan(best):
                best, when = marks[k * PARTS_PER_STEP, at], fractions[k]
        for k in range(len(fractions) - 1):
            start, first, bound = fractions[k], k * PARTS_PER_STEP, -math.inf
            span = (fractions[k + 1] - start) / PARTS_PER_STEP
            for part in range(PARTS_PER_STEP):
                bound = max(bound, _bound(marks, first + part, limit, span))
            for part in range(1, PARTS_PER_STEP if bound >= best else 0):
                if bound >= floor:
                    evaluate_at(
                        propagator, start, points[k], start + part * span, marks[first + part]
                    )
                if marks[first + part, at] > best:
                    best, when = marks[first + part, at], start + part * span
            for part in range(PARTS_PER_STEP if bound >= max(best, floor) else 0):
                rising, falling = marks[first + part, at + 1], marks[first + part + 1, at + 1]
                if rising > 0.0 > falling:
                    bracket = (start + part * span, start + (part + 1) * span, rising, falling)
                    maximum = _find_zero(
                        propagator, start, points[k], at + 1, bracket, _MAXIMUM_TOLERANCE, spare
                    )
                    if spare[at] > best:
                        best, when = spare[at], maximum
        peaks[0, limit], peaks[1, limit] = best, when
