"""LLVM code for one step of Gauss collocation.

An explicit method waits for each rate before it can start on the next. Here all the points of a
step are evaluated at once, by vector (SIMD) instructions, and improved by Picard's iteration.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler import layout
from pddp_toolkit._compiler.codegen import gauss
from pddp_toolkit._compiler.codegen.arithmetic import Arithmetic
from pddp_toolkit._compiler.codegen.graph import Node, ancestors, dependants
from pddp_toolkit._compiler.codegen.routines import Block
from pddp_toolkit._compiler.layout import CANONICAL, GAUSS_POINTS, PARAM_COLUMN, ROW_WIDTH, STATES
from pddp_toolkit._compiler.runtime.instructions import DOUBLE, LANE, SINGLE

_VECTOR, _SINGLE_VECTOR = ir.VectorType(DOUBLE, GAUSS_POINTS), ir.VectorType(SINGLE, GAUSS_POINTS)
# The order of the Gauss–Seidel update. Velocities come before positions, and the costates in the
# adjoint order, so that each uses the other's new value.
_ORDER = (3, 4, 5, 6, 0, 1, 2, 7, 8, 9, 13, 10, 11, 12)
#: The place of the engine's term among the blocks.
ENGINE_BLOCK = 1


def _entries(block: Block) -> dict[tuple[int, int], Node]:
    """The block's non-zero contributions to the Jacobian, by row and column of Φ."""
    found = {(i - 1, j - 1): node for i, row in block.rows.items() for j, node in row.items()}
    found |= {(i - 1, PARAM_COLUMN): node for i, node in block.param_column.items()}
    return {place: node for place, node in found.items() if not node.equals(0)}


def jacobian_places(blocks: Sequence[Block]) -> list[tuple[int, int]]:
    return sorted({place for block in blocks for place in _entries(block)})


def _entry_index(number: int) -> int:
    return layout.RECORD_JACOBIAN + number * GAUSS_POINTS // 2


@dataclass
class CollocationStep:
    """The routine that fills a step record from a point.

    `extra` is the direction in which the parameters move. The `blocks` are those of the variational
    equations, and the first of them has no gates.
    """

    point: Sequence[Node]
    blocks: Sequence[Block]

    def write(self, module: ir.Module, name: str) -> None:
        _StepWriter(Arithmetic(module, name, GAUSS_POINTS), self.point, self.blocks).write()


class _StepWriter:
    def __init__(self, code: Arithmetic, point: Sequence[Node], blocks: Sequence[Block]) -> None:
        self._code, self._point, self._blocks = code, point, blocks
        self._step = code.load("out", layout.RECORD_STEP)
        self._start = [code.load("point", i) for i in range(CANONICAL)]
        # Errors in the states are absolute. Those in the costates and the cost are relative to the
        # size of the costates.
        squares = [code.multiply(value, value) for value in self._start[STATES:]]
        size = reduce(code.add, squares, DOUBLE(1))
        self._costate_weight = code.spread(code.builder.fdiv(DOUBLE(1), size))

    def write(self) -> None:
        code = self._code
        offsets = code.multiply(code.spread(self._step), _VECTOR(gauss.GAUSS_ABSCISSAE.tolist()))
        fraction = self._point[0].graph.argument("fraction")
        code.values[fraction] = code.add(code.spread(code.arguments["fraction"]), offsets)
        gauss_points = []
        for i, start in enumerate(self._start):
            slope = code.spread(code.load("out", layout.RECORD_END + i))
            gauss_points.append(
                code.variable(code.add(code.spread(start), code.multiply(offsets, slope)))
            )
        self._iterate(gauss_points, self._hoist())
        self._finish([code.builder.load(gauss_point) for gauss_point in gauss_points])
        code.builder.ret_void()

    def _hoist(self) -> dict[tuple[int, int], Any]:
        """Compute the loop invariants, and return the Jacobian's constant entries."""
        wanted = [n for b in self._blocks for n in (*b.gates, *b.scalars.values())]
        entries = {p: n for p, n in _entries(self._blocks[0]).items() if p[1] != PARAM_COLUMN}
        moving = dependants([*wanted, *entries.values()], self._point)
        for node in ancestors(wanted):
            if node not in moving:
                self._code.value(node)
        return {place: self._code.value(n) for place, n in entries.items() if n not in moving}

    def _iterate(self, gauss_points: list[Any], couplings: dict[tuple[int, int], Any]) -> None:
        code, builder = self._code, self._code.builder
        step = code.spread(self._step)
        integral = [code.multiply(step, _VECTOR(column.tolist())) for column in gauss.INTEGRAL.T]
        goal = code.spread(code.load("out", layout.RECORD_GOAL))
        rounds = code.variable(DOUBLE(0))
        loop, done = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        with code.scope():
            old = [builder.load(gauss_point) for gauss_point in gauss_points]
            rates, changes = self._rates(old, CANONICAL, {}), dict[int, Any]()
            for i in _ORDER:
                rate = rates[i]
                for j, change in changes.items():
                    if (i, j) in couplings:
                        rate = code.add(rate, code.multiply(couplings[i, j], change))
                new = self._product(integral, rate, code.spread(self._start[i]))
                changes[i] = builder.fsub(new, old[i])
                builder.store(new, gauss_points[i])
        code.accumulate(rounds, DOUBLE(1))
        is_moving = builder.fcmp_ordered(">", self._squared(changes), code.multiply(goal, goal))
        has_rounds_left = builder.fcmp_ordered(
            "<", builder.load(rounds), DOUBLE(layout.MOST_ROUNDS)
        )
        builder.cbranch(builder.and_(code.in_any_lane(is_moving), has_rounds_left), loop, done)
        builder.position_at_end(done)
        code.store(builder.load(rounds), layout.RECORD_ROUNDS)

    def _finish(self, gauss_points: list[Any]) -> None:
        """Evaluate once more, for the end point, the spectrum and the Jacobian."""
        code, builder = self._code, self._code.builder
        jacobian = {p: _entry_index(n) for n, p in enumerate(jacobian_places(self._blocks))}
        length = -(-_entry_index(len(jacobian)) // GAUSS_POINTS) * GAUSS_POINTS
        code.store(DOUBLE(length), layout.RECORD_LENGTH)
        code.store(DOUBLE(0), layout.RECORD_IS_POWERED)
        analysis = [_VECTOR(column.tolist()) for column in gauss.SPECTRUM.T]
        spectra = [
            self._product(analysis, rate) for rate in self._rates(gauss_points, ROW_WIDTH, jacobian)
        ]
        code.store(self._squared(dict(enumerate(spectra[:-1]))), layout.RECORD_SPECTRUM)
        drift = _entries(self._blocks[0])
        loops = [a * drift[j, i] for (i, j), a in drift.items() if i < STATES and (j, i) in drift]
        jacobian_norm = self._point[0].graph.total(loop.apply("abs") for loop in loops)
        code.store(code.value(jacobian_norm), layout.RECORD_JACOBIAN_NORM)
        row = ir.VectorType(DOUBLE, ROW_WIDTH)
        means = row(ir.Undefined)
        for i, spectrum in enumerate(spectra):
            mean = builder.extract_element(spectrum, LANE(0))
            means = builder.insert_element(means, mean, LANE(i))
        change = code.multiply(code.spread(self._step, ROW_WIDTH), means)
        code.store(code.add(code.load("point", 0, row), change), layout.RECORD_END)

    def _rates(self, gauss_points: list[Any], count: int, jacobian: dict[Any, int]) -> list[Any]:
        """Return the first `count` rates, and store each entry in `jacobian` at its index."""
        code = self._code
        code.values.update(zip(self._point, gauss_points, strict=True))
        sums = [code.variable(code.number(0)) for _ in range(count)]
        for place in sorted(jacobian.keys() - _entries(self._blocks[0]).keys()):
            code.store(_SINGLE_VECTOR(0.0), jacobian[place])
        for block in self._blocks:
            with code.gated(block.gates):
                if jacobian and block is self._blocks[ENGINE_BLOCK]:
                    code.store(DOUBLE(1), layout.RECORD_IS_POWERED)
                for i, node in block.scalars.items():
                    if i < count and not node.equals(0):
                        code.accumulate(sums[i], code.value(node))
                for place, node in _entries(block).items() if jacobian else ():
                    entry = code.builder.fptrunc(code.value(node), _SINGLE_VECTOR)
                    if block.gates:
                        entry = code.add(code.load("out", jacobian[place], _SINGLE_VECTOR), entry)
                    code.store(entry, jacobian[place])
        return [code.builder.load(total) for total in sums]

    def _product(self, columns: list[Any], vector: Any, plus: Any = None) -> Any:
        """A matrix times a vector, summed in two chains that run side by side."""
        code = self._code
        terms = [code.multiply(c, code.spread(vector, lane=j)) for j, c in enumerate(columns)]
        evens = terms[::2] if plus is None else [plus, *terms[::2]]
        return code.add(reduce(code.add, evens), reduce(code.add, terms[1::2]))

    def _squared(self, parts: dict[int, Any]) -> Any:
        """Return the squared norm of a point's components, with the costates weighted."""
        code = self._code
        states, costates = (
            reduce(
                code.add, [code.multiply(v, v) for i, v in parts.items() if (i < STATES) == side]
            )
            for side in (True, False)
        )
        return code.add(states, code.multiply(self._costate_weight, costates))
