"""The mesh of a spline, whose nodes are evenly spaced in radians of the local orbital motion."""

from typing import NamedTuple

import numpy as np

from pddp_toolkit._compiler.layout import DURATION
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import call_routine
from pddp_toolkit._compiler.spline_layout import (
    ACCELERATION,
    BLOCK,
    CHANGE,
    FRACTION,
    KEPT_ROWS,
    LAST_CHANGE,
    NODE_SIZE,
    ORBITAL_RATE,
    PRIMER_SIZE,
    PRIMERS,
    TABLE_ROWS,
)


class Spline(NamedTuple):
    """A model's routines with their arguments, and one thread's working memory."""

    flow: int
    system: int
    step: int
    costates: int
    params: np.ndarray
    constants: np.ndarray
    #: For the departure and the arrival, the table of its `EndOrbit` and its rows at its phase.
    orbits: tuple[np.ndarray, np.ndarray]
    ends: np.ndarray
    settings: np.ndarray
    #: The table of `spline_layout`, with at least BLOCK columns to spare.
    table: np.ndarray
    #: Rows for the next mesh. The last holds the radians up to each node of the present one.
    spare: np.ndarray
    #: The output of `system` for a block of intervals.
    records: np.ndarray
    #: For each interval, the equations of its first node once the earlier nodes are eliminated.
    equations: np.ndarray
    #: The Schur complement that passes to the next interval, the pivots' rows and the Jacobian.
    work: np.ndarray


@inner
def update_table(spline: Spline, routine: int, columns: int) -> None:
    for first in range(0, columns, BLOCK):
        update_block(spline, routine, first)


@inner
def update_block(spline: Spline, routine: int, first: int) -> None:
    block = spline.table[0, first:]
    call_routine(routine, 0.0, block, spline.params, spline.constants, spline.settings, block)


@inner
def measure_mesh(spline: Spline, intervals: int) -> tuple[float, float, float]:
    """Fill in the flow. Return the radians in all, in the shortest interval and in the longest."""
    update_table(spline, spline.flow, intervals + 1)
    fractions, rates = spline.table[FRACTION], spline.table[ORBITAL_RATE]
    clock, shortest, longest = spline.spare[KEPT_ROWS], np.inf, 0.0
    clock[0] = 0.0
    for k in range(intervals):
        h = (fractions[k + 1] - fractions[k]) * spline.params[DURATION]
        radians = 0.5 * h * (rates[k] + rates[k + 1])
        clock[k + 1] = clock[k] + radians
        shortest, longest = min(shortest, radians), max(longest, radians)
    return clock[intervals], shortest, longest


@inner
def remesh(spline: Spline, intervals: int, wanted: int) -> None:
    """Interpolate the spline onto `wanted` even intervals. `measure_mesh` must have been called."""
    table, new, clock = spline.table, spline.spare, spline.spare[KEPT_ROWS]
    k = 0
    # Each interval has a node, and then two Gauss points about a quarter of it from its ends.
    for quarter in range(4 * wanted):
        radians = clock[intervals] * quarter / (4 * wanted)
        while clock[k + 1] <= radians and k + 1 < intervals:
            k += 1
        s, column = (radians - clock[k]) / (clock[k + 1] - clock[k]), quarter // 4
        # The time per radian changes about linearly along an interval.
        early, late = table[ORBITAL_RATE, k], table[ORBITAL_RATE, k + 1]
        s *= 1.0 + (1.0 - s) * (late - early) / (late + early)
        if quarter % 4 == 0:
            _interpolate_node(spline, k, s, column)
        elif quarter % 2:
            place = min(max(2.0 * (k + s) - 0.5, 0.0), 2.0 * intervals - 1.001)
            _interpolate_primer(
                table, place, new[PRIMERS + quarter % 4 // 2 * PRIMER_SIZE :], column
            )
    for row in range(NODE_SIZE):
        new[row, wanted], table[CHANGE + row, wanted] = table[row, intervals], 0.0
    for row in range(KEPT_ROWS):
        for column in range(wanted + 1):
            table[row, column] = new[row, column]
    for row in range(LAST_CHANGE, TABLE_ROWS):
        for column in range(intervals, wanted):
            table[row, column] = 0.0


@inner
def _interpolate_node(spline: Spline, k: int, s: float, column: int) -> None:
    """Interpolate a node's position and velocity, each by a cubic Hermite polynomial."""
    table, new = spline.table, spline.spare
    span = table[FRACTION, k + 1] - table[FRACTION, k]
    new[FRACTION, column] = table[FRACTION, k] + s * span
    blend, bend = s * s * (3.0 - 2.0 * s), span * spline.params[DURATION] * s * (1.0 - s)
    for i in range(FRACTION):
        rates = table[3 + i if i < 3 else ACCELERATION + i - 3]
        chord = table[i, k + 1] - table[i, k]
        new[i, column] = (
            table[i, k] + blend * chord + bend * ((1.0 - s) * rates[k] - s * rates[k + 1])
        )


@inner
def _interpolate_primer(table: np.ndarray, place: float, rows: np.ndarray, column: int) -> None:
    """Interpolate p and ε linearly, at a `place` that counts the Gauss points."""
    before = int(place)
    after, s = before + 1, place - before
    for i in range(PRIMER_SIZE):
        early = table[PRIMERS + before % 2 * PRIMER_SIZE + i, before // 2]
        late = table[PRIMERS + after % 2 * PRIMER_SIZE + i, after // 2]
        rows[i, column] = early + s * (late - early)
