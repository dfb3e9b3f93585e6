"""Finding the spans in which a function of time is positive, for many cases at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

#: A function of days and of a number that tells the cases apart; the two broadcast.
CaseFunction: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]

TOLERANCES = {"xatol": 1e-10, "xrtol": 1e-15}  # 9 µs
# A concave peak exceeds its sample by at most slope × step; twice that allows for other shapes.
REACH = 2.0


def positive_spans(
    function: CaseFunction, t_days: np.ndarray, cases: np.ndarray
) -> list[np.ndarray]:
    """Find the spans in which the function is positive, as rows of start and end for each case.

    `t_days` is one grid for all cases, or a row for each. A span may lie wholly between two of its
    points, as long as the grid separates the function's peaks.
    """
    values = function(t_days, cases[:, None])
    times = np.broadcast_to(t_days, values.shape)
    rows, turn_times, turn_values = _turns_near_zero(function, times, values, cases)

    row_of = np.concatenate([np.repeat(np.arange(len(cases)), values.shape[1]), rows])
    all_times = np.concatenate([times.ravel(), turn_times])
    order = np.lexsort([all_times, row_of])
    row_of, all_times = row_of[order], all_times[order]
    is_positive = np.concatenate([values.ravel(), turn_values])[order] > 0

    (before,) = np.nonzero((is_positive[:-1] != is_positive[1:]) & (row_of[:-1] == row_of[1:]))
    crossings = np.empty(0)
    if len(before):
        bracket, owners = (all_times[before], all_times[before + 1]), cases[row_of[before]]
        crossings = find_root(function, bracket, args=(owners,), tolerances=TOLERANCES).x
    spans, firsts = [], row_of[before].searchsorted(range(1, len(cases)))
    for row, own in enumerate(np.split(crossings, firsts)):
        first, last = times[row, :1][values[row, :1] > 0], times[row, -1:][values[row, -1:] > 0]
        spans.append(np.concatenate([first, own, last]).reshape(-1, 2))
    return spans


def peaks(function: CaseFunction, t_days: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """The function's greatest value along each case's row of times."""
    values = function(t_days, cases[:, None])
    rows, middle = np.arange(len(cases)), values.argmax(axis=1).clip(1, values.shape[1] - 2)
    bracket = tuple(t_days[rows, middle + shift] for shift in (-1, 0, 1))
    refined = find_minimum(lambda t, case: -function(t, case), bracket, args=(cases,))
    # A peak at the end of its row is not bracketed, and SciPy gives NaN for it.
    return np.asarray(np.fmax(values.max(axis=1), -refined.f_x))


def _turns_near_zero(
    function: CaseFunction, times: np.ndarray, values: np.ndarray, cases: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Refine the extrema that might cross zero between grid points; return rows, times, values."""
    steps = np.diff(times)
    slopes = np.diff(values) / steps
    left, right, middle = slopes[:, :-1], slopes[:, 1:], values[:, 1:-1]
    reach = REACH * np.maximum(abs(left), abs(right)) * np.maximum(steps[:, :-1], steps[:, 1:])
    side = np.where(middle > 0, 1.0, -1.0)
    rows, columns = np.nonzero((side * left < 0) & (side * right >= 0) & (abs(middle) <= reach))
    if not len(rows):
        return rows, np.empty(0), np.empty(0)
    sides = side[rows, columns]
    turns = find_minimum(
        lambda t, case, sign: sign * function(t, case),
        tuple(times[rows, columns + shift] for shift in range(3)),
        args=(cases[rows], sides),
        tolerances={"xatol": 1e-8, "xrtol": 1e-15},
    )
    found = np.isfinite(turns.f_x)
    return rows[found], turns.x[found], (sides * turns.f_x)[found]
