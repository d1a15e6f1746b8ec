"""Integer histograms of many series at once. They merge exactly, in any order.

    counts[start[s] + v − low[s]] = the number of paths on which totals[plus[s]] − totals[minus[s]] = v

With running totals in the rows, such a difference is a period's demand or a cumulative one. Nothing is
approximated: a quantile of the counts is that of the paths, and memory follows the range, not the paths.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.vectors.compiler import Ints, inner, kernel
from spareflow_kernels.vectors.intrinsics import BYTES, count_bytes

# With this few distinct values, one vector pass for each beats scattered increments of the same few cells.
_FEW_VALUES = 64


class Histograms(NamedTuple):
    """Series s took the value low[s] + i on counts[start[s] + i] paths, up to start[s + 1]."""

    low: Ints
    start: Ints
    counts: NDArray[np.uint32]


class Series(NamedTuple):
    """On each lane, series s is totals[plus[s]] − totals[minus[s]]."""

    plus: Ints
    minus: Ints
    least: Ints
    most: Ints
    """The range of each series over the last block."""
    narrow: NDArray[np.uint8]
    """Room for one series of a block, which has at most BYTES paths."""


@inner
def measure(totals: Ints, size: int, series: Series, histograms: Histograms) -> bool:
    """Find each series' range over a block, and return whether all of them fit the histograms."""
    fits = True
    for s in range(len(series.plus)):
        plus, minus = totals[series.plus[s]], totals[series.minus[s]]
        least = most = plus[0] - minus[0]
        for i in range(size):
            least = min(least, plus[i] - minus[i])
            most = max(most, plus[i] - minus[i])
        series.least[s], series.most[s] = least, most
        low = histograms.low[s]
        fits &= (least >= low) & (most < low + histograms.start[s + 1] - histograms.start[s])
    return fits


@inner
def tally(totals: Ints, size: int, series: Series, histograms: Histograms) -> None:
    """Count a block that `measure` found to fit."""
    counts, narrow = histograms.counts, series.narrow
    for i in range(size, BYTES):
        narrow[np.uint64(i)] = _FEW_VALUES
    for s in range(len(series.plus)):
        plus, minus = totals[series.plus[s]], totals[series.minus[s]]
        shift = histograms.start[s] - histograms.low[s]
        least, most = series.least[s], series.most[s]
        if most - least < _FEW_VALUES:
            for i in range(size):
                narrow[i] = plus[i] - minus[i] - least
            for value in range(most - least + 1):
                counts[np.uint64(shift + least + value)] += count_bytes(narrow, value)
        else:
            for i in range(size):
                counts[np.uint64(shift + plus[i] - minus[i])] += 1


@kernel
def add(source: Histograms, target: Histograms) -> None:
    """Add `source` to `target`, whose ranges contain it."""
    for s in range(len(source.low)):
        shift = target.start[s] - source.start[s] + source.low[s] - target.low[s]
        for i in range(source.start[s], source.start[s + 1]):
            target.counts[np.uint64(shift + i)] += source.counts[np.uint64(i)]
