"""LLVM code for routines of graph nodes.

No source text is generated, so no name from a user's file can reach the compiler. Every routine is

    void routine(double fraction, double *point, double *shaping, double *constants,
                 double *extra, double *out)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir

from pddp_toolkit._model.graph import Node, ancestors
from pddp_toolkit._model.layout import ALONG, LANES, SATURATION

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_ROW = ir.VectorType(_DOUBLE, LANES)
_ARGUMENTS = ("fraction", "point", "shaping", "constants", "extra", "out")
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE, *[_DOUBLE.as_pointer()] * 5])
# Fused multiply-adds only: infinities and NaN keep their meaning.
_FLAGS = ("contract", "nsz")
_LARGEST_UNROLLED_POWER = 16


@dataclass
class Block:
    """Contributions to a routine's output, made only while every gate is positive."""

    gates: Sequence[Node]
    #: out[i] += scalars[i]
    scalars: dict[int, Node]
    #: row i of out += Σ rows[i][j] × row j of point
    rows: dict[int, dict[int, Node]] = field(default_factory=dict)
    #: lane ALONG of row i of out += along[i]
    along: dict[int, Node] = field(default_factory=dict)


@dataclass
class Routine:
    """A sum of blocks, which sets the first `scalars` numbers and the given rows of its output."""

    scalars: int
    blocks: Sequence[Block]
    rows: Sequence[int] = ()

    @staticmethod
    def of(outputs: Sequence[Node]) -> Routine:
        return Routine(len(outputs), [Block([], dict(enumerate(outputs)))])


def generate(routines: dict[str, Routine]) -> str:
    """One LLVM module, with a function for each routine."""
    module = ir.Module()
    for name, routine in routines.items():
        _Writer(ir.Function(module, _SIGNATURE, name)).write(routine)
    return str(module)


class _Writer:
    """Writes the body of one function."""

    def __init__(self, function: ir.Function) -> None:
        self._arguments = dict(zip(_ARGUMENTS, function.args, strict=True))
        self._arguments["out"].add_attribute("noalias")
        self._builder = ir.IRBuilder(function.append_basic_block())
        self._values: dict[Any, Any] = {}

    def write(self, routine: Routine) -> None:
        builder = self._builder
        sums = [builder.alloca(_DOUBLE) for _ in range(routine.scalars)]
        for total in sums:
            builder.store(_DOUBLE(0), total)
        for row in routine.rows:
            builder.store(_ROW([0.0] * LANES), self._row("out", row), align=8)
        for block in routine.blocks:
            self._write_block(block, sums)
        for index, total in enumerate(sums):
            builder.store(builder.load(total), self._element("out", _INDEX(index)))
        builder.ret_void()

    def _write_block(self, block: Block, sums: list[Any]) -> None:
        builder, known_outside = self._builder, self._values
        with ExitStack() as branches:
            for gate in block.gates:
                # Unordered, so that NaN passes the gate and reaches the output.
                is_open = builder.fcmp_unordered(">", self._value(gate), _DOUBLE(0))
                branches.enter_context(builder.if_then(is_open))
                self._values = dict(self._values)
            for index, node in block.scalars.items():
                if not node.equals(0):
                    total = self._add(builder.load(sums[index]), self._value(node))
                    builder.store(total, sums[index])
            for row, factors in block.rows.items():
                self._add_to_row(row, factors, block.along.get(row))
        self._values = known_outside

    def _add_to_row(self, row: int, factors: dict[int, Node], along: Node | None) -> None:
        builder = self._builder
        terms = [
            self._multiply(self._spread(factor), builder.load(self._row("point", source), align=8))
            for source, factor in factors.items()
            if not factor.equals(0)
        ]
        if along is not None and not along.equals(0):
            zeros = _ROW([0.0] * LANES)
            terms.append(builder.insert_element(zeros, self._value(along), _LANE(ALONG)))
        if terms:
            total = builder.load(self._row("out", row), align=8)
            for term in terms:
                total = self._add(total, term)
            builder.store(total, self._row("out", row), align=8)

    def _element(self, argument: str, index: Any) -> Any:
        return self._builder.gep(self._arguments[argument], [index])

    def _row(self, argument: str, row: int) -> Any:
        start = self._element(argument, _INDEX(row * LANES))
        return self._builder.bitcast(start, _ROW.as_pointer())

    def _spread(self, node: Node) -> Any:
        first = self._builder.insert_element(_ROW(ir.Undefined), self._value(node), _LANE(0))
        return self._builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)([0] * LANES))

    def _add(self, a: Any, b: Any) -> Any:
        return self._builder.fadd(a, b, flags=_FLAGS)

    def _multiply(self, a: Any, b: Any) -> Any:
        return self._builder.fmul(a, b, flags=_FLAGS)

    def _call(self, name: str, *operands: Any) -> Any:
        module = self._builder.module
        if name not in module.globals:
            signature = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(operands))
            function = ir.Function(module, signature, name)
            function.attributes.add("readnone")
            function.attributes.add("nounwind")
        return self._builder.call(module.globals[name], operands)

    def _value(self, wanted: Node) -> Any:
        if wanted not in self._values:
            for node in ancestors([wanted]):
                if node not in self._values:
                    self._values[node] = self._evaluate(node)
        return self._values[wanted]

    def _evaluate(self, node: Node) -> Any:
        builder, operands = self._builder, [self._values[operand] for operand in node.operands]
        match node.operation:
            case "number":
                return _DOUBLE(node.detail)
            case "nan":
                return _DOUBLE(math.nan)
            case "argument":
                name, index = node.detail
                if name == "fraction":
                    return self._arguments[name]
                return builder.load(self._element(name, _INDEX(index)))
            case "fetch":
                index = builder.add(builder.fptosi(operands[0], _INDEX), _INDEX(node.detail))
                return builder.load(self._element("constants", index))
            case "floor_within":
                # maxnum drops a NaN, so the result is always a valid index.
                whole = self._call("llvm.floor.f64", operands[0])
                whole = self._call("llvm.maxnum.f64", whole, _DOUBLE(0))
                return self._call("llvm.minnum.f64", whole, operands[1])
            case "add":
                return self._add(*operands)
            case "multiply":
                return self._multiply(*operands)
            case "power":
                return self._power(node.operands[0], node.detail)
            case "if_positive":
                return self._if_positive(*operands)
            case "logistic":
                tail = self._tail(node.operands[0])
                numerator = self._if_positive(operands[0], _DOUBLE(1), tail)
                return builder.fdiv(numerator, self._add(tail, _DOUBLE(1)))
            case "softplus":
                bend = self._unless_saturated(operands[0], "log1p", self._tail(node.operands[0]))
                return self._add(self._if_positive(operands[0], operands[0], _DOUBLE(0)), bend)
        return self._call(node.operation, *operands)

    def _if_positive(self, test: Any, then: Any, otherwise: Any) -> Any:
        is_positive = self._builder.fcmp_ordered(">", test, _DOUBLE(0))
        return self._builder.select(is_positive, then, otherwise)

    def _tail(self, z: Node) -> Any:
        """exp(−|z|), from which softplus and the logistic function follow without overflow."""
        if (z, "tail") not in self._values:
            exponent = self._builder.fneg(self._call("llvm.fabs.f64", self._values[z]))
            self._values[z, "tail"] = self._unless_saturated(self._values[z], "exp", exponent)
        return self._values[z, "tail"]

    def _unless_saturated(self, z: Any, function: str, operand: Any) -> Any:
        builder = self._builder
        is_near = builder.fcmp_unordered("<", self._call("llvm.fabs.f64", z), _DOUBLE(SATURATION))
        skipped = builder.block
        with builder.if_then(is_near):
            value, computed = self._call(function, operand), builder.block
        result = builder.phi(_DOUBLE)
        result.add_incoming(_DOUBLE(0), skipped)
        result.add_incoming(value, computed)
        return result

    def _power(self, base: Node, exponent: float) -> Any:
        """Whole and half powers of one base share a single root and a single division."""
        key, value = (base, exponent), self._values[base]
        if exponent == 1:
            return value
        if key not in self._values:
            if not (2 * exponent).is_integer() or abs(exponent) > _LARGEST_UNROLLED_POWER:
                result = self._call("pow", value, _DOUBLE(exponent))
            elif exponent == 0.5:
                result = self._call("llvm.sqrt.f64", value)
            elif exponent == -1:
                result = self._builder.fdiv(_DOUBLE(1), value)
            else:
                step = math.copysign(1, exponent)
                result = self._multiply(self._power(base, exponent - step), self._power(base, step))
            self._values[key] = result
        return self._values[key]
