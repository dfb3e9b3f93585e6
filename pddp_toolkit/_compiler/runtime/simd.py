"""Whole-row arithmetic for compiled code, and calls into a model's generated routines.

These are written as LLVM vector instructions, so they do not depend on a loop vectoriser.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from pddp_toolkit._compiler.layout import ROW_WIDTH

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, ROW_WIDTH)
_FLAGS = ("contract",)


class _RowType(types.Type):
    """`ROW_WIDTH` numbers held in registers."""

    def __init__(self) -> None:
        super().__init__("Row")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _VECTOR)


_ROW = _RowType()


def aligned_zeros(*shape: int) -> np.ndarray:
    """An array whose rows start on cache lines; a vector that straddles two takes twice as long."""
    size = math.prod(shape)
    memory = np.zeros(size + 7)
    first = -memory.__array_interface__["data"][0] % 64 // 8
    return memory[first : first + size].reshape(shape)


def _is_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = _data(context, builder, signature.args[0], arguments[0])
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [arguments[1]])


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, ROW_WIDTH)([0] * ROW_WIDTH))


@intrinsic
def zero_row(typing_context: Any) -> Any:
    return _ROW(), lambda *_: _VECTOR([0.0] * ROW_WIDTH)


@intrinsic
def filled_row(typing_context: Any, number: Any) -> Any:
    return _ROW(types.float64), lambda _, builder, __, arguments: _spread(builder, arguments[0])


@intrinsic
def load_row(typing_context: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, counting through all its leading axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return (_ROW(array, types.intp), generate) if _is_rows(array) else None


@intrinsic
def store_row(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _ROW), generate) if _is_rows(array) else None


@intrinsic
def add_scaled(typing_context: Any, total: Any, factor: Any, row: Any) -> Any:
    """total + factor × row"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_spread(builder, arguments[1]), arguments[2], flags=_FLAGS)
        return builder.fadd(arguments[0], product, flags=_FLAGS)

    return _ROW(_ROW, types.float64, _ROW), generate


@intrinsic
def add_squared_gap(typing_context: Any, total: Any, number: Any, low: Any, high: Any) -> Any:
    """total + the square of the number's distance from [low, high]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nearest = numbers = _spread(builder, arguments[1])
        for beyond, bound in (">", arguments[3]), ("<", arguments[2]):
            nearest = builder.select(builder.fcmp_ordered(beyond, nearest, bound), bound, nearest)
        gap = builder.fsub(nearest, numbers)
        return builder.fadd(arguments[0], builder.fmul(gap, gap, flags=_FLAGS), flags=_FLAGS)

    return _ROW(_ROW, types.float64, _ROW, _ROW), generate


@intrinsic
def lanes_nearer(typing_context: Any, squares: Any, distances: Any) -> Any:
    """A bit for each lane whose square root is less than its distance."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_less = builder.fcmp_ordered("<", arguments[0], builder.fmul(arguments[1], arguments[1]))
        is_positive = builder.fcmp_ordered(">", arguments[1], _VECTOR([0.0] * ROW_WIDTH))
        bits = builder.bitcast(builder.and_(is_less, is_positive), ir.IntType(ROW_WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_ROW, _ROW), generate


@intrinsic
def call_routine(
    typing_context: Any,
    address: Any,
    fraction: Any,
    point: Any,
    params: Any,
    constants: Any,
    extra: Any,
    out: Any,
) -> Any:
    """Call a generated routine by its address, so that one compiled solver serves every model."""
    arrays = (point, params, constants, extra, out)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        routine = ir.FunctionType(ir.VoidType(), [_DOUBLE, *[_DOUBLE.as_pointer()] * len(arrays)])
        pointers = [_data(context, builder, *a) for a in zip(arrays, arguments[2:], strict=True)]
        builder.call(
            builder.inttoptr(arguments[0], routine.as_pointer()), [arguments[1], *pointers]
        )
        return context.get_dummy_value()

    if all(map(_is_rows, arrays)):
        return types.void(types.intp, types.float64, *arrays), generate
    return None
