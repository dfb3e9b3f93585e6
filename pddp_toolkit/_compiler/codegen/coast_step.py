"""LLVM code for one step of many coasts at once, by the classical Runge–Kutta method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.codegen.rough_arithmetic import RoughArithmetic
from pddp_toolkit._compiler.layout import COORDINATES, LANES, MASS

_ABSCISSAE, _WEIGHTS = (0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
# Arguments are indexed in doubles.
_STRIDE = LANES // 2


@dataclass
class CoastStep:
    """The routine that advances a block of coasts by one step.

    `extra` holds the step in radians of the local orbital motion, and then whether the
    `constraints` count towards the depth. The `surfaces` always do.
    """

    point: Sequence[Node]
    rates: Sequence[Node]
    cartesian: Sequence[Node]
    pull: Node
    surfaces: Sequence[Node]
    constraints: Sequence[Node]

    def write(self, module: ir.Module, name: str) -> None:
        code, graph = RoughArithmetic(module, name, LANES), self.pull.graph
        for i, node in enumerate(self.point[COORDINATES:], COORDINATES):
            code.values[node] = code.number(i == MASS)
        start = [_row(code, i) for i in range(COORDINATES)]
        fraction, end = _row(code, layout.LANE_FRACTION), _row(code, layout.LANE_END)
        reached = self._reached(code, fraction, end)
        step = code.builder.fsub(reached, fraction)

        def go_to(abscissa: float, rates: Sequence[Any]) -> None:
            span = code.multiply(step, code.number(abscissa))
            code.values[graph.argument("fraction")] = code.widened(code.add(fraction, span))
            for node, value, rate in zip(self.point, start, rates, strict=False):
                code.values[node] = code.add(value, code.multiply(span, rate))

        rates = [_row(code, layout.LANE_RATES + i) for i in range(COORDINATES)]
        mean = [code.multiply(rate, code.number(_WEIGHTS[0])) for rate in rates]
        for abscissa, weight in zip(_ABSCISSAE, _WEIGHTS[1:], strict=True):
            with code.scope():
                go_to(abscissa, rates)
                rates = [code.value(rate) for rate in self.rates]
            parts = (code.multiply(rate, code.number(weight)) for rate in rates)
            mean = list(map(code.add, mean, parts))
        go_to(1.0, mean)
        rows = [*map(code.value, [*self.point[:COORDINATES], *self.rates, *self.cartesian])]
        pull, depth = code.narrowed(code.value(self.pull)), self._depth(code)
        rise = code.builder.fsub(pull, _row(code, layout.LANE_PULL))
        for i, row in enumerate([*rows, reached, pull, end, depth, rise]):
            code.store(code.narrowed(row), i * _STRIDE)
        is_last = code.builder.fcmp_ordered("==", reached, end)
        code.store(_alerts(code, is_last, depth, rise), layout.LANE_ALERTS * _STRIDE)
        code.builder.ret_void()

    def _reached(self, code: RoughArithmetic, fraction: Any, end: Any) -> Any:
        """Return the fraction of the flight that one step towards `end` reaches."""
        graph, builder = self.pull.graph, code.builder
        with code.scope():
            code.values[self.pull] = _row(code, layout.LANE_PULL)
            pace = graph.argument("extra", 0) / graph.argument("params", layout.DURATION)
            # The 1 accounts for the rotation of the frame.
            step = code.narrowed(code.value(pace * (self.pull + 1) ** -0.5))
        for beyond, limit in (">", code.add(fraction, step)), ("<", builder.fsub(fraction, step)):
            end = builder.select(builder.fcmp_ordered(beyond, end, limit), limit, end)
        return end

    def _depth(self, code: RoughArithmetic) -> Any:
        depth = code.variable(code.single(-1.0))
        checks_constraints = self.pull.graph.argument("extra", 1)
        for gates, limits in ([], self.surfaces), ([checks_constraints], self.constraints):
            with code.gated(gates):
                for g in map(code.narrowed, map(code.value, limits)):
                    old = code.builder.load(depth)
                    is_deeper = code.builder.fcmp_ordered(">", g, old)
                    code.builder.store(code.builder.select(is_deeper, g, old), depth)
        return code.builder.load(depth)


def _alerts(code: RoughArithmetic, is_last: Any, depth: Any, rise: Any) -> Any:
    builder, trend = code.builder, code.multiply(rise, _row(code, layout.LANE_RISE))
    # The comparisons are unordered, so that a coast which has become NaN raises an alert too.
    is_past_apsis = builder.fcmp_unordered("<", trend, code.single(0.0))
    has_crashed = builder.fcmp_unordered(">=", depth, code.single(0.0))
    alerts = builder.or_(is_last, builder.or_(is_past_apsis, has_crashed))
    return builder.bitcast(alerts, ir.IntType(LANES))


def _row(code: RoughArithmetic, row: int) -> Any:
    return code.load("point", row * _STRIDE, code.single)
