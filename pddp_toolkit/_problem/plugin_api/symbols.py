"""Numbers and tables that enter a plugin's equations without entering the compiled code."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError
from pddp_toolkit._public import public

TIME = sympy.Symbol("t")
"""The symbol of the non-dimensional time, which equations receive as `t`."""
CARTESIAN = sympy.symbols("x y z vx vy vz m")
TABLE_DEGREE = 5


@public()
class Parameter(sympy.Symbol):
    """A SymPy symbol whose number is read at run time, so that changing it compiles nothing.

    Args:
        name: The symbol's name.
        value: Its number, in the units of the equation that it enters.
    """

    value: float

    def __new__(cls, name: str, value: float) -> Parameter:
        symbol = sympy.Symbol.__xnew__(cls, name)
        symbol.value = float(value)
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, float], dict[str, Any]]:
        return (self.name, self.value), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.value)


@public()
class Switch(sympy.Function):
    """A SymPy expression that is 1 where its argument is positive, and 0 elsewhere.

    It declares a jump in an engine or a force, so that no integrator steps over it. The search
    smooths it over a width of ρ1/2, which it narrows from 0.1; the verifying flight does not.

    Args:
        *args: One smooth expression of state and time, scaled so that ±1 is far from the jump.
    """

    nargs = 1


@public()
class Table:
    """Smooth functions of time, which a quintic spline draws through evenly spaced samples.

    Beyond the samples, compiled code gives NaN, so a flight that outlasts its table fails and is
    never extrapolated.

    Args:
        name: What symbols and messages call the table.
        start: The non-dimensional time of the first sample.
        end: That of the last.
        values: A row for each of at least six samples, and a column for each function.
    """

    def __init__(self, name: str, start: float, end: float, values: ArrayLike) -> None:
        from scipy.interpolate import make_interp_spline

        samples = np.asarray(values, dtype=float)
        samples = samples.reshape(len(samples), -1)
        if len(samples) <= TABLE_DEGREE or not end > start or not np.isfinite(samples).all():
            raise InputError(
                f"table {name!r} needs at least {TABLE_DEGREE + 1} finite samples, and end > start"
            )
        self.name, self.start, self.end = name, float(start), float(end)
        knots = np.arange(len(samples), dtype=float)
        spline = make_interp_spline(knots, samples, k=TABLE_DEGREE)
        factorials = np.cumprod([1, *range(1, TABLE_DEGREE + 1)])
        #: Indexed by interval, column and power of the fraction of the interval.
        self.coefficients = np.stack(
            [spline(knots[:-1], power) / factorials[power] for power in range(TABLE_DEGREE + 1)],
            axis=-1,
        )

    def __call__(self, t: Any, derivative: int = 0) -> list[sympy.Expr]:
        """Read the table in an equation.

        Args:
            t: The time symbol that the plugin was given, unchanged.
            derivative: The order of the derivative by non-dimensional time.

        Returns:
            An expression for each column.
        """
        if t != TIME:
            raise InputError(f"table {self.name!r} can be read only at the time t itself")
        return [TableEntry(self, column, derivative) for column in range(self.columns)]

    @property
    def columns(self) -> int:
        """The number of functions."""
        return int(self.coefficients.shape[1])

    def evaluate(self, times: ArrayLike, derivative: int = 0) -> np.ndarray:
        """Read the table as numbers.

        Args:
            times: Non-dimensional times, from `start` to `end`.
            derivative: The order of the derivative by non-dimensional time.

        Returns:
            A row for each time, and a column for each function.
        """
        intervals = len(self.coefficients)
        rate = intervals / (self.end - self.start)
        position = (np.asarray(times, dtype=float) - self.start) * rate
        index = np.minimum(np.maximum(position.astype(int), 0), intervals - 1)
        # The nth derivative of s^k is k! / (k − n)! s^(k − n).
        factors = [math.perm(k, derivative) for k in range(derivative, TABLE_DEGREE + 1)]
        powers = (position - index)[..., None, None] ** np.arange(len(factors))
        weights = np.multiply(factors, rate**derivative) * powers
        return np.asarray(np.vecdot(self.coefficients[index, :, derivative:], weights))


class TableEntry(sympy.Symbol):
    """One column of a table, at the current time."""

    table: Table
    column: int
    derivative: int

    def __new__(cls, table: Table, column: int, derivative: int) -> TableEntry:
        symbol = sympy.Symbol.__xnew__(cls, f"{table.name}_{column}" + "'" * derivative)
        symbol.table, symbol.column, symbol.derivative = table, column, derivative
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Table, int, int], dict[str, Any]]:
        return (self.table, self.column, self.derivative), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, id(self.table))
