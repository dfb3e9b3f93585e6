"""LLVM instructions for graph nodes, on single numbers or on vectors of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler.codegen.elementary import EXPANSIONS
from pddp_toolkit._compiler.codegen.graph import Node, ancestors
from pddp_toolkit._compiler.codegen.harmonic_sums import harmonic_sums
from pddp_toolkit._compiler.layout import SATURATION
from pddp_toolkit._compiler.runtime.instructions import DOUBLE, INDEX, LANE, broadcast
from pddp_toolkit._problem.gravity.harmonics import independent_derivatives

_ARGUMENTS = ("fraction", "point", "params", "constants", "extra", "out")
_SIGNATURE = ir.FunctionType(ir.VoidType(), [DOUBLE, *[DOUBLE.as_pointer()] * 5])
# The only fast-math option is the fused multiply-add, so infinities and NaN keep their meaning.
_FLAGS = ("contract", "nsz")
_LARGEST_UNROLLED_POWER = 16
# After this is added to a whole number n, the lowest bits of the double hold n + 1023, which is the
# exponent field of 2ⁿ.
_EXPONENT_BIAS = 2.0**52 + 1023


def is_unrolled(exponent: float) -> bool:
    """Whether this power is computed by products, a root and a division, in place of `pow`."""
    return (2 * exponent).is_integer() and abs(exponent) <= _LARGEST_UNROLLED_POWER


class Arithmetic:
    """Writes a new function, in which each node's value is `width` numbers.

        void routine(double fraction, double *point, double *params, double *constants,
                     double *extra, double *out)

    No source text is generated, so no name from a user's file can reach the compiler.
    """

    def __init__(self, module: ir.Module, name: str, width: int = 1) -> None:
        function = ir.Function(module, _SIGNATURE, name)
        self.arguments = dict(zip(_ARGUMENTS, function.args, strict=True))
        self.arguments["out"].add_attribute("noalias")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._width = width
        self.type = ir.VectorType(DOUBLE, width) if width > 1 else DOUBLE
        #: The values that are available at the current position in the code. A caller may add its
        #: own.
        self.values: dict[Any, Any] = {}

    def number(self, value: float) -> Any:
        return self.type(float(value))

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FLAGS)

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FLAGS)

    def address(self, argument: str, index: Any, kind: Any = DOUBLE) -> Any:
        """Return the address of the number or vector that starts at an index into an argument."""
        index = INDEX(index) if isinstance(index, int) else index
        start = self.builder.gep(self.arguments[argument], [index])
        return self.builder.bitcast(start, kind.as_pointer())

    def load(self, argument: str, index: Any, kind: Any = DOUBLE) -> Any:
        return self.builder.load(self.address(argument, index, kind), align=8)

    def store(self, value: Any, index: Any) -> None:
        self.builder.store(value, self.address("out", index, value.type), align=8)

    def variable(self, first_value: Any) -> Any:
        """Allocate a variable for loops and branches to change, which LLVM keeps in a register."""
        place = self.stack(first_value.type)
        self.builder.store(first_value, place)
        return place

    def stack(self, kind: Any, count: int = 1) -> Any:
        """Allocate memory in the function's first block, so that a loop does not repeat that."""
        builder, block = self.builder, self.builder.block
        builder.position_at_start(builder.function.entry_basic_block)
        place = builder.alloca(kind, size=count)
        builder.position_at_end(block)
        return place

    def accumulate(self, place: Any, term: Any) -> None:
        self.builder.store(self.add(self.builder.load(place), term), place)

    def spread(self, value: Any, width: int | None = None, lane: int = 0) -> Any:
        """Broadcast a number, or one lane of a vector, to every lane."""
        width = width or self._width
        return value if width == 1 else broadcast(self.builder, value, width, lane)

    def in_any_lane(self, test: Any) -> Any:
        if self._width == 1:
            return test
        bits = ir.IntType(self._width)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(test, bits), bits(0))

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Discard, on leaving the block, the values that were computed within it."""
        known_outside, self.values = self.values, dict(self.values)
        yield
        self.values = known_outside

    @contextmanager
    def gated(self, gates: Sequence[Node]) -> Iterator[None]:
        """Write code that runs only if each gate is positive in some lane."""
        with ExitStack() as branches:
            for gate in gates:
                # The comparison is unordered, so that NaN passes the gate and reaches the output.
                is_open = self.builder.fcmp_unordered(">", self.value(gate), self.number(0))
                branches.enter_context(self.builder.if_then(self.in_any_lane(is_open)))
                branches.enter_context(self.scope())
            yield

    def value(self, wanted: Node) -> Any:
        if wanted not in self.values:
            for node in ancestors([wanted], known=self.values):
                # One sum of harmonics gives the values of several nodes.
                if node not in self.values:
                    self.values[node] = self._evaluate(node)
        return self.values[wanted]

    def _evaluate(self, node: Node) -> Any:
        builder, operands = self.builder, [self.values[operand] for operand in node.operands]
        match node.operation:
            case "number":
                return self.number(node.detail)
            case "nan":
                return self.number(math.nan)
            case "argument":
                name, index = node.detail
                is_number = name == "fraction"
                return self.spread(self.arguments[name] if is_number else self.load(name, index))
            case "fetch":
                offset = INDEX(node.detail)
                return self._lane_by_lane(
                    lambda row: self.load(
                        "constants", builder.add(builder.fptosi(row, INDEX), offset)
                    ),
                    operands,
                )
            case "floor_within":
                # maxnum drops a NaN, so the result is always a valid index.
                whole = self._intrinsic("floor", operands[0])
                whole = self._intrinsic("maxnum", whole, self.number(0))
                return self._intrinsic("minnum", whole, operands[1])
            case "harmonics":
                return self._harmonics(node, operands)
            case "add":
                return self.add(*operands)
            case "multiply":
                return self.multiply(*operands)
            case "power":
                return self._power(node.operands[0], node.detail)
            case "if_positive":
                return self._if_positive(*operands)
            case "abs":
                return self._intrinsic("fabs", *operands)
            case "round":
                return self._intrinsic("rint", *operands)
            case "power_of_two":
                integers = ir.VectorType(INDEX, self._width)
                bits = builder.bitcast(self.add(operands[0], self.number(_EXPONENT_BIAS)), integers)
                return builder.bitcast(builder.shl(bits, integers(52)), self.type)
            case "logistic":
                tail = self.values[self._tail(node.operands[0])]
                numerator = self._if_positive(operands[0], self.number(1), tail)
                return builder.fdiv(numerator, self.add(tail, self.number(1)))
            case "softplus":
                (z,) = node.operands
                bend = self._unless_saturated(z, self._tail(z).apply("log1p"))
                return self.add(self._if_positive(operands[0], operands[0], self.number(0)), bend)
        if self._width > 1 and node.operation in EXPANSIONS:
            return self.value(EXPANSIONS[node.operation](*node.operands))
        return self._from_library(node.operation, *operands)

    def _harmonics(self, node: Node, operands: list[Any]) -> Any:
        """Sum every derivative of the node's order, since they share one recursion."""
        order = sum(node.detail)
        sums = harmonic_sums(self, order, operands[:3], operands[3])
        for counts, value in zip(independent_derivatives(order), sums, strict=True):
            self.values[node.graph.node("harmonics", *node.operands, detail=counts)] = value
        return self.values[node]

    def _declared(self, name: str, operands: Sequence[Any]) -> Any:
        module, kind = self.builder.module, operands[0].type
        if name not in module.globals:
            function = ir.Function(module, ir.FunctionType(kind, [kind] * len(operands)), name)
            function.attributes.add("readnone")
            function.attributes.add("nounwind")
        return self.builder.call(module.globals[name], operands)

    def _intrinsic(self, name: str, *operands: Any) -> Any:
        kind = operands[0].type
        suffix = f"v{self._width}{kind.element.intrinsic_name}" if self._width > 1 else "f64"
        return self._declared(f"llvm.{name}.{suffix}", operands)

    def _from_library(self, name: str, *operands: Any) -> Any:
        return self._lane_by_lane(lambda *numbers: self._declared(name, numbers), operands)

    def _lane_by_lane(self, work: Callable[..., Any], operands: Sequence[Any]) -> Any:
        if self._width == 1:
            return work(*operands)
        result = self.type(ir.Undefined)
        for lane in map(LANE, range(self._width)):
            numbers = [self.builder.extract_element(operand, lane) for operand in operands]
            result = self.builder.insert_element(result, work(*numbers), lane)
        return result

    def _if_positive(self, test: Any, then: Any, otherwise: Any) -> Any:
        is_positive = self.builder.fcmp_ordered(">", test, self.number(0))
        return self.builder.select(is_positive, then, otherwise)

    def _tail(self, z: Node) -> Node:
        """exp(−|z|), from which softplus and the logistic function follow without overflow."""
        tail = (-z.apply("abs")).apply("exp")
        if tail not in self.values:
            self.values[tail] = self._unless_saturated(z, tail)
        return tail

    def _unless_saturated(self, z: Node, wanted: Node) -> Any:
        """Return the node's value where |z| < SATURATION, and zero elsewhere."""
        builder, size = self.builder, self.value(z.apply("abs"))
        is_near = builder.fcmp_unordered("<", size, self.number(SATURATION))
        result = self.variable(self.number(0))
        with builder.if_then(self.in_any_lane(is_near)), self.scope():
            builder.store(builder.select(is_near, self.value(wanted), self.number(0)), result)
        return builder.load(result)

    def _power(self, base: Node, exponent: float) -> Any:
        """Whole and half powers of one base share a single root and a single division."""
        key, value = (base, exponent), self.values[base]
        if exponent == 1:
            return value
        if key not in self.values:
            if not is_unrolled(exponent):
                result = self._from_library("pow", value, self.number(exponent))
            elif exponent == 0.5:
                result = self._intrinsic("sqrt", value)
            elif exponent == -1:
                result = self.builder.fdiv(value.type(1.0), value)
            else:
                step = math.copysign(1, exponent)
                result = self.multiply(self._power(base, exponent - step), self._power(base, step))
            self.values[key] = result
        return self.values[key]
