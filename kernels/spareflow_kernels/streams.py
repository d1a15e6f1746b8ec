"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood, 2014) with hashed seeds.

Word number i of a stream is `word(stream, counter(i))`. Modulo 2^64, with γ the odd number next to 2^64/φ and
φ the golden ratio:

    z = stream + i γ,    z ← (z ⊕ z ≫ 30) · _FIRST,    z ← (z ⊕ z ≫ 27) · _SECOND,    word = z ⊕ z ≫ 31

It depends on nothing else, so results are the same however the work is divided. A word is also the seed of a
substream, or gives the uniform (⌊word / 2^12⌋ + ½) / 2^52.
"""

import hashlib
from typing import Any

import numpy as np

from spareflow_kernels.vectors.intrinsics import from_bits
from spareflow_kernels.vectors.tracing import traced

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_LOW_HALF = np.uint64(2**32 - 1)
_ONE = np.float64(1.0).view(np.uint64)


def named_stream(*names: str | int) -> np.uint64:
    """Return the stream that belongs to a seed, a purpose, a part's name and so on."""
    text = "".join(f"{len(str(name))}:{name}" for name in names)
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


@traced
def counter(index: int | np.integer) -> np.uint64:
    return index * _GOLDEN


@traced
def word(stream: np.uint64, count: np.uint64) -> np.uint64:
    z = stream + count
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@traced
def substream(stream: np.uint64, index: Any) -> Any:
    """Return the independent stream numbered `index` under `stream`; from Python, for an array of words."""
    return word(stream, counter(index))


@traced
def uniform(bits: np.uint64) -> float:
    """Return one of 2^52 evenly spaced values strictly between 0 and 1."""
    return from_bits((bits >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-53)


@traced
def below(bits: np.uint64, size: np.uint64) -> np.uint64:
    """Return an integer under `size` from the high 32 bits; each has probability 1/size within 2^-32."""
    return ((bits >> np.uint64(32)) * (size & _LOW_HALF)) >> np.uint64(32)
