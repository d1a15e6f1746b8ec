import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import spareflow
from spareflow.fleet import scores
from spareflow.fleet.allocation import Demand, allocate
from spareflow.fleet.costs import CostScale
from spareflow_kernels.fleet.layout import COST_SHIFT
from tests.scenarios import scenario, select

PATHS = 400_000


def two_parts(usage, **forecast):
    settings = scenario(fleet={"deliveries": [1], "usage": usage}, forecast={"paths": PATHS, **forecast})
    settings["parts"] = {
        name: {"lifetime": {"family": "exponential", "scale": scale}, "unit_cost": cost}
        for name, scale, cost in (("seal", 100, 2.5), ("pump", 250, 7))
    }
    return settings


def test_the_total_cost_has_the_spread_of_parts_that_share_a_vehicle():
    """Given the usage the demands are independent Poisson counts, and the usage makes them move together."""
    cost = spareflow.run(two_parts({"values": {"km": [200, 2000]}}, periods=1))["cost"].to_pylist()[0]
    seals, pumps = np.mgrid[:80, :40]
    joint = (
        sum(stats.poisson.pmf(seals, km / 100) * stats.poisson.pmf(pumps, km / 250) for km in (200, 2000)) / 2
    )
    totals = 2.5 * seals + 7 * pumps
    mean = (joint * totals).sum()
    assert abs(cost["cum_mean"] - mean) < 4 * np.sqrt((joint * (totals - mean) ** 2).sum() / PATHS)
    for name, level in (("cum_lower", 0.025), ("cum_upper", 0.975)):
        slack = 4 * np.sqrt(level * (1 - level) / PATHS)
        assert cost[name] in totals
        assert joint[totals < cost[name]].sum() - slack < level <= joint[totals <= cost[name]].sum() + slack


def test_one_part_costs_its_demand_times_its_price():
    results = spareflow.run(scenario(part={"unit_cost": 899.99, "lead_time": 3}))
    for name in ("cum_mean", "cum_lower", "cum_upper"):
        np.testing.assert_allclose(select(results["cost"])[name], 899.99 * select(results["demand"])[name])


@given(st.lists(st.tuples(st.floats(1e-3, 1e7), st.integers(0, 10**6)), min_size=1, max_size=4))
def test_the_binning_error_is_as_stated(parts):
    scale, total = CostScale.of([cost for cost, _ in parts]), sum(cost * count for cost, count in parts)
    bins = np.array([total + scale.floor, scale.floor]).view(np.int64) >> COST_SHIFT
    assert abs(scale.totals(bins[:1] - bins[1])[0] - total) <= 2.5e-4 * (total + scale.floor) + 1e-6 * sum(
        n for _, n in parts
    )


@st.composite
def small_demands(draw):
    counts = np.array(sorted(draw(st.sets(st.integers(0, 6), min_size=1))))
    weights = np.array([draw(st.integers(1, 20)) for _ in counts])
    return Demand(counts, weights / weights.sum(), draw(st.integers(1, 9)))


@given(st.lists(small_demands(), min_size=1, max_size=3), st.integers(0, 90))
def test_the_allocation_against_brute_force(demands, budget):
    def judge(stocks):
        pairs = list(zip(demands, stocks, strict=True))
        short = sum(
            p * max(n - stock, 0)
            for d, stock in pairs
            for n, p in zip(d.counts, d.probabilities, strict=True)
        )
        return sum(d.unit_cost * stock for d, stock in pairs), short

    choices = [judge(stocks) for stocks in itertools.product(range(7), repeat=len(demands))]

    def best(money):
        return min(short for cost, short in choices if cost <= money)

    found = allocate(demands, budget)
    cost, short = judge(found.stocks)
    assert cost <= budget
    assert found.least_shortage == pytest.approx(best(budget)) == pytest.approx(short)
    assert [best(cost) for cost in found.curve_costs] == pytest.approx(found.curve_shortages, abs=1e-9)


def test_a_search_that_is_cut_short_still_gives_a_true_bound():
    """Two hundred parts with prices that span four decades."""
    rng = np.random.default_rng(0)
    demands = [Demand(*scores.poisson(10 ** rng.uniform(0, 3)), 10 ** rng.uniform(0, 4)) for _ in range(200)]
    for share in (0.3, 1.05):
        budget = share * sum(demand.unit_cost * demand.shortage(0) for demand in demands)
        found = allocate(demands, budget)
        pairs = list(zip(demands, found.stocks, strict=True))
        assert sum(demand.unit_cost * stock for demand, stock in pairs) <= budget
        short, curve = (
            sum(d.shortage(s) for d, s in pairs),
            np.interp(budget, found.curve_costs, found.curve_shortages),
        )
        assert curve - 1e-6 <= found.least_shortage <= short < curve + 1


def test_a_budget_is_shared_as_the_poisson_laws_say():
    results = spareflow.run(two_parts({"constant": {"km": 250}}, budget=60))
    counts = np.arange(60)

    def shortage(mean, stock):
        return stats.poisson.pmf(counts, mean) @ np.maximum(counts - stock, 0)

    choices = {(int((60 - 7 * pumps) / 2.5), pumps) for pumps in range(9)}
    best = min(choices, key=lambda stocks: shortage(10, stocks[0]) + shortage(4, stocks[1]))
    allocation, (summary,) = select(results["allocation"]), results["budget"].to_pylist()
    assert tuple(allocation["stock"]) == best
    exact = [shortage(10, best[0]), shortage(4, best[1])]
    assert allocation["expected_shortage"] == pytest.approx(exact, abs=4 * (10 / PATHS) ** 0.5)
    assert summary["least_shortage"] <= summary["expected_shortage"] == allocation["expected_shortage"].sum()
    curve = select(results["budget_curve"])
    assert (curve["cost"][0], curve["expected_shortage"][-1]) == (0, 0)
    assert curve["expected_shortage"][0] == pytest.approx(
        select(results["demand"], period=4)["cum_mean"].sum()
    )


def test_a_missing_price_is_a_doubt_for_the_total_and_an_error_for_a_budget():
    settings = two_parts({"constant": {"km": 250}}, paths=2000)
    del settings["parts"]["pump"]["unit_cost"]
    with pytest.warns(spareflow.SpareflowWarning, match="leaves out 'pump'"):
        spareflow.run(settings)
    settings["forecast"]["budget"] = 10
    with pytest.raises(spareflow.InputError, match="parts.pump: .*unit_cost"):
        spareflow.run(settings)


def test_the_present_value_of_poisson_demand():
    settings = two_parts(
        {"constant": {"km": 1000}}, periods=8, period="quarter", paths=20_000, discount_rate=0.3
    )
    results = spareflow.run(settings, threads=1)
    cost, factors = select(results["cost"]), 1.3 ** -((np.arange(8) + 0.5) / 4)
    assert cost["present_mean"] == pytest.approx((np.diff(cost["cum_mean"], prepend=0) * factors).cumsum())
    counts = np.random.default_rng(0).poisson([10, 4], (100_000, 8, 2))
    values = counts @ [2.5, 7] @ factors
    shares = [np.mean(values < cost[name][-1]) for name in ("present_lower", "present_upper")]
    assert shares == pytest.approx([0.025, 0.975], abs=4 * (0.025 * 0.975 / 16_000) ** 0.5)
    assert results["cost"].equals(spareflow.run(settings, threads=2)["cost"])
    del settings["forecast"]["discount_rate"]
    plain = spareflow.run(settings)
    assert plain["cost"]["present_mean"].null_count == 8
    assert plain["buy_list"].equals(results["buy_list"])


def test_a_rate_of_next_to_nothing_leaves_the_range_of_the_cost():
    settings = two_parts(
        {"constant": {"km": 1000}}, periods=8, paths=400, service_levels=[0.5], discount_rate=1e-12
    )
    cost = select(spareflow.run(settings)["cost"])
    for end in ("lower", "upper"):
        assert cost[f"present_{end}"] == pytest.approx(cost[f"cum_{end}"])
