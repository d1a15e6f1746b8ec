"""Weighted points gathered into the cells of a lattice. Only occupied cells cost anything."""

from typing import NamedTuple

import numpy as np

from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.smoothing import bin_sorted


class Bins(NamedTuple):
    cells: Floats
    """Rising whole numbers: cell k runs from k to k + 1 steps."""
    weights: Floats
    moments: Floats
    """The part of each weight that linear binning gives to the cell's upper end."""
    squares: Floats

    def positions(self, gap: int) -> Ints:
        """Return the cells' indices from 0, in an array where longer gaps are closed up to `gap`."""
        return np.append(0, np.cumsum(np.minimum(np.diff(self.cells), gap))).astype(np.int64)

    def linear(self, positions: Ints, size: int) -> Floats:
        """Return the weights shared between the two ends of their cells."""
        nodes = np.zeros(size)
        nodes[positions] = self.weights - self.moments
        nodes[positions + 1] += self.moments
        return nodes


def binned(places: Floats, weights: Floats, step: float) -> Bins:
    """Return the bins of rising places."""
    out = np.empty((int(min(len(places), (places[-1] - places[0]) / step + 3)), 4))
    return Bins(*out[: bin_sorted(places, weights, step, out)].T)


def quantiles(places: Floats, weights: Floats, shares: list[float]) -> Floats:
    """Return weighted quantiles of rising places. With equal weights they are NumPy's and R's default."""
    middles = np.cumsum(weights)
    middles -= weights / 2
    wanted = middles[0] + np.array(shares) * (middles[-1] - middles[0])
    return np.asarray(np.interp(wanted, middles, places))
