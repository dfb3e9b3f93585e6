"""A plugin's expressions as NumPy functions, for studies that need no compiled code."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.plugin_api.dynamics import Vector
from pddp_toolkit._problem.plugin_api.symbols import TIME, Parameter, Switch, TableEntry


def as_function(expressions: Vector, symbols: Sequence[Any] = ()) -> Callable[..., np.ndarray]:
    """A function of the time and the symbols, with a column for each expression."""
    vector = sympy.Tuple(*expressions)
    vector = vector.replace(Switch, lambda value: sympy.Piecewise((1, value > 0), (0, True)))
    parameters, entries = list(vector.atoms(Parameter)), list(vector.atoms(TableEntry))
    # Plain names, since lambdify writes source text and a plugin's names may come from a file.
    plain = {
        symbol: sympy.Symbol(f"a{i}")
        for i, symbol in enumerate([TIME, *symbols, *parameters, *entries])
    }
    function = sympy.lambdify(list(plain.values()), list(vector.xreplace(plain)), "numpy", cse=True)

    def evaluate(t: Any, *values: Any) -> np.ndarray:
        numbers = [parameter.value for parameter in parameters]
        readings = [e.table.evaluate(t, e.derivative)[..., e.column] for e in entries]
        columns = np.broadcast_arrays(t, *function(t, *values, *numbers, *readings))[1:]
        return np.stack(columns, axis=-1, dtype=float)

    return evaluate


def value_at(expression: Any, t: float) -> float:
    """The value of an expression of time alone, without the cost of making a function of it."""

    def value_of(symbol: Any) -> float:
        if isinstance(symbol, TableEntry):
            return float(symbol.table.evaluate([t], symbol.derivative)[0, symbol.column])
        if not isinstance(symbol, Parameter) and symbol != TIME:
            raise InputError(f"bodies() uses the symbol {symbol}; make it a Parameter")
        return t if symbol == TIME else symbol.value

    values = {symbol: value_of(symbol) for symbol in getattr(expression, "free_symbols", ())}
    return float(expression.xreplace(values) if values else expression)


def time_derivative(expression: Any) -> Any:
    """The total one, through any tables."""
    expression = sympy.sympify(expression, strict=True)
    through_tables = (
        expression.diff(entry) * TableEntry(entry.table, entry.column, entry.derivative + 1)
        for entry in expression.atoms(TableEntry)
    )
    return expression.diff(TIME) + sum(through_tables)
