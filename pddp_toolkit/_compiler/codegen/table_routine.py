"""LLVM code that works on neighbouring columns of a table at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.graph import Graph, Node, ancestors
from pddp_toolkit._compiler.codegen.rough_arithmetic import RoughArithmetic
from pddp_toolkit._compiler.runtime.instructions import INDEX, LANE
from pddp_toolkit._compiler.spline_layout import BLOCK, COLUMNS


def cell(graph: Graph, row: int, column: int = 0) -> Node:
    """Make the node that reads a row of the table, `column` columns after the lane's own."""
    return graph.node("cell", detail=(row, column))


@dataclass
class TableUpdate:
    """The routine that sets these rows, in a block of columns of the table at `out`."""

    rows: Mapping[int, Node]

    def write(self, module: ir.Module, name: str) -> None:
        code = Arithmetic(module, name, BLOCK)
        _load_cells(code, "out", list(self.rows.values()))
        for row, value in [(row, code.value(node)) for row, node in self.rows.items()]:
            code.store(value, _index(code, row, 0))
        code.builder.ret_void()


@dataclass
class ColumnRecords:
    """The routine that writes to `out` a record for each column of the table at `point`.

    A record is a list of groups of BLOCK numbers. An empty group is left as it is. Everything is in
    single precision, except the `exact` nodes and their ancestors.
    """

    groups: Sequence[Sequence[Node]]
    exact: Sequence[Node]

    def write(self, module: ir.Module, name: str) -> None:
        code = RoughArithmetic(module, name, BLOCK)
        _load_cells(code, "point", [node for group in self.groups for node in group])
        code.narrow_after(self.exact)
        for place, group in enumerate(self.groups):
            values = [code.narrowed(code.value(node)) for node in group]
            for lane, vector in enumerate(_transposed(code, values)):
                # Arguments are indexed in doubles.
                code.store(vector, (lane * len(self.groups) + place) * BLOCK // 2)
        code.builder.ret_void()


def _index(code: Arithmetic, row: int, column: int) -> Any:
    columns = code.builder.fptosi(code.load("extra", COLUMNS), INDEX)
    return code.builder.add(code.builder.mul(columns, INDEX(row)), INDEX(column))


def _load_cells(code: Arithmetic, argument: str, outputs: Sequence[Node]) -> None:
    for node in ancestors(outputs):
        if node.operation == "cell":
            code.values[node] = code.load(argument, _index(code, *node.detail), code.type)


def _transposed(code: Arithmetic, vectors: list[Any]) -> list[Any]:
    """Transpose vectors, swapping one bit of the vector's index with the lane's in each round."""
    for bit in (1 << i for i in range(len(vectors).bit_length() - 1)):
        low = [lane if not lane & bit else BLOCK + lane - bit for lane in range(BLOCK)]
        masks = [ir.VectorType(LANE, BLOCK)([lane + shift for lane in low]) for shift in (0, bit)]
        vectors = [
            code.builder.shuffle_vector(vectors[i & ~bit], vectors[i | bit], masks[bool(i & bit)])
            for i in range(BLOCK)
        ]
    return vectors
