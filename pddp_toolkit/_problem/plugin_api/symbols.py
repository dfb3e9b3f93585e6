"""Numbers and tables that enter a plugin's equations without entering the compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from pddp_toolkit._errors import InputError

TIME = sympy.Symbol("t")
TABLE_DEGREE = 5


class Parameter(sympy.Symbol):
    """A named number that is read at run time, so that changing it compiles nothing."""

    value: float

    def __new__(cls, name: str, value: float) -> Parameter:
        symbol = sympy.Symbol.__xnew__(cls, name)
        symbol.value = float(value)
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, float], dict[str, Any]]:
        return (self.name, self.value), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.value)


class Table:
    """Smooth functions of time, through samples at even steps from `start` to `end`.

    `values` has a row for each sample and a column for each function; times are the model's
    non-dimensional ones. A quintic spline joins the samples. Beyond them, compiled code gives
    NaN, so a flight that outlasts its table fails and is never extrapolated.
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
        """One expression for each column, or for its time derivative, at the plugin's `t`."""
        if t != TIME:
            raise InputError(f"table {self.name!r} can be read only at the time t itself")
        return [TableEntry(self, column, derivative) for column in range(self.columns)]

    @property
    def columns(self) -> int:
        return int(self.coefficients.shape[1])

    def evaluate(self, times: ArrayLike, derivative: int = 0) -> np.ndarray:
        """The same functions as numbers, with a row for each time."""
        intervals = len(self.coefficients)
        rate = intervals / (self.end - self.start)
        position = (np.asarray(times, dtype=float) - self.start) * rate
        index = np.clip(position.astype(int), 0, intervals - 1)
        powers = np.polynomial.polynomial.polyder(self.coefficients[index], derivative, rate, -1)
        fraction = (position - index)[..., None, None]
        return np.asarray((powers * fraction ** np.arange(powers.shape[-1])).sum(axis=-1))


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
