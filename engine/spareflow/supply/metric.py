"""The stock that steady-state METRIC would hold (Sherbrooke, 1968), for comparison.

Units are removed at the rate λ = usage / mean life, in the period where that is highest. Pipelines are
Poisson: the depot's has the mean λ × turnaround, and a base's λ_b × (shipping + the mean delay at the depot).
Repair channels are unlimited. Units that never come back have no steady state, so all that the forecast loses
are counted in the pipeline. N vehicles with z positions of each part have the availability

    A = Π (1 − (backorders + λ × fitting time) / (N z))^z.
"""

import numpy as np

from spareflow.fleet.model import Part
from spareflow.numerics.arrays import Floats, Ints
from spareflow.supply.allocation import Goal, Menu, Options, best_of, candidates, relax
from spareflow.supply.network import Network
from spareflow.supply.pipelines import fitted_backorders, levels, split_stocks

_ONE = np.ones(1)


def _mean_use(part: Part) -> float:
    """Return a spare's mean usage up to its failure or its preventive removal."""
    law = part.spare.law
    if part.practice is None and part.replace_at == np.inf:
        return float(law.mean())
    ages = part.replace_at if part.practice is None else 10 * part.practice.ages[-1]
    ages = ages * np.append(0.0, np.geomspace(1e-9, 1, 2000))
    kept = 1.0 if part.practice is None else np.exp(-part.practice.hazard(ages))
    return float(np.trapezoid(law.sf(ages) * kept, ages))


def steady_pipelines(network: Network) -> tuple[Floats, Floats]:
    """Return, by part and site, the removals in a period and the mean pipeline with an ample depot."""
    rates, pipelines = [], []
    for part, loop, usage in zip(network.model.parts, network.loops, network.usage, strict=True):
        by_period, repair = usage / max(_mean_use(part), 1e-300), loop.repair
        rate = by_period[:, by_period.sum(axis=0).argmax()]
        local, mending = (repair.local_share, repair.depot_share * repair.mean_time) if repair else (0.0, 0.0)
        pipeline = rate * (local * repair.local_time if repair else 0.0)
        pipeline[1:] += rate[1:] * (1 - local) * network.shipping
        lost = by_period.sum() if loop.lead_time is None else rate.sum() * loop.lead_time
        pipeline[0] += rate.sum() * mending + loop.scrap * lost
        rates.append(rate)
        pipelines.append(pipeline)
    return np.array(rates), np.array(pipelines)


def _reach(mean: float) -> int:
    return int(mean + 7 * np.sqrt(mean)) + 5


def _stocks(rates: Floats, pipeline: Floats, least: Ints) -> tuple[Ints, Floats]:
    """Return one part's stocks, and the vehicles' backorders."""
    most = max(_reach(pipeline[0]), int(least[0]))
    owed = fitted_backorders(pipeline[:1], pipeline[:1], most + 1)[0]
    if len(rates) == 1:
        at_depot = levels(int(least[0]), most, int(pipeline[0]), 400)
        return at_depot[:, np.newaxis], owed[at_depot, np.newaxis]
    shares = rates / max(rates.sum(), 1e-300)

    def backorders(at_depot: int) -> tuple[Floats, Floats]:
        means = (pipeline[1:] + shares[1:] * owed[at_depot])[:, np.newaxis]
        size = max(_reach(means.max()), int(least[1:].max()) + 1)
        return shares[:1] * owed[at_depot], fitted_backorders(means, means, size)

    at_depot = levels(int(least[0]), most, int(pipeline[0]), 40)
    return split_stocks(at_depot, backorders, _ONE, least, int(pipeline.sum()))


def metric_stock(
    network: Network, least: Ints, sought: Ints, target: float | None, budget: float | None
) -> tuple[Ints, float]:
    """Return the stock, and the availability that METRIC promises. Parts not `sought` stay at `least`."""
    model, options = network.model, []
    for number, (rates, pipeline) in enumerate(zip(*steady_pipelines(network), strict=True)):
        own, loop = np.minimum(least[number], _reach(pipeline.sum())), network.loops[number]
        stocks, backorders = _stocks(rates, pipeline, own)
        if number not in sought:
            cheapest = stocks.sum(axis=1).argmin()
            stocks, backorders = stocks[[cheapest]], backorders[[cheapest]]
        each = max(len(model.units(model.parts[number]).age) / len(model.vehicles), 1.0)
        holes = (backorders + rates.sum() * loop.fitting_time) / (network.serving.max() * each)
        costs = (stocks - own).sum(axis=1) * np.nan_to_num(network.prices[number])
        # Past 99% the logarithm goes on in a straight line, so that a spare is never worth nothing.
        losses = each * (100 * (holes - 0.99).clip(0) - np.log1p(-holes.clip(max=0.99)))
        options.append(Options(stocks + least[number] - own, costs, losses))
    menu = Menu.of(options, np.zeros(1))
    if target is None:
        goal = Goal(budget=budget or 0.0)
    else:
        lowest = sum(float(each.losses.min()) for each in options)
        goal = Goal(np.array([-np.log(target) if -np.log(target) > lowest else lowest + 0.001]))
    choices = candidates(menu, goal, *relax(menu, goal, _ONE))
    costs, losses = menu.totals(choices)
    best = best_of(goal, costs, losses)
    return menu.stocks[choices[best]], float(np.exp(-losses[best, 0]))
