"""What the default forecast learns from simulated fleets, and how its ranges then hold."""

import numpy as np
import pytest
from scipy import stats

import spareflow
from spareflow import Weibull
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.fleet import usage, vehicles
from spareflow.fleet.model import Life, Model, Part, Units
from spareflow.fleet.reach import unseen_share
from spareflow.fleet.scores import crps
from spareflow.laws import stacks
from tests.decisions.fleets import records as steady_records
from tests.drift.fleets import Truth, fleet, scenario
from tests.scenarios import CONFIGS, assert_same_tables, select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

OFTEN = ((1.5, 2.0),)


def found(results, source):
    return {name: values[0] for name, values in select(results["drift"], source=source).items()}


@pytest.mark.parametrize(
    ("source", "truth", "factor"),
    [
        ("swings", Truth(OFTEN, swings=0.5), None),
        ("vehicles", Truth(OFTEN, vehicles=0.4), None),
        ("spares", Truth(OFTEN, spares=2.0), 2.0),
        ("groups", Truth(OFTEN, groups=(0.7, 1.0, 1.4)), 2.0),
        (None, Truth(OFTEN), None),
    ],
)
def test_each_kind_of_drift_is_found_and_no_other(source, truth, factor, capsys):
    records, _ = fleet(truth, 3, years=10)
    results = spareflow.run(scenario(records, family="weibull"))
    rows = select(results["drift"])
    assert rows["source"][rows["probability"] > 0.75].tolist() == [source] * bool(source)
    if factor:
        assert found(results, source)["lower"] < factor < found(results, source)["upper"]
    show(summarise(results))
    assert ("Drift found in the records" in capsys.readouterr().out) == bool(source)


def backtest(truth, drift, fleets):
    """Return, by fleet, the CRPS of its next three years, and how often the 95% range held."""
    cases = [fleet(truth, seed, size=150, years=8, ahead=3, futures=50) for seed in range(fleets)]
    results = spareflow.run(
        [
            scenario(records, 3, 1000, "weibull", drift=drift) | {"name": n}
            for n, (records, _) in enumerate(cases)
        ]
    )
    for number, (_, demand) in enumerate(cases):
        pmf = select(results["demand_pmf"], scenario=str(number), period=3)
        row, totals = select(results["demand"], scenario=str(number), period=3), demand.sum(axis=1)
        held = (row["cum_lower"] <= totals) & (totals <= row["cum_upper"])
        yield np.mean([crps(pmf["count"], pmf["probability"], total) for total in totals]), held.mean()


def test_ranges_hold_on_drifting_fleets_where_a_steady_law_fails():
    truth = Truth(OFTEN, swings=0.4, vehicles=0.2, spares=1.3)
    (errors, held), (plain_errors, plain_held) = (
        np.transpose([*backtest(truth, drift, 16)]) for drift in ("auto", "none")
    )
    assert held.mean() > 0.95 - 3 * stats.sem(held)
    assert plain_held.mean() < 0.95 - 3 * stats.sem(plain_held)
    assert errors.mean() < plain_errors.mean()


def test_a_steady_fleet_pays_little_for_it():
    (errors, _), (plain, _) = (np.transpose([*backtest(Truth(), drift, 12)]) for drift in ("auto", "none"))
    assert errors.mean() < 1.1 * plain.mean() + 3 * stats.sem(errors - plain)


def test_no_drift_for_a_given_law_or_without_uncertainty():
    records, _ = fleet(Truth(OFTEN, swings=0.5), 3)
    given = scenario(records, meter="days")
    given["parts"]["pump"]["lifetime"] = {"family": "weibull", "shape": 1.5, "scale": 700}
    certain = scenario(records, family="weibull")
    certain["forecast"]["parameter_uncertainty"] = False
    for settings in (given, certain):
        results = spareflow.run(settings)
        settings["parts"]["pump"]["drift"] = "none"
        assert "drift" not in results
        assert_same_tables(results, spareflow.run(settings))


def test_swings_carry_through_windows_and_costs_on_any_number_of_threads():
    records, _ = fleet(Truth(OFTEN, swings=0.5), 3, years=10)
    drifting, steady = (
        scenario(records, 4, family="weibull", lead_time=2, unit_cost=10, drift=d) for d in ("auto", "none")
    )
    results, plain = spareflow.run(drifting, threads=1), spareflow.run(steady)
    assert_same_tables(results, spareflow.run(drifting, threads=2))
    demand, cost = select(results["demand"]), select(results["cost"])
    assert cost["cum_upper"] == pytest.approx(10 * demand["cum_upper"], rel=1e-3)
    # Swings last, so the periods' variances add up to less than that of their total.
    assert demand["cum_sd"][-1] ** 2 > 1.5 * (demand["sd"] ** 2).sum()
    margins = [np.diff(select(each["stock"], period=2)["base_stock"][[0, -1]]) for each in (results, plain)]
    assert margins[0] > 2 * margins[1]


@pytest.mark.parametrize(
    "fit", [{"family": "kernel"}, {"by": "model"}, {"family": "lognormal"}, {"shape": 1.5}]
)
def test_drift_goes_with_every_kind_of_fit(fit):
    records, demand = fleet(Truth(OFTEN, swings=0.3, groups=(0.7, 1.4)), 4, ahead=1, futures=200)
    settings = scenario(records) | {"fleet": {"deliveries": [0, 5]}}
    settings["parts"]["pump"]["lifetime"] |= fit
    row = select(spareflow.run(settings)["demand"])
    assert row["lower"] < np.median(demand) < row["upper"]


def test_deliveries_take_their_group_or_any_in_service():
    records, _ = fleet(Truth(OFTEN, groups=(0.4, 2.5)), 5)
    settings = scenario(records, 3, family="weibull") | {"fleet": {"deliveries": [300], "retirements": [300]}}
    settings["variants"] = {"any": {}} | {
        name: {"fleet.delivery_groups": {"model": name}} for name in ("m0", "m1")
    }
    unknown, good, bad = select(spareflow.run(settings)["demand"], period=3)["cum_mean"]
    assert bad > 2 * good
    assert unknown == pytest.approx((good + bad) / 2, rel=0.05)


def test_usage_swings_fleet_wide_only_where_the_records_show_it():
    tables, rng = steady_records({"a": 60_000}), np.random.default_rng(6)
    read, part = tables["usage"], {"engine": {"lifetime": {"fit": "records", "family": "weibull"}}}
    own = read.groupby("vehicle")["km"].diff().fillna(0) * rng.gamma(25, 1 / 25, len(read))
    widths = []
    for spread in (0, 0.15):
        swings = np.exp(rng.normal(0, spread, 13))[read["date"].dt.year - 2009]
        records = tables | {"usage": read.assign(km=(own * swings).groupby(read["vehicle"]).cumsum())}
        records["replacements"] = tables["replacements"].drop(columns="km")
        results = spareflow.run(
            {"records": records, "parts": part, "forecast": {"periods": 1, "paths": 2000}}
        )
        assert len(select(results["drift"], source="usage")["meter"]) == bool(spread)
        row = select(results["usage"])
        widths.append(np.log(row["upper"] / row["lower"])[0] / 3.92)
    # Twelve years give a deviation to within a fifth of itself.
    assert widths == [pytest.approx(0.2 / np.sqrt(30), rel=0.3), pytest.approx(0.15, rel=0.6)]


def test_each_plausible_law_has_its_demand_and_together_they_are_the_forecast():
    results = spareflow.run(CONFIGS / "demo.yaml")
    laws, total = select(results["law_demand"]), select(results["demand"], period=10)
    assert {"competing", "mixture"} <= {*laws["family"]}
    error = total["cum_sd"] / np.sqrt(4096) + (1 - laws["weight"].sum()) * total["cum_sd"]
    assert abs(np.average(laws["cum_mean"], weights=laws["weight"]) - total["cum_mean"]) < 4 * error
    assert any(
        "comes from failures past the oldest age on record" in each for each in results.manifest["warnings"]
    )


@pytest.mark.parametrize("years", [1, 2])
def test_the_share_of_demand_from_unseen_ages(years):
    """At a low constant rate, with ages spread evenly up to the oldest, it is the run over twice that age."""
    life = Life(Weibull(1, 1e6), stacks.repeated(Weibull(1, 1e6), 100))
    part = Part("pump", "km", life, life, Units(np.arange(1000), np.linspace(0, 400, 1000)))
    model = Model(vehicles.hosts(1000, 0), 1000, usage.from_rows(["km"], [[100]]), (part,), years, 0)
    assert unseen_share(model, part, 400, 1000 * 100 * years / 1e6) == pytest.approx(years / 8, rel=0.01)
