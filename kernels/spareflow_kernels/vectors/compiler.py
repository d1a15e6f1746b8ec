"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.vectors.cache import SOURCE_DIGEST as SOURCE_DIGEST
from spareflow_kernels.vectors.cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Records = NDArray[np.void]

Function = TypeVar("Function", bound=Callable[..., Any])


def _refuse_to_interpret(*arguments: object, **options: object) -> NoReturn:
    # An OSError, because the fault lies in the environment: nobody should take it for one of the input.
    raise OSError(
        "spareflow cannot run with Numba's compiler turned off, since its kernels are machine code. "
        "Unset NUMBA_DISABLE_JIT"
    )


def _compiler(*, cached: bool, **options: object) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        if numba.config.DISABLE_JIT:  # importing still works, and so does all that needs no kernel
            return cast("Function", _refuse_to_interpret)
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if cached:
            dispatcher._cache = KernelCache(function)
        return cast("Function", dispatcher)

    return compile_lazily


# Without the runtime (`_nrt=False`) a function cannot allocate, and passing or slicing an array costs
# no atomic reference count, which threads would otherwise fight over.
kernel = _compiler(cached=True, nogil=True, _nrt=False)
"""An entry point from Python. It releases the GIL, and the caller supplies all its memory."""

inner = _compiler(cached=False, _nrt=False, no_cpython_wrapper=True)
"""A pass over arrays, for compiled callers only. It is cached as part of each of them."""

inner_sum = _compiler(cached=False, _nrt=False, no_cpython_wrapper=True, fastmath={"reassoc"})
"""Like `inner`, with leave to reorder additions, so that a sum vectorises.

Keep `log` and `exp` out of these functions: their accuracy depends on the order of operations.
"""

inline = _compiler(cached=False, _nrt=False, no_cpython_wrapper=True, forceinline=True)
"""Like `inner`, and always merged into its callers, so that their loops can vectorise."""
