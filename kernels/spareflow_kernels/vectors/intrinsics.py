"""Single machine operations, on scalars and on vectors."""

from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir

from spareflow_kernels.vectors.tracing import (
    BIT,
    DOUBLE,
    HALF_WORD,
    SINGLE,
    WIDTH,
    WORD,
    Value,
    align,
    traced,
)

Lane = TypeVar("Lane")


@traced
def to_bits(x: float) -> np.uint64:
    return cast("np.uint64", align(x)[0].cast("bitcast", WORD))


@traced
def from_bits(bits: np.uint64) -> float:
    return cast("float", align(bits)[0].cast("bitcast", DOUBLE))


@traced
def to_word(x: Any) -> Any:
    """Return a count, a truth value or the whole part of a float in [0, 2^63), as a word."""
    return x.cast("fptosi" if x.is_float else "zext", WORD)


@traced
def to_float(word: Any) -> Any:
    """Return a word under 2^63 as a float."""
    return word.cast("sitofp", DOUBLE)


@traced
def to_single(x: Any) -> Any:
    """Round to float32."""
    return x.cast("fptrunc", SINGLE)


@traced
def to_count(truth: Any) -> Any:
    """Return 1 or 0, in 32 bits."""
    return truth.cast("zext", HALF_WORD)


@traced
def fma(a: float, b: float, c: float) -> float:
    """Return a·b + c, fused where the processor can.

    Fusing by name rather than by the `contract` flag gives the vector body of a loop and its scalar
    remainder the same rounding, so a value does not depend on its place in a block.
    """
    x, y, z = align(a, b, c)
    return cast("float", x.call("fmuladd", x.raw.type, x.raw, y.raw, z.raw))


@traced
def select(condition: Any, yes: Lane, no: Lane) -> Lane:
    a, b = align(yes, no, anchor=condition)
    return cast("Lane", a.emit("select", condition.raw, a.raw, b.raw))


@traced
def minimum(a: float, b: float) -> float:
    """Return the lesser, or b if either is NaN."""
    return select(a < b, a, b)


@traced
def maximum(a: float, b: float) -> float:
    """Return the greater, or b if either is NaN."""
    return select(a > b, a, b)


@traced
def spread(x: Any) -> Any:
    """Return a vector with x in every lane."""
    return x.spread()


@traced
def consecutive(first: Any) -> Any:
    """Return the vector of words first, first + 1, …"""
    return first + Value(first.builder, ir.VectorType(WORD, WIDTH)(list(range(WIDTH))))


def _row(array: Any, row: Any) -> Any:
    vector = ir.VectorType(array.raw.type.pointee, WIDTH)
    return array.builder.bitcast(array.builder.gep(array.raw, [(row * WIDTH).raw]), vector.as_pointer())


@traced
def load(array: Any, row: Any) -> Any:
    """Return the vector numbered `row` of a contiguous array, whatever the array's shape."""
    return array.emit("load", _row(array, row), align=4)


@traced
def store(array: Any, row: Any, vector: Any) -> None:
    array.builder.store(vector.spread().raw, _row(array, row), align=4)


@traced
def clear(array: Any, row: Any) -> None:
    address = _row(array, row)
    array.builder.store(address.type.pointee(None), address, align=4)


@traced
def gather(array: Any, indices: Any) -> Any:
    """Return the items of a contiguous array at a vector of flat indices."""
    builder = array.builder
    result = ir.VectorType(array.raw.type.pointee, WIDTH)(ir.Undefined)
    for lane in map(HALF_WORD, range(WIDTH)):
        item = builder.load(builder.gep(array.raw, [builder.extract_element(indices.raw, lane)]))
        result = builder.insert_element(result, item, lane)
    return Value(builder, result)


@traced
def any_of(truths: Any) -> Any:
    return truths.call("vector.reduce.or", BIT, truths.raw)


BYTES = 256


@traced
def count_bytes(array: Any, value: Any) -> Any:
    """Return how many of an array's first BYTES bytes equal the low byte of a word."""
    builder, vector = array.builder, ir.VectorType(ir.IntType(8), BYTES)
    first = builder.insert_element(vector(None), builder.trunc(value.raw, vector.element), HALF_WORD(0))
    wanted = builder.shuffle_vector(first, first, ir.VectorType(HALF_WORD, BYTES)(None))
    equal = builder.icmp_unsigned(
        "==", builder.load(builder.bitcast(array.raw, vector.as_pointer()), align=1), wanted
    )
    return array.emit("trunc", builder.ctpop(builder.bitcast(equal, ir.IntType(BYTES))), WORD)
