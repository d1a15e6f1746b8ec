"""How to spend a budget on spares, so as to be short of as few as possible."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spareflow.numerics.arrays import Floats, Ints

_ROUNDING = 1 + 1e-12
_MOST_STOCKS, _MOST_STATES = 64, 4000


@dataclass(frozen=True, eq=False)
class Demand:
    """A part's demand over the horizon: rising counts, and their probabilities."""

    counts: Ints
    probabilities: Floats
    unit_cost: float

    def shortage(self, stock: int) -> float:
        """Return E[max(demand − stock, 0)]."""
        return float(np.maximum(self.counts - stock, 0) @ self.probabilities)

    def service_level(self, stock: int) -> float:
        return min(float(self.probabilities[self.counts <= stock].sum()), 1.0)


@dataclass(frozen=True, eq=False)
class Allocation:
    stocks: Ints
    least_shortage: float
    """No allocation within the budget has a lower expected shortage than this."""
    curve_costs: Floats
    curve_shortages: Floats
    """The corners of the efficient curve. Each is the best allocation for its own cost."""


def allocate(demands: Sequence[Demand], budget: float) -> Allocation:
    """Buy spares in the order of the shortage that each prevents per unit of cost, then look for better.

    Spare number s + 1 prevents P(demand > s), which falls with s, so each prefix of that order is optimal
    for what it costs, and the curve through them bounds every allocation from below. That alone comes
    within one spare's worth, so under one unit of shortage, of the best.
    """
    # The spares between two counts that occur are equally useful, and are taken as one lot.
    part = np.concatenate([np.full(len(demand.counts), n) for n, demand in enumerate(demands)])
    size = np.concatenate([np.diff(demand.counts, prepend=0) for demand in demands])
    gain = np.concatenate([np.cumsum(demand.probabilities[::-1])[::-1] for demand in demands])
    price = np.array([demand.unit_cost for demand in demands])[part]
    order = np.argsort(-gain / price, kind="stable")
    part, size, gain, price = (values[order[size[order] > 0]] for values in (part, size, gain, price))
    costs = np.concatenate([[0.0], np.cumsum(size * price)])
    shortages = np.concatenate([np.cumsum((size * gain)[::-1])[::-1], [0.0]])

    whole = int(np.searchsorted(costs, budget * _ROUNDING, side="right")) - 1
    stocks = np.bincount(part[:whole], size[:whole], len(demands)).astype(np.int64)
    left = budget * _ROUNDING - costs[whole]
    for lot in whole + np.flatnonzero(price[whole:] <= left):
        bought = min(size[lot], int(left // price[lot]))
        stocks[part[lot]] += bought
        left -= bought * price[lot]
    least = float(np.interp(budget, costs, shortages))
    if whole < len(size):
        stocks, proved = _best_nearby(demands, budget, stocks, least, gain[whole] / price[whole])
        least = _shortage(demands, stocks) if proved else least
    return Allocation(stocks, least, costs, shortages)


def _shortage(demands: Sequence[Demand], stocks: Ints) -> float:
    return sum(demand.shortage(stock) for demand, stock in zip(demands, stocks.tolist(), strict=True))


def _best_nearby(
    demands: Sequence[Demand], budget: float, greedy: Ints, least: float, worth: float
) -> tuple[Ints, bool]:
    """Return the best stocks by dynamic programming over the parts, and whether the search was complete.

    `worth` is the shortage that money prevents at the margin. A part's regret is its shortage plus `worth`
    times its cost, less the least that this can be. An allocation's shortage is at least `least` plus its
    regrets, so only those with regrets within the greedy one's gap need to be tried.
    """
    to_beat = _shortage(demands, greedy)
    gap, complete = to_beat - least + 1e-9, True
    cost, shortage, regret = np.zeros(1), np.zeros(1), np.zeros(1)
    steps = []
    for demand, stock in zip(demands, greedy.tolist(), strict=True):
        tried = np.arange(max(stock - _MOST_STOCKS, 0), min(stock + _MOST_STOCKS, demand.counts[-1]) + 1)
        short = np.maximum(demand.counts - tried[:, np.newaxis], 0) @ demand.probabilities
        own = short + worth * demand.unit_cost * tried
        own -= own.min()
        complete &= not ((own <= gap) & (abs(tried - stock) == _MOST_STOCKS)).any()
        state, choice = np.nonzero(regret[:, np.newaxis] + own <= gap)
        cost, shortage = cost[state] + demand.unit_cost * tried[choice], shortage[state] + short[choice]
        regret = regret[state] + own[choice]
        order = np.lexsort((shortage, cost))
        kept = order[shortage[order] < np.minimum.accumulate(np.append(np.inf, shortage[order]))[:-1]]
        complete &= len(kept) <= _MOST_STATES
        kept = kept[np.argsort(regret[kept], kind="stable")[:_MOST_STATES]]
        cost, shortage, regret = cost[kept], shortage[kept], regret[kept]
        steps.append((state[kept], tried[choice[kept]]))
    shortage[cost > budget * _ROUNDING] = np.inf
    if shortage.min() >= to_beat:
        return greedy, complete
    stocks, at = np.empty_like(greedy), int(shortage.argmin())
    for number, (previous, chosen) in reversed(list(enumerate(steps))):
        stocks[number], at = chosen[at], previous[at]
    return stocks, complete
