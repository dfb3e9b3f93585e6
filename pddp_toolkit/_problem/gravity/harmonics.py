"""A series of solid spherical harmonics, whose derivatives are such series too.

With the fully normalised harmonics Eₙₘ = P̄ₙₘ(sin φ) e^(imλ) / rⁿ⁺¹, the potential is Re Σ Kₙₘ Eₙₘ,
where K = C − iS. The derivative of Eₙₘ along an axis is a sum of harmonics of degree n + 1. So each
derivative of the potential has a table of coefficients of its own, and one loop sums any of them.
No step is singular at the poles. See Cunningham, Celestial Mechanics 2 (1970), and Montenbruck and
Gill, Satellite Orbits (2000), section 3.2.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._public import public

#: The second-order method differentiates an acceleration three times.
HIGHEST_DERIVATIVE = 4


def independent_derivatives(order: int) -> list[tuple[int, int, int]]:
    """The counts of ∂x, ∂y and ∂z from which Laplace's equation gives the rest of this order."""
    return [(order - z - y, y, z) for z in (0, 1) for y in range(order - z + 1)]


@public("pddp_toolkit.plugin_tools")
class Harmonics:
    """The potential Σ P̄ₙₘ(sin φ) (Cₙₘ cos mλ + Sₙₘ sin mλ) / rⁿ⁺¹, for use in an equation.

    Its compiled code is a loop over the coefficients, so no degree takes longer to compile.

    Args:
        cosines: The fully normalised C, as a square array indexed by degree and order.
        sines: S, likewise.
        search_degree: The degree at which the search cuts the series; by default, none. The last
            polish, the verifier and every coast use all of it.
    """

    def __init__(
        self, cosines: ArrayLike, sines: ArrayLike, search_degree: int | None = None
    ) -> None:
        c, s = np.array(cosines, dtype=float, ndmin=2), np.array(sines, dtype=float, ndmin=2)
        if not (c.shape == s.shape == (len(c), len(c)) and np.isfinite([c, s]).all()):
            raise InputError("harmonics need two square arrays of one size, with finite numbers")
        s[:, 0] = 0.0
        self._coefficients = np.tril(c - 1j * s)
        self.degree = len(c) - 1
        self.search_degree = min(self.degree, len(c) if search_degree is None else search_degree)

    def gradient(self, position: Sequence[Any]) -> list[sympy.Expr]:
        """Express the potential's gradient.

        Args:
            position: Three expressions, on the body's axes and in units of the reference radius.

        Returns:
            Three expressions, on the same axes.
        """
        return [HarmonicSlope(SeriesSymbol(self), axis, *position) for axis in range(3)]

    def evaluate(self, positions: ArrayLike) -> np.ndarray:
        """Find the gradient of the whole series, as numbers.

        Args:
            positions: Rows of three, in the units of `gradient`.

        Returns:
            A row of three for each.
        """
        x, y, z = np.moveaxis(np.asarray(positions, dtype=float), -1, 0)[..., None]
        inverse, size = 1 / (x * x + y * y + z * z), self.degree + 2
        a, b = _recursion_factors(size)
        slopes = np.stack([_derivative(self._coefficients, axis) for axis in range(3)], axis=-1)
        row, below = np.sqrt(inverse) * np.eye(size, dtype=complex)[0], np.zeros(size)
        total = np.zeros((*x.shape[:-1], 3))
        for n in range(1, size):
            row, below = inverse * (a[n] * z * row - b[n] * below), row
            row[..., n] = a[n, n] * ((x + 1j * y) * inverse)[..., 0] * below[..., n - 1]
            total += (row @ slopes[n]).real
        return total

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """What the compiled loop reads: the search's terms, and then any others, and no terms."""
        cut, rest = self.search_degree + 1, self._coefficients.copy()
        rest[:cut] = 0.0
        parts = [self._coefficients[:cut, :cut], *([rest, rest[:1, :1]] * (cut <= self.degree))]
        return list(map(_packed, parts))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_tables"}


class SeriesSymbol(sympy.Symbol):
    """Stands for a series within an expression."""

    series: Harmonics

    def __new__(cls, series: Harmonics) -> SeriesSymbol:
        symbol = sympy.Symbol.__xnew__(cls, "harmonics")
        symbol.series = series
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Harmonics], dict[str, Any]]:
        return (self.series,), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, id(self.series))


class HarmonicSlope(sympy.Function):
    """One component of a series' gradient; its arguments are the series, the axis, x, y and z."""

    nargs = 5

    @staticmethod
    def _imp_(series: Harmonics, axis: int, *position: Any) -> Any:
        return series.evaluate(np.stack(np.broadcast_arrays(*position), axis=-1))[..., axis]


def _derivative(coefficients: np.ndarray, axis: int) -> np.ndarray:
    """The coefficients of a series' derivative along x, y or z."""
    n, m = np.indices(coefficients.shape)
    scaled = coefficients * np.sqrt((2 * n + 1) / (2 * n + 3))
    result = np.pad(np.zeros_like(coefficients), (0, 1))
    if axis == 2:
        result[1:, :-1] = -scaled * np.sqrt(np.abs((n + m + 1) * (n - m + 1)))
        return result
    # ∂x + i∂y raises the order, and ∂x − i∂y lowers it.
    raised = -scaled * np.sqrt((n + m + 1) * (n + m + 2) * (1 + (m == 0))) / 2
    lowered = scaled * np.sqrt((n - m + 1) * (n - m + 2) * (1 + (m == 1))) / 2
    result[1:, 1:] = raised * (-1j if axis else 1)
    result[1:, :-2] += lowered[:, 1:] * (1j if axis else 1)
    result[:, 0] = result[:, 0].real
    return result


def _recursion_factors(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors of r² Eₙₘ = a z Eₙ₋₁,ₘ − b Eₙ₋₂,ₘ, and of r² Eₘₘ = aₘₘ (x + iy) Eₘ₋₁,ₘ₋₁."""
    a, b = np.zeros((2, size, size))
    n, m = np.tril_indices(size, -1)
    a[n, m] = np.sqrt((4 * n * n - 1) / (n * n - m * m))
    b[n, m] = np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m)))
    m = np.arange(1, size)
    a[m, m] = np.sqrt((2 * m + 1) / (2 * m) * (1 + (m == 1)))
    return a, b


def _packed(coefficients: np.ndarray) -> np.ndarray:
    """Lay out the derivatives as `codegen/harmonic_sums.py` reads them.

    The array begins with the place of each order's table. A table has its highest degree, and then
    a record for each term, by order m and then by degree n. A record holds a and b, and then the
    real and the imaginary coefficient of each independent derivative.
    """
    parts, known = [np.zeros(HIGHEST_DERIVATIVE)], {(0, 0, 0): coefficients}
    for order in range(1, HIGHEST_DERIVATIVE + 1):
        lower, known = known, {}
        for x, y, z in independent_derivatives(order):
            axis, source = (2, (x, y, 0)) if z else (1, (x, y - 1, 0)) if y else (0, (x - 1, 0, 0))
            known[x, y, z] = _derivative(lower[source], axis)
        size = len(coefficients) + order
        columns = [*_recursion_factors(size)]
        columns += [part for series in known.values() for part in (series.real, series.imag)]
        m, n = np.triu_indices(size)
        parts[0][order - 1] = sum(map(len, parts))
        parts.append(np.append(size - 1, np.stack(columns, axis=-1)[n, m]))
    return np.concatenate(parts)
