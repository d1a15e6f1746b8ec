"""The Weibull that carries a kernel law on past its last failure."""

from typing import NamedTuple

import numpy as np

from spareflow.estimation.options import SHAPE_LIMITS
from spareflow.estimation.smoothing.bins import binned
from spareflow.estimation.smoothing.events import Events
from spareflow.laws import Weibull
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import weibull

_BINS = 4096
_FEWEST_LATE = 10
_LATE_SHAPES = (0.5, 50.0)
"""Narrower than usual, because a short span of ages can leave the shape all but free."""
_CLEAR_GAIN = 4.6
"""In log-likelihood, with two parameters: a likelihood-ratio test at 1%."""


class _Exposure(NamedTuple):
    """Exits and entries as ln(age / oldest). An entry has a negative count."""

    oldest: float
    logs: Floats
    counts: Floats
    failures: Floats

    @classmethod
    def of(cls, events: Events) -> "_Exposure":
        oldest = max(kind.ages[-1] for kind in events if len(kind.ages))
        logs, counts = [], []
        for kind, sign in zip(events, (1, 1, -1), strict=True):
            places, weights = np.log(kind.ages), kind.counts
            if len(places) > _BINS:
                step = max(places[-1] - places[0], 1e-6) / _BINS
                bins = binned(places, weights, step)
                places, weights = step * (bins.cells + bins.moments / bins.weights), bins.weights
            logs.append(places - np.log(oldest))
            counts.append(sign * weights)
        failures = np.append(counts[0], np.zeros(len(counts[1]) + len(counts[2])))
        return cls(oldest, np.concatenate(logs), np.concatenate(counts), failures)

    def after(self, age: float) -> "_Exposure":
        """Return what was seen after `age`, as if every unit then at risk had entered there."""
        start = np.log(age / self.oldest)
        late = self.logs > start
        columns = ((self.logs, start), (self.counts, -self.counts[late].sum()), (self.failures, 0.0))
        return _Exposure(self.oldest, *(np.append(column[late], entry) for column, entry in columns))

    def best(self, shapes: tuple[float, float]) -> Weibull:
        failures, out = self.failures.sum(), np.full((1, 2), 1.5)
        summary = np.array([[failures, (self.failures * self.logs).sum() / failures]])
        search, room = weibull.Search(*shapes, 1e-5), np.empty(len(self.logs))
        weibull.solve_each(self.logs, self.counts[np.newaxis], summary, search, room, out)
        return Weibull(out[0, 0], np.exp(np.clip(out[0, 1] + np.log(self.oldest), -700, 700)))

    def loglik(self, law: Weibull) -> float:
        levels = law.shape * (self.logs - np.log(law.scale / self.oldest))
        return float((self.failures * (np.log(law.shape) + levels) - self.counts * np.exp(levels)).sum())


def fit_tail(events: Events, start: float) -> Weibull:
    """Return the maximum-likelihood Weibull of all that was seen after age `start`."""
    exposure = _Exposure.of(events)
    return exposure.after(start).best(_LATE_SHAPES) if start else exposure.best(SHAPE_LIMITS)


def choose_tail(events: Events) -> tuple[Weibull, float]:
    """Return the tail and its `start`: 0, or the median failure if the ages after it clearly differ.

    Where wear-out follows early failures, the Weibull of all ages has far less than the last hazard seen.
    """
    exposure, (ages, counts) = _Exposure.of(events), events.failures
    whole, upto = exposure.best(SHAPE_LIMITS), np.cumsum(counts)
    # The start lies halfway between two failure ages, which is where rounded ages change.
    first = int(ages.searchsorted(ages[upto.searchsorted(upto[-1] / 2, "right")]))
    if first == 0 or upto[-1] - upto[first - 1] < _FEWEST_LATE:
        return whole, 0.0
    start = float(ages[first - 1] + ages[first]) / 2
    late = exposure.after(start)
    if not late.failures.any() or late.logs[-1] > -1e-6:
        return whole, 0.0
    own = late.best(_LATE_SHAPES)
    return (own, start) if late.loglik(own) - late.loglik(whole) > _CLEAR_GAIN else (whole, 0.0)
