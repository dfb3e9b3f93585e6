"""LLVM code that carries Φ across a step of collocation, by the Jacobians at its Gauss points.

The first pass over the points is explicit. Each further pass is a Gauss–Seidel sweep towards the
step's exact derivative, and gains about a digit. The slopes are in single precision, whose rounding
error is smaller than the error that the passes leave. The columns of Φ are independent, so they are
advanced in bands that each fill one vector register.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen import gauss
from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.collocation_step import ENGINE_BLOCK, jacobian_places
from pddp_toolkit._compiler.codegen.routines import Block
from pddp_toolkit._compiler.layout import CANONICAL, GAUSS_POINTS, PARAM_COLUMN, ROW_WIDTH
from pddp_toolkit._compiler.runtime.instructions import DOUBLE, INDEX, SINGLE, loop

# The weights of the slopes: for each point in the first pass, in later passes, and for the end.
_WEIGHTS = np.append([gauss.EXPLICIT_INTEGRAL, gauss.INTEGRAL], gauss.GAUSS_WEIGHTS)
#: The row and the column of an entry of the Jacobian.
_Place: TypeAlias = tuple[int, int]


@dataclass
class TransitionStep:
    """The routine that advances the rows of Φ in `out` across the step record in `point`."""

    blocks: Sequence[Block]

    def write(self, module: ir.Module, name: str) -> None:
        band = ROW_WIDTH if llvm.get_host_cpu_features().get("avx512f") else ROW_WIDTH // 2
        places = jacobian_places(self.blocks)
        coasting = jacobian_places([*self.blocks[:ENGINE_BLOCK], *self.blocks[ENGINE_BLOCK + 1 :]])
        _TransitionWriter(Arithmetic(module, name, band), band, places).write(coasting)


class _TransitionWriter:
    def __init__(self, code: Arithmetic, band: int, places: list[_Place]) -> None:
        self._code, self._band, self._places = code, band, places
        self._row_type = ir.VectorType(SINGLE, band)
        self._weights = self._table("weights", _WEIGHTS.tolist())
        self._param_column = self._table(
            "param_column", [float(lane == PARAM_COLUMN) for lane in range(ROW_WIDTH)]
        )
        #: The slopes of Φ at each Gauss point, and then Φ at the step's start.
        self._rows = code.stack(self._row_type, (GAUSS_POINTS + 1) * CANONICAL)
        self._step = code.builder.fptrunc(code.load("point", layout.RECORD_STEP), SINGLE)

    def write(self, coasting: list[_Place]) -> None:
        """Write two branches, since a coast needs only half of the Jacobian's entries."""
        code, builder = self._code, self._code.builder
        is_powered = builder.fcmp_ordered(
            ">", code.load("point", layout.RECORD_IS_POWERED), DOUBLE(0)
        )
        with builder.if_else(is_powered) as branches:
            for branch, places in zip(branches, (self._places, coasting), strict=True):
                with branch, loop(builder, INDEX(ROW_WIDTH // self._band)) as band:
                    self._advance(builder.mul(band, INDEX(self._band)), places)
        builder.ret_void()

    def _advance(self, first_lane: Any, places: list[_Place]) -> None:
        code, builder, gauss_points = self._code, self._code.builder, INDEX(GAUSS_POINTS)
        indices = [builder.add(first_lane, INDEX(i * ROW_WIDTH)) for i in range(CANONICAL)]
        for i, index in enumerate(indices):
            row = builder.fptrunc(code.load("out", index, code.type), self._row_type)
            builder.store(row, self._row(gauss_points, i))
        param_column = builder.gep(self._param_column, [INDEX(0), first_lane])
        param_column = builder.bitcast(param_column, self._row_type.as_pointer())
        moving = sorted({row for row, _ in places})

        passes = builder.fptosi(code.load("point", layout.RECORD_PASSES), INDEX)
        with loop(builder, builder.mul(passes, gauss_points)) as visit:
            gauss_point = builder.urem(visit, gauss_points)
            is_first = builder.icmp_signed("<", visit, gauss_points)
            weights = builder.select(is_first, gauss_point, builder.add(gauss_point, gauss_points))
            rows = {i: builder.load(self._row(gauss_points, i)) for i in range(CANONICAL)}
            count = builder.select(is_first, gauss_point, gauss_points)
            rows |= self._sums({i: rows[i] for i in moving}, weights, count)
            rows[PARAM_COLUMN] = builder.load(param_column, align=4)
            self._set_slopes(gauss_point, rows, places)

        zeros = dict.fromkeys(moving, self._row_type(0.0))
        for i, change in self._sums(zeros, INDEX(2 * GAUSS_POINTS), gauss_points).items():
            row = code.load("out", indices[i], code.type)
            code.store(code.add(row, builder.fpext(change, code.type)), indices[i])

    def _table(self, name: str, numbers: list[float]) -> Any:
        builder, kind = self._code.builder, ir.ArrayType(SINGLE, len(numbers))
        table = ir.GlobalVariable(builder.module, kind, f"{builder.function.name}_{name}")
        table.initializer, table.linkage = kind(numbers), "private"
        return table

    def _row(self, gauss_point: Any, row: int) -> Any:
        builder = self._code.builder
        first = builder.gep(self._rows, [builder.mul(gauss_point, INDEX(CANONICAL))])
        return builder.gep(first, [INDEX(row)])

    def _sums(self, starts: dict[int, Any], weights: Any, count: Any) -> dict[int, Any]:
        """The starts, plus the slopes at the first `count` points times that row of weights."""
        code, builder = self._code, self._code.builder
        totals = {i: code.variable(start) for i, start in starts.items()}
        with loop(builder, count) as gauss_point:
            index = builder.add(builder.mul(weights, INDEX(GAUSS_POINTS)), gauss_point)
            weight = builder.load(builder.gep(self._weights, [INDEX(0), index]))
            weight = code.spread(code.multiply(self._step, weight))
            for i, total in totals.items():
                code.accumulate(
                    total, code.multiply(weight, builder.load(self._row(gauss_point, i)))
                )
        return {i: builder.load(total) for i, total in totals.items()}

    def _set_slopes(self, gauss_point: Any, rows: dict[int, Any], places: list[_Place]) -> None:
        code, builder = self._code, self._code.builder
        entries = builder.gep(code.address("point", layout.RECORD_JACOBIAN, SINGLE), [gauss_point])
        for row, own in groupby(places, key=lambda place: place[0]):
            slope = self._row_type(0.0)
            for place in own:
                index = INDEX(self._places.index(place) * GAUSS_POINTS)
                entry = code.spread(builder.load(builder.gep(entries, [index])))
                slope = code.add(slope, code.multiply(entry, rows[place[1]]))
            builder.store(slope, self._row(gauss_point, row))
