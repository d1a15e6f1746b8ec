"""Single machine operations, on scalars and on vectors.

The conversions take any kind of lane, and give what NumPy's `astype` does. Nothing checks an index.
"""

from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir

from spareflow_kernels.vectors.tracing import WIDTH, traced
from spareflow_kernels.vectors.values import BIT, DOUBLE, HALF_WORD, SINGLE, WORD, Value, align, choose

Lane = TypeVar("Lane")


@traced
def to_bits(x: float) -> np.uint64:
    return cast("np.uint64", align(x)[0].cast("bitcast", WORD))


@traced
def from_bits(bits: np.uint64) -> float:
    return cast("float", align(bits)[0].cast("bitcast", DOUBLE))


@traced
def to_word(x: Any) -> Any:
    """Return an integer modulo 2^64, a truth value or the whole part of a float in [0, 2^63), as a uint64."""
    return x.to(WORD)


@traced
def to_signed(x: Any) -> Any:
    """Return an integer, a truth value or the whole part of a float within ±2^63, as an int64."""
    return x.to(WORD, signed=True)


@traced
def to_float(x: Any) -> Any:
    """Return the nearest float64."""
    return x.to(DOUBLE)


@traced
def to_single(x: Any) -> Any:
    """Return the nearest float32."""
    return x.to(SINGLE)


@traced
def to_count(x: Any) -> Any:
    """Return the low half of `to_word(x)`, as a uint32: 1 or 0 for a truth value."""
    return x.to(HALF_WORD)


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
    return cast("Lane", choose(condition, yes, no))


@traced
def minimum(a: float, b: float) -> float:
    """Return the lesser, or b if either is NaN."""
    return select(a < b, a, b)


@traced
def maximum(a: float, b: float) -> float:
    """Return the greater, or b if either is NaN."""
    return select(a > b, a, b)


def _unguessed(a: Any, b: Any, symbol: str) -> Any:
    x, y = align(a, b)
    chosen = x.emit("select", x.builder.icmp_signed(symbol, x.raw, y.raw), x.raw, y.raw)
    chosen.raw.set_metadata("unpredictable", x.builder.module.add_metadata([]))
    return chosen


@traced
def lesser(a: int, b: int) -> int:
    """Return the lesser of two signed integers, with no branch."""
    return cast("int", _unguessed(a, b, "<"))


@traced
def greater(a: int, b: int) -> int:
    """Return the greater of two signed integers, with no branch."""
    return cast("int", _unguessed(a, b, ">"))


@traced
def spread(x: Any) -> Any:
    """Return a vector with x in every lane."""
    return x.spread()


@traced
def consecutive(first: Any) -> Any:
    """Return the vector of integers first, first + 1, …, which are signed if `first` is."""
    return first + Value(first.builder, ir.VectorType(WORD, WIDTH)(list(range(WIDTH))), signed=True)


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
    """Return the items of a contiguous array at a vector of flat indices, under 2^31 if they have 32 bits."""
    builder = array.builder
    result = ir.VectorType(array.raw.type.pointee, WIDTH)(ir.Undefined)
    for lane in map(HALF_WORD, range(WIDTH)):
        item = builder.load(builder.gep(array.raw, [builder.extract_element(indices.raw, lane)]))
        result = builder.insert_element(result, item, lane)
    return Value(builder, result, array.signed)


@traced
def any_of(truths: Any) -> Any:
    return truths.call("vector.reduce.or", BIT, truths.raw)


@traced
def least_of(integers: Any) -> Any:
    """Return the least lane of a vector of signed integers."""
    return integers.call("vector.reduce.smin", integers.lane, integers.raw)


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
