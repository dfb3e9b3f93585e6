"""LLVM code for one step of many coasts at once, by the classical Runge–Kutta method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.layout import COORDINATES, MASS, ROW_WIDTH

_ABSCISSAE, _WEIGHTS = (0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)


@dataclass
class CoastStep:
    """From one block of lanes to the next.

    `extra` holds the step in radians of the local orbital motion, and then whether the
    `constraints` count towards the depth, as the `surfaces` always do.
    """

    point: Sequence[Node]
    rates: Sequence[Node]
    cartesian: Sequence[Node]
    pull: Node
    surfaces: Sequence[Node]
    constraints: Sequence[Node]

    def write(self, module: ir.Module, name: str) -> None:
        code, graph = Arithmetic(module, name, ROW_WIDTH), self.pull.graph
        for i, node in enumerate(self.point[COORDINATES:], COORDINATES):
            code.values[node] = code.number(i == MASS)
        start = [_row(code, i) for i in range(COORDINATES)]
        fraction, end = _row(code, layout.LANE_FRACTION), _row(code, layout.LANE_END)
        step, is_last = self._step(code, code.builder.fsub(end, fraction))

        def go_to(share: float, rates: Sequence[Any]) -> None:
            span = code.multiply(step, code.number(share))
            code.values[graph.argument("fraction")] = code.add(fraction, span)
            for node, value, rate in zip(self.point, start, rates, strict=False):
                code.values[node] = code.add(value, code.multiply(span, rate))

        rates = [_row(code, layout.LANE_RATES + i) for i in range(COORDINATES)]
        mean = [code.multiply(rate, code.number(_WEIGHTS[0])) for rate in rates]
        for share, weight in zip(_ABSCISSAE, _WEIGHTS[1:], strict=True):
            with code.scope():
                go_to(share, rates)
                rates = [code.value(rate) for rate in self.rates]
            parts = (code.multiply(rate, code.number(weight)) for rate in rates)
            mean = list(map(code.add, mean, parts))
        go_to(1.0, mean)
        rows = [*map(code.value, [*self.point[:COORDINATES], *self.rates, *self.cartesian])]
        reached = code.builder.select(is_last, end, code.add(fraction, step))
        rows += [reached, code.value(self.pull), end, self._depth(code)]
        for i, row in enumerate(rows):
            code.store(row, i * ROW_WIDTH)
        code.builder.ret_void()

    def _step(self, code: Arithmetic, remaining: Any) -> tuple[Any, Any]:
        """Signed, in fractions of the flight; and whether it reaches the end."""
        graph, builder = self.pull.graph, code.builder
        with code.scope():
            code.values[self.pull] = _row(code, layout.LANE_PULL)
            # The 1 stands for the turning of the frame.
            slowness = (self.pull + 1) ** -0.5 / graph.argument("params", layout.DURATION)
            ahead = code.value(graph.argument("extra", 0) * slowness)
        behind = builder.fsub(code.number(0), ahead)
        goes_on = builder.fcmp_ordered(">", remaining, ahead)
        goes_back = builder.fcmp_ordered("<", remaining, behind)
        step = builder.select(goes_on, ahead, builder.select(goes_back, behind, remaining))
        return step, builder.not_(builder.or_(goes_on, goes_back))

    def _depth(self, code: Arithmetic) -> Any:
        depth = code.variable(code.number(-1))
        is_kept_clear = self.pull.graph.argument("extra", 1)
        for gates, limits in ([], self.surfaces), ([is_kept_clear], self.constraints):
            with code.gated(gates):
                for g in map(code.value, limits):
                    old = code.builder.load(depth)
                    is_deeper = code.builder.fcmp_ordered(">", g, old)
                    code.builder.store(code.builder.select(is_deeper, g, old), depth)
        return code.builder.load(depth)


def _row(code: Arithmetic, row: int) -> Any:
    return code.load("point", row * ROW_WIDTH, code.type)
