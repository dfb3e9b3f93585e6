"""Newton's step for a spline's nodes, by Gaussian elimination of a block-tridiagonal system."""

import numpy as np

from pddp_toolkit._compiler.layout import COORDINATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import (
    add_scaled,
    call_routine,
    load_row,
    load_singles,
    store_row,
    store_second_half,
    zero_row,
)
from pddp_toolkit._compiler.spline_layout import (
    BLOCK,
    CHANGE,
    DEFECT_ROWS,
    FRACTION,
    NODE_SIZE,
    RIGHT_SIDE,
    SECOND_HALF,
    SYSTEM_ROWS,
)
from pddp_toolkit._solver.splines.end_orbits import OWN, PHASE_CHANGE, PHASE_CURVATURE, TANGENT
from pddp_toolkit._solver.splines.spline_mesh import Spline

# The rows at which the parts of `Spline.work` begin.
_PIVOTS, _JACOBIAN = NODE_SIZE, 2 * NODE_SIZE
WORK_ROWS = _JACOBIAN + DEFECT_ROWS


@inner
def eliminate_nodes(spline: Spline, intervals: int) -> bool:
    """Reduce the inner nodes' rows to unit triangular form. Return False if not convex."""
    carried, pivots, jacobian = spline.work, spline.work[_PIVOTS:], spline.work[_JACOBIAN:]
    for i in range(NODE_SIZE):
        store_row(carried, i, zero_row())
    for k in range(intervals):
        rows, record = spline.equations[k], spline.records[k % BLOCK]
        if k % BLOCK == 0:
            params, block = spline.params, spline.table[0, k:]
            call_routine(
                spline.system, 0.0, block, params, spline.constants, spline.settings, record
            )
        for j in range(DEFECT_ROWS):
            store_row(jacobian, j, load_singles(record, SYSTEM_ROWS + j))
        for i in range(NODE_SIZE):
            row = add_scaled(load_singles(record, i), 1.0, load_row(carried, i))
            for j in range(DEFECT_ROWS):
                row = add_scaled(row, jacobian[j, i], load_row(jacobian, j))
            store_row(rows, i, row)

        eliminated = NODE_SIZE if k else _free_departure(spline)
        for i in range(eliminated):
            row = load_row(rows, i)
            for j in range(i):
                row = add_scaled(row, -pivots[j, i], load_row(rows, j))
            store_row(pivots, i, row)
            if not pivots[i, i] > 0.0:
                return False
            store_row(rows, i, add_scaled(zero_row(), 1.0 / pivots[i, i], row))

        for i in range(NODE_SIZE):
            row = load_singles(record, NODE_SIZE + i)
            for j in range(DEFECT_ROWS):
                row = add_scaled(row, jacobian[j, SECOND_HALF + i], load_row(jacobian, j))
            for j in range(eliminated):
                row = add_scaled(row, -pivots[j, SECOND_HALF + i], load_row(rows, j))
            store_second_half(carried, i, row)
            carried[i, RIGHT_SIDE] = carried[i, RIGHT_SIDE - SECOND_HALF]
    return not len(spline.orbits[1]) or _eliminate_arrival(spline)


@inner
def _free_departure(spline: Spline) -> int:
    """Put a free phase in place of the first node's unknowns, and return how many remain."""
    if len(spline.orbits[0]):
        _phase_equation(spline.ends[0], spline.equations[0], spline.equations[0])
    return min(len(spline.orbits[0]), 1)


@inner
def _eliminate_arrival(spline: Spline) -> bool:
    """Eliminate the arrival's phase from the duration's equation. Keep its row as pivot 0."""
    carried, pivots = spline.work, spline.work[_PIVOTS:]
    _phase_equation(spline.ends[1], carried, pivots)
    factor = pivots[0, FRACTION] / pivots[0, 0]
    store_row(
        carried, FRACTION, add_scaled(load_row(carried, FRACTION), -factor, load_row(pivots, 0))
    )
    return bool(pivots[0, 0] > 0.0)


@inner
def _phase_equation(end: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Project an end node's equations onto its orbit's tangent, into the first row of `out`."""
    row, diagonal = zero_row(), end[OWN, PHASE_CURVATURE]
    for i in range(COORDINATES):
        row = add_scaled(row, end[TANGENT, i], load_row(rows, i))
    store_row(out, 0, row)
    for i in range(COORDINATES):
        diagonal += end[TANGENT, i] * out[0, i]
    out[0, 0] = diagonal


@inner
def _change_phase(spline: Spline, side: int, node: int, change: float) -> None:
    spline.ends[side, OWN, PHASE_CHANGE] = change
    for i in range(COORDINATES):
        spline.table[CHANGE + i, node] = change * spline.ends[side, TANGENT, i]


@inner
def best_stretch(spline: Spline) -> float:
    """Return the best relative change in the duration, once the inner nodes are eliminated."""
    row = spline.work[FRACTION]
    return float(row[RIGHT_SIDE] / max(abs(row[FRACTION]), 1e-300))


@inner
def substitute_back(spline: Spline, intervals: int, stretch: float) -> None:
    """Fill in the change of each node. The end nodes move only along their orbits."""
    changes = spline.table[CHANGE:]
    changes[FRACTION, intervals], last = stretch, spline.work[_PIVOTS]
    change = (last[RIGHT_SIDE] - last[FRACTION] * stretch) / last[0]
    _change_phase(spline, 1, intervals, change if len(spline.orbits[1]) else 0.0)
    for k in range(intervals - 1, 0, -1):
        rows = spline.equations[k]
        for i in range(NODE_SIZE - 1, -1, -1):
            change = rows[i, RIGHT_SIDE]
            for j in range(NODE_SIZE - 1, -1, -1):
                change -= rows[i, SECOND_HALF + j] * changes[j, k + 1]
            for j in range(NODE_SIZE - 1, i, -1):
                change -= rows[i, j] * changes[j, k]
            changes[i, k] = change
    change = spline.equations[0, 0, RIGHT_SIDE]
    for j in range(NODE_SIZE):
        change -= spline.equations[0, 0, SECOND_HALF + j] * changes[j, 1]
    _change_phase(spline, 0, 0, change if len(spline.orbits[0]) else 0.0)
