"""Calls to an `entry` by its address, so that its code is not compiled again into each caller."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def address_of(function: Any, signature: tuple[Any, ...]) -> int:
    """Return the address of the function's code for these types, compiling or loading it first."""
    function.compile(signature)
    compiled = function.overloads[signature]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def caller_by_address(kinds: tuple[Any, ...]) -> Any:
    """Make an intrinsic that calls an entry which takes exactly these types and returns a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.float64, kinds).as_pointer()
        parts = [builder.extract_value(values[1], i) for i in range(len(kinds))]
        callee = builder.inttoptr(values[0], pointer)
        return convention.call_function(builder, callee, types.float64, kinds, parts)[1]

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        is_matching = tuple(arguments) == kinds
        return (types.float64(types.intp, arguments), generate) if is_matching else None

    return call
