"""How kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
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


class _Piece(JITCodeLibrary):  # type: ignore[misc]
    """Code that only its callers optimise and turn into machine code.

    Numba would do both for every function, and again at each level of calls above it.
    """

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _PieceCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Piece(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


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

_piece = partial(_compiler, cached=False, _nrt=False, no_cpython_wrapper=True, pipeline_class=_PieceCompiler)

inner = _piece()
"""A pass over arrays, for compiled callers only. It is cached as part of each of them."""

inner_sum = _piece(fastmath={"reassoc"})
"""Like `inner`, with leave to reorder additions, so that a sum vectorises.

Keep `log` and `exp` out of these functions: their accuracy depends on the order of operations.
"""

inline = _piece(forceinline=True)
"""Like `inner`, and always merged into its callers, so that their loops can vectorise."""
