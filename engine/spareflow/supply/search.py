"""The search for a stock, as a generator that yields trials and is sent their sums.

A run shows how many units are on their way to each shelf, and so what other stocks would change. That is only
an estimate, since a vehicle that waits stops wearing, so the best of them is simulated, and so on. Rough runs
come first, then fine ones on common paths. Where those are cheap, stocks that the estimate narrowly rejects
are simulated too. The answer is confirmed on paths that had no part in choosing it.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spareflow.numerics.arrays import Ints
from spareflow.supply.allocation import Goal, Menu, best_of, candidates, frontier, relax
from spareflow.supply.metric import metric_stock, steady_pipelines
from spareflow.supply.network import AMPLE, Network
from spareflow.supply.pipelines import coarseness_for, corrected, options_of, pipelines_of
from spareflow.supply.results import Run
from spareflow.supply.simulation import Sums, Trial

Rounds = Generator[list[Trial], list[Sums], "Answer"]

TOLERANCE = 0.001
"""How far under the target a confirmed availability may be."""
_ERROR = TOLERANCE / 2
"""The standard error to aim for."""
_ROUGH, _FINE = 2**40, 2**41
"""The first paths of the search. Those of a plain run, from 0, confirm it."""
_ROUGH_ROUNDS, _FINE_ROUNDS, _ATTEMPTS = 6, (2, 30), 3
_SPARE_SECONDS = 1.5
"""Work, by the estimate and never by the clock, that is worth adding for more paths or more rounds."""
_NEAR = 0.15
"""How far a depot's stock may move between fine runs. The estimate for the bases is rougher the further."""
_DOUBT = 0.3
"""How wrong an estimated change may be."""
_SAVING = 0.002
"""The least share of the cost that is worth a further run."""
_CURVE = (0, 0.25, 0.45, 0.6, 0.75, 0.88, 1.12, 1.25, 1.45, 1.75)
"""The costs to simulate, as multiples of the answer's."""
_CURVE_PATHS = 1 / 16
EFFORT = 8
"""About how many plain runs a search costs."""


@dataclass(frozen=True, eq=False)
class Answer:
    run: Run
    metric: Run | None = None
    promised: float | None = None
    """The availability that METRIC expects of its stock."""
    curve: list[tuple[Ints, float]] = field(default_factory=list)
    """Stocks, with the availability of their worst period."""
    ample: Run | None = None
    """With spares that never run out, if even they miss the target."""


def judge(network: Network, paths: int) -> Rounds:
    trial = Trial(network.on_hand, range(paths))
    (sums,) = yield [trial]
    return Answer(Run(network, trial, sums))


@dataclass(eq=False)
class Search:
    network: Network
    paths: int
    path_seconds: float
    target: float | None
    budget: float | None
    keep_on_hand: bool = False

    damping: float = field(init=False, default=1.0)
    """The change in downtime for each backorder more, which is under 1 where waiting prevents failures."""
    tried: list[Run] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        periods = self.network.model.periods
        self.weights = np.full(periods, 1 / periods)
        self.allowed = 0.0 if self.target is None else 1 - self.target
        self.goal = (
            Goal(budget=self.budget or 0.0) if self.target is None else Goal(np.full(periods, self.allowed))
        )

    @cached_property
    def sought(self) -> Ints:
        """The parts whose stock is to be found."""
        return np.flatnonzero(~np.isnan(self.network.prices))

    @cached_property
    def least(self) -> Ints:
        least = self.network.on_hand.copy()
        least[self.sought] *= self.keep_on_hand
        return least

    def cost(self, stock: Ints) -> float:
        return float(((stock - self.least)[self.sought].sum(axis=1) * self.network.prices[self.sought]).sum())

    def rounds(self) -> Rounds:
        rough = range(_ROUGH, _ROUGH + self._at_least(self.paths / 6))
        run = ample = yield from self._with_ample_stock(rough)
        fine = range(_FINE, _FINE + 2 * self._enough(ample))
        if self.target is not None and (ample.loss + 4 * ample.error).max() > self.allowed - TOLERANCE:
            run = ample = yield from self._survey(ample.stock, fine, ample.trial.coarseness)
            beyond = ample.loss > self.allowed
            self.goal = Goal(np.where(beyond, ample.loss + TOLERANCE, self.allowed))

        for number in range(_ROUGH_ROUNDS):
            stock, change, _ = self._propose(run)
            if number > 1 and abs(change) < 2 * TOLERANCE:
                break
            run = yield from self._move(run, stock, change, rough)
        else:
            stock, change, _ = self._propose(run)
        fine = range(_FINE, _FINE + 2 * self._enough(run))
        rounds = int(np.clip(_SPARE_SECONDS / (len(fine) * self.path_seconds), *_FINE_ROUNDS))
        following: Ints | None = stock
        while following is not None and len(self.tried) < rounds:
            run = yield from self._move(run, following, change, fine)
            self.tried.append(run)
            stock, change, following = self._propose(run)

        paths = self._enough(run)
        for attempt in range(_ATTEMPTS):
            fresh = range(attempt * paths, (attempt + 1) * paths)
            run = yield from self._survey(stock, fresh, self._bins(run, stock))
            if self.goal.allowed is None or attempt == _ATTEMPTS - 1:
                break
            if (run.loss - self.goal.allowed <= np.maximum(TOLERANCE, 2.5 * run.error)).all():
                break
            self.tried = [run]
            stock = self._propose(run, least=stock)[0]
        answer = yield from self._compare(run)
        return replace(answer, ample=ample if self.target and ample.loss.max() > self.allowed else None)

    def _at_least(self, paths: float) -> int:
        """Return so many paths, or more if they are few and cheap."""
        return max(math.ceil(paths), min(250, math.ceil(0.02 / self.path_seconds)))

    def _enough(self, run: Run) -> int:
        """Return the paths asked for, or more if the periods that bind need them and they are cheap."""
        spread = run.spread[run.loss >= run.loss.max() - 4 * run.error.max()].max()
        cheap = _SPARE_SECONDS / 2 / self.path_seconds
        return max(self.paths, int(min((spread / _ERROR) ** 2, cheap, 25 * self.paths)))

    def _survey(
        self, stock: Ints, paths: range, bins: Ints | None
    ) -> Generator[list[Trial], list[Sums], Run]:
        samples = math.ceil(16 / self.network.periods_per_year)
        trial = Trial(stock, paths, self.allowed, bins, samples)
        (sums,) = yield [trial]
        return Run(self.network, trial, sums)

    def _with_ample_stock(self, paths: range) -> Generator[list[Trial], list[Sums], Run]:
        stock, bins = self.least.copy(), coarseness_for(2 * steady_pipelines(self.network)[1])
        stock[self.sought] = AMPLE
        for _ in range(6):
            run = yield from self._survey(stock, paths, bins)
            past = run.sums.counts.pipelines[..., -1].max(axis=1) / (len(paths) * run.trial.samples)
            short = (past.reshape(bins.shape) > 0.02) & (stock == AMPLE)
            if not short[self.sought].any():
                break
            bins = bins + 2 * short
        return run

    def _bins(self, run: Run, stock: Ints) -> Ints:
        """Return bins that reach well past a stock, and past the pipelines that a run has seen."""
        means = np.array([[each.mean.max() for each in part] for part in pipelines_of(run)])
        return coarseness_for(1.5 * np.maximum(means, np.where(stock > self.least, stock, 0)))

    def _move(
        self, run: Run, stock: Ints, change: float, paths: range
    ) -> Generator[list[Trial], list[Sums], Run]:
        """Simulate a stock, and learn from how far the estimate of its weighted `change` was off."""
        moved = yield from self._survey(stock, paths, self._bins(run, stock))
        noise = ((run.error + moved.error) * self.weights).sum() * (1 if paths == run.trial.paths else 4)
        if abs(change) > max(noise, TOLERANCE):
            ratio = ((moved.loss - run.loss) * self.weights).sum() / change
            self.damping = float(np.clip(self.damping * ratio, max(self.damping / 2, 0.15), 1.25))
        return moved

    def _menu(self, run: Run, least: Ints, reach: float) -> Menu:
        pipelines, weights = pipelines_of(run), 0.9 * self.weights + 0.1 / len(self.weights)
        parts = [options_of(run, n, pipelines[n], least[n], weights, reach) for n in self.sought.tolist()]
        menu = Menu.of(parts, run.loss)
        prices = self.network.prices[self.sought][menu.part]
        paid = (least - self.least)[self.sought].sum(axis=1)[menu.part] * prices
        return replace(menu, costs=menu.costs + paid, losses=self.damping * menu.losses)

    def _stock(self, menu: Menu, choice: Ints) -> Ints:
        stock = self.least.copy()
        stock[self.sought] = menu.stocks[choice]
        return stock

    def _propose(self, run: Run, least: Ints | None = None) -> tuple[Ints, float, Ints | None]:
        """Return the stock that now seems best; the change that the next to try should make; and that one."""
        reach = _NEAR if self.tried else np.inf
        menu, goal = self._menu(run, self.least if least is None else least, reach), self.goal
        if goal.allowed is not None:
            # Damping hides some of what ample stock would give, so a far goal is approached in stages.
            lowest = np.minimum.reduceat(menu.losses, menu.starts).sum(axis=0)
            goal = Goal(np.maximum(goal.allowed, run.loss + 0.9 * lowest))
        price, self.weights = relax(menu, goal, self.weights)
        choices = candidates(menu, goal, price, self.weights)
        for known in self.tried:
            same = (menu.stocks == known.stock[self.sought][menu.part]).all(axis=1)
            choices = choices[~same[choices].all(axis=1)]
        costs, losses = menu.totals(choices) if len(choices) else (np.empty(0), np.empty((0, len(run.loss))))
        costs = np.append(costs, [self.cost(known.stock) for known in self.tried])
        losses = np.vstack([losses, *(known.loss for known in self.tried)])
        best = following = best_of(goal, costs, losses)
        if best < len(choices):
            stock = self._stock(menu, choices[best])
        else:
            stock = self.tried[best - len(choices)].stock
            doubt = _DOUBT * np.abs(menu.losses).max(axis=1)[choices].sum(axis=1) + 1e-12
            excess, scores = goal.excess(costs, losses), goal.score(costs, losses)
            if goal.allowed is None:
                misses = np.where(excess <= 0, scores - scores[best], np.inf)
            else:
                misses = np.where(costs < costs[best] * (1 - _SAVING), excess, np.inf)
            misses = misses[: len(choices)] / doubt
            if not (misses < 1).any():
                return stock, 0.0, None
            following = int(misses.argmin())
        change = float(((losses[following] - run.loss) * self.weights).sum())
        return stock, change, self._stock(menu, choices[following])

    def _compare(self, run: Run) -> Rounds:
        """Simulate METRIC's stock, and the curve."""
        metric, promised = metric_stock(self.network, self.least, self.sought, self.target, self.budget)
        menu, paths = self._menu(run, self.least, np.inf), run.trial.paths
        choices = frontier(menu, 0.7 * self.weights + 0.3 / len(self.weights))
        costs, cost = menu.costs[choices].sum(axis=1), self.cost(run.stock)
        wanted = np.multiply(_CURVE, cost if cost > costs[-1] / 8 else costs[-1] / 3)
        picked = np.unique(np.abs(costs[:, np.newaxis] - wanted).argmin(axis=0))
        stocks = [run.stock, *(self._stock(menu, choice) for choice in choices[picked])]
        few = paths[: self._at_least(len(paths) * _CURVE_PATHS)]
        trials = [Trial(metric, paths[: max(len(few), len(paths) // 2)], self.allowed)]
        trials += [Trial(stock, few) for stock in stocks]
        sums = yield trials
        steady, same, *others = (Run(self.network, *pair) for pair in zip(trials, sums, strict=True))
        points = [(run.stock, float(run.loss.max()))]
        points += [
            (each.stock, min(float(corrected(each.loss, same.loss, run.loss).max()), 1.0)) for each in others
        ]
        return Answer(run, steady, promised, self._efficient(points))

    def _efficient(self, points: list[tuple[Ints, float]]) -> list[tuple[Ints, float]]:
        """Return the first point, and those of the others that each buy more than the last, by cost."""
        (found, loss), cost = points[0], self.cost(points[0][0])
        curve = list[tuple[Ints, float]]()
        for stock, own in sorted(points, key=lambda point: self.cost(point[0])):
            in_order = (self.cost(stock) - cost) * (own - loss) < 0
            if stock is found or (in_order and (not curve or 1 - own > curve[-1][1])):
                curve.append((stock, 1 - own))
        return curve
