"""A plugin's expressions as NumPy functions, for studies that need no compiled code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.gravity.harmonics import SeriesSymbol
from pddp_toolkit._problem.plugin_api.dynamics import Vector
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter, Switch, TableEntry


def as_function(expressions: Vector, symbols: Sequence[Any] = ()) -> Callable[..., np.ndarray]:
    """Turn expressions into a NumPy function, with their parameters, tables and switches.

    Args:
        expressions: SymPy expressions of `TIME` and the symbols.
        symbols: The function's arguments after the time.

    Returns:
        A function of the non-dimensional time and the symbols' values, which may be arrays. Its
        result has a column for each expression.
    """
    vector = sympy.Tuple(*expressions)
    vector = vector.replace(Switch, lambda value: sympy.Piecewise((1, value > 0), (0, True)))
    parameters, entries = list(vector.atoms(Parameter)), list(vector.atoms(TableEntry))
    series, tables = list(vector.atoms(SeriesSymbol)), {(e.table, e.derivative) for e in entries}
    # The symbols are renamed, since lambdify writes source text and a plugin's names may come from
    # a file.
    plain = {
        symbol: sympy.Symbol(f"a{i}")
        for i, symbol in enumerate([TIME, *symbols, *parameters, *series, *entries])
    }
    function = sympy.lambdify(list(plain.values()), list(vector.xreplace(plain)), "numpy", cse=True)

    def evaluate(t: Any, *values: Any) -> np.ndarray:
        numbers = [*(parameter.value for parameter in parameters), *(s.series for s in series)]
        rows = {(table, order): table.evaluate(t, order) for table, order in tables}
        readings = [rows[e.table, e.derivative][..., e.column] for e in entries]
        columns = function(t, *values, *numbers, *readings)
        result = np.empty((*np.broadcast_shapes(*map(np.shape, (t, *columns))), len(columns)))
        for i, column in enumerate(columns):
            result[..., i] = column
        return result

    return evaluate


def value_at(expression: Any, t: float) -> float:
    """Evaluate an expression once, which is faster than making a function of it.

    Args:
        expression: A number, or an expression of `TIME`, parameters and tables.
        t: The non-dimensional time.

    Returns:
        The expression's value.
    """

    def value_of(symbol: Any) -> float:
        if isinstance(symbol, TableEntry):
            return float(symbol.table.evaluate([t], symbol.derivative)[0, symbol.column])
        if not isinstance(symbol, Parameter) and symbol != TIME:
            raise InputError(f"bodies() uses the symbol {symbol}; make it a Parameter")
        return t if symbol == TIME else symbol.value

    values = {symbol: value_of(symbol) for symbol in getattr(expression, "free_symbols", ())}
    return float(expression.xreplace(values) if values else expression)


def time_derivative(expression: Any) -> Any:
    """Differentiate with respect to time, including the time at which tables are read.

    Args:
        expression: A number, or an expression of `TIME`, parameters and tables.

    Returns:
        The derivative, as an expression.
    """
    expression = sympy.sympify(expression, strict=True)
    through_tables = (
        expression.diff(entry) * TableEntry(entry.table, entry.column, entry.derivative + 1)
        for entry in expression.atoms(TableEntry)
    )
    return expression.diff(TIME) + sum(through_tables)
