"""How many spares a part needs, and the chance that they are enough.

Spares cover the units that are out at once: removed, and not yet back from a supplier or a repair. With M(x)
the mean demand in the first x periods, a scrapped share s, a lead time L and a repair time R, their mean is

    reordered, one for one:   s M(L) + (1 − s) M(R)
    bought once, until H:     the most, over t ≤ H, of s M(t) + (1 − s) (M(t) − M(t − R))

Without repair s = 1, which leaves the demand in one lead time, or in the whole forecast. Each removal in the
whole periods that this touches is out with one chance, the one that gives that mean. That is exact for whole
periods without repair, and for Poisson demand (Palm's theorem).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spareflow.fleet.distributions import Distributions
from spareflow.fleet.model import Model, Part
from spareflow.fleet.results import Forecast
from spareflow.fleet.simulation import Window
from spareflow.numerics.arrays import Ints


@dataclass(frozen=True, eq=False)
class Resupply:
    """How a part's spares come back. Times are in periods."""

    part: Part
    reordered: bool
    repair_time: float = 0.0
    scrap: float = 1.0

    def window(self, model: Model) -> Window:
        """Return the whole periods whose demand may be out at once."""
        span = min(math.ceil(self.repair_time), model.periods) if self.reordered else model.periods
        if self.reordered and span <= math.ceil(self.part.lead_time or 0):
            return "lead_time", self.part.name, 0
        return "cumulative", self.part.name, span - 1


@dataclass(frozen=True, eq=False)
class Need:
    """The units of a part that are out at once."""

    demand: Distributions
    """In its window."""
    share: float

    @property
    def mean(self) -> float:
        return float(self.demand.mean[0] * self.share)

    def stock_for(self, level: float) -> int:
        if self.share == 1:
            return int(self.demand.quantile(level)[0])
        return int(self.demand.thinned_quantile(np.array([self.share]), level)[0])

    def enough(self, stock: int, demands: Ints) -> np.ndarray:
        """Return the chance that a stock is enough, for each of some demands in the window."""
        if self.share == 1:
            return demands <= stock
        from scipy.special import bdtr

        return np.asarray(bdtr(np.minimum(stock, demands), demands, self.share))

    def chance(self, stock: int) -> float:
        return min(
            float(self.enough(stock, self.demand.values) @ self.demand.counts / self.demand.paths), 1.0
        )


def need_of(forecast: Forecast, resupply: Resupply) -> Need:
    part, model, scrap = resupply.part, forecast.model, resupply.scrap
    demand, lead_time = forecast.of(resupply.window(model)), part.lead_time or 0.0
    if scrap == 1 and not (resupply.reordered and lead_time % 1):
        return Need(demand, 1.0)
    means = dict(enumerate([0.0, *forecast.by_period("cumulative", part.name).mean]))
    if lead_time:
        means[math.ceil(lead_time)] = last = forecast.of(("lead_time", part.name, 0)).mean[0]
        if lead_time % 1:
            means[math.floor(lead_time)] = last - forecast.of(("lead_end", part.name, 0)).mean[0]
    ends, totals = np.array(sorted(means.items())).T
    if resupply.reordered:
        out = np.interp([lead_time, resupply.repair_time], ends, totals) @ [scrap, 1 - scrap]
    else:
        t = np.arange(1, model.periods + 1)
        out = (
            np.interp(t, ends, totals) - (1 - scrap) * np.interp(t - resupply.repair_time, ends, totals)
        ).max()
    return Need(demand, min(float(out / max(demand.mean[0], 1e-300)), 1.0))


def chance_of_no_shortage(needs: Sequence[Need], stocks: Sequence[int], demands: Ints) -> tuple[float, float]:
    """Return the chance that every stock is enough, and its standard error.

    Parts share their vehicles' usage, so this is counted on whole paths: `demands` is by part and path.
    """
    chances = np.ones(demands.shape[1])
    for need, stock, own in zip(needs, stocks, demands, strict=True):
        values, index = np.unique(own, return_inverse=True) if need.share < 1 else (own, slice(None))
        chances *= need.enough(stock, values)[index]
    return float(chances.mean()), float(chances.std() / math.sqrt(len(chances)))
