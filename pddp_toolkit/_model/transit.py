"""LLVM code that carries Φ across a step of collocation, by the Jacobians at its sites.

The first pass over the sites is explicit. Each further pass is a Gauss–Seidel sweep towards the
step's exact derivative, and gains about a digit. The slopes are in single precision, whose rounding
is below what the passes leave. Columns are independent, so they go in bands of one register each.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from pddp_toolkit._model import gauss, layout
from pddp_toolkit._model.arithmetic import INDEX, SINGLE, Arithmetic
from pddp_toolkit._model.codegen import Block
from pddp_toolkit._model.collocation import jacobian_places
from pddp_toolkit._model.layout import ALONG, CANONICAL, LANES, SITES

# The weights of the slopes: for each site in the first pass, in later passes, and for the end.
_WEIGHTS = np.append([gauss.EXPLICIT_INTEGRAL, gauss.INTEGRAL], gauss.SITE_WEIGHTS)


@dataclass
class Transit:
    """Advances the rows of Φ in `out` across the sheet in `point`."""

    blocks: Sequence[Block]

    def write(self, module: ir.Module, name: str) -> None:
        band = LANES if llvm.get_host_cpu_features().get("avx512f") else LANES // 2
        _TransitWriter(Arithmetic(module, name, band), band, jacobian_places(self.blocks)).write()


class _TransitWriter:
    def __init__(self, code: Arithmetic, band: int, places: list[tuple[int, int]]) -> None:
        self._code, self._band, self._places = code, band, places
        self._row_type = ir.VectorType(SINGLE, band)
        self._weights = self._table("weights", _WEIGHTS.tolist())
        self._along = self._table("along", [float(lane == ALONG) for lane in range(LANES)])
        #: The slopes of Φ at each site, and then Φ at the step's start.
        self._rows = code.stack(self._row_type, (SITES + 1) * CANONICAL)
        self._step = code.builder.fptrunc(code.load("point", layout.SHEET_STEP), SINGLE)

    def write(self) -> None:
        builder = self._code.builder
        with self._counting(INDEX(LANES // self._band)) as band:
            self._advance(builder.mul(band, INDEX(self._band)))
        builder.ret_void()

    def _advance(self, first_lane: Any) -> None:
        code, builder, sites = self._code, self._code.builder, INDEX(SITES)
        indices = [builder.add(first_lane, INDEX(i * LANES)) for i in range(CANONICAL)]
        for i, index in enumerate(indices):
            row = builder.fptrunc(code.load("out", index, code.type), self._row_type)
            builder.store(row, self._row(sites, i))
        along = builder.gep(self._along, [INDEX(0), first_lane])
        along = builder.bitcast(along, self._row_type.as_pointer())

        passes = builder.fptosi(code.load("point", layout.SHEET_PASSES), INDEX)
        with self._counting(builder.mul(passes, sites)) as turn:
            site, is_first = builder.urem(turn, sites), builder.icmp_signed("<", turn, sites)
            weights = builder.select(is_first, site, builder.add(site, sites))
            starts = [builder.load(self._row(sites, i)) for i in range(CANONICAL)]
            rows = self._sums(starts, weights, builder.select(is_first, site, sites))
            self._set_slopes(site, [*rows, builder.load(along, align=4)])

        changes = self._sums([self._row_type(0.0)] * CANONICAL, INDEX(2 * SITES), sites)
        for index, change in zip(indices, changes, strict=True):
            row = code.load("out", index, code.type)
            code.store(code.add(row, builder.fpext(change, code.type)), index)

    def _table(self, name: str, numbers: list[float]) -> Any:
        builder, kind = self._code.builder, ir.ArrayType(SINGLE, len(numbers))
        table = ir.GlobalVariable(builder.module, kind, f"{builder.function.name}_{name}")
        table.initializer, table.linkage = kind(numbers), "private"
        return table

    def _row(self, site: Any, row: int) -> Any:
        builder = self._code.builder
        first = builder.gep(self._rows, [builder.mul(site, INDEX(CANONICAL))])
        return builder.gep(first, [INDEX(row)])

    def _sums(self, starts: list[Any], weights: Any, count: Any) -> list[Any]:
        """The starts, plus the slopes at the first `count` sites times that row of weights."""
        code, builder = self._code, self._code.builder
        totals = [code.variable(start) for start in starts]
        with self._counting(count) as site:
            index = builder.add(builder.mul(weights, INDEX(SITES)), site)
            weight = builder.load(builder.gep(self._weights, [INDEX(0), index]))
            weight = code.spread(code.multiply(self._step, weight))
            for i, total in enumerate(totals):
                code.accumulate(total, code.multiply(weight, builder.load(self._row(site, i))))
        return [builder.load(total) for total in totals]

    def _set_slopes(self, site: Any, rows: list[Any]) -> None:
        code, builder = self._code, self._code.builder
        entries = builder.gep(code.address("point", layout.SHEET_JACOBIAN, SINGLE), [site])
        for row in range(CANONICAL):
            slope = self._row_type(0.0)
            for number, (i, j) in enumerate(self._places):
                if i == row:
                    entry = builder.load(builder.gep(entries, [INDEX(number * SITES)]))
                    slope = code.add(slope, code.multiply(code.spread(entry), rows[j]))
            builder.store(slope, self._row(site, row))

    @contextmanager
    def _counting(self, count: Any) -> Iterator[Any]:
        """Write a loop over range(count)."""
        builder, counter = self._code.builder, self._code.variable(INDEX(0))
        test, body, done = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        index = builder.load(counter)
        builder.cbranch(builder.icmp_signed("<", index, count), body, done)
        builder.position_at_end(body)
        yield index
        builder.store(builder.add(index, INDEX(1)), counter)
        builder.branch(test)
        builder.position_at_end(done)
