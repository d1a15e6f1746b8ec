"""How kernels are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Records = NDArray[np.void]

Function = TypeVar("Function", bound=Callable[..., Any])

SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
).hexdigest()


class _PackageCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made stale by a change anywhere in this package.

    Numba watches only a function's own file, and would keep old code inlined from another.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = SOURCE_DIGEST

    def save_overload(self, signature: object, data: object) -> None:
        # A full or read-only disk costs a later compilation, not this result.
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


def _compiler(*, cached: bool, **options: object) -> Callable[[Function], Function]:
    def compile_lazily(function: Function) -> Function:
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if cached:
            with contextlib.suppress(RuntimeError):  # no folder can be written to
                dispatcher._cache = _PackageCache(function)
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
