"""Straight-line Python, turned into LLVM instructions in the middle of a Numba function.

A `traced` function runs once, at compile time, on `Value`s whose operators emit instructions. One
definition therefore serves for a scalar and for a vector of WIDTH lanes, and it costs Numba no type
inference. It may not branch on its arguments: it uses `select`. Annotations describe one lane.
"""

import inspect
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from llvmlite import binding, ir
from numba import config, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()
WORD, HALF_WORD, BIT = ir.IntType(64), ir.IntType(32), ir.IntType(1)
_LANE_TYPES = {
    DOUBLE: types.float64,
    SINGLE: types.float32,
    WORD: types.uint64,
    HALF_WORD: types.uint32,
    BIT: types.boolean,
}


def _register_bits() -> int:
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


REGISTER_BITS = _register_bits()
WIDTH = REGISTER_BITS // 16
"""Lanes in a vector: several registers' worth, so that independent chains hide each other's latency."""


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for WIDTH floats, unsigned words or truth values."""

    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(f"Vector({lane}, {WIDTH})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.lane).get_value_type(), WIDTH))


@dataclass(frozen=True, eq=False)
class Value:
    """A float, an unsigned word, a truth value, a vector of one of these, or an array's address."""

    builder: Any
    raw: Any

    __array_ufunc__ = None  # so that a NumPy constant on the left leaves the operation to us

    @property
    def is_vector(self) -> bool:
        return isinstance(self.raw.type, ir.VectorType)

    @property
    def lane(self) -> Any:
        return self.raw.type.element if self.is_vector else self.raw.type

    @property
    def is_float(self) -> bool:
        return self.lane in (DOUBLE, SINGLE)

    def like(self, lane: Any) -> Any:
        """Return the LLVM type of this shape with another kind of lane."""
        return ir.VectorType(lane, WIDTH) if self.is_vector else lane

    def emit(self, instruction: str, *arguments: Any, **options: Any) -> Any:
        return Value(self.builder, getattr(self.builder, instruction)(*arguments, **options))

    def cast(self, instruction: str, lane: Any) -> Any:
        return self.emit(instruction, self.raw, self.like(lane))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call the LLVM intrinsic that is overloaded on this value's type."""
        lane = "f64" if self.lane == DOUBLE else str(self.lane)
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

    def __neg__(self) -> Any:
        return self.emit("fneg", self.raw)

    def __bool__(self) -> bool:
        raise TypeError("A traced function cannot branch on its arguments; use select.")


def align(*operands: Any, anchor: Value | None = None) -> list[Value]:
    """Return the operands as values of one shape. Constants take the kind of lane of the others."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    shapes = values if anchor is None else [*values, anchor]
    builder, lane = shapes[0].builder, values[0].lane if values else DOUBLE
    number = float if lane in (DOUBLE, SINGLE) else int
    aligned = [x if isinstance(x, Value) else Value(builder, lane(number(x))) for x in operands]
    if lane == HALF_WORD:  # Numba's integer constants have 64 bits
        aligned = [value.cast("trunc", lane) if value.lane == WORD else value for value in aligned]
    if any(value.lane != lane for value in aligned):
        raise TypeError("Traced operands must have one kind of lane.")
    wide = any(value.is_vector for value in shapes)
    return [value.spread() for value in aligned] if wide else aligned


def _arithmetic(floats: str, words: str) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        a, b = align(left, right)
        return a.emit(floats if a.is_float else words, a.raw, b.raw)

    return apply


def _comparison(symbol: str) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        a, b = align(left, right)
        return a.emit("fcmp_ordered" if a.is_float else "icmp_unsigned", symbol, a.raw, b.raw)

    return apply


def _argument_type(given: Any, annotation: object) -> Any:
    if isinstance(given, types.Number):
        return types.float64 if annotation is float or isinstance(given, types.Float) else types.uint64
    return types.unliteral(given)


def _result_type(result: Value | None) -> Any:
    if result is None:
        return types.none
    lane = _LANE_TYPES[result.lane]
    return Vector(lane) if result.is_vector else lane


def _register(key: Callable[..., Any], function: Callable[..., Any], vectors_only: bool) -> None:
    def trace(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, argument).data
            if isinstance(kind, types.Array)
            else argument
            for kind, argument in zip(kinds, arguments, strict=True)
        ]
        return function(*(Value(builder, value) for value in values))

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: Any, keywords: Any) -> Any:
            from numba.core.registry import cpu_target

            if keywords or (vectors_only and not any(isinstance(kind, Vector) for kind in given)):
                return None
            annotations = [
                parameter.annotation for parameter in inspect.signature(function).parameters.values()
            ]
            kinds = list(map(_argument_type, given, annotations))
            # The result's type is found by tracing into a module that is then thrown away.
            context = cpu_target.target_context
            signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
            scrap = ir.Function(ir.Module(), signature, "scrap")
            return _result_type(trace(context, ir.IRBuilder(scrap.append_basic_block()), kinds, scrap.args))(
                *kinds
            )

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = trace(context, builder, signature.args, arguments)
        return context.get_dummy_value() if result is None else result.raw

    Template.key = staticmethod(key)
    infer_global(key, types.Function(Template))
    if vectors_only:
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(key, *kinds)(lower)
    else:
        lower_builtin(key, types.VarArg(types.Any))(lower)


def traced(function: Function) -> Function:
    """Let compiled code, and other traced functions, call `function` on scalars or vectors."""
    _register(function, function, vectors_only=False)
    return function


def _define_operators() -> None:
    """Give `Value` its operators, and give the same ones to vectors in Numba functions."""
    for name, floats, words in (
        ("add", "fadd", "add"),
        ("sub", "fsub", "sub"),
        ("mul", "fmul", "mul"),
        ("truediv", "fdiv", "udiv"),
        ("and", "and_", "and_"),
        ("or", "or_", "or_"),
        ("xor", "xor", "xor"),
        ("lshift", "shl", "shl"),
        ("rshift", "lshr", "lshr"),
    ):
        apply = _arithmetic(floats, words)
        setattr(Value, f"__{name}__", apply)
        setattr(Value, f"__r{name}__", lambda right, left, apply=apply: apply(left, right))
        for prefix in ("", "i"):
            _register(getattr(operator, f"__{prefix}{name}__"), apply, vectors_only=True)
    for name, symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
        setattr(Value, f"__{name}__", _comparison(symbol))
        _register(getattr(operator, name), _comparison(symbol), vectors_only=True)


_define_operators()
