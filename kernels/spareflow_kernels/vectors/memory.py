"""Working memory for the kernels, which allocate none themselves."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from spareflow_kernels.vectors.tracing import WIDTH

_CACHE_LINE = 64


def vectors(count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return a flat array of zero vectors, starting on a cache line: straddling two slows each move."""
    size = count * WIDTH * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    return memory[skip : skip + size].view(dtype)
