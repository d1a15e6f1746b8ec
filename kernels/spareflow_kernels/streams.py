"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood, 2014) with hashed seeds.

Word number i of a stream is `word(stream, counter(i))`. It depends on nothing else, so results are
the same however the work is divided.
"""

import hashlib

import numpy as np

from spareflow_kernels.compiler import inline
from spareflow_kernels.intrinsics import from_bits

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_ONE = np.float64(1.0).view(np.uint64)


def named_stream(*names: str | int) -> np.uint64:
    """Return the stream that belongs to a seed, a purpose, a part's name and so on."""
    text = "".join(f"{len(str(name))}:{name}" for name in names)
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@inline
def counter(index: int | np.integer) -> np.uint64:
    return np.uint64(index) * _GOLDEN


@inline
def word(stream: np.uint64, count: np.uint64) -> np.uint64:
    z = stream + count
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline
def substream(stream: np.uint64, index: int | np.integer) -> np.uint64:
    """Return the independent stream numbered `index` under `stream`."""
    return word(stream, counter(index))


@inline
def uniform(bits: np.uint64) -> float:
    """Return one of 2^52 evenly spaced values strictly between 0 and 1."""
    return from_bits((bits >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-53)


@inline
def below(bits: np.uint64, size: np.uint64) -> np.uint64:
    """Return an integer under `size` from the high 32 bits; each has probability 1/size within 2^-32."""
    return ((bits >> np.uint64(32)) * np.uint64(np.uint32(size))) >> np.uint64(32)
