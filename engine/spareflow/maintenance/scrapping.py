"""Mean life from inspections, when sound parts were for a time scrapped as a precaution.

Life is exponential with rate λ. An early inspection after a time t scraps with probability
F(t) + q R(t) = 1 − exp(−λt − s), where s = −ln(1 − q). The log-likelihood is concave in (λ, s), so every
maximum and every limit of a profile interval is the one root of a monotone function.
"""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.inspections import Inspections
from spareflow.numerics.arrays import Floats
from spareflow.numerics.profile import CUTOFF

DEFAULT = "joint"
_LEAST_EXCESS, _MOST_EXCESS = 1e-15, 50.0
"""Values of s that stand for q = 0 and q = 1."""
_WIDE = 10.0
"""The ratio of an interval's limits beyond which the mean life is called poorly known."""


class Estimate(NamedTuple):
    """NaN stands for what the data say nothing about."""

    mean_life: float
    lower: float
    upper: float
    precautionary_share: float = math.nan
    """The expected share of the early scraps that were sound."""
    share_lower: float = math.nan
    share_upper: float = math.nan
    q: float = math.nan
    """The probability that an early inspection scrapped a sound part."""


@dataclass(frozen=True, eq=False)
class ScrappingFit:
    estimates: dict[str, Estimate]
    warnings: tuple[str, ...]


class _Scraps(NamedTuple):
    times: Floats
    counts: NDArray[np.intp]

    def loglik(self, rate: float, excess: float = 0.0) -> float:
        return float(self.counts @ np.log(-np.expm1(-rate * self.times - excess)))

    def odds(self, rate: float, excess: float = 0.0) -> Floats:
        """Return the derivative of each time's log-likelihood with respect to its hazard."""
        return np.asarray(self.counts / np.expm1(np.minimum(rate * self.times + excess, 700.0)))

    def mean(self, values: Floats) -> float:
        return float(self.counts @ values / self.counts.sum()) if len(self.times) else math.nan


def _scraps(times: Floats) -> _Scraps:
    return _Scraps(*np.unique(times, return_counts=True))


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Return where a falling function of a positive number crosses zero, or the limit nearest to that."""
    from scipy.optimize import brentq

    def in_logs(x: float) -> float:
        return falling(math.exp(x))

    left, right = math.log(low), math.log(high)
    if in_logs(left) <= 0:
        return low
    return high if in_logs(right) >= 0 else math.exp(brentq(in_logs, left, right, xtol=1e-13))


@dataclass(frozen=True, eq=False)
class _Likelihood:
    genuine: _Scraps
    doubtful: _Scraps
    """Scraps that may have been precautionary."""
    exposure: float
    """The time of all the parts that were kept."""
    spared: int
    """How many of those could have been scrapped as a precaution."""
    slowest: float
    fastest: float
    """Rates that stand for zero and infinity."""

    def __call__(self, rate: float, excess: float) -> float:
        scraps = self.genuine.loglik(rate) + self.doubtful.loglik(rate, excess)
        return scraps - rate * self.exposure - excess * self.spared

    def best_excess(self, rate: float) -> float:
        return _root(
            lambda s: float(self.doubtful.odds(rate, s).sum()) - self.spared, _LEAST_EXCESS, _MOST_EXCESS
        )

    def profile(self, rate: float) -> float:
        return self(rate, self.best_excess(rate))

    def slope(self, rate: float) -> float:
        early = self.doubtful.times @ self.doubtful.odds(rate, self.best_excess(rate))
        return float(self.genuine.times @ self.genuine.odds(rate) + early) - self.exposure

    def rates(self) -> tuple[float, float, float]:
        """Return the best rate, and the highest and lowest of its 95% interval."""
        best = _root(self.slope, self.slowest, self.fastest)
        floor = self.profile(best) - CUTOFF
        highest = _root(lambda rate: self.profile(rate) - floor, best, self.fastest)
        return best, highest, _root(lambda rate: floor - self.profile(rate), self.slowest, best)

    def lives(self, rates: tuple[float, float, float]) -> Estimate:
        ends = {self.slowest: math.inf, self.fastest: 0.0}
        return Estimate(*(ends.get(rate, 1 / rate) for rate in rates))

    def share(self, rate: float, excess: float) -> float:
        """Return the mean of q R / (F + q R) over the doubtful scraps."""
        hazards = rate * self.doubtful.times
        sound = 0.0 if excess == _LEAST_EXCESS else -math.expm1(-excess)
        return round(self.doubtful.mean(sound * np.exp(-hazards) / -np.expm1(-hazards - excess)), 10)


def _joint(likelihood: _Likelihood) -> Estimate:
    from scipy.optimize import minimize_scalar

    best, highest, lowest = rates = likelihood.rates()
    if not len(likelihood.doubtful.times):
        return likelihood.lives(rates)._replace(q=0.0 if likelihood.spared else math.nan)
    floor = likelihood.profile(best) - CUTOFF

    def on_edge(rate: float, side: int) -> float:
        """Return `side` times the share at the least (1) or greatest (−1) s that is likely at this rate."""
        middle = likelihood.best_excess(rate)
        span = (_LEAST_EXCESS, middle) if side > 0 else (middle, _MOST_EXCESS)
        return side * likelihood.share(rate, _root(lambda s: side * (floor - likelihood(rate, s)), *span))

    def extreme(side: int) -> float:
        # The share falls as the rate rises, so each extreme lies on its own side of the best rate.
        end = highest if side > 0 else lowest
        found = minimize_scalar(lambda x: on_edge(best + x * (end - best), side), bounds=(0, 1))
        return side * min(float(found.fun), on_edge(best, side), on_edge(end, side)) + 0.0

    excess = likelihood.best_excess(best)
    q = round(-math.expm1(-excess), 12)
    return Estimate(*likelihood.lives(rates)[:3], likelihood.share(best, excess), extreme(1), extreme(-1), q)


def fit_scrapping(data: Inspections, change_date: datetime.date) -> ScrappingFit:
    """Return the four estimates, each with 95% likelihood-ratio intervals."""
    early, time, scrapped = data.before(change_date), data.time, data.scrapped
    doubtful, late, none = (
        _scraps(time[early & scrapped]),
        _scraps(time[~early & scrapped]),
        _scraps(time[:0]),
    )
    limits = 1e-12 / math.fsum(time), 600 / float(time.min())
    joint = _Likelihood(late, doubtful, math.fsum(time[~scrapped]), int((early & ~scrapped).sum()), *limits)
    # The published EM converges to the fit without the early scraps, so that is solved directly.
    deleted = replace(joint, doubtful=none, spared=0)
    genuine = replace(deleted, genuine=_scraps(time[scrapped]))
    sound = replace(deleted, exposure=math.fsum(time[early | ~scrapped]))

    def assuming(likelihood: _Likelihood, share: float) -> Estimate:
        shares = [share if len(doubtful.times) else math.nan] * 3
        return Estimate(*likelihood.lives(likelihood.rates())[:3], *shares)

    rates = deleted.rates()
    shares = [round(doubtful.mean(np.exp(-rate * doubtful.times)), 10) for rate in rates]
    estimates = {
        "all_genuine": assuming(genuine, 0.0),
        "all_precautionary": assuming(sound, 1.0),
        "published_em": Estimate(*deleted.lives(rates)[:3], *shares),
        DEFAULT: _joint(joint),
    }
    # With no later inspection, only the way that scraps grow with time tells q from the mean life.
    ridge = bool(early.all() and scrapped.any() and (scrapped.all() or time.min() == time.max()))
    if ridge:
        unknown = dict.fromkeys(["mean_life", "precautionary_share", "q"], math.nan)
        estimates[DEFAULT] = estimates[DEFAULT]._replace(**unknown)
    if (early & scrapped).all():
        estimates["published_em"] = Estimate(math.nan, 0.0, math.inf, math.nan, 0.0, 1.0)
        estimates[DEFAULT] = estimates["published_em"]
    return ScrappingFit(estimates, _doubts(estimates[DEFAULT], early, scrapped, change_date))


def _doubts(
    joint: Estimate, early: NDArray[np.bool_], scrapped: NDArray[np.bool_], change_date: datetime.date
) -> tuple[str, ...]:
    doubts, unknown = [], "The data cannot identify the mean life"
    if not early.any():
        doubts.append(f"No inspection is before {change_date}, so the estimators agree. Check `change_date`.")
    if early.all():
        doubts.append(
            f"No inspection is on or after {change_date}, so precaution is told from wear only by how scraps "
            "grow with `time`. Check `change_date`, or add later inspections."
        )
    if math.isnan(joint.mean_life):
        doubts.append(f"{unknown}: any share of the scraps could have been precautionary.")
    elif joint.upper == math.inf:
        cause = "every scrap could have been precautionary" if scrapped.any() else "no part was scrapped"
        doubts.append(f"{unknown}, only that it is above {joint.lower:.4g}: {cause}.")
    elif joint.lower == 0:
        doubts.append(f"{unknown}, only that it is below {joint.upper:.4g}: every part was scrapped.")
    elif joint.upper > _WIDE * joint.lower:
        doubts.append(
            f"The mean life is poorly known ({joint.lower:.4g} to {joint.upper:.4g}). It needs more "
            f"inspections from {change_date} on."
        )
    return tuple(doubts)
