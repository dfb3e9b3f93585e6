"""Whole-row arithmetic for compiled code, and calls into a model's generated routines.

These are written as LLVM vector instructions, so they do not depend on a loop vectoriser.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from pddp_toolkit._compiler.layout import COORDINATES, ROW_WIDTH
from pddp_toolkit._compiler.runtime.instructions import DOUBLE, INDEX, LANE, SINGLE, broadcast

_VECTOR, _SINGLES = ir.VectorType(DOUBLE, ROW_WIDTH), ir.VectorType(SINGLE, ROW_WIDTH)
_FLAGS = ("contract",)
#: A bounding box has an axis for each coordinate, and one for time.
BOX_AXES = COORDINATES + 1


class _RowType(types.Type):
    """`ROW_WIDTH` numbers held in registers."""

    def __init__(self) -> None:
        super().__init__("Row")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row_type: Any) -> None:
        super().__init__(manager, row_type, _VECTOR)


_ROW = _RowType()


def aligned_zeros(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """An array whose rows start on cache lines; a vector that straddles two takes twice as long."""
    size = math.prod(shape)
    memory: np.ndarray = np.zeros(size + 15, dtype)
    first = -memory.ctypes.data % 64 // memory.itemsize
    return memory[first : first + size].reshape(shape)


def _is_rows(array: Any, dtype: Any = types.float64) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = _data(context, builder, signature.args[0], arguments[0])
    return builder.gep(builder.bitcast(start, _VECTOR.as_pointer()), [arguments[1]])


def _spread(builder: Any, number: Any) -> Any:
    return broadcast(builder, number, ROW_WIDTH)


@intrinsic
def zero_row(typing_context: Any) -> Any:
    return _ROW(), lambda *_: _VECTOR([0.0] * ROW_WIDTH)


@intrinsic
def load_row(typing_context: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, counting through all its leading axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return (_ROW(array, types.intp), generate) if _is_rows(array) else None


@intrinsic
def load_singles(typing_context: Any, array: Any, row: Any) -> Any:
    """Load a row as `load_row` does, from an array in single precision."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _data(context, builder, signature.args[0], arguments[0])
        pointer = builder.gep(builder.bitcast(start, _SINGLES.as_pointer()), [arguments[1]])
        return builder.fpext(builder.load(pointer, align=4), _VECTOR)

    return (_ROW(array, types.intp), generate) if _is_rows(array, types.float32) else None


@intrinsic
def store_row(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _ROW), generate) if _is_rows(array) else None


@intrinsic
def store_second_half(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Store the value's second half in the row's first half; its own first half is not computed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(LANE, ROW_WIDTH // 2)([*range(ROW_WIDTH // 2, ROW_WIDTH)])
        half = builder.shuffle_vector(arguments[2], arguments[2], lanes)
        pointer = _row_pointer(context, builder, signature, arguments)
        builder.store(half, builder.bitcast(pointer, half.type.as_pointer()), align=8)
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
def boxes_in_reach(
    typing_context: Any, boxes: Any, low: Any, high: Any, key: Any, fraction: Any, squares: Any
) -> Any:
    """Return a bit for each lane whose box is nearer to the key than `fraction` × its budget.

    All arrays are in single precision. A box has `BOX_AXES` rows of lower bounds from `low`, and as
    many rows of upper bounds from `high`. Its budget is the key's last number, less the row after
    its lower bounds. `squares` receives the squared distances.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, numbers, out = (
            _data(context, builder, signature.args[i], arguments[i]) for i in (0, 3, 5)
        )
        rows, total = builder.bitcast(rows, _SINGLES.as_pointer()), _SINGLES(0.0)

        def row(first: Any, axis: int) -> Any:
            return builder.load(builder.gep(rows, [builder.add(first, first.type(axis))]), align=4)

        def number(axis: int) -> Any:
            return _spread(builder, builder.load(builder.gep(numbers, [LANE(axis)])))

        for axis in range(BOX_AXES):
            nearest = own = number(axis)
            for beyond, bound in (">", row(arguments[2], axis)), ("<", row(arguments[1], axis)):
                is_beyond = builder.fcmp_ordered(beyond, nearest, bound)
                nearest = builder.select(is_beyond, bound, nearest)
            gap = builder.fsub(nearest, own)
            total = builder.fadd(total, builder.fmul(gap, gap, flags=_FLAGS), flags=_FLAGS)
        builder.store(total, builder.bitcast(out, _SINGLES.as_pointer()), align=4)
        spare = builder.fsub(number(BOX_AXES), row(arguments[1], BOX_AXES))
        reach = builder.fmul(spare, _spread(builder, arguments[4]))
        is_near = builder.fcmp_ordered("<", total, builder.fmul(reach, reach))
        is_near = builder.and_(is_near, builder.fcmp_ordered(">", reach, _SINGLES(0.0)))
        return builder.zext(builder.bitcast(is_near, ir.IntType(ROW_WIDTH)), INDEX)

    if all(_is_rows(array, types.float32) for array in (boxes, key, squares)):
        return types.int64(boxes, types.intp, types.intp, key, types.float32, squares), generate
    return None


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
        routine = ir.FunctionType(ir.VoidType(), [DOUBLE, *[DOUBLE.as_pointer()] * len(arrays)])
        starts = (_data(context, builder, *a) for a in zip(arrays, arguments[2:], strict=True))
        pointers = [builder.bitcast(start, DOUBLE.as_pointer()) for start in starts]
        builder.call(
            builder.inttoptr(arguments[0], routine.as_pointer()), [arguments[1], *pointers]
        )
        return context.get_dummy_value()

    if all(_is_rows(array) or _is_rows(array, types.float32) for array in arrays):
        return types.void(types.intp, types.float64, *arrays), generate
    return None
