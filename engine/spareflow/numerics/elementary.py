"""Functions of whole arrays. Without AVX-512, NumPy's take one number at a time, and five times as long."""

from collections.abc import Callable

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow_kernels.vectors.elementary import exp_array, log_array


def _apply(kernel: Callable[[Floats, Floats], None], values: Floats) -> Floats:
    out = np.empty(np.shape(values))
    kernel(np.ascontiguousarray(values, np.float64).reshape(-1), out.reshape(-1))
    return out


def exp(values: Floats) -> Floats:
    return _apply(exp_array, values)


def log(values: Floats) -> Floats:
    return _apply(log_array, values)


def sinh(values: Floats) -> Floats:
    """Its error is 1e-16 near 0, where it is absolute and not relative."""
    rising = exp(values) / 2
    return rising - 0.25 / rising


def arcsinh(values: Floats) -> Floats:
    """Its error is like that of `sinh`."""
    size = np.abs(values)
    return np.copysign(log(size + np.sqrt(size * size + 1)), values)
