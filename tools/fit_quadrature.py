"""Fit `gauss.EXPLICIT_INTEGRAL`, and print its rows.

Over a step from 0 to 1, the Φ of Φ' = A(t) Φ is a sum of iterated integrals of the Legendre
components of A. One explicit pass over the Gauss points gives each such integral as
bᵀ P₁ E P₂ E … Pₘ 1, where b holds the Gauss weights, Pᵢ is a Legendre polynomial at the points, on
a diagonal, and E is strictly lower triangular. E is chosen by weighted least squares.
"""

from itertools import product

import numpy as np
from numpy.polynomial import Legendre
from scipy.optimize import least_squares

from pddp_toolkit._compiler.codegen.gauss import GAUSS_ABSCISSAE, GAUSS_WEIGHTS, INTEGRAL

#: The greatest m + d, for m polynomials whose degrees add up to d; and the weights for each.
ORDER, FACTOR_WEIGHT, DEGREE_WEIGHT = 9, 0.5, 0.3
_BELOW = np.tril_indices(len(GAUSS_WEIGHTS), -1)
_POLYNOMIALS = [Legendre.basis(degree, domain=[0, 1]) for degree in range(ORDER)]
_AT_POINTS = [polynomial(GAUSS_ABSCISSAE) for polynomial in _POLYNOMIALS]
_TERMS = [
    degrees
    for m in range(2, ORDER + 1)
    for degrees in product(range(ORDER - m + 1), repeat=m)
    if m + sum(degrees) <= ORDER
]


def _exact(degrees: tuple[int, ...]) -> float:
    integral = _POLYNOMIALS[0]
    for degree in degrees:
        integral = (_POLYNOMIALS[degree] * integral).integ(lbnd=0)
    return float(integral(1.0))


def _explicit(matrix: np.ndarray, degrees: tuple[int, ...]) -> float:
    values = _AT_POINTS[degrees[0]]
    for degree in degrees[1:]:
        values = _AT_POINTS[degree] * (matrix @ values)
    return float(GAUSS_WEIGHTS @ values)


_EXACT = np.array([_exact(degrees) for degrees in _TERMS])
_WEIGHTS = np.array([FACTOR_WEIGHT ** len(d) * DEGREE_WEIGHT ** sum(d) for d in _TERMS])


def errors(matrix: np.ndarray) -> np.ndarray:
    """The weighted error of each iterated integral."""
    return _WEIGHTS * ([_explicit(matrix, degrees) for degrees in _TERMS] - _EXACT)


def fit() -> np.ndarray:
    def matrix_of(entries: np.ndarray) -> np.ndarray:
        matrix = np.zeros_like(INTEGRAL)
        matrix[_BELOW] = entries
        return matrix

    tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    best = least_squares(
        lambda x: 1e6 * errors(matrix_of(x)), INTEGRAL[_BELOW], method="lm", **tight
    )
    return matrix_of(best.x)


if __name__ == "__main__":
    for i, row in enumerate(fit()):
        print("(" + "".join(f"{entry:.10f}, " for entry in row[:i]).strip() + "),")
