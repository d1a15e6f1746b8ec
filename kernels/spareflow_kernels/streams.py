"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood, 2014) with hashed seeds.

Word number i of a stream is `word(stream, counter(i))`. Modulo 2^64, with γ the odd number next to 2^64/φ and
φ the golden ratio:

    z = stream + i γ,    z ← (z ⊕ z ≫ 30) · _FIRST,    z ← (z ⊕ z ≫ 27) · _SECOND,    word = z ⊕ z ≫ 31

It depends on nothing else, so results are the same however the work is divided. A word is also the seed of a
substream, or gives the uniform (⌊word / 2^12⌋ + ½) / 2^52.

Simulations need a number for each stream on each path, and processors multiply 32 bits far faster than 64.
So the stream's word (s, s′) and the path's (p, p′) are split into halves, and modulo 2^32:

    key = (s + p, 2 s′ + 2 p′ + 1),    z = the key's product,    half word = (z ⊕ z ≫ 16) · _THIRD

The key's second number is odd, so on one path each step maps s one to one, and the path's half words are as
independent as the streams' own words. Between two paths, s′ is a further random factor for each stream. Where
one number is wanted and no more, each half of a word serves alone, with the key (s + p, 2 p′ + 1).
"""

import hashlib
from typing import Any

import numpy as np

from spareflow_kernels.vectors.elementary import log_quick
from spareflow_kernels.vectors.intrinsics import fma, from_bits, like, load, store, to_count, to_index
from spareflow_kernels.vectors.tracing import traced

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_THIRD = 0x9E3779B1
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


@traced
def path_word(count: np.uint64) -> np.uint64:
    """Return the word of the path with this `counter`."""
    return word(_FIRST, count)


def _halves(bits: Any) -> tuple[Any, Any]:
    return to_count(bits), to_count(bits >> 32) << 1


def _scramble(low: Any, odd: Any) -> Any:
    z = low * odd
    return (z ^ (z >> 16)) * _THIRD


@traced
def half_word(stream: np.uint64, half: Any, path: np.uint64) -> Any:
    """Return 32 random bits on a path, from the low (0) or the high (1) half of a stream's word.

    The stream or the path is a vector.
    """
    path_low, path_even = _halves(path)
    return _scramble(to_count(stream >> 32 * half) + path_low, path_even | 1)


@traced
def store_key(keys: Any, row: int, stream: np.uint64, path: np.uint64) -> None:
    """Keep a key, in two vectors of uint32, to draw several numbers from."""
    (low, even), (path_low, path_even) = _halves(stream), _halves(path)
    store(keys, 2 * row, low + path_low)
    store(keys, 2 * row + 1, even + (path_even | 1))


@traced
def chance(keys: Any, row: int, salt: np.uint64, model: Any) -> Any:
    """Return a uniform in the precision of `model`: another for each salt.

    `keys` are those of `store_key`, or else whole words. With the former, the key's second number fills in
    the digits after the half word's, so that a chance of 1e-12 is still drawn that often.
    """
    if keys.dtype == np.uint64:
        return uniform(word(load(keys, row), salt))
    low, odd = (load(keys, 2 * row + half) + shift for half, shift in enumerate(_halves(salt)))
    whole, rest = like(to_index(_scramble(low, odd) >> 1), model), like(to_index(odd), model)
    step = (1.0 - float(np.finfo(whole.dtype).epsneg)) * 2.0**-31
    return fma(whole, step, fma(rest, step * 2.0**-32, step / 2))


@traced
def exponential(keys: Any, drawn: Any) -> Any:
    """Return a standard exponential from a `chance` of those keys.

    Floats have their finest steps near 0, so in float32 the small chances must be the early failures.
    """
    if keys.dtype == np.uint64:
        return -log_quick(drawn)
    left = 1.0 - drawn
    return (drawn - (1.0 - left)) - log_quick(left)
