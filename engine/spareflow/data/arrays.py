"""Conversions between NumPy and Arrow.

They go through the buffers because `pyarrow.array` and `to_numpy` import pandas, which takes longer than
reading most files.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray


def from_strings(values: Sequence[str]) -> pa.Array:
    """Return a string array, in which the empty strings are null."""
    encoded = [value.encode(errors="replace") for value in values]
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    offsets = np.concatenate([[0], lengths.cumsum()]).astype(np.int32)
    buffers = [np.packbits(lengths > 0, bitorder="little"), offsets, b"".join(encoded)]
    return pa.Array.from_buffers(pa.string(), len(encoded), [pa.py_buffer(part) for part in buffers])


def from_numpy(values: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> pa.Array:
    """Return a numeric array, null where not `valid`."""
    bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [bitmap, data])


def to_numpy(array: pa.Array, dtype: type[np.generic], null: float = 0) -> NDArray[Any]:
    """Return a writable copy of a numeric or Boolean array, with `null` for its nulls."""
    if not len(array):
        return np.empty(0, dtype)
    stored = np.dtype(np.uint8 if dtype is np.bool_ else dtype)
    array = array.cast(pa.from_numpy_dtype(stored), safe=False)
    values = np.frombuffer(array.buffers()[1], stored, len(array), array.offset * stored.itemsize).copy()
    if array.null_count:
        values[to_numpy(array.is_null(), np.bool_)] = null
    return values.view(dtype)


def matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Tell which strings match an RE2 pattern as a whole. Nulls do not."""
    return to_numpy(pc.match_substring_regex(text, f"^(?:{pattern})$"), np.bool_)


def run_starts(*keys: NDArray[Any]) -> NDArray[np.bool_]:
    """Tell which rows differ from the row before in some key. The first row does."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def run_ranks(starts: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Number the rows of each run from 0."""
    index = np.arange(len(starts))
    return index - np.maximum.accumulate(np.where(starts, index, 0))
