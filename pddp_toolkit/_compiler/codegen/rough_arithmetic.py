"""Vector arithmetic in single precision, which doubles the number of lanes in a register."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic, is_unrolled
from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.runtime.instructions import SINGLE


class RoughArithmetic(Arithmetic):
    """Arithmetic in which a value is in single precision if any of its operands is.

    Parameters and look-ups in time therefore stay in double precision until they meet the state.
    """

    def __init__(self, module: ir.Module, name: str, width: int) -> None:
        super().__init__(module, name, width)
        self.single = ir.VectorType(SINGLE, width)

    def narrowed(self, value: Any) -> Any:
        return self.builder.fptrunc(value, self.single)

    def widened(self, value: Any) -> Any:
        return self.builder.fpext(value, self.type)

    def narrow_after(self, exact: Sequence[Node]) -> None:
        """Compute these nodes in double precision, and then round every known value to single."""
        for node in exact:
            self.value(node)
        known = ((key, value) for key, value in self.values.items() if isinstance(key, Node))
        self.values = {node: self.narrowed(value) for node, value in known}

    def add(self, a: Any, b: Any) -> Any:
        return super().add(*self._alike(a, b))

    def multiply(self, a: Any, b: Any) -> Any:
        return super().multiply(*self._alike(a, b))

    def _alike(self, a: Any, b: Any) -> tuple[Any, Any]:
        return (a, b) if a.type == b.type else (self.narrowed(a), self.narrowed(b))

    def _evaluate(self, node: Node) -> Any:
        if node.operation == "harmonics":
            # The series' index among the constants may be too large for single precision.
            *position, base = node.operands
            with self.scope():
                self.values = {}
                exact = self.value(base)
            return self._harmonics(node, [*(self.widened(self.values[p]) for p in position), exact])
        is_single = any(self.values[operand].type == self.single for operand in node.operands)
        is_root = node.operation == "power" and is_unrolled(node.detail)
        if is_root or node.operation in ("add", "multiply") or not is_single:
            return super()._evaluate(node)
        if node.operation == "if_positive":
            test, then, otherwise = (self.narrowed(self.values[each]) for each in node.operands)
            return self.builder.select(
                self.builder.fcmp_ordered(">", test, self.single(0.0)), then, otherwise
            )
        # Elementary functions and tables are written for doubles.
        with self.scope():
            self.values.update({key: self.widened(value) for key, value in self.values.items()})
            return self.narrowed(super()._evaluate(node))
