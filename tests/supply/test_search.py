"""The optimiser against exhaustive search, and against what a formula would hold."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spareflow
from spareflow.assembly.context import Context
from spareflow.assembly.supply import build_network
from spareflow.benchmark.supply import standard_supply, supply_scenario
from spareflow.scenario.loading import load_scenarios
from spareflow.supply import search
from spareflow.supply.allocation import Goal, Menu, Options, best_of, candidates, relax
from spareflow.supply.pipelines import Pipeline, fitted_backorders
from spareflow.supply.results import Run
from spareflow.supply.simulation import Trial, simulate
from tests.supply.systems import exponential, plan_of, ten_vehicles


@pytest.fixture(autouse=True)
def _less_spare_time(monkeypatch):
    monkeypatch.setattr(search, "_SPARE_SECONDS", 0.3)


def worst_period(settings):
    """Return a function that simulates a stock on paths that the search never sees."""
    (scenario,) = load_scenarios(settings)
    network = build_network(scenario, Context(), scenario.settings.supply).network
    plan = plan_of(network)

    def availability(stock, paths):
        trial = Trial(np.reshape(stock, network.on_hand.shape), range(10**9, 10**9 + paths))
        run = Run(network, trial, simulate(plan, trial, np.zeros(1, np.uint8)))
        return 1 - run.loss.max(), run.error[run.worst]

    return availability


def found(settings):
    results = spareflow.run(settings, threads=1)
    return tuple(results["supply_stock"]["stock"].to_pylist()), results


def three_parts(**goal):
    parts = {
        "a": {
            "lifetime": {"family": "weibull", "shape": 4, "scale": 2.2},
            "repair": {"time": 0.25},
            "unit_cost": 5,
        },
        "b": {
            "lifetime": exponential(0.3),
            "repair": {"time": exponential(2), "channels": 3},
            "unit_cost": 3,
        },
        "c": {"lifetime": exponential(0.1), "unit_cost": 1.3},
    }
    return ten_vehicles(parts, 3, **goal), (5, 3, 1.3), (range(7), range(7), range(10))


def two_bases(**goal):
    names = [f"v{n}" for n in range(9)]
    fleet = pd.DataFrame({"vehicle": names, "in_service": "2020-01-01", "base": list("nns") * 3})
    usage = pd.DataFrame({"vehicle": names, "date": "2020-12-31", "years": 1.0})
    parts = {
        "a": {"lifetime": exponential(0.9), "repair": {"time": 0.2}, "unit_cost": 4},
        "b": {"lifetime": exponential(0.5), "lead_time": 0.3, "unit_cost": 1.5},
    }
    settings = ten_vehicles(parts, 1, sites={"by": "base", "shipping": 0.06}, **goal)
    settings["fleet"]["deliveries"] = []
    return settings | {"records": {"vehicles": fleet, "usage": usage}}, (4,) * 3 + (1.5,) * 3, [range(4)] * 6


def contenders(availability, stocks, level):
    """Return a close estimate for each stock that ever finer ones do not put clearly under a level."""
    for paths in (40, 400, 6000):
        values = {stock: availability(stock, paths) for stock in stocks}
        bar = level or max(mean - 3 * error for mean, error in values.values())
        stocks = [stock for stock, (mean, error) in values.items() if mean + 4 * error >= bar]
    return {stock: values[stock][0] for stock in stocks}


@pytest.mark.parametrize(("case", "target"), [(three_parts, 0.9), (three_parts, 0.965), (two_bases, 0.87)])
def test_a_target_matches_exhaustive_search(case, target):
    settings, prices, ranges = case(target=target)
    (stock, results), availability = found(settings), worst_period(settings)
    cheaper = [each for each in product(*ranges) if np.dot(each, prices) < np.dot(stock, prices) - 1e-9]
    assert max(contenders(availability, cheaper, target).values(), default=0) < target + search.TOLERANCE
    assert availability(stock, 40_000)[0] >= target - search.TOLERANCE
    assert results["supply_plans"]["cost"][0].as_py() == pytest.approx(np.dot(stock, prices))


@pytest.mark.parametrize(("case", "budget"), [(three_parts, 14), (three_parts, 33), (two_bases, 15)])
def test_a_budget_matches_exhaustive_search(case, budget):
    settings, prices, ranges = case(budget=budget)
    (stock, _), availability = found(settings), worst_period(settings)
    full = [each for each in product(*ranges) if 0 <= budget - np.dot(each, prices) < max(prices)]
    assert np.dot(stock, prices) <= budget
    assert (
        availability(stock, 6000)[0] >= max(contenders(availability, full, None).values()) - search.TOLERANCE
    )


def test_a_larger_case_meets_its_target_for_less_than_a_poisson_stock():
    settings = supply_scenario(1000, parts=8, vehicles=64)
    settings["forecast"]["periods"], settings["supply"]["target"] = 5, 0.95
    (stock, results), availability = found(settings), worst_period(settings)
    assert abs(availability(stock, 4000)[0] - 0.95) < search.TOLERANCE
    curve = results["availability_curve"].to_pandas()
    assert len(curve) > 7
    assert (curve[["cost", "availability"]].diff().iloc[1:] > 0).all(axis=None)

    # Marginal analysis on Poisson pipelines at each year's rate, up to the first stock that really meets it.
    prices = np.array([part["unit_cost"] for part in settings["parts"].values()])
    means, poisson = 0.25 * results["demand"]["mean"].to_numpy().reshape(8, 5), np.zeros(8, int)
    while not (availability(poisson, 20)[0] > 0.935 and availability(poisson, 1000)[0] >= 0.95):
        short = stats.poisson.sf(poisson[:, None] + np.arange(40)[:, None, None], means)
        poisson[(short[0, :, short.sum(axis=(0, 1)).argmax()] / prices).argmax()] += 1
    assert np.dot(stock, prices) <= np.dot(poisson, prices)


def test_metric_misses_sharp_wear_out():
    _, scales, _ = standard_supply(3)
    parts = {
        str(n): {
            "lifetime": {"family": "weibull", "shape": 9, "scale": scale},
            "repair": {"time": 0.25},
            "unit_cost": 1 + n,
        }
        for n, scale in enumerate(scales)
    }
    ours, metric = found(ten_vehicles(parts, 6, target=0.97))[1]["supply_plans"].to_pylist()
    assert metric["promised"] >= 0.97 > metric["availability"] + 0.02
    assert ours["availability"] >= 0.97 - search.TOLERANCE
    assert ours["cost"] > metric["cost"]


def test_the_stock_found_gives_the_same_when_it_is_on_hand():
    settings = two_bases(target=0.9)[0]
    results = found(settings)[1]
    for row in results["supply_stock"].to_pylist():
        settings["parts"][row["part"]].setdefault("on_hand", {})[row["site"]] = row["stock"]
    settings["supply"] |= {"target": None, "paths": results["supply_plans"]["paths"][0].as_py()}
    assert found(settings)[1]["supply"] == results["supply"]


def test_spares_on_hand_are_kept_only_on_request():
    settings = three_parts(budget=6)[0]
    settings["parts"]["a"]["on_hand"] = 9
    assert found(settings)[0][0] <= 1
    settings["supply"]["keep_on_hand"] = True
    a, b, c = found(settings)[0]
    assert a == 9
    assert 6 - 1.3 < 3 * b + 1.3 * c <= 6


def test_an_unreachable_target_says_what_limits_it():
    part = {"lifetime": exponential(1), "repair": {"time": 0.1}}
    parts = {"slow": part | {"unit_cost": 1, "fitting_time": 0.08}, "scarce": part | {"on_hand": 1}}
    with pytest.warns(spareflow.SpareflowWarning) as caught:
        _, results = found(ten_vehicles(parts, 2, target=0.95))
    (message,) = (str(each.message) for each in caught if "No stock reaches" in str(each.message))
    assert "fitting 'slow' takes 7." in message
    assert "waiting for 'scarce' takes 2." in message
    ample = worst_period(ten_vehicles(parts, 2, target=0.95))((99, 1), 20_000)[0]
    assert results["supply_plans"]["availability"][0].as_py() > ample - 3 * search.TOLERANCE


@pytest.mark.parametrize("goal", [{"target": 0.05}, {"budget": 0}])
def test_no_stock_may_be_the_answer(goal):
    assert found(three_parts(paths=200, **goal)[0])[0] == (0, 0, 0)


@pytest.mark.parametrize("seed", range(10))
def test_the_knapsack_matches_brute_force(seed):
    rng, stocks = np.random.default_rng(seed), np.arange(7)
    parts = [
        Options(
            stocks[:, None],
            stocks * rng.uniform(1, 9),
            np.exp(-np.outer(stocks, rng.uniform(0.2, 1, 3))) / 10,
        )
        for _ in range(5)
    ]
    menu = Menu.of(parts, np.zeros(3))
    every = menu.totals(np.array(list(product(stocks, repeat=5))) + menu.starts)
    for goal in (Goal(rng.uniform(0.1, 0.3, 3)), Goal(budget=rng.uniform(10, 80))):
        few = menu.totals(candidates(menu, goal, *relax(menu, goal, np.ones(3) / 3)))
        assert few[0][best_of(goal, *few)] == pytest.approx(every[0][best_of(goal, *every)])


@pytest.mark.parametrize("law", [stats.poisson(800), stats.nbinom(2.5, 0.2), stats.binom(12, 0.4)])
def test_backorders_from_moments_and_from_bins(law):
    stocks, values = np.arange(1000), np.arange(1024)
    exact = np.maximum(values - stocks[:, None], 0) @ law.pmf(values)
    fitted = fitted_backorders(np.array([law.mean()]), np.array([law.var()]), 1000)[0]
    np.testing.assert_allclose(fitted, exact, atol=0.005)
    binned = law.pmf(values).reshape(128, 8).sum(axis=1)
    even = np.maximum(values - stocks[:, None], 0) @ (binned.repeat(8) / 8)
    np.testing.assert_allclose(Pipeline(binned[None], 8).backorders(stocks)[0], even, atol=1e-9)
