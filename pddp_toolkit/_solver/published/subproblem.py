"""The trust-region subproblem: minimise gᵀs + ½ sᵀHs subject to |s| ≤ Δ, for any symmetric H.

The solution has (H + γI) s = −g with H + γI positive semi-definite. The shift γ comes from the
safeguarded Newton iteration of Moré and Sorensen (Conn, Gould and Toint, Trust-Region Methods,
section 7.3). Matrices and vectors are rows of `ROW_WIDTH` numbers, of which `size` are in use.
"""

import math

import numpy as np

from pddp_toolkit._compiler.layout import ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.jit import inner
from pddp_toolkit._compiler.runtime.simd import add_scaled, load_row, store_row, zero_row

# The rows of a subproblem that follow those of H.
GRADIENT, MINIMISER, _PROBE, _EIGENVECTOR, _FACTOR = range(STATES, STATES + 5)

#: The length of the step may differ from Δ by this fraction (a conventional tolerance).
ACCURACY = 0.01
# This is a safety cap. Each attempt halves the bracket on log γ, or is a Newton step inside it.
_MOST_ATTEMPTS = 80
# The relative rounding error of H.
_ROUNDING = 1e-15


def new_subproblem() -> np.ndarray:
    return np.zeros((_FACTOR + STATES, ROW_WIDTH))


@inner
def factorise(rows: np.ndarray, size: int, shift: float) -> bool:
    """Factorise H + γI = LDLᵀ if it is positive definite, keeping Lᵀ with 1/D on its diagonal."""
    for i in range(size):
        store_row(rows, _FACTOR + i, load_row(rows, i))
    for j in range(size):
        pivot, pivot_row = rows[_FACTOR + j, j] + shift, load_row(rows, _FACTOR + j)
        if not pivot > 0.0:
            return False
        scaled = add_scaled(zero_row(), 1.0 / pivot, pivot_row)
        for i in range(j + 1, size):
            row = add_scaled(load_row(rows, _FACTOR + i), -rows[_FACTOR + j, i], scaled)
            store_row(rows, _FACTOR + i, row)
        store_row(rows, _FACTOR + j, scaled)
        rows[_FACTOR + j, j] = 1.0 / pivot
    return True


@inner
def divide_rows(rows: np.ndarray, size: int, matrix: np.ndarray) -> None:
    """Replace `matrix` by (H + γI)⁻¹ matrix, using the last factorisation."""
    blocks = matrix.shape[1] // ROW_WIDTH
    for block in range(blocks):
        for i in range(size):
            row = load_row(matrix, i * blocks + block)
            for j in range(i):
                row = add_scaled(row, -rows[_FACTOR + j, i], load_row(matrix, j * blocks + block))
            store_row(matrix, i * blocks + block, row)
        for i in range(size - 1, -1, -1):
            row = add_scaled(zero_row(), rows[_FACTOR + i, i], load_row(matrix, i * blocks + block))
            for j in range(i + 1, size):
                row = add_scaled(row, -rows[_FACTOR + i, j], load_row(matrix, j * blocks + block))
            store_row(matrix, i * blocks + block, row)


@inner
def _divide(rows: np.ndarray, size: int, source: int, factor: float, target: int) -> float:
    """Set row `target` to (H + γI)⁻¹v for v = factor × row `source`, and return vᵀ(H + γI)⁻¹v."""
    product = 0.0
    for i in range(size):
        value = factor * rows[source, i]
        for j in range(i):
            value -= rows[_FACTOR + j, i] * rows[target, j]
        rows[target, i] = value
    for i in range(size - 1, -1, -1):
        value = rows[target, i] * rows[_FACTOR + i, i]
        product += value * rows[target, i]
        for j in range(size - 1, i, -1):
            value -= rows[_FACTOR + i, j] * rows[target, j]
        rows[target, i] = value
    return product


@inner
def _dot(rows: np.ndarray, size: int, first: int, second: int) -> float:
    total = 0.0
    for i in range(size):
        total += rows[first, i] * rows[second, i]
    return total


@inner
def solve_subproblem(rows: np.ndarray, size: int, radius: float, least_shift: float) -> float:
    """Leave s in row MINIMISER and return γ ≥ `least_shift`, or NaN if H or g is not finite."""
    # Numba compiles a helper once for each literal argument, so these are made plain integers.
    gradient, step = int(GRADIENT), int(MINIMISER)
    probe, eigenvector = int(_PROBE), int(_EIGENVECTOR)
    norm, lower = 0.0, least_shift
    for i in range(size):
        norm += _dot(rows, size, i, i)
        lower = max(lower, -rows[i, i])
        rows[eigenvector, i] = 1.0 / (i + math.pi)
    norm, slope = math.sqrt(norm), math.sqrt(_dot(rows, size, gradient, gradient)) / radius
    if not norm + slope < math.inf:
        return math.nan
    noise = _ROUNDING * norm + 1e-100
    upper = max(least_shift, slope + (1.0 + ACCURACY) * norm) + noise
    shift = lower = max(lower, slope - norm)

    for _ in range(_MOST_ATTEMPTS):
        proposal = -1.0
        if factorise(rows, size, shift):
            descent = _divide(rows, size, gradient, -1.0, step)
            length = math.sqrt(_dot(rows, size, step, step))
            is_least = shift <= least_shift + 2.0 * noise
            if abs(length - radius) <= ACCURACY * radius or (length < radius and is_least):
                return shift
            proposal = shift + (length / radius - 1.0) * length**2 / _divide(
                rows, size, step, 1.0, probe
            )
            if length > radius:
                lower = shift
            else:
                upper, curvature = shift, 0.0
                # Inverse iteration finds z, the direction of least curvature.
                for _ in range(2):
                    scale = 1.0 / math.sqrt(_dot(rows, size, eigenvector, eigenvector))
                    curvature = _divide(rows, size, eigenvector, scale, eigenvector)
                squared = _dot(rows, size, eigenvector, eigenvector)
                curvature /= squared
                lower = max(lower, shift - curvature)
                # In the hard case g has too little along z, so the step follows z to the boundary.
                along = _dot(rows, size, step, eigenvector) / math.sqrt(squared)
                room = radius**2 - length**2
                reach = room / (along + math.copysign(math.sqrt(along**2 + room), along))
                is_close = reach**2 * curvature <= ACCURACY * (descent + shift * radius**2)
                if (is_close and lower > least_shift) or upper - lower <= noise:
                    for i in range(size):
                        rows[step, i] += reach / math.sqrt(squared) * rows[eigenvector, i]
                    return shift
                if proposal <= lower:
                    proposal = lower + max(0.5 * ACCURACY * (upper - lower), noise)
        else:
            lower = shift
        if not lower < proposal < upper:
            proposal = math.sqrt((lower + noise) * upper)
        shift = proposal
    factorise(rows, size, upper)
    _divide(rows, size, gradient, -1.0, step)
    return upper
