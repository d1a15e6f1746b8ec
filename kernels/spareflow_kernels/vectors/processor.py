"""The processor that kernels are compiled for. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES can name another."""

from llvmlite import binding
from numba import config


def host_name() -> str:
    """Return LLVM's name for this machine's processor."""
    return str(binding.get_host_cpu_name())


def _register_bits() -> int:
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


REGISTER_BITS = _register_bits()
WIDTH = REGISTER_BITS // 16
"""Lanes in a vector: several registers' worth, so that independent chains hide each other's latency."""
