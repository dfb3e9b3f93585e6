"""Newton's step for a spline's nodes, by block elimination along the flight."""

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
from pddp_toolkit._solver.screening.spline_mesh import Spline


@inner
def eliminate_nodes(spline: Spline, intervals: int) -> bool:
    """Leave the inner nodes' rows triangular, with a unit diagonal; return False if not convex."""
    for k in range(intervals):
        rows, pivots = spline.equations[k], spline.work[2 * NODE_SIZE :]
        if k % BLOCK == 0:
            params, block = spline.params, spline.table[0, k:]
            call_routine(spline.system, 0.0, block, params, spline.constants, spline.settings, rows)
        eliminated = NODE_SIZE if k else 0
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
    return True


@inner
def best_stretch(spline: Spline) -> float:
    """Of the whole flight, as a share of it, once the inner nodes are eliminated."""
    row = spline.work[2 * FRACTION]
    return float(row[RIGHT_SIDE] / max(abs(row[SECOND_HALF + FRACTION]), 1e-300))


@inner
def substitute_back(spline: Spline, intervals: int, stretch: float) -> None:
    """Fill in the change of each node. Those at the ends keep their states."""
    changes = spline.table[CHANGE:]
    changes[FRACTION, intervals] = stretch
    for k in range(intervals - 1, 0, -1):
        rows = spline.equations[k]
        for i in range(NODE_SIZE - 1, -1, -1):
            change = rows[i, RIGHT_SIDE]
            for j in range(NODE_SIZE):
                change -= rows[i, SECOND_HALF + j] * changes[j, k + 1]
            for j in range(NODE_SIZE - 1, i, -1):
                change -= rows[i, j] * changes[j, k]
            changes[i, k] = change
