"""Single machine operations that Numba does not expose."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _bit_cast(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), build

    return intrinsic(typer)


def _multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), build


to_bits: Callable[[float], np.uint64] = _bit_cast(types.float64, types.uint64)
from_bits: Callable[[np.uint64], float] = _bit_cast(types.uint64, types.float64)

fma: Callable[[float, float, float], float] = intrinsic(_multiply_add)
"""a·b + c, fused where the processor can.

Fusing by name rather than by the `contract` flag gives the vector body of a loop and its scalar
remainder the same rounding, so a value does not depend on its place in a block.
"""
