"""Straight-line Python, turned into LLVM instructions in the middle of a Numba function.

A `traced` function runs once, at compile time, on `Value`s whose operators emit instructions. One
definition therefore serves for a scalar and for a vector of WIDTH lanes, and it costs Numba no type
inference. It may not branch on its arguments: it uses `select`. `values.py` has the rules of its arithmetic,
which also hold for vectors in any Numba function.

Annotations describe one lane. A scalar number arrives with 64 bits, and an integer keeps its sign. But
`float` makes a scalar a float, and `np.uint64` makes an integer or a vector of them unsigned.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from spareflow_kernels.vectors.processor import REGISTER_BITS, WIDTH
from spareflow_kernels.vectors.values import BINARY, COMPARISONS, UNARY, WORD, Value

__all__ = ["REGISTER_BITS", "WIDTH", "traced"]

Function = TypeVar("Function", bound=Callable[..., Any])


class Vector(types.Type):  # type: ignore[misc]
    """Numba's type for WIDTH floats, integers or truth values."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype}, {WIDTH})")

    def unify(self, context: Any, other: Any) -> Any:
        """A variable that is given both signed and unsigned vectors is unsigned, as their sum is."""
        lanes = [kind.dtype for kind in (self, other) if isinstance(kind, Vector)]
        bits = [lane.bitwidth for lane in lanes if isinstance(lane, types.Integer)]
        if len(bits) == 2 and bits[0] == bits[1]:
            return Vector(types.Integer.from_bitwidth(bits[0], signed=False))
        return None


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), WIDTH))


lower_cast(Vector, Vector)(lambda context, builder, source, target, value: value)


def _argument_type(given: Any, annotation: object) -> Any:
    if not isinstance(given, types.Number):
        return types.unliteral(given)
    if annotation is float or isinstance(given, types.Float):
        return types.float64
    return types.int64 if given.signed else types.uint64


def _result_type(result: Value | None) -> Any:
    if result is None:
        return types.none
    lane = from_dtype(result.dtype)
    return Vector(lane) if result.is_vector else lane


def _register(key: Callable[..., Any], function: Callable[..., Any], annotations: list[object]) -> Any:
    """Teach Numba the type of a call to `key`, and return what emits it. Operators need a vector."""

    def trace(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
        values = []
        for kind, raw, annotation in zip(kinds, arguments, annotations, strict=True):
            if isinstance(kind, types.Array):
                raw = context.make_array(kind)(context, builder, raw).data
            value = Value(builder, raw, getattr(getattr(kind, "dtype", kind), "signed", False))
            values.append(value.to(WORD) if annotation is np.uint64 and value.is_integer else value)
        return function(*values)

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: Any, keywords: Any) -> Any:
            from numba.core.registry import cpu_target

            if keywords or len(given) != len(annotations):
                return None
            if key is not function and not any(isinstance(kind, Vector) for kind in given):
                return None
            kinds = list(map(_argument_type, given, annotations))
            # The result's type is found by tracing into a module that is then thrown away.
            context = cpu_target.target_context
            signature = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
            scrap = ir.Function(ir.Module(), signature, "scrap")
            result = trace(context, ir.IRBuilder(scrap.append_basic_block()), kinds, scrap.args)
            return _result_type(result)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = trace(context, builder, signature.args, arguments)
        return context.get_dummy_value() if result is None else result.raw

    Template.key = staticmethod(key)
    infer_global(key, types.Function(Template))
    return lower


def traced(function: Function) -> Function:
    """Let compiled code, and other traced functions, call `function` on scalars or vectors."""
    annotations = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    lower_builtin(function, types.VarArg(types.Any))(_register(function, function, annotations))
    return function


def _define_operators() -> None:
    """Give vectors in Numba functions the operators of `Value`."""
    for name, apply in UNARY.items():
        key = abs if name == "abs" else getattr(operator, name)
        lower_builtin(key, Vector)(_register(key, apply, [Any]))
    in_place = {f"i{name}": apply for name, apply in BINARY.items()}
    for name, apply in (BINARY | in_place | COMPARISONS).items():
        key = getattr(operator, f"__{name}__")
        lower = _register(key, apply, [Any, Any])
        lower_builtin(key, Vector, Vector)(lower)
        for scalar in (types.Number, types.Boolean):
            lower_builtin(key, Vector, scalar)(lower)
            lower_builtin(key, scalar, Vector)(lower)


_define_operators()
