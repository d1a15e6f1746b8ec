"""Forecasts and policies under an average of families, and under a law whose failures stop."""

import numpy as np
import pytest

import spareflow
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.sample import digest
from tests.estimation.samples import PUBLISHED, fitted, lifetimes_in
from tests.estimation.test_averaging import STOPPING
from tests.forecast.convolution import POOL, assert_distribution, fleet_total, one_position, total_usage
from tests.laws.references import BLENDABLE, LIMITED
from tests.scenarios import scenario, select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

AGES = [0, 60, 210]
FLEET = {"deliveries": [], "usage": {"values": {"km": POOL}}}
ASSEMBLIES = str(PUBLISHED / "power_assemblies.csv")


def exact(reliability, period):
    firsts = [lambda t, age=age: reliability(age + t) / reliability(age) for age in AGES]
    chances = fleet_total(one_position(first, reliability, total_usage(period)) for first in firsts)
    return np.pad(chances, (0, 200 - len(chances)))


def test_demand_under_a_limited_law():
    results = spareflow.run(
        scenario(LIMITED[0], part={"installed": AGES}, fleet=FLEET, forecast={"paths": 100_000})
    )
    for period in (1, 4):
        assert_distribution(results, period, exact(LIMITED[1], period))


def test_each_path_keeps_one_family():
    settings = scenario(
        {"like": list("abcde")}, part={"installed": AGES}, fleet=FLEET, forecast={"paths": 200_000}
    )
    settings["parts"] |= {name: {"lifetime": law} for name, (law, _) in zip("abcde", BLENDABLE, strict=True)}
    results = spareflow.run(settings)
    for period in (1, 2):
        assert_distribution(results, period, sum(exact(each, period) for _, each in BLENDABLE) / 5)
    assert select(results["categories"], part="e")["mtbf"] == np.inf


def test_paths_and_bands_come_from_the_fitted_average():
    settings = scenario(
        {"fit": ASSEMBLIES}, part={"installed": [60]}, forecast={"paths": 200_000, "periods": 1}
    )
    settings["fleet"] = {"usage": {"constant": {"months": 20}}}
    settings["parts"]["twin"] = {"lifetime": {"like": "engine"}, "installed": [60]}
    results, fit = spareflow.run(settings), fitted(ASSEMBLIES)
    alive = fit._stack.sf([60.0, 80.0])
    spared = (alive[:, 1] / alive[:, 0]).mean()
    for part in ("engine", "twin"):
        found = select(results["demand_pmf"], part=part, count=0)["probability"]
        assert abs(found - spared) < 4 * (spared * (1 - spared) / 200_000) ** 0.5
    curves = select(results["reliability"], part="engine")
    assert (curves["lower"], curves["upper"]) == tuple(map(pytest.approx, fit.bounds(curves["age"])))
    assert curves["estimate"] == pytest.approx(np.median(fit._stack.sf(curves["age"]), axis=0), abs=1e-3)


@pytest.mark.parametrize("uncertain", [True, False])
def test_failures_that_have_stopped_bring_next_to_no_demand(uncertain):
    """One Weibull would have 12.5 more of the 160 survivors fail."""
    forecast = {"periods": 1, "paths": 20_000, "parameter_uncertainty": uncertain}
    settings = scenario({"fit": STOPPING}, part={"installed": "survivors"}, forecast=forecast)
    results = spareflow.run(settings | {"fleet": {"usage": {"constant": {"age": 20}}}})
    assert results["demand"]["mean"][0].as_py() < 0.6
    assert select(results["demand_pmf"], count=0)["probability"] > 0.8


@pytest.mark.parametrize("previous", [None, {"age": 300, "lifetime": BLENDABLE[0][0]}])
def test_where_failures_stop_no_replacement_pays(previous):
    costs = {"failure_cost": 50, "preventive_cost": 1, "planned_at": 30, "postpone_to": [60, 5000]}
    results = spareflow.run({"policies": {"p": {"lifetime": LIMITED[0], "previous": previous, **costs}}})
    (row,), late = results["policies"].to_pylist(), results["postponement"].to_pylist()[-1]
    assert (row["decision"], row["cost_rate"], row["saving"]) == ("run_to_failure", 0, 0)
    assert (late["verdict"], late["critical_age"], late["zeta"]) == ("postpone", np.inf, None)
    assert np.isfinite(select(results["policy_costs"])["cost_rate"]).all()
    use = 0.4 * 5000 + 0.6 * 60 * np.sqrt(np.pi)
    assert late["cost_rate"] == pytest.approx(1 / 5000 if previous else (0.4 + 0.6 * 50) / use, rel=1e-6)


def test_a_policy_is_judged_under_every_family():
    costs = {"failure_cost": 5, "preventive_cost": 1}
    policies = {
        name: {"lifetime": {"fit": ASSEMBLIES, "family": name}, **costs} for name in ("auto", "competing")
    }
    averaged, named = spareflow.run({"policies": policies})["policies"].to_pylist()
    assert averaged["interval"] == named["interval"]
    assert named["run_to_failure_probability"] == 0 < averaged["run_to_failure_probability"]
    assert averaged["saving_lower"] < 0 < named["saving_lower"]


def test_data_that_differ_only_in_their_counts_take_draws_of_their_own():
    def cost_range(last_age):
        def part(counts, last):
            data = {"time": [100, 200, last], "failed": [0, 0, 0], "count": counts}
            return {"lifetime": {"fit": data, "shape": 2}, "unit_cost": 1}

        parts = {"a": part([5, 5, 5], 300), "b": part([6, 4, 5], last_age)}
        cost = spareflow.run(scenario(forecast={"paths": 20_000}) | {"parts": parts})["cost"].to_pylist()[-1]
        return cost["cum_lower"], cost["cum_upper"]

    assert cost_range(300) == pytest.approx(cost_range(300.001), rel=0.03, abs=1)


def test_evidence_is_all_that_the_data_say_and_nothing_else():
    table = {"lower": [10, 10, 30], "upper": [10, 20, None], "entry": [0, 5, 0], "count": [1, 2, 3]}
    table["mode"] = ["a", "b", None]
    changes = {"lower": [10, 12, 30], "entry": [0, 6, 0], "count": [2, 1, 3], "mode": ["a", "a", None]}
    names = [digest(lifetimes_in(table | {key: x})) for key, x in changes.items()]
    assert len({digest(lifetimes_in(table)), *names}) == 5
    spelt_out = {key: [table[key][row] for row in (2, 1, 2, 0, 1, 2)] for key in table if key != "count"}
    assert digest(lifetimes_in(spelt_out)) == digest(lifetimes_in(table))
    assert len({digest(Lifetimes.right_censored([age], [1])) for age in (0.3, 0.1 + 0.2)}) == 1
