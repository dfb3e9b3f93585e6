"""Linear algebra on the sweeps' small matrices, without allocation."""

import numpy as np

from pddp_toolkit._compiler.layout import STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row, zero_row


@inner
def eliminate(rows: np.ndarray, first_column: int) -> bool:
    """Reduce seven rows so that the seven columns from `first_column` become minus the identity.

    Gauss–Jordan elimination with row pivoting. Returns whether their determinant was positive.
    """
    is_positive = True
    for j in range(STATES):
        column, best = first_column + j, j
        for i in range(j + 1, STATES):
            if abs(rows[i, column]) > abs(rows[best, column]):
                best = i
        pivot = rows[best, column]
        if not abs(pivot) > 0.0:
            return False
        is_positive ^= (best != j) ^ (pivot < 0.0)
        pivot_row = add_scaled(zero_row(), -1.0 / pivot, load_row(rows, best))
        store_row(rows, best, load_row(rows, j))
        for i in range(STATES):
            store_row(rows, i, add_scaled(load_row(rows, i), rows[i, column], pivot_row))
        store_row(rows, j, pivot_row)
    return is_positive


@inner
def is_positive_definite(rows: np.ndarray, first_column: int, shift: float) -> bool:
    """Test whether the symmetric part of a 7×7 block, plus `shift` × I, has only positive pivots.

    The rows are overwritten.
    """
    for i in range(STATES):
        for j in range(i):
            mean = 0.5 * (rows[i, first_column + j] + rows[j, first_column + i])
            rows[i, first_column + j] = rows[j, first_column + i] = mean
        rows[i, first_column + i] += shift
    for j in range(STATES):
        pivot, pivot_row = rows[j, first_column + j], load_row(rows, j)
        if not pivot > 0.0:
            return False
        for i in range(j + 1, STATES):
            factor = -rows[i, first_column + j] / pivot
            store_row(rows, i, add_scaled(load_row(rows, i), factor, pivot_row))
    return True
