"""Fleet-wide swings of usage.

A vehicle's usage in a cell is its own daily rate, times the cell's length, times a factor for the whole
fleet. Only the vehicles that were read throughout a cell count in it, so that a fleet which grows or shrinks
shows no swing. The logarithms of the factors, with their sampling errors, are then a noisy view of the
swings.

A steady trend is taken out first, and is not carried on: vehicles run less as newer ones join them, which
says nothing of the years to come. For the same reason the swings of usage have no long memory.
"""

from typing import NamedTuple

import numpy as np

from spareflow.data.records.curves import Curve
from spareflow.learning.drift.gaussian import choose, posteriors, scatter
from spareflow.learning.drift.swings import DRAWS, Cells, Swings
from spareflow.numerics.arrays import Floats
from spareflow.periods import Period

_SCALE = 0.25
"""Usage swings less than failure rates do."""
_FEWEST_CELLS, _FEWEST_VEHICLES, _MOST_VEHICLES = 5, 3, 5000
_LEAST_ERROR = 0.01
_LIKELY = 0.9
"""Swings that are less probable than this are left out, and usage is drawn as it was recorded."""


class _Factors(NamedTuple):
    point: Floats
    value: float
    gradient: Floats
    curvature: Floats


def usage_swings(curve: Curve, period: Period, window: int, seed: np.uint64) -> Swings | None:
    """Return the swings relative to the last `window` periods, which the vehicles' usage is drawn from."""
    read = np.flatnonzero(curve.last_day > curve.first_day)
    if len(read) < _FEWEST_VEHICLES:
        return None
    read = read[:: -(-len(read) // _MOST_VEHICLES), np.newaxis]
    first, last = curve.first_day[read], curve.last_day[read]
    today = int(np.median(last[last > last.max() - period.length]))
    cells = Cells.back(int(first.min()), today, period).fleeting(_SCALE)
    days = np.diff(cells.edges) * ((first <= cells.edges[:-1] + 1) & (cells.edges[1:] <= last))
    meter = curve.at(*np.broadcast_arrays(read, cells.edges))
    usage = np.diff(meter).clip(0) * (days > 0)
    seen = (usage > 0).sum(axis=0) >= _FEWEST_VEHICLES
    if seen.sum() < _FEWEST_CELLS or not seen[-1]:
        return None

    factors = np.ones(len(cells))
    for _ in range(30):
        expected = days * (usage.sum(axis=1) / np.maximum(days @ factors, 1e-300))[:, np.newaxis]
        factors = usage.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-300)
    # Fitting each vehicle's own rate has used up one of its cells.
    spells = (days > 0).sum(axis=1, keepdims=True)
    squares = ((usage - expected * factors) ** 2 * spells / np.maximum(spells - 1, 1)).sum(axis=0)
    precisions = seen / (squares / np.maximum(usage.sum(axis=0) ** 2, 1e-300) + _LEAST_ERROR**2)
    logs = np.log(np.where(seen, factors, 1.0))
    # The trend and its level at the last cell are not known, and are integrated out.
    middles = (cells.edges[:-1] + cells.edges[1:]) / 2
    basis = np.array([np.ones(len(cells)), (middles - middles[-1]) / np.ptp(middles)])
    fit = np.linalg.solve((basis * precisions) @ basis.T, basis * precisions)
    curvature = np.diag(precisions) - (basis * precisions).T @ fit
    found = posteriors(_Factors(logs, 0.0, np.zeros(len(cells)), curvature), *cells.prior())
    rng = np.random.default_rng(seed)
    pattern = choose(found.log_evidence + np.log(cells.chances), DRAWS, rng)
    if cells.swinging[pattern].mean() < _LIKELY:
        return None
    past = found.mean[pattern] + scatter(found, pattern, rng)
    recent = np.diff(cells.edges.clip(period.after(today, -window))) * seen
    return Swings(cells, pattern, past, (logs - past) @ fit[0] - np.log(factors @ recent / recent.sum()))
