"""LLVM code that evaluates a routine at several values of one coordinate at once."""

from collections.abc import Sequence
from dataclasses import dataclass

from llvmlite import ir

from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.graph import Node
from pddp_toolkit._compiler.codegen.routines import Block, write_sums
from pddp_toolkit._compiler.layout import GAUSS_POINTS


@dataclass
class AngleRoutine:
    """A routine that reads GAUSS_POINTS angles from `extra`, and writes each scalar at each."""

    angle: Node
    scalars: int
    blocks: Sequence[Block]

    def write(self, module: ir.Module, name: str) -> None:
        code = Arithmetic(module, name, GAUSS_POINTS)
        code.values[self.angle] = code.load("extra", 0, code.type)
        write_sums(code, self.scalars, self.blocks, GAUSS_POINTS)
