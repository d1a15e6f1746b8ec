"""The buy list against hand calculations."""

import numpy as np
import pytest
from scipy.stats import poisson

import spareflow
from spareflow.cli.summary import summarise
from tests.report.pages import quiet_run
from tests.scenarios import assert_same_tables, select

PATHS = 40_000


def fleet(parts, forecast=(), usage=None, **rest):
    """Twenty vehicles at 10,000 km a year. A part with a mean life of 10,000 km fails 20 times a year."""
    return {
        "fleet": {"deliveries": [20], "usage": usage or {"constant": {"km": 10_000}}},
        "parts": parts,
        "forecast": {"periods": 3, "paths": PATHS, **dict(forecast)},
        **rest,
    }


def part(yearly, **settings):
    return {"lifetime": {"family": "exponential", "scale": 200_000 / yearly}, **settings}


def rows(results):
    return {row["part"]: row for row in results["buy_list"].to_pylist()}


def assert_share(found, exact, paths=PATHS):
    assert abs(found - exact) <= 4 * np.sqrt(exact * (1 - exact) / paths)


PARTS = {
    "pump": part(20, lead_time="3 months", unit_cost=100, on_hand=2, on_order=1),
    "axle": part(2, unit_cost=1000, on_hand=4),
    "seal": part(4, lead_time=1, unit_cost=5, on_hand=30),
    "lamp": part(3, lead_time=2),
}


def test_a_poisson_case_by_hand():
    # The pump's lead time sees Poisson(5): P(N ≤ 8) = 0.932 and P(N ≤ 9) = 0.968, so 9 are needed, less 3.
    # The axle is bought for 3 years, Poisson(6): P(N ≤ 9) = 0.916 and P(N ≤ 10) = 0.957, so 10, less 4.
    # The seal sees Poisson(4): P(N ≤ 6) = 0.889, P(N ≤ 7) = 0.949 and P(N ≤ 8) = 0.979.
    results = quiet_run(fleet(PARTS, {"service_levels": [0.5, 0.94]}))
    columns = ["part", "on_hand", "on_order", "needed", "buy", "unit_cost", "cost", "basis"]
    assert results["buy_list"].column_names[1:9] == columns
    assert [tuple(row.values()) for row in results["buy_list"].select(columns).to_pylist()] == [
        ("axle", 4, 0, 10, 6, 1000, 6000, "lifetime"),
        ("pump", 2, 1, 9, 6, 100, 600, "reorder"),
        ("seal", 30, 0, 7, 0, 5, 0, "reorder"),
        ("lamp", 0, 0, 10, 10, None, None, "reorder"),
    ]
    assert_share(rows(results)["pump"]["enough"], poisson.cdf(9, 5))
    assert_share(rows(results)["pump"]["enough_now"], poisson.cdf(3, 5))
    (summary,) = results["buy_summary"].to_pylist()
    assert (summary["buy"], summary["cost"]) == (22, 6600)
    assert_share(summary["no_shortage"], poisson.cdf([10, 9, 30, 10], [6, 5, 4, 6]).prod(), 20_000)
    assert "Order 12 spares of 2 parts now, for 6,600, and 10 spares of 1 part with no price." in list(
        summarise(results)
    )


def test_the_plan_sets_the_basis():
    results = quiet_run(fleet(PARTS, {"plan": "lifetime", "paths": 2000}))
    stock = select(results["stock"], period=3, service_level=0.95)
    assert {name: (row["needed"], row["basis"]) for name, row in rows(results).items()} == {
        name: (needed, "lifetime") for name, needed in zip(stock["part"], stock["cumulative"], strict=True)
    }
    results = quiet_run(fleet(PARTS, {"plan": "reorder", "paths": 2000}))
    assert rows(results)["axle"]["basis"] == "lifetime"
    assert any("'axle' cannot be reordered" in warning for warning in results.manifest["warnings"])


def test_parts_that_share_their_usage_run_short_together():
    parts = {name: part(20) for name in "abcd"}
    settings = fleet(parts, {"periods": 1}, {"values": {"km": [20_000, 200_000]}})
    settings["fleet"]["deliveries"] = [1]
    results = quiet_run(settings)
    stocks = results["buy_list"]["needed"].to_numpy()
    given_usage = poisson.cdf(stocks, [[2], [20]])
    exact, independent = given_usage.prod(axis=1).mean(), given_usage.mean(axis=0).prod()
    assert_share(found := results["buy_summary"]["no_shortage"][0].as_py(), exact, 20_000)
    assert abs(found - exact) < abs(found - independent)
    assert_same_tables(results, spareflow.run(settings, threads=3))


@pytest.mark.parametrize(
    ("settings", "mean", "basis"),
    [
        ({"repair": {"time": 0.25, "scrap": 0.2}, "lead_time": 1}, 20 * (0.8 * 0.25 + 0.2), "reorder"),
        ({"repair": {"time": 1.5, "scrap": 0.5}, "lead_time": 0.1}, 20 * (0.5 * 1.5 + 0.05), "reorder"),
        ({"repair": {"time": 0.25, "scrap": 0.05}}, 20 * (0.95 * 0.25 + 0.05 * 3), "lifetime"),
    ],
)
def test_a_repaired_part_needs_only_what_is_away_at_once(settings, mean, basis):
    (row,) = rows(quiet_run(fleet({"pump": part(20, **settings)}))).values()
    assert row["expected"] == pytest.approx(mean, rel=0.01)
    assert (row["needed"], row["basis"]) == (poisson.ppf(0.95, mean), basis)


@pytest.mark.parametrize("keep", [False, True])
def test_an_availability_target_sets_what_is_needed(keep):
    parts = {name: PARTS[name] for name in ("pump", "lamp")} | {"lamp": PARTS["lamp"] | {"on_hand": 20}}
    supply = {"target": 0.99, "paths": 200, "keep_on_hand": keep}
    results = quiet_run(fleet(parts, {"paths": 1000}, supply=supply))
    (held,) = select(results["supply_stock"], part="pump")["stock"]
    pump, lamp = rows(results).values()
    assert (pump["basis"], pump["needed"], pump["buy"]) == ("availability", held + keep, held + keep - 3)
    assert lamp["basis"] == "reorder"
