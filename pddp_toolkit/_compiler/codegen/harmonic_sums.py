"""The LLVM loop that sums all the derivatives of one order of a series of spherical harmonics.

`_problem/gravity/harmonics.py` has the method and the layout of the tables. Within one order m,
Eₙₘ = Aₙ Eₘₘ with a real Aₙ, so the inner loop needs no complex arithmetic.
"""

from functools import reduce
from typing import Any

from llvmlite import ir

from pddp_toolkit._compiler.runtime.instructions import DOUBLE, INDEX, LANE, broadcast, loop
from pddp_toolkit._problem.gravity.harmonics import independent_derivatives

# The terms of degree n fall off as r⁻ⁿ. They are left out once n ln r exceeds this, at about 1e-16.
_NEGLIGIBLE = 37.0


def harmonic_sums(code: Any, order: int, position: list[Any], base: Any) -> list[Any]:
    """Write a call that gives each of `independent_derivatives(order)`.

    `code` is the caller's `Arithmetic`, and `base` is where the series lies among the constants.
    """
    builder, kind, count = code.builder, position[0].type, len(independent_derivatives(order))
    name = f"harmonic_sums_{order}_{getattr(kind, 'count', 1)}"
    function = builder.module.globals.get(name) or _Writer(builder.module, name, kind).write(order)
    start = code.address("constants", builder.fptosi(_lanes(builder, base)[0], INDEX))
    out = code.stack(kind, count)
    builder.call(function, [*position, start, out])
    return [builder.load(builder.gep(out, [INDEX(i)])) for i in range(count)]


def _lanes(builder: Any, value: Any) -> list[Any]:
    if not isinstance(value.type, ir.VectorType):
        return [value]
    return [builder.extract_element(value, LANE(i)) for i in range(value.type.count)]


class _Writer:
    def __init__(self, module: ir.Module, name: str, kind: Any) -> None:
        arguments = [kind, kind, kind, DOUBLE.as_pointer(), kind.as_pointer()]
        self._function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
        self._function.linkage = "internal"
        self._function.attributes.add("noinline")
        self._builder, self._kind = ir.IRBuilder(self._function.append_basic_block()), kind

    def write(self, order: int) -> ir.Function:
        b, kind, count = self._builder, self._kind, len(independent_derivatives(order))
        x, y, z, series, out = self._function.args
        width = INDEX(2 + 2 * count)
        totals, sums = ([b.alloca(kind) for _ in range(n)] for n in (count, 2 * count))
        real, imaginary, current, previous = (b.alloca(kind) for _ in range(4))
        column = b.alloca(series.type)

        table = b.gep(series, [b.fptosi(self._read(series, order - 1), INDEX)])
        squared = self._sum(self._times(x, x), self._times(y, y), self._times(z, z))
        inverse = b.fdiv(kind(1.0), squared)
        u, v, w = (self._times(part, inverse) for part in (x, y, z))
        highest = b.fptosi(self._read(table, 0), INDEX)
        degrees = b.add(self._top_degree(squared, self._read(table, 0), order), INDEX(1))
        b.store(b.gep(table, [INDEX(1)]), column)
        b.store(self._call("sqrt", inverse), real)
        for place in (*totals, imaginary):
            b.store(kind(0.0), place)

        with loop(b, degrees) as m:
            first = b.load(column)
            with b.if_then(b.icmp_signed(">", m, INDEX(0))):
                factor, c, s = self._spread(first, 0), b.load(real), b.load(imaginary)
                b.store(self._times(factor, self._cross(u, c, v, s)), real)
                b.store(
                    self._times(factor, self._sum(self._times(u, s), self._times(v, c))), imaginary
                )
            b.store(kind(1.0), current)
            b.store(kind(0.0), previous)
            for i, place in enumerate(sums):
                b.store(self._spread(first, 2 + i), place)
            with loop(b, b.sub(degrees, m), first=1) as row:
                record, last = b.gep(first, [b.mul(row, width)]), b.load(current)
                along, back = (
                    self._times(self._spread(record, i), part)
                    for i, part in enumerate((w, inverse))
                )
                value = self._cross(along, last, back, b.load(previous))
                b.store(last, previous)
                b.store(value, current)
                for i, place in enumerate(sums):
                    self._accumulate(place, self._times(self._spread(record, 2 + i), value))
            for i, place in enumerate(totals):
                parts = (sums[2 * i], real, sums[2 * i + 1], imaginary)
                self._accumulate(place, self._cross(*map(b.load, parts)))
            rows = b.add(b.sub(highest, m), INDEX(1))
            b.store(b.gep(first, [b.mul(rows, width)]), column)
        for i, place in enumerate(totals):
            b.store(b.load(place), b.gep(out, [INDEX(i)]))
        b.ret_void()
        return self._function

    def _top_degree(self, squared: Any, highest: Any, order: int) -> Any:
        """The last degree that matters in the nearest lane. minnum and maxnum drop a NaN."""
        b = self._builder
        nearest = reduce(lambda p, q: self._call("minnum", p, q), _lanes(b, squared))
        decay = self._call("maxnum", self._call("log", nearest), DOUBLE(1e-9))
        reach = b.fadd(b.fdiv(DOUBLE(2 * _NEGLIGIBLE), decay), DOUBLE(order + 2))
        return b.fptosi(self._call("minnum", reach, highest), INDEX)

    def _read(self, pointer: Any, index: int) -> Any:
        return self._builder.load(self._builder.gep(pointer, [INDEX(index)]))

    def _spread(self, pointer: Any, index: int) -> Any:
        kind, value = self._kind, self._read(pointer, index)
        is_vector = isinstance(kind, ir.VectorType)
        return broadcast(self._builder, value, kind.count) if is_vector else value

    def _call(self, name: str, *operands: Any) -> Any:
        kind, module = operands[0].type, self._builder.module
        name = f"llvm.{name}.{f'v{kind.count}' if isinstance(kind, ir.VectorType) else ''}f64"
        signature = ir.FunctionType(kind, [kind] * len(operands))
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self._builder.call(function, operands)

    def _times(self, a: Any, b: Any) -> Any:
        return self._builder.fmul(a, b, flags=("contract",))

    def _sum(self, *terms: Any) -> Any:
        return reduce(lambda a, b: self._builder.fadd(a, b, flags=("contract",)), terms)

    def _cross(self, a: Any, b: Any, c: Any, d: Any) -> Any:
        """ab − cd"""
        return self._builder.fsub(self._times(a, b), self._times(c, d), flags=("contract",))

    def _accumulate(self, place: Any, term: Any) -> None:
        self._builder.store(self._sum(self._builder.load(place), term), place)
