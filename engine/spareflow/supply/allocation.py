"""One stock for each part, out of its options: a knapsack with one constraint for each period.

Its linear relaxation gives a price for money and a weight for each period. An option's regret is its priced
cost plus its weighted losses, less the least that its part can have. A whole choice is worse than the
relaxation by at least the sum of its regrets, so the good choices are among those of least regret.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spareflow.numerics.arrays import Floats, Ints

_MOVES, _BEAM = 80, 1500
_ON_AVERAGE = 0.01
"""The weight of the mean period beside the worst, which settles what to do with money that cannot help it."""


@dataclass(frozen=True, eq=False)
class Options:
    """The stocks that one part could have."""

    stocks: Ints
    """By option and site."""
    costs: Floats
    losses: Floats
    """By option and period."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Losses to stay within at the least cost, or else a budget for the least loss in the worst period."""

    allowed: Floats | None = None
    budget: float = np.inf

    def excess(self, costs: Floats, losses: Floats) -> Floats:
        """Return how far each choice is from being allowed: 0 or less if it is."""
        if self.allowed is None:
            return costs - self.budget * (1 + 1e-12)
        return np.asarray((losses - self.allowed).max(axis=-1))

    def score(self, costs: Floats, losses: Floats) -> Floats:
        """Return what is to be least. The other measure settles ties."""
        loss = losses.max(axis=-1) + _ON_AVERAGE * losses.mean(axis=-1)
        return np.asarray(
            loss + 1e-15 * costs / max(self.budget, 1e-300)
            if self.allowed is None
            else costs * (1 + 1e-9 * loss)
        )


@dataclass(frozen=True, eq=False)
class Menu:
    """All the parts' options, end to end. A choice has the index of one option for each part."""

    stocks: Ints
    costs: Floats
    losses: Floats
    part: Ints
    base: Floats
    """By period: the loss to which the options' are added."""

    @classmethod
    def of(cls, parts: Sequence[Options], base: Floats) -> "Menu":
        stocks, costs, losses = map(
            np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)
        )
        return cls(stocks, costs, losses, np.arange(len(parts)).repeat([len(p.costs) for p in parts]), base)

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.part, prepend=-1))

    def weighted(self, weights: Floats) -> Floats:
        return np.asarray(np.einsum("ot,t->o", self.losses, weights))

    def least(self, values: Floats) -> Ints:
        """Return the choice of each part's first option with the least value."""
        found = np.flatnonzero(values == np.minimum.reduceat(values, self.starts)[self.part])
        return found[found.searchsorted(self.starts)]

    def totals(self, choices: Ints) -> tuple[Floats, Floats]:
        """Return the cost and the losses of some choices. They mostly differ in few parts."""
        differ = (choices != choices[0]).any(axis=0)
        losses = np.tile(self.base + self.losses[choices[0, ~differ]].sum(axis=0), (len(choices), 1))
        for column in choices.T[differ]:
            losses += self.losses[column]
        return self.costs[choices].sum(axis=1), losses


def relax(menu: Menu, goal: Goal, weights: Floats) -> tuple[float, Floats]:
    """Return the price of money, in weighted loss, and the periods' weights, which add up to 1.

    Few periods bind. So it starts with the heaviest of the last `weights`, and adds those that are passed.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    count, periods = menu.losses.shape
    money, unit = max(float(menu.costs.mean()), 1e-300), 0.01
    one_each: Any = csr_array((np.ones(count), (menu.part, np.arange(count))), (len(menu.starts), count + 1))
    costs, spends = menu.costs / money, goal.allowed is None
    room = (-menu.base if goal.allowed is None else goal.allowed - menu.base) / unit
    # The last variable is the worst period's loss, or how far the allowed ones are passed, which costs dear.
    objective = np.append(
        menu.losses.mean(axis=1) * _ON_AVERAGE / unit if spends else costs, 1 if spends else 1e7
    )
    rows = [row for row in np.argsort(-weights, kind="stable")[:12].tolist() if weights[row]]
    while True:
        matrix, limits = np.column_stack([menu.losses[:, rows].T / unit, -np.ones(len(rows))]), room[rows]
        if spends:
            matrix, limits = np.vstack([matrix, np.append(costs, 0)]), np.append(limits, goal.budget / money)
        found = linprog(
            objective, matrix, limits.clip(max=1e15), one_each, np.ones(len(menu.starts)),
            method="highs-ds", options={"presolve": False},
        )  # fmt: skip
        if (
            found.x is None or not found.success
        ):  # the caller's search does not rest on this: it only begins here
            return unit / money, np.full(periods, 1 / periods)
        passed = np.einsum("ot,o->t", menu.losses, found.x[:-1]) / unit - found.x[-1] - room
        passed[rows] = 0.0
        if passed.max() <= 1e-3:
            break
        rows += [row for row in np.argsort(-passed, kind="stable")[:4].tolist() if passed[row] > 1e-3]
    duals, weights = np.abs(found.ineqlin.marginals), np.full(periods, spends * _ON_AVERAGE / periods)
    weights[rows] += duals[: len(rows)]
    if not (total := weights.sum()):  # no spare is needed
        return 1e6 / money, np.full(periods, 1 / periods)
    return float((duals[-1] if spends else 1.0) * unit / money / total), weights / total


def candidates(menu: Menu, goal: Goal, price: float, weights: Floats) -> Ints:
    """Return the choices of least regret, and one that is allowed if any is."""
    values = price * menu.costs + menu.weighted(weights)
    start = menu.least(values)
    regrets = values - values[start][menu.part]
    regrets[start] = -1.0
    moves = np.argsort(regrets, kind="stable")[len(start) : len(start) + _MOVES]
    choices, sums = start[np.newaxis], np.zeros(1)
    for part in np.unique(menu.part[moves]).tolist():
        own = np.append(start[part], moves[menu.part[moves] == part])
        sums = (sums[:, np.newaxis] + regrets[own].clip(0)).ravel()
        kept = np.flatnonzero(
            sums <= np.partition(sums, min(_BEAM, len(sums) - 1))[min(_BEAM, len(sums) - 1)]
        )
        kept = kept[: 2 * _BEAM]
        choices, sums = choices[kept // len(own)], sums[kept]
        choices[:, part] = own[kept % len(own)]
    return np.vstack([choices, _mended(menu, goal, start, weights)])


def _mended(menu: Menu, goal: Goal, choice: Ints, weights: Floats) -> Ints:
    """Change one part at a time until the choice is allowed, and then while that improves it."""
    choice = choice.copy()
    for _ in range(10 * len(choice) + 50):
        (cost,), (loss,) = menu.totals(choice[np.newaxis])
        costs = cost + menu.costs - menu.costs[choice][menu.part]
        losses = loss + menu.losses - menu.losses[choice][menu.part]
        now = choice[0]
        if (excess := goal.excess(costs, losses))[now] <= 0:
            values = np.where(excess <= 0, goal.score(costs, losses), np.inf)
            if values.min() >= values[now] - 1e-12 * abs(values[now]):
                break
        else:
            if goal.allowed is None:
                over, price = excess.clip(0), np.einsum("ot,t->o", losses - loss, weights)
            else:
                over, price = (losses - goal.allowed).clip(0).sum(axis=1), costs - cost
            if not (helps := over < over[now] * (1 - 1e-9)).any():
                break
            values = np.where(helps, price / np.where(helps, over[now] - over, 1), np.inf)
        best = int(values.argmin())
        choice[menu.part[best]] = best
    return choice


def best_of(goal: Goal, costs: Floats, losses: Floats) -> int:
    """Return the best allowed choice, or else the one that is nearest to being allowed."""
    return int(np.lexsort((goal.score(costs, losses), goal.excess(costs, losses).clip(0)))[0])


def frontier(menu: Menu, weights: Floats) -> Ints:
    """Return choices from the cheapest to the dearest, each with the least weighted loss for its cost."""
    losses, cheapest = menu.weighted(weights), menu.least(menu.costs)
    dearer = menu.costs - menu.costs[cheapest][menu.part]
    gains = (losses[cheapest][menu.part] - losses)[dearer > 0] / dearer[dearer > 0]
    prices = gains.max(initial=0.0) * np.geomspace(1.001, 1e-7, 240)
    return np.array([cheapest, *(menu.least(price * menu.costs + losses) for price in prices)])
