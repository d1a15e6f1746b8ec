"""The values that a traced function computes with, and what their operators mean.

A lane is a float, a signed or an unsigned integer, each of 32 or 64 bits, or a truth value. On operands of
one type an operator gives what NumPy's does: integers wrap, `//` rounds down, `>>` keeps a sign. But `/` is
for floats alone, and `//` and `%` for integers. Where the types differ:

- A Python number takes the type of the other operand, and must fit it.
- A scalar is rounded or cut to the bits of the lanes that it meets.
- Integers are compared by their true values, so −1 is less than every unsigned word.
- A shift has the type of its left operand.
- Any other mix of signed and unsigned is unsigned, modulo 2^bits. `//` and `%` refuse such a mix.
- Floats, integers and truth values do not mix, nor do vectors of 32 and 64 bits. Convert one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from spareflow_kernels.vectors.processor import WIDTH

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()
WORD, HALF_WORD, BIT = ir.IntType(64), ir.IntType(32), ir.IntType(1)


@dataclass(frozen=True, eq=False)
class Value:
    """A scalar, a vector of WIDTH lanes, or an array's address."""

    builder: Any
    raw: Any
    signed: bool = False
    """Whether its integers, or the array's, have a sign. LLVM's types do not say."""

    __array_ufunc__ = None  # so that a NumPy constant on the left leaves the operation to us

    @property
    def is_vector(self) -> bool:
        return isinstance(self.raw.type, ir.VectorType)

    @property
    def lane(self) -> Any:
        """The type of the scalar, of one lane, or of an item of the array."""
        kind = self.raw.type
        return kind.element if self.is_vector else kind.pointee if isinstance(kind, ir.PointerType) else kind

    @property
    def is_float(self) -> bool:
        return self.lane in (DOUBLE, SINGLE)

    @property
    def is_integer(self) -> bool:
        return isinstance(self.lane, ir.IntType) and self.lane != BIT

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.is_integer:
            return np.dtype(f"{'int' if self.signed else 'uint'}{self.lane.width}")
        return np.dtype({DOUBLE: np.float64, SINGLE: np.float32, BIT: np.bool_}[self.lane])

    def like(self, lane: Any) -> Any:
        """Return the LLVM type of this shape with another kind of lane."""
        return ir.VectorType(lane, WIDTH) if self.is_vector else lane

    def emit(self, instruction: str, *arguments: Any, **options: Any) -> Any:
        """Return an instruction's result. If it is an integer, it is signed if this value is."""
        return Value(self.builder, getattr(self.builder, instruction)(*arguments, **options), self.signed)

    def cast(self, instruction: str, lane: Any, signed: bool = False) -> Any:
        return Value(self.builder, getattr(self.builder, instruction)(self.raw, self.like(lane)), signed)

    def to(self, lane: Any, signed: bool = False) -> Any:
        """Convert as NumPy's `astype` does. A float that becomes an integer must lie within ±2^63."""
        if lane in (DOUBLE, SINGLE):
            if self.is_float:
                return self.cast("fpext" if lane == DOUBLE else "fptrunc", lane)
            return self.cast("sitofp" if self.is_integer and self.signed else "uitofp", lane)
        if self.is_float:  # only AVX-512 has an instruction for the unsigned conversion
            return self.cast("fptosi", lane if signed else WORD).to(lane, signed)
        widen = "sext" if self.is_integer and self.signed else "zext"
        return self.cast("trunc" if lane.width < self.lane.width else widen, lane, signed)

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call the LLVM intrinsic that is overloaded on this value's type."""
        lane = self.lane.intrinsic_name
        name = f"llvm.{name}.v{WIDTH}{lane}" if self.is_vector else f"llvm.{name}.{lane}"
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.emit("call", self.builder.module.declare_intrinsic(name, fnty=signature), arguments)

    def spread(self) -> Any:
        """Return this value in every lane."""
        if self.is_vector:
            return self
        blank = ir.VectorType(self.lane, WIDTH)(ir.Undefined)
        first = self.builder.insert_element(blank, self.raw, HALF_WORD(0))
        return self.emit("shuffle_vector", first, blank, ir.VectorType(HALF_WORD, WIDTH)(None))

    def __bool__(self) -> bool:
        raise TypeError("A traced function cannot branch on its arguments; use select.")


def _constant(number: Any, builder: Any, model: Value | None) -> Value:
    """Return a NumPy integer with its own sign, and any other number with the type of `model`."""
    if isinstance(number, np.integer) and not (model is not None and model.is_float):
        return Value(builder, WORD(int(number)), isinstance(number, np.signedinteger))
    is_whole = isinstance(number, int | np.bool_)
    if model is None:
        lane = BIT if isinstance(number, bool | np.bool_) else WORD if is_whole else DOUBLE
        model = Value(builder, lane(None), signed=True)
    if model.is_float:
        return Value(builder, model.lane(float(number)))
    least, most = (np.iinfo(model.dtype).min, np.iinfo(model.dtype).max) if model.is_integer else (0, 1)
    if not (is_whole and least <= number <= most):
        raise TypeError(f"The constant {number} does not fit a traced {model.dtype}.")
    return Value(builder, model.lane(int(number)), model.signed)


def _values(*operands: Any, anchor: Value | None = None) -> list[Any]:
    known = [x for x in operands if isinstance(x, Value)]
    builder = (anchor if anchor is not None else known[0]).builder
    model = known[0] if known else None
    if model is None and any(isinstance(x, float) for x in operands):
        model = Value(builder, DOUBLE(None))
    return [x if isinstance(x, Value) else _constant(x, builder, model) for x in operands]


def align(*operands: Any, anchor: Value | None = None) -> list[Any]:
    """Return the operands as values of one type and shape: vectors, if any of them or `anchor` is one."""
    values = _values(*operands, anchor=anchor)
    vectors = [x for x in values if x.is_vector]
    if len({(x.is_float, x.is_integer) for x in values}) > 1 or len({x.lane for x in vectors}) > 1:
        raise TypeError(f"Traced {' and '.join(str(x.dtype) for x in values)} do not mix; convert one.")
    given = [x for x in operands if isinstance(x, Value)]
    lane = min(vectors or given or values, key=lambda x: x.dtype.itemsize).lane
    values = [x.to(lane, all(x.signed for x in values)) for x in values]
    return [x.spread() for x in values] if vectors or (anchor is not None and anchor.is_vector) else values


def choose(condition: Value, yes: Any, no: Any) -> Any:
    a, b = align(yes, no, anchor=condition)
    return a.emit("select", condition.raw, a.raw, b.raw)


def _arithmetic(
    symbol: str, left: Any, right: Any, *, floats: str = "", integers: str = "", truths: str = ""
) -> Any:
    a, b = align(left, right)
    instruction = floats if a.is_float else integers if a.is_integer else truths
    if not instruction:
        raise TypeError(f"A traced {a.dtype} has no {symbol}; convert it.")
    return a.emit(instruction, a.raw, b.raw)


def _compare(symbol: str, left: Any, right: Any) -> Any:
    a, b = _values(left, right)
    can_meet = a.lane == b.lane or not (a.is_vector and b.is_vector)
    if a.is_integer and b.is_integer and a.dtype != b.dtype and can_meet:
        return _compare_unlike(symbol, a, b)
    a, b = align(a, b)
    if a.is_float:
        return a.emit("fcmp_unordered" if symbol == "!=" else "fcmp_ordered", symbol, a.raw, b.raw)
    return a.emit("icmp_signed" if a.is_integer and a.signed else "icmp_unsigned", symbol, a.raw, b.raw)


def _compare_unlike(symbol: str, a: Any, b: Any) -> Any:
    """Compare in the type of one operand. Where the other does not fit it, 0 can stand for the first."""
    if b.is_vector and not a.is_vector:  # a scalar is the cheaper one to convert
        return _compare_unlike(symbol.translate(str.maketrans("<>", "><")), b, a)
    converted = b.to(a.lane, a.signed)
    fits = converted.to(b.lane, b.signed) == b
    if a.signed != b.signed:
        fits &= (b if b.signed else converted) >= 0
    return choose(fits, _compare(symbol, a, converted), _compare(symbol, 0, b))


def _shift(symbol: str, left: Any, right: Any) -> Any:
    a, count = _values(left, right)
    if not (a.is_integer and count.is_integer):
        raise TypeError(f"A traced {symbol} needs integers.")
    # LLVM leaves a shift by all the bits undefined. The guard costs nothing where the count is a constant.
    bits = a.lane.width
    within = count.to(count.lane) < bits
    a, count = align(a, count.to(a.lane, a.signed))
    if symbol == ">>" and a.signed:
        return a.emit("ashr", a.raw, choose(within, count, bits - 1).raw)
    return choose(within, a.emit("shl" if symbol == "<<" else "lshr", a.raw, count.raw), 0)


def _divide(left: Any, right: Any) -> tuple[Any, Any]:
    """Return the quotient, rounded down, and the remainder. Both are 0 for a divisor of 0."""
    a, b = _values(left, right)
    if not (a.is_integer and b.is_integer and a.signed == b.signed):
        raise TypeError(
            f"Traced // and % need two signed or two unsigned integers, not {a.dtype} and {b.dtype}."
        )
    a, b = align(a, b)
    # The processor traps on 0, and on the least integer over −1. Their quotients are also their products.
    traps = (b == 0) | (b == -1) if a.signed else b == 0
    divisor = choose(traps, 1, b)
    quotient = a.emit("sdiv" if a.signed else "udiv", a.raw, divisor.raw)
    rest = a - quotient * divisor
    if a.signed:
        rounded_up = (rest != 0) & ((rest ^ b) < 0)
        quotient, rest = choose(rounded_up, quotient - 1, quotient), choose(rounded_up, rest + b, rest)
    return choose(traps, a * b, quotient), rest


def _negate(x: Any) -> Any:
    return x.emit("fneg", x.raw) if x.is_float else 0 - x


def _invert(x: Any) -> Any:
    return x ^ (True if not x.is_integer else -1 if x.signed else 2**x.lane.width - 1)


def _absolute(x: Any) -> Any:
    if x.is_float:
        return x.call("fabs", x.raw.type, x.raw)
    return choose(x < 0, -x, x) if x.is_integer else x


Operator = Callable[..., Any]
UNARY: dict[str, Operator] = {"neg": _negate, "invert": _invert, "abs": _absolute}
BINARY: dict[str, Operator] = {
    "add": partial(_arithmetic, "+", floats="fadd", integers="add"),
    "sub": partial(_arithmetic, "-", floats="fsub", integers="sub"),
    "mul": partial(_arithmetic, "*", floats="fmul", integers="mul"),
    "truediv": partial(_arithmetic, "/", floats="fdiv"),
    "floordiv": lambda left, right: _divide(left, right)[0],
    "mod": lambda left, right: _divide(left, right)[1],
    "and": partial(_arithmetic, "&", integers="and_", truths="and_"),
    "or": partial(_arithmetic, "|", integers="or_", truths="or_"),
    "xor": partial(_arithmetic, "^", integers="xor", truths="xor"),
    "lshift": partial(_shift, "<<"),
    "rshift": partial(_shift, ">>"),
}
COMPARISONS: dict[str, Operator] = {
    name: partial(_compare, symbol)
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items()
}


def _define_operators() -> None:
    for name, apply in (UNARY | BINARY | COMPARISONS).items():
        setattr(Value, f"__{name}__", lambda *operands, apply=apply: apply(*operands))
    for name, apply in BINARY.items():
        setattr(Value, f"__r{name}__", lambda right, left, apply=apply: apply(left, right))


_define_operators()
