"""The LLVM types and idioms that the generated routines and numba's intrinsics share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()
#: The types of an index into an array, and of an index into a vector.
INDEX, LANE = ir.IntType(64), ir.IntType(32)


def broadcast(builder: Any, value: Any, width: int, lane: int = 0) -> Any:
    """Make a vector with a number, or one lane of another vector, in all its lanes."""
    if not isinstance(value.type, ir.VectorType):
        blank = ir.VectorType(value.type, width)(ir.Undefined)
        value = builder.insert_element(blank, value, LANE(0))
    return builder.shuffle_vector(value, value, ir.VectorType(LANE, width)([lane] * width))


@contextmanager
def loop(builder: Any, stop: Any, first: int = 0) -> Iterator[Any]:
    """Write a loop over range(first, stop) around the block, and yield its index."""
    before = builder.block
    test, body, done = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(INDEX)
    index.add_incoming(INDEX(first), before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, done)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, INDEX(1)), builder.block)
    builder.branch(test)
    builder.position_at_end(done)
