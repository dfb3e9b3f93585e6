"""Translation of a plugin's SymPy expressions into graph nodes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import sympy

from pddp_toolkit._compiler.codegen.graph import Graph, Node
from pddp_toolkit._compiler.layout import IS_SHARP, SMOOTHING
from pddp_toolkit._errors import InputError
from pddp_toolkit._problem.gravity.harmonics import Harmonics, HarmonicSlope
from pddp_toolkit._problem.plugin_api.symbols import (
    TABLE_DEGREE,
    Parameter,
    Switch,
    Table,
    TableEntry,
)

# A flight may end this fraction of an interval beyond its table, which allows for rounding.
_TABLE_SLACK = 1e-6
#: This value of IS_SHARP gives every spherical harmonic its full weight, with smooth switches.
WHOLE_SERIES = -1.0


def larger(a: Node, b: Node) -> Node:
    return (a - b).apply("if_positive", a, b)


_FUNCTIONS: dict[str, Any] = {
    "Add": lambda *terms: reduce(Node.__add__, terms),
    "Mul": lambda *factors: reduce(Node.__mul__, factors),
    "exp": lambda a: a.apply("exp"),
    "log": lambda a: a.apply("log"),
    "sin": lambda a: a.apply("sin"),
    "cos": lambda a: a.apply("cos"),
    "tan": lambda a: a.apply("sin") / a.apply("cos"),
    "asin": lambda a: a.apply("asin"),
    "acos": lambda a: math.pi / 2 - a.apply("asin"),
    "atan": lambda a: a.apply("atan2", a.graph.number(1)),
    "atan2": lambda y, x: y.apply("atan2", x),
    "sinh": lambda a: (a.apply("exp") - (-a).apply("exp")) / 2,
    "cosh": lambda a: (a.apply("exp") + (-a).apply("exp")) / 2,
    "tanh": lambda a: a.apply("tanh"),
    "Abs": lambda a: larger(a, -a),
    "Max": lambda *values: reduce(larger, values),
    "Min": lambda *values: -reduce(larger, [-value for value in values]),
}


class Translator:
    """Turns expressions into nodes, and gathers their parameters and tables into one array."""

    def __init__(self, graph: Graph, time: Node) -> None:
        self.graph = graph
        self._time = time
        self._known: dict[Any, Node] = {}
        self._values: list[float] = []
        self._tables: dict[Table, int] = {}
        #: For each series, the first of the constants that hold the indices of its tables.
        self.series: dict[Harmonics, int] = {}
        #: Each smoothed switch, and the value whose sign sets it.
        self.switches: dict[Node, Node] = {}

    def define(self, symbols: Any, nodes: list[Node]) -> None:
        self._known.update(zip(symbols, nodes, strict=True))

    def constant(self, value: float) -> Node:
        """A number that the generated code reads at run time."""
        self._values.append(float(value))
        return self.graph.argument("constants", len(self._values) - 1)

    def switch(self, value: Node) -> Node:
        """Make a step as smooth as the throttle's, so that one continuation narrows them all."""
        smooth = (value / (self.graph.argument("params", SMOOTHING) / 2)).apply("logistic")
        self.switches[smooth] = value
        return smooth

    @contextmanager
    def refusing_switches(self) -> Iterator[None]:
        count = len(self.switches)
        yield
        if len(self.switches) > count:
            raise InputError("a Switch may stand only in a thrust, a flow or an acceleration")

    def vector(self, expressions: Any, size: int | None = None) -> list[Node]:
        parts = list(expressions) if np.iterable(expressions) else [expressions]
        if size is not None and len(parts) != size:
            raise InputError(f"it gives {len(parts)} expressions where {size} are needed")
        return [self(part) for part in parts]

    def constants(self) -> np.ndarray:
        """The array that the generated code reads: single numbers first, then the tables."""
        parts = [np.array(self._values)]
        for table, header in self._tables.items():
            parts[0][header] = sum(map(len, parts))
            parts.append(table.coefficients.ravel())
        for series, header in self.series.items():
            for i, numbers in enumerate(series._tables):
                parts[0][header + i] = sum(map(len, parts))
                parts.append(numbers)
        return np.concatenate(parts)

    def __call__(self, expression: Any) -> Node:
        if isinstance(expression, int | float | np.number):
            return self._number(expression)
        if not isinstance(expression, sympy.Expr):
            raise InputError(f"expected a SymPy expression or a number, not {expression!r}")
        if expression not in self._known:
            self._known[expression] = self._translate(expression)
        return self._known[expression]

    def _number(self, number: Any) -> Node:
        value = complex(number)
        if value.imag or not math.isfinite(value.real):
            raise InputError(f"the equations hold {number}, which is not a finite real number")
        return self.graph.number(value.real)

    def _translate(self, expression: Any) -> Node:
        if isinstance(expression, Parameter):
            return self.constant(expression.value)
        if isinstance(expression, TableEntry):
            return self._table_entry(expression)
        if isinstance(expression, Switch):
            return self.switch(self(expression.args[0]))
        if isinstance(expression, HarmonicSlope):
            return self._harmonic_slope(*expression.args)
        if expression.is_Symbol:
            raise InputError(
                f"the symbol {expression} has no value; make it with Parameter(name, value)"
            )
        if expression.is_Atom:
            return self._number(expression)
        if expression.is_Pow:
            base, exponent = map(self, expression.args)
            if exponent.operation == "number":
                return base**exponent.detail
            return (exponent * base.apply("log")).apply("exp")
        name = type(expression).__name__
        if name not in _FUNCTIONS:
            offered = ", ".join(sorted({*_FUNCTIONS, "sqrt"} - {"Add", "Mul"}, key=str.lower))
            raise InputError(f"{name} cannot be compiled; use arithmetic and {offered}")
        return _FUNCTIONS[name](*map(self, expression.args))

    def _harmonic_slope(self, symbol: Any, axis: Any, *position: Any) -> Node:
        """Translate one component of the gradient of a series of spherical harmonics.

        The terms beyond the search's degree have the weight |IS_SHARP|, so they count fully in a
        sharp propagation. A homotopy brings them in before that, by taking IS_SHARP from 0 to −1,
        which leaves the switches smooth.
        """
        graph, series = self.graph, symbol.series
        if series not in self.series:
            self.series[series] = len(self._values)
            self._values += [math.nan] * len(series._tables)
        low, *high = (
            graph.argument("constants", self.series[series] + i) for i in range(len(series._tables))
        )
        counts, place = tuple(int(axis == i) for i in range(3)), list(map(self, position))
        slope = graph.node("harmonics", *place, low, detail=counts)
        if not high:
            return slope
        sharpness = graph.argument("params", IS_SHARP)
        weight = larger(sharpness, -sharpness)
        rest = graph.node("harmonics", *place, weight.apply("if_positive", *high), detail=counts)
        return slope + weight * rest

    def _table_entry(self, entry: TableEntry) -> Node:
        table, graph = entry.table, self.graph
        if table not in self._tables:
            self._tables[table] = len(self._values)
            count = len(table.coefficients)
            self._values += [math.nan, table.start, count / (table.end - table.start), count]
        offset, start, rate, intervals = (
            graph.argument("constants", self._tables[table] + i) for i in range(4)
        )
        position = (self._time - start) * rate
        interval = position.apply("floor_within", intervals - 1)
        fraction = position - interval
        inside = (fraction + _TABLE_SLACK) * (1 + _TABLE_SLACK - fraction)
        fraction = inside.apply("if_positive", fraction, graph.node("nan"))
        row = offset + interval * (table.columns * (TABLE_DEGREE + 1))
        value = graph.number(0)
        for power in range(TABLE_DEGREE, entry.derivative - 1, -1):
            coefficient = graph.node("fetch", row, detail=entry.column * (TABLE_DEGREE + 1) + power)
            value = value * fraction + coefficient * math.perm(power, entry.derivative)
        return value * rate**entry.derivative


@contextmanager
def blaming(owner: object, method: str) -> Iterator[None]:
    """Restate whatever a user's equations raise as an error that names them."""
    where = f"{type(owner).__name__}.{method}"
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    except NotImplementedError as error:
        raise InputError(f"{where} is not defined; the plugin must give it") from error
    except Exception as error:
        hint = ""
        if isinstance(error, TypeError):
            hint = (
                "; its arguments are SymPy symbols, so use sympy.sqrt, sympy.Max and their like "
                "in place of math, NumPy and `if`"
            )
        raise InputError(f"{where} raised {type(error).__name__}: {error}{hint}") from error
