import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spareflow
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.fleet import scores
from tests.decisions.fleets import backtested, records
from tests.drift.fleets import Truth, fleet, scenario
from tests.scenarios import select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

FORECAST = ["mean", "lower", "upper", "constant_rate_mean"]


@pytest.mark.parametrize("observed", [0, 3, 4, 30])
def test_crps_is_the_sum_that_defines_it(observed):
    counts, chances, k = np.array([2, 3, 7]), np.array([0.2, 0.5, 0.3]), np.arange(100)
    below = (counts <= k[:, None]) @ chances
    assert scores.crps(counts, chances, observed) == pytest.approx(((below - (k >= observed)) ** 2).sum())
    poisson = ((stats.poisson.cdf(k, 6.5) - (k >= observed)) ** 2).sum()
    assert scores.crps(*scores.poisson(6.5), observed) == pytest.approx(poisson)


def test_what_is_observed_and_the_constant_rate():
    tables = records({"a": 60_000})
    rows = select(spareflow.run(backtested(tables, ["2015-12-31"], periods=3))["backtest"])
    years = tables["replacements"]["date"].dt.year
    assert rows["observed"].tolist() == [(years == year).sum() for year in (2016, 2017, 2018)]
    km = tables["usage"].groupby(tables["usage"]["date"].dt.year)["km"].sum()
    assert rows["constant_rate_mean"] == pytest.approx(
        (years <= 2015).sum() / km[2015] * (km[2015] - km[2012]) / 3
    )


@pytest.mark.parametrize("fit", [{}, {"by": "model"}], ids=["pooled", "grouped"])
def test_later_records_cannot_change_an_earlier_forecast(fit):
    tables, cutoff = records({"a": 60_000, "b": 90_000}), "2015-12-31"
    changed = {name: table.copy() for name, table in tables.items()}
    for name in ("usage", "replacements"):
        changed[name].loc[changed[name]["date"] > cutoff, "km"] *= 3
    changed["replacements"] = changed["replacements"].query("date <= @cutoff or index % 2 == 0")
    newcomer = pd.DataFrame(
        {"vehicle": ["0"], "in_service": [pd.Timestamp("2021-12-01")], "model": "c", "depot": "east"}
    )
    changed["vehicles"] = pd.concat([newcomer, changed["vehicles"]])
    first, second = (
        spareflow.run(backtested(each, [cutoff], 2, **fit))["backtest"] for each in (tables, changed)
    )
    assert first.select(FORECAST).equals(second.select(FORECAST))
    assert not first["observed"].equals(second["observed"])


def test_intervals_hold_and_wear_beats_the_constant_rate():
    """Counts are whole, so a 95% interval holds a little more often than that: up to about 97% here."""
    cutoffs = [f"{year}-12-31" for year in (2013, 2015, 2017, 2019)]
    fleets = [
        backtested(records({"a": 110_000}, 120, seed=seed), cutoffs, drift="none")
        | {"name": seed, "seed": seed}
        for seed in range(40)
    ]
    rows = select(spareflow.run(fleets)["backtest"])
    held = (rows["lower"] <= rows["observed"]) & (rows["observed"] <= rows["upper"])
    assert held.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))
    # Nor are the intervals too wide: the errors are as large as they imply.
    errors = (rows["observed"] - rows["mean"]) / ((rows["upper"] - rows["lower"]) / 3.92)
    assert abs(errors.std() - 1) < 3 / np.sqrt(2 * len(held))
    gains = rows["constant_rate_crps"] - rows["crps"]
    assert gains.mean() > 3 * stats.sem(gains)


def test_preventive_replacement_counts_only_where_it_was_practised():
    tables = records({"a": 60_000})

    def backtest(**part):
        settings = backtested(tables, ["2015-12-31"], periods=3)
        settings["parts"]["engine"] |= part
        return spareflow.run(settings)["backtest"]

    unplanned = backtest()
    assert backtest(replace_at=20_000, replacement={"family": "exponential", "scale": 5000}).equals(unplanned)
    tables["replacements"]["reason"] = np.where(tables["replacements"].index % 2, "preventive", "failure")
    assert backtest(replace_at=55_000)["observed"].equals(unplanned["observed"])
    assert backtest()["observed"].equals(unplanned["observed"])
    assert select(backtest(preventive="none"))["observed"].sum() < select(unplanned)["observed"].sum()


def test_a_part_with_no_failures_yet_costs_only_its_own_backtest():
    tables = records({"a": 60_000})
    late = tables["replacements"].query("date > '2020'").drop_duplicates("vehicle").assign(part="pump")
    tables["replacements"] = pd.concat([tables["replacements"], late])
    settings = backtested(tables, ["2015-12-31"])
    settings["parts"]["pump"] = settings["parts"]["engine"]
    results = spareflow.run(settings)
    assert (results["backtest"]["part"].to_pylist(), len(results["demand"])) == (["engine"], 2)
    assert "leaves out 'pump'" in " ".join(results.manifest["warnings"])
    del settings["parts"]["engine"]
    results = spareflow.run(settings)
    assert (len(results["backtest"]), len(results["demand"])) == (0, 1)


def test_a_part_with_no_failures_yet_does_not_cost_those_that_borrow_theirs():
    tables = records({"a": 60_000})
    late = tables["replacements"].query("date > '2020'").drop_duplicates("vehicle").assign(part="pump")
    tables["replacements"] = pd.concat([tables["replacements"], late])
    settings = backtested(tables, ["2015-12-31"])
    like = {
        name: {"lifetime": {"like": [other]}} for name, other in (("b", "a"), ("a", "engine"), ("c", "pump"))
    }
    settings["parts"] |= like | {"pump": settings["parts"]["engine"]}
    results = spareflow.run(settings)
    assert results["backtest"]["part"].to_pylist() == ["engine", "b", "a"]
    assert "leaves out 'c'" in " ".join(results.manifest["warnings"])


def test_totals_and_the_recent_count():
    tables = records({"a": 60_000})
    rows = select(spareflow.run(backtested(tables, ["2015-12-31"], periods=3))["backtest"])
    assert rows["cum_observed"].tolist() == rows["observed"].cumsum().tolist()
    assert rows["cum_mean"] == pytest.approx(rows["mean"].cumsum())
    last, k = (tables["replacements"]["date"].dt.year == 2015).sum(), np.arange(1000)[:, np.newaxis]
    for prefix, ahead in (("", 1), ("cum_", np.arange(1, 4))):
        below = stats.nbinom.cdf(k, last + 0.5, 1 / (1 + ahead))
        expected = ((below - (k >= rows[prefix + "observed"])) ** 2).sum(axis=0)
        assert rows[prefix + "recent_crps"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("periods", "period", "cutoffs"),
    [
        (1, "year", [f"{year}-12-31" for year in range(2013, 2021)]),
        (8, "year", ["2011-12-31", "2012-12-31", "2013-12-31"]),
        (2, "quarter", [f"{year}-{day}" for year in range(2017, 2022) for day in ("06-30", "12-31")][1:-1]),
        (1, "week", [str(np.datetime64("2021-12-31") - 7 * back) for back in range(8, 0, -1)]),
        (11, "year", []),
    ],
)
def test_cutoffs_are_chosen_when_none_is_given(periods, period, cutoffs, capsys):
    tables = records({"a": 60_000})
    assert sorted(tables["replacements"]["date"])[2].year == 2011
    settings = backtested(tables, None, periods)
    settings["forecast"]["period"] = period
    results = spareflow.run(settings)
    assert sorted(set(map(str, results["backtest"]["cutoff"].to_pylist()))) == cutoffs
    assert any("too short for a backtest" in each for each in results.manifest["warnings"]) == (not cutoffs)
    show(summarise(results))
    assert ("too few cutoffs to tell" in capsys.readouterr().out) == (len(cutoffs) == 3)


def test_ranges_that_seldom_held_are_a_warning():
    swinging, _ = fleet(Truth(((1.5, 2.0),), swings=0.6), 0, years=12)
    for drift in ("none", "auto"):
        results = spareflow.run(scenario(swinging, family="weibull", drift=drift) | {"backtest": {}})
        assert any("95% range held only" in each for each in results.manifest["warnings"]) == (
            drift == "none"
        )


def test_an_unlisted_part_whose_later_records_are_unusable_is_passed_over():
    tables = records({"a": 60_000})
    pumps = tables["replacements"].assign(part="pump")
    tables["replacements"] = pd.concat([tables["replacements"], pumps, pumps.nlargest(1, "date")])
    settings = backtested(tables, ["2015-12-31"])
    settings["parts"] = {"*": settings["parts"]["engine"]}
    assert spareflow.run(settings)["backtest"]["part"].to_pylist() == ["engine"]


def test_cutoffs_that_cannot_be_scored():
    tables = records({"a": 60_000})
    for cutoff in ("2021-06-30", "2001-12-31"):
        with pytest.raises(
            spareflow.InputError, match=r"backtest.cutoffs\[1\]: the records run from 2009-12-31"
        ):
            spareflow.run(backtested(tables, [cutoff]))
    results = spareflow.run(backtested(tables, ["2010-01-31", "2019-12-31"], periods=3))
    assert select(results["backtest"])["period"].tolist() == [1, 2]
    warnings = " ".join(results.manifest["warnings"])
    assert "from 2010-01-31 is left out" in warnings
    assert "scored only to 2021-12-31" in warnings


def test_the_buses_lose_to_a_constant_rate_until_they_are_grouped(reference_data, capsys):
    files = {
        name: reference_data / f"fleet/madison_bus/{name}.csv"
        for name in ("vehicles", "usage", "replacements")
    }
    settings = backtested(files, [f"{year}-12-31" for year in range(1977, 1984)], drift="none", method="mle")
    settings["fleet"] = {"usage": {"history": {"window": 1}}}
    settings["forecast"]["paths"] = 20_000
    settings["variants"] = {"pooled": {}, "grouped": {"parts.engine.lifetime.by": "model"}}
    results = spareflow.run(settings)
    pooled, grouped = (
        select(results["backtest"], scenario=f"scenario/{name}") for name in settings["variants"]
    )
    assert pooled["observed"].tolist() == [10, 8, 8, 9, 17, 13, 22]
    assert pooled["mean"] == pytest.approx([12, 20, 19, 17, 18, 19, 18], abs=1)
    assert pooled["crps"].mean() == pytest.approx(4.6, abs=0.2)
    assert pooled["constant_rate_crps"].mean() == pytest.approx(3.3, abs=0.05)
    assert grouped["crps"].mean() < 0.8 * pooled["crps"].mean()
    show(summarise(results))
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "the recent count did better" in line]
    assert line.startswith("pooled")
