"""Newton's step for a spline's nodes, by block elimination along the flight."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    store_row,
    zero_row,
)
from pddp_toolkit._compiler.spline_layout import (
    BLOCK,
    CHANGE,
    FRACTION,
    NODE_SIZE,
    RIGHT_SIDE,
    SECOND_HALF,
)
from pddp_toolkit._solver.screening.end_orbits import OWN, PHASE_CHANGE, PHASE_CURVATURE, TANGENT
from pddp_toolkit._solver.screening.spline_mesh import Spline

_PIVOTS = 2 * NODE_SIZE


@inner
def eliminate_nodes(spline: Spline, intervals: int) -> bool:
    """Leave the inner nodes' rows triangular, with a unit diagonal; return False if not convex."""
    for k in range(intervals):
        rows, pivots = spline.equations[k], spline.work[_PIVOTS:]
        if k % BLOCK == 0:
            params, block = spline.params, spline.table[0, k:]
            call_routine(spline.system, 0.0, block, params, spline.constants, spline.settings, rows)
        eliminated = NODE_SIZE if k else _free_departure(spline)
        # A load from the middle of a carried row moves its second half into the first.
        carried = spline.work[0, SECOND_HALF:]
        for i in range(eliminated):
            row = add_scaled(load_row(rows, i), 1.0, load_row(carried, 2 * i))
            for j in range(i):
                row = add_scaled(row, -pivots[j, i], load_row(rows, j))
            store_row(pivots, i, row)
            if not pivots[i, i] > 0.0:
                return False
            store_row(rows, i, add_scaled(zero_row(), 1.0 / pivots[i, i], row))
        for i in range(NODE_SIZE):
            row = load_row(rows, NODE_SIZE + i)
            for j in range(eliminated):
                row = add_scaled(row, -pivots[j, SECOND_HALF + i], load_row(rows, j))
            store_row(spline.work, 2 * i, row)
            spline.work[2 * i + 1, RIGHT_SIDE - SECOND_HALF] = spline.work[2 * i, RIGHT_SIDE]
    return not len(spline.orbits[1]) or _eliminate_arrival(spline)


@inner
def _free_departure(spline: Spline) -> int:
    """A free phase takes the place of its first unknown. Returns how many it then has."""
    if not len(spline.orbits[0]):
        return 0
    rows, end, row = spline.equations[0], spline.ends[0], zero_row()
    for i in range(COORDINATES):
        row = add_scaled(row, end[TANGENT, i], load_row(rows, i))
    store_row(rows, 0, row)
    rows[0, 0] = _along(end, rows[0]) + end[OWN, PHASE_CURVATURE]
    # Nothing is carried into it.
    store_row(spline.work, 0, zero_row())
    store_row(spline.work, 1, zero_row())
    return 1


@inner
def _eliminate_arrival(spline: Spline) -> bool:
    """Its phase, from the equation of the duration. The phase's own is left in the first pivot."""
    work, end, row = spline.work, spline.ends[1], zero_row()
    for i in range(COORDINATES):
        row = add_scaled(row, end[TANGENT, i], load_row(work, 2 * i))
    store_row(work, _PIVOTS, row)
    pivot = _along(end, work[_PIVOTS, SECOND_HALF:]) + end[OWN, PHASE_CURVATURE]
    share = work[_PIVOTS, SECOND_HALF + FRACTION] / pivot
    store_row(work, 2 * FRACTION, add_scaled(load_row(work, 2 * FRACTION), -share, row))
    store_row(work, _PIVOTS, add_scaled(zero_row(), 1.0 / pivot, row))
    return bool(pivot > 0.0)


@inner
def _along(end: np.ndarray, row: np.ndarray) -> float:
    total = 0.0
    for i in range(COORDINATES):
        total += end[TANGENT, i] * row[i]
    return total


@inner
def _change_phase(spline: Spline, side: int, node: int, change: float) -> None:
    spline.ends[side, OWN, PHASE_CHANGE] = change
    for i in range(COORDINATES):
        spline.table[CHANGE + i, node] = change * spline.ends[side, TANGENT, i]


@inner
def best_stretch(spline: Spline) -> float:
    """Of the whole flight, as a share of it, once the inner nodes are eliminated."""
    row = spline.work[2 * FRACTION]
    return float(row[RIGHT_SIDE] / max(abs(row[SECOND_HALF + FRACTION]), 1e-300))


@inner
def substitute_back(spline: Spline, intervals: int, stretch: float) -> None:
    """Fill in the change of each node. Those at the ends move only along their orbits."""
    changes = spline.table[CHANGE:]
    changes[FRACTION, intervals], last = stretch, spline.work[_PIVOTS]
    change = last[RIGHT_SIDE] - last[SECOND_HALF + FRACTION] * stretch
    _change_phase(spline, 1, intervals, change if len(spline.orbits[1]) else 0.0)
    for k in range(intervals - 1, 0, -1):
        rows = spline.equations[k]
        for i in range(NODE_SIZE - 1, -1, -1):
            change = rows[i, RIGHT_SIDE]
            for j in range(NODE_SIZE):
                change -= rows[i, SECOND_HALF + j] * changes[j, k + 1]
            for j in range(NODE_SIZE - 1, i, -1):
                change -= rows[i, j] * changes[j, k]
            changes[i, k] = change
    change = spline.equations[0, 0, RIGHT_SIDE]
    for j in range(NODE_SIZE):
        change -= spline.equations[0, 0, SECOND_HALF + j] * changes[j, 1]
    _change_phase(spline, 0, 0, change if len(spline.orbits[0]) else 0.0)
