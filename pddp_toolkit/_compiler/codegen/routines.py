"""Routines of graph nodes, and the LLVM code that evaluates one at a single point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from llvmlite import ir

from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.layout import PARAM_COLUMN, ROW_WIDTH
from pddp_toolkit._compiler.runtime.instructions import DOUBLE, LANE

_ROW = ir.VectorType(DOUBLE, ROW_WIDTH)


class Writable(Protocol):
    def write(self, module: ir.Module, name: str) -> None:
        """Add a function of that name to the module."""


@dataclass
class Block:
    """Contributions to a routine's output, made only while every gate is positive."""

    gates: Sequence[Node]
    #: out[i] += scalars[i]
    scalars: dict[int, Node]
    #: row i of out += Σ rows[i][j] × row j of point
    rows: dict[int, dict[int, Node]] = field(default_factory=dict)
    #: column PARAM_COLUMN of row i of out += param_column[i]
    param_column: dict[int, Node] = field(default_factory=dict)


@dataclass
class Routine:
    """A sum of blocks, which sets the first `scalars` numbers and the given rows of its output."""

    scalars: int
    blocks: Sequence[Block]
    rows: Sequence[int] = ()

    @staticmethod
    def of(outputs: Sequence[Node]) -> Routine:
        return Routine(len(outputs), [Block([], dict(enumerate(outputs)))])

    def write(self, module: ir.Module, name: str) -> None:
        code = Arithmetic(module, name)
        for row in self.rows:
            code.store(_ROW(0.0), row * ROW_WIDTH)
        write_sums(code, self.scalars, self.blocks, 1)


def write_sums(code: Arithmetic, scalars: int, blocks: Sequence[Block], stride: int) -> None:
    """Finish a function that adds up the blocks."""
    sums = [code.variable(code.number(0)) for _ in range(scalars)]
    for block in blocks:
        with code.gated(block.gates):
            for index, node in block.scalars.items():
                if not node.equals(0):
                    code.accumulate(sums[index], code.value(node))
            for row, factors in block.rows.items():
                _add_to_row(code, row, factors, block.param_column.get(row))
    for index, total in enumerate(sums):
        code.store(code.builder.load(total), index * stride)
    code.builder.ret_void()


def _add_to_row(
    code: Arithmetic, row: int, factors: dict[int, Node], param_column: Node | None
) -> None:
    terms = [
        code.multiply(
            code.spread(code.value(factor), ROW_WIDTH), code.load("point", source * ROW_WIDTH, _ROW)
        )
        for source, factor in factors.items()
        if not factor.equals(0)
    ]
    if param_column is not None and not param_column.equals(0):
        terms.append(
            code.builder.insert_element(_ROW(0.0), code.value(param_column), LANE(PARAM_COLUMN))
        )
    if terms:
        total = code.load("out", row * ROW_WIDTH, _ROW)
        for term in terms:
            total = code.add(total, term)
        code.store(total, row * ROW_WIDTH)


def generate(routines: Mapping[str, Writable]) -> str:
    """One LLVM module, with a function for each routine."""
    module = ir.Module()
    for name, routine in routines.items():
        routine.write(module, name)
    return str(module)
