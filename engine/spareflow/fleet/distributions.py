"""Distributions over paths, held as integer histograms of many series at once."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from spareflow import limits
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels import histograms as kernels
from spareflow_kernels.histograms import Histograms


def empty(series: int) -> Histograms:
    return Histograms(np.zeros(series, np.int64), np.zeros(series + 1, np.int64), np.zeros(0, np.uint32))


def widen(histograms: Histograms, least: Ints, most: Ints, room: float = 0.0) -> Histograms:
    """Return histograms that also cover [least, most], plus that share of the range on a side that grew."""
    low, high = histograms.low, histograms.low + np.diff(histograms.start) - 1
    if not len(histograms.counts):
        low, high = most + 1, least - 1
    elif (least >= low).all() and (most <= high).all():
        return histograms
    margin = np.ceil(room * (most - least + 1)).astype(np.int64)
    # With room, a series near its edge grows too, so that many series do not overflow one at a time.
    low = np.where(least - margin // 2 < low, np.maximum(least - margin, 0), low)
    high = np.where(most + margin // 2 > high, most + margin, high)
    start = np.concatenate([[0], np.cumsum(high - low + 1)])
    if start[-1] > limits.HISTOGRAM_CELLS:
        raise InputError(too_many_cells(start[-1]))
    wider = Histograms(low, start, np.zeros(start[-1], np.uint32))
    kernels.add(histograms, wider)
    return wider


def too_many_cells(cells: float) -> str:
    return (
        f"the demand histograms would need about {cells:,.0f} cells, "
        f"and the limit is {limits.HISTOGRAM_CELLS:,}. "
        "Use fewer or longer periods, or split the parts between scenarios."
    )


def merge(first: Histograms | None, second: Histograms) -> Histograms:
    """Return the sum of two sets of histograms, which may reuse the memory of either."""
    if first is None:
        return second
    total = widen(first, second.low, second.low + np.diff(second.start) - 1)
    kernels.add(second, total)
    return total


@dataclass(frozen=True, eq=False)
class Distributions:
    """For each series, the values that it took and on how many paths."""

    series: Ints
    values: Ints
    counts: Ints
    paths: int

    @classmethod
    def of(cls, histograms: Histograms, first: int, stop: int) -> "Distributions":
        """Return the series from `first` up to `stop`, renumbered from 0."""
        start = histograms.start[first : stop + 1]
        cells = start[0] + np.flatnonzero(histograms.counts[start[0] : start[-1]])
        series = np.searchsorted(start, cells, side="right") - 1
        counts = histograms.counts[cells].astype(np.int64)
        values = cells - start[series] + histograms.low[first + series]
        return cls(series, values, counts, int(counts[series == 0].sum()))

    @cached_property
    def mean(self) -> Floats:
        return np.bincount(self.series, self.values * self.counts.astype(np.float64)) / self.paths

    @cached_property
    def sd(self) -> Floats:
        squares = (self.values - self.mean[self.series]) ** 2
        return np.sqrt(np.bincount(self.series, squares * self.counts) / max(self.paths - 1, 1))

    @cached_property
    def _running(self) -> Ints:
        return np.cumsum(self.counts)

    def pmf(self, series: int) -> tuple[Ints, Floats]:
        """Return the values that one series took, rising, and their probabilities."""
        own = self.series == series
        return self.values[own], self.counts[own] / self.paths

    def quantile(self, level: float) -> Ints:
        """Return the smallest n with P(value <= n) >= level, reading the level as an exact decimal."""
        running = self._running
        return self.values[
            running.searchsorted(np.arange(_rank(level, self.paths), running[-1] + 1, self.paths))
        ]

    def thinned_quantile(self, chances: Floats, level: float) -> Ints:
        """Return the same for what is left when each unit of a series' value is kept with its chance."""
        from scipy.special import bdtr

        high, chance = self.quantile(level), chances.clip(0, 1)[self.series]
        low = np.zeros_like(high)
        while (low < high).any():
            middle = (low + high) // 2
            within = bdtr(np.minimum(middle[self.series], self.values), self.values, chance)
            enough = np.bincount(self.series, within * self.counts) >= level * self.paths
            low, high = np.where(enough, low, np.minimum(middle + 1, high)), np.where(enough, middle, high)
        return high


@lru_cache(maxsize=1024)
def _rank(level: float, paths: int) -> int:
    return max(math.ceil(Fraction(repr(level)) * paths), 1)
