"""Single machine operations, on scalars and on vectors.

The conversions take any kind of lane, and give what NumPy's `astype` does. Nothing checks an index.
"""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir

from spareflow_kernels.vectors.tracing import REGISTER_BITS, WIDTH, traced
from spareflow_kernels.vectors.values import BIT, DOUBLE, HALF_WORD, SINGLE, WORD, Value, align, choose

Lane = TypeVar("Lane")


@traced
def to_bits(x: float) -> np.uint64:
    (value,) = align(x)
    return cast("np.uint64", value.cast("bitcast", WORD if value.lane == DOUBLE else HALF_WORD))


@traced
def from_bits(bits: np.uint64) -> float:
    (value,) = align(bits)
    return cast("float", value.cast("bitcast", DOUBLE if value.lane == WORD else SINGLE))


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
def to_index(x: Any) -> Any:
    """Return an integer modulo 2^32, or the whole part of a float within ±2^31, as an int32."""
    return x.to(HALF_WORD, signed=True)


@traced
def like(x: Any, model: Any) -> Any:
    """Return numbers as a vector of floats with the precision of `model`, which is a vector or an array."""
    return align(x, anchor=model)[0].to(model.lane).spread()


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
    """Write a vector, or a scalar to every lane. Floats take the array's precision."""
    vector = like(vector, array) if vector.is_float else vector.spread()
    array.builder.store(vector.raw, _row(array, row), align=4)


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


def _lanes(numbers: Iterable[int]) -> Any:
    listed = list(numbers)
    return ir.VectorType(HALF_WORD, len(listed))(listed)


def _halves(vector: Any) -> list[Any]:
    parts = (range(WIDTH // 2), range(WIDTH // 2, WIDTH))
    return [vector.builder.shuffle_vector(vector.raw, vector.raw, _lanes(part)) for part in parts]


SINGLES = REGISTER_BITS // 32
"""The float32 lanes of one register."""


@traced
def pick(array: Any, start: Any, indices: Any) -> Any:
    """Return array[start + indices % SINGLES], for float32 items and 32-bit indices.

    That is one shuffle for each register, where the processor has it. All SINGLES items must exist.
    """
    if REGISTER_BITS < 256:
        return gather(array, (indices & SINGLES - 1) + to_count(start))
    builder, items, places = array.builder, ir.VectorType(SINGLE, SINGLES), ir.VectorType(HALF_WORD, SINGLES)
    name = "llvm.x86.avx2.permps" if REGISTER_BITS == 256 else "llvm.x86.avx512.permvar.sf.512"
    shuffle = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(items, [items, places]))
    table = builder.load(builder.bitcast(builder.gep(array.raw, [start.raw]), items.as_pointer()), align=4)
    halves = [builder.call(shuffle, [table, half]) for half in _halves(indices)]
    return array.emit("shuffle_vector", *halves, _lanes(range(WIDTH)))


@traced
def high_product(a: Any, b: Any) -> Any:
    """Return ⌊a b / 2^32⌋ for uint32s. Even and odd lanes are multiplied where they lie, with no shuffle."""
    x, y = align(a, b)
    builder, pairs = x.builder, ir.VectorType(WORD, WIDTH // 2)
    words, low, shift = [builder.bitcast(each.raw, pairs) for each in (x, y)], pairs(2**32 - 1), pairs(32)
    even = builder.lshr(builder.mul(*(builder.and_(each, low) for each in words)), shift)
    odd = builder.mul(*(builder.lshr(each, shift) for each in words))
    both = [builder.bitcast(each, x.raw.type) for each in (even, odd)]
    return x.emit("shuffle_vector", *both, _lanes(lane + WIDTH * (lane % 2) for lane in range(WIDTH)))


@traced
def any_of(truths: Any) -> Any:
    if REGISTER_BITS != 256:
        return truths.call("vector.reduce.or", BIT, truths.raw)
    # For AVX2, LLVM would pack the lanes into bytes first, in a long chain of shuffles.
    builder, floats = truths.builder, ir.VectorType(SINGLE, SINGLES)
    either = builder.bitcast(builder.or_(*_halves(truths.cast("sext", HALF_WORD))), floats)
    test = builder.module.declare_intrinsic(
        "llvm.x86.avx.vtestz.ps.256", fnty=ir.FunctionType(HALF_WORD, [floats] * 2)
    )
    return truths.emit("icmp_unsigned", "==", builder.call(test, [either, either]), HALF_WORD(0))


@traced
def to_mask(truths: Any) -> Any:
    """Return an integer with a bit for each lane."""
    bits = truths.builder.bitcast(truths.raw, ir.IntType(WIDTH))
    return Value(truths.builder, truths.builder.zext(bits, WORD), signed=True)


@traced
def count_bits(mask: Any) -> Any:
    return mask.emit("ctpop", mask.raw)


@traced
def lowest_bit(mask: Any) -> Any:
    """Return the place of the lowest bit that is set. One must be."""
    return mask.emit("cttz", mask.raw, BIT(1))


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
