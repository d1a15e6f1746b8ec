"""What other stocks would give, judged from the pipelines of one run.

A shelf with stock s and X units on their way to it has E(X − s)⁺ backorders. A run counts X by shelf and
period. With another stock s₀ the depot has the backorders B = (X₀ − s₀)⁺, and a base with a share f of the
orders is owed a part of them with mean f·E(B) and variance f(1 − f)·E(B) + f²·Var(B). Its backorders are
those of a law with its pipeline's moments (Graves, 1985), corrected by the ones that were counted. Uncertain
laws and drift give X₀ a tail that two moments cannot describe, so this is done for a few slices of X₀, and
averaged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spareflow.numerics.arrays import Floats, Ints
from spareflow.supply.allocation import Options
from spareflow.supply.results import Run
from spareflow_kernels.supply.layout import BINS

_MOST_TOTALS, _MOST_AT_DEPOT = 100, 12
"""How many stocks of a part are weighed over its whole range, beside those near the present one."""
_SPLITS = 3
"""How many ways of dividing one total between the depot and the bases are kept."""
_SLICES = np.array([0.0, 0.5, 0.8, 0.94, 0.985, 1.0])
"""Of the chances of a depot's pipeline."""
_TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class Pipeline:
    """One shelf's, by period. Values are taken as evenly spread within a bin."""

    chances: Floats
    width: int

    @cached_property
    def values(self) -> Floats:
        return np.arange(BINS, dtype=np.float64) * self.width + (self.width - 1) / 2

    @cached_property
    def top(self) -> int:
        """The least stock that had no backorder."""
        return int(np.flatnonzero(self.chances.any(axis=0))[-1] + 1) * self.width - 1

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        """P(X ≥ x) and E(X − x)⁺ at the first value x of each bin but the first, and after the last."""
        beyond = np.zeros_like(self.chances)
        beyond[:, :-1] = self.chances[:, :0:-1].cumsum(axis=1)[:, ::-1]
        further = beyond[:, ::-1].cumsum(axis=1)[:, ::-1] - beyond
        return beyond, self.width * further + beyond * (self.width - 1) / 2

    def backorders(self, stocks: Ints) -> Floats:
        """By period and stock."""
        cell, within = np.divmod(np.minimum(stocks, BINS * self.width - 1), self.width)
        (beyond, excess), rest = self._tails, self.width - within
        own = self.chances[:, cell] * (rest * (rest - 1) / (2 * self.width))
        return np.asarray(excess[:, cell] + rest * beyond[:, cell] + own)

    @cached_property
    def mean(self) -> Floats:
        return np.asarray((self.chances * self.values).sum(axis=1))

    @cached_property
    def _slices(self) -> Floats:
        """The chances within each slice, by slice, period and bin."""
        edges = np.pad(self.chances.cumsum(axis=1), [(0, 0), (1, 0)])
        low, high = _SLICES[:-1, np.newaxis, np.newaxis], _SLICES[1:, np.newaxis, np.newaxis]
        return np.asarray(np.diff(edges.clip(low, high)) / (high - low))

    def moments(self, stock: int) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the backorders, by slice and period."""
        short = np.maximum(self.values - stock, 0.0)
        mean = (self._slices * short).sum(axis=2)
        return mean, (self._slices * short**2).sum(axis=2) - mean**2


def pipelines_of(run: Run) -> list[list[Pipeline]]:
    """By part and site."""
    assert run.trial.coarseness is not None
    counts = run.sums.counts.pipelines.reshape(*run.stock.shape, -1, BINS)
    samples = run.sums.paths * run.trial.samples
    return [
        [Pipeline(each / samples, 1 << int(shift)) for each, shift in zip(part, shifts, strict=True)]
        for part, shifts in zip(counts, run.trial.coarseness, strict=True)
    ]


def coarseness_for(reach: Floats) -> Ints:
    """Return bins that go as far as `reach`."""
    return np.asarray(np.ceil(np.log2(np.clip((reach + 16) / BINS, 1, 2**24))), np.int64)


def fitted_backorders(mean: Floats, variance: Floats, size: int) -> Floats:
    """Return E(X − s)⁺ for s under `size`, along a new last axis. X is binomial or negative binomial."""
    mean = np.maximum(mean, 1e-12)[..., np.newaxis]
    excess, count = np.maximum(variance[..., np.newaxis] / mean - 1, -0.9), np.arange(size)
    trials = np.maximum(np.round(mean / -np.minimum(excess, -1e-9)), np.floor(mean) + 1)
    excess = np.where(excess < -0.01, -mean / trials, np.maximum(excess, 1e-9))
    steps = np.log((mean + excess * (count - 1.0).clip(0)).clip(1e-300) / (count.clip(1) * (1 + excess)))
    steps[..., :1] = -mean / excess * np.log1p(excess)
    below = np.exp(steps.cumsum(axis=-1)).cumsum(axis=-1)
    return np.asarray(np.maximum(mean - count + below.cumsum(axis=-1) - below, 0.0))


def levels(least: int, most: int, near: int, count: int) -> Ints:
    """Return about `count` stocks over a range, and others ever closer together around `near`."""
    most = max(most, least)
    if most - least <= count:
        return np.arange(least, most + 1)
    steps = np.append(
        np.arange(count // 4), 1.5 ** np.arange(np.log((most - least) / count) / np.log(1.5) + 4)
    )
    found = np.concatenate([np.linspace(least, most, count), near - steps, near + steps])
    return np.unique(found.clip(least, most).round()).astype(np.int64)


def split_stocks(
    at_depot: Ints,
    backorders: Callable[[int], tuple[Floats, Floats]],
    weights: Floats,
    least: Ints,
    near: int,
) -> tuple[Ints, Floats]:
    """Return the best few ways to hold each total of one part, and the vehicles' backorders by period.

    For a stock at the depot, `backorders` gives those of its own vehicles by period, and those of the bases
    by base, period and stock. Each further unit goes to the base where it saves most (Sherbrooke, 1968).
    """
    stocks, totals = [], []
    wanted = None
    for depot in at_depot.tolist():
        own, curves = backorders(depot)
        gains = np.minimum.accumulate(-np.diff(np.einsum("btk,t->bk", curves, weights)), axis=1)
        gains[np.arange(gains.shape[1]) < least[1:, np.newaxis]] = np.inf
        useful = int((gains > 1e-7).sum())
        order = np.argsort(-gains.ravel(), kind="stable")[:useful] // gains.shape[1]
        if wanted is None:
            wanted = levels(int(least.sum()), int(at_depot[-1]) + useful, near, _MOST_TOTALS)
        fewest = int(least[1:].sum())
        counts = np.union1d(
            wanted[(wanted - depot > fewest) & (wanted - depot < useful)] - depot, [fewest, useful]
        )
        held = np.array([np.flatnonzero(order == base).searchsorted(counts) for base in range(len(curves))])
        stocks.append(np.column_stack([np.full(len(counts), depot), held.T]))
        totals.append(own + curves[np.arange(len(curves))[:, np.newaxis], :, held].sum(axis=0))
    stock, total = np.concatenate(stocks), np.concatenate(totals)
    order = np.lexsort(((total * weights).sum(axis=1), stock.sum(axis=1)))
    sizes = stock.sum(axis=1)[order]
    kept = order[np.arange(len(order)) - sizes.searchsorted(sizes) < _SPLITS]
    return stock[kept], total[kept]


def corrected(value: Floats, like: Floats, truth: Floats) -> Floats:
    """Return an estimate, less the error that one `like` it has, so far as the two are of one size."""
    likeness = (np.minimum(value, like) + _TRACE) / (np.maximum(value, like) + _TRACE)
    return np.asarray(np.maximum(value + (truth - like) * likeness, 0.0))


def options_of(
    run: Run, number: int, pipelines: list[Pipeline], least: Ints, weights: Floats, reach: float
) -> Options:
    """Return a part's stocks, with the change that each would make to the share of the fleet that is down.

    With bases, the depot's stock moves by no more than 2, or the share `reach` of it.
    """
    (depot, *bases), stock = pipelines, run.stock[number]
    lowest, highest, now = int(least[0]), depot.top, int(stock[0])
    if not bases:
        stocks = levels(lowest, highest, now, _MOST_TOTALS)[:, np.newaxis]
        changes = (depot.backorders(stocks[:, 0]) - depot.backorders(stock)).T
    else:
        if reach < np.inf:
            step = max(2, round(reach * now))
            lowest, highest = max(lowest, min(now - step, highest)), min(highest, now + step)
        at_depot = levels(lowest, highest, now, _MOST_AT_DEPOT)
        stocks, changes = _with_bases(run, number, pipelines, at_depot, least, weights)
    costs = (stocks - least).sum(axis=1) * run.network.prices[number]
    return Options(stocks, costs, changes / np.maximum(run.network.serving, 1))


def _shares(removals: Floats, owed: Floats) -> Floats:
    """Return, by site and period, its share of the depot's backorders, which are the latest orders."""
    running = np.pad(
        (removals + 1e-9 * removals.mean(axis=1, keepdims=True) + 1e-30).cumsum(axis=1), [(0,), (1,)]
    )[:, :-1]
    total = running.sum(axis=0)
    since = np.minimum(total[1:] - owed - np.diff(total) / 2, total[:-1])
    orders = np.array([each[1:] - np.interp(since, total, each) for each in running]).clip(1e-30)
    return np.asarray(orders / orders.sum(axis=0))


def _over_slices(values: Floats) -> Floats:
    return np.asarray(np.einsum("s,s...->...", np.diff(_SLICES), values))


def _with_bases(
    run: Run, number: int, pipelines: list[Pipeline], at_depot: Ints, least: Ints, weights: Floats
) -> tuple[Ints, Floats]:
    (depot, *bases), stock = pipelines, run.stock[number]

    def owed_to_sites(held: int) -> Floats:
        """Return the mean and the variance, by slice, site and period."""
        mean, variance = (each[:, np.newaxis] for each in depot.moments(held))
        share = _shares(run.removals[number], _over_slices(mean)[0])
        return np.array([share * mean, share * (1 - share) * mean + share**2 * variance])

    def size_for(mean: Floats, variance: Floats) -> int:
        reach = (mean + 4 * np.sqrt(np.maximum(variance, mean).clip(0))).max()
        return int(max(reach, least[1:].max(), *(base.top for base in bases))) + 3

    # What a base is not owed is being shipped to it or repaired there, with no queue, so it is about Poisson.
    owed_now = owed_to_sites(int(stock[0]))
    own = np.maximum(np.array([base.mean for base in bases]) - _over_slices(owed_now[0])[1:], 0.0)
    size = size_for(*(own + owed_to_sites(int(at_depot[0]))[:, :, 1:]))
    counted = np.array([base.backorders(np.arange(size)) for base in bases])
    mean, variance = own + owed_now[:, :, 1:]
    fitted = _over_slices(fitted_backorders(mean, variance, size))

    def backorders(held: int) -> tuple[Floats, Floats]:
        owed = owed_to_sites(held)
        mean, variance = own + owed[:, :, 1:]
        end = min(size, size_for(mean, variance))
        curves = _over_slices(fitted_backorders(mean, variance, end))
        return _over_slices(owed[0])[0], corrected(curves, fitted[..., :end], counted[..., :end])

    stocks, totals = split_stocks(at_depot, backorders, weights, least, int(stock.sum()))
    present = sum(base.backorders(stock[n : n + 1])[:, 0] for n, base in enumerate(bases, 1))
    return stocks, totals - _over_slices(owed_now[0])[0] - present
