"""What the histories show with no model: the mean cumulative function, and tests for a trend."""

import math
from typing import NamedTuple

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events
from spareflow.numerics.arrays import Floats, Ints

_MOST_TIMES, _MOST_CELLS = 500, 10_000_000
_MANY_SYSTEMS = 30
"""With fewer, their spread is too uncertain to be believed when it is below that of a Poisson count."""


class MeanCumulative(NamedTuple):
    time: Floats
    systems: Ints
    """Those being watched."""
    mean: Floats
    error: Floats
    lower: Floats
    upper: Floats


class Trend(NamedTuple):
    test: str
    statistic: float
    p_value: float
    """Two-sided, against failures at a constant rate."""
    trend: str


def mean_cumulative(events: Events) -> MeanCumulative:
    """Return Nelson's estimate of the failures of one system to date, at the failures and at the last `end`.

    M(t) = Σ d/Y over the times up to t, at which d of the Y watched systems fail. Its variance is that of
    Lawless and Nadeau (1995), Σᵢ [Σ (dᵢ − d/Y)/Y]² over the systems i and the times at which each is watched.
    It holds even if systems differ or failures come in bursts. The 95% band is normal in ln M.
    """
    from scipy.special import stdtrit

    failures, count = events.failures, len(events.systems)
    start = events.start.copy()
    at_once = failures.system[failures.time == start[failures.system]]
    start[at_once] = np.nextafter(start[at_once], 0)
    times, place, failed = np.unique(failures.time, return_inverse=True, return_counts=True)

    def watched(when: Floats) -> Ints:
        return np.asarray(np.sort(start).searchsorted(when) - np.sort(events.end).searchsorted(when))

    watching = watched(times)
    mean, poisson = np.cumsum(failed / watching), np.append(0.0, np.cumsum(failed / watching**2.0))
    most = min(max(_MOST_CELLS // count, 50), _MOST_TIMES, len(times))
    shown = np.unique(np.linspace(0, len(times) - 1, most).round().astype(int))
    entry, leaving = (poisson[times.searchsorted(limit, "right")] for limit in (start, events.end))
    order = np.argsort(place, kind="stable")
    pieces = np.split(order, place[order].searchsorted(shown[:-1], "right"))
    own, variance = np.zeros(count), np.empty(len(shown))
    for row, piece in enumerate(pieces):
        np.add.at(own, failures.system[piece], 1 / watching[place[piece]])
        residuals = own - (np.clip(poisson[shown[row] + 1], entry, leaving) - entry)
        variance[row] = residuals @ residuals

    # Few systems understate their own spread, and one shows none. That of a Poisson count stands in for it.
    few = np.append(0.0, np.cumsum(failed / watching**2.0 * (watching < _MANY_SYSTEMS)))[shown + 1]
    behind = np.sort(start).searchsorted(times[shown])
    factor = np.where(behind > 1, stdtrit(np.maximum(behind - 1, 4), 0.975), 0.0)
    width = np.maximum(factor * np.sqrt(variance), 1.959964 * np.sqrt(few))
    error = np.sqrt(np.maximum(variance, few))
    mean = mean[shown]
    ratio = np.exp(width / mean)
    rows = np.arange(len(shown) + (events.end.max() > times[-1])).clip(max=len(shown) - 1)
    time = np.append(times[shown], events.end.max())[: len(rows)]
    return MeanCumulative(time, watched(time), *(x[rows] for x in (mean, error, mean / ratio, mean * ratio)))


def trend_tests(events: Events) -> list[Trend]:
    """Return Laplace's test and that of MIL-HDBK-189, which let each system have a rate of its own.

    At a constant rate, the share u of its span by which a failure comes is uniform. So Σ (u − ½) × span is
    nearly normal, and −2 Σ ln u is χ². A failure that ends a record only marks its span.
    """
    from scipy.special import chdtr, chdtrc

    system, time = events.failures.system, events.failures.time
    start, end = events.start[system], events.end[system]
    counted = (time > start) & ~(np.roll(run_starts(system), -1) & (time == end))
    if not counted.any():
        return []
    span = (end - start)[counted]
    share, span = (time - start)[counted] / span, span / span.max()
    normal = float((share - 0.5) @ span / math.sqrt(span @ span / 12))
    squares, freedom = -2 * float(np.log(share).sum()), 2 * len(share)
    early, late = float(chdtrc(freedom, squares)), float(chdtr(freedom, squares))
    found = [
        ("laplace", normal, math.erfc(abs(normal) / math.sqrt(2)), normal > 0),
        ("mil_hdbk_189", squares, 2 * min(early, late), late < early),
    ]
    return [
        Trend(test, statistic, p, "none" if p >= 0.05 else "increasing" if rises else "decreasing")
        for test, statistic, p, rises in found
    ]
