import numpy as np
import pytest
from scipy import stats

import spareflow
from spareflow import SpareflowWarning, read_events
from spareflow.benchmark.repairables import as_columns
from spareflow.cli.summary import summarise
from spareflow.cli.terminal import show
from spareflow.data.events import Events, Times
from spareflow.repairables import trends
from spareflow.repairables.virtual_age import VirtualAge
from spareflow.report import doubts
from tests.maintenance import virtual
from tests.scenarios import CONFIGS, select

NONE = np.empty(0)


def poisson_fleet(rng, count, spread):
    """Return systems watched over spans of their own, with rates of mean 1 and this variance."""
    start, end = rng.uniform(0, 2, count) * (np.arange(count) % 2), rng.uniform(6, 10, count)
    system = np.repeat(np.arange(count), rng.poisson(rng.gamma(1 / spread, spread, count) * (end - start)))
    time = rng.uniform(start[system], end[system])
    failures = Times(system, time[np.lexsort((time, system))])
    return Events(tuple(map(str, range(count))), start, end, Times(system[:0], time[:0]), failures)


def test_the_mean_cumulative_function_equals_its_definition():
    events = poisson_fleet(np.random.default_rng(0), 90, 0.5)
    found, times = trends.mean_cumulative(events), np.sort(events.failures.time)
    watched = (events.start[:, None] < times) & (times <= events.end[:, None])
    failed = np.zeros(watched.shape)
    failed[events.failures.system, times.searchsorted(events.failures.time)] = 1
    steps = failed.sum(0) / watched.sum(0)
    variance = ((watched * (failed - steps) / watched.sum(0)).cumsum(1) ** 2).sum(0)
    rows = times.searchsorted(found.time, "right") - 1
    assert len(rows) < len(times)
    np.testing.assert_allclose(found.mean, steps.cumsum()[rows])
    np.testing.assert_allclose(found.error[found.time < 8] ** 2, variance[rows][found.time < 8])
    assert found.time[-1] == events.end.max()


@pytest.mark.parametrize(("count", "spread"), [(1, 1e-9), (6, 1e-9), (40, 0.5)])
def test_the_band_covers_and_the_tests_keep_their_level(count, spread):
    rng, held, rejected = np.random.default_rng(1), [], []
    for _ in range(200):
        if not len((events := poisson_fleet(rng, count, spread)).failures):
            continue
        found = trends.mean_cumulative(events)
        row = found.time.searchsorted(5.0, "right") - 1
        held.append(row >= 0 and found.lower[row] < 5 < found.upper[row])
        rejected.append([each.p_value < 0.05 for each in trends.trend_tests(events)])
    assert np.mean(held) > 0.9
    assert np.mean(rejected, axis=0) == pytest.approx([0.05, 0.05], abs=3 * (0.05 * 0.95 / 200) ** 0.5)


def test_the_trend_tests_by_hand():
    times = np.array([30.0, 55, 70, 82, 91, 97])
    for failures in (times, np.append(times, 100.0)):  # a failure that ends the record does not count
        laplace, handbook = trends.trend_tests(read_events(as_columns([(NONE, failures, 0.0, 100.0)])))
        assert laplace.statistic == pytest.approx((times.mean() - 50) / (100 / 72**0.5))
        assert handbook.statistic == pytest.approx(2 * np.log(100 / times).sum())
        assert handbook.p_value == pytest.approx(2 * stats.chi2.cdf(handbook.statistic, 12))
    assert not trends.trend_tests(read_events(as_columns([(NONE, times[:1], 0.0, 30.0)])))


def test_a_run_compares_the_models_and_plans_by_the_chosen_one(capsys):
    events = as_columns(virtual.histories(0, VirtualAge("kijima1", 3, 1500, 0.0, 0.7), 12, 2))
    plan = {"horizon": 4000, "paths": 400, "failure_cost": 3, "preventive_cost": 1}
    groups = {
        "right": {"events": events, "model": "kijima1", "plan": plan},
        "sure": {"events": events, "model": "kijima1", "compare": False}
        | {"plan": plan | {"parameter_uncertainty": False}},
    }
    results = spareflow.run({"repairables": groups})
    rows, fit = select(results["repairable_comparison"]), select(results["repairable_fits"], name="right")
    assert (rows["model"][0], rows["selected"].tolist()) == ("kijima1", [True] + [False] * 5)
    assert (rows["q"][0], rows["loglik"][0]) == (fit["q"][0], fit["loglik"][0])
    np.testing.assert_allclose(rows["aic"], 2 * (rows["parameters"] - rows["loglik"]))
    cases = select(results["repairable_models"], name="right", model="minimal_repairs")
    assert cases["q"].tolist() == [1]
    assert cases["loglik"][0] < fit["loglik"][0]
    spreads = [select(results["repairable_demand"], name=name)["cum_sd"][-1] for name in groups]
    assert spreads[0] > 1.15 * spreads[1]
    assert set(results["trend_tests"]["trend"].to_pylist()) == {"increasing"}
    show(summarise(results))
    assert "Kijima I (used)" in " ".join(capsys.readouterr().out.split())
    assert {"mean_cumulative/right", "service_interval/right"} <= set(spareflow.figures(results))
    with pytest.warns(SpareflowWarning) as caught:
        spareflow.run({"repairables": {"x": {"events": events, "model": "power_law", "plan": plan}}})
    text = " ".join(str(each.message) for each in caught)
    assert all(words in text for words in ("set `model: kijima1`", "none pays"))


def test_late_records_are_marked_in_the_comparison_and_in_the_mean_cumulative_chart(capsys):
    results = spareflow.run({"repairables": {"edf": {"events": CONFIGS / "data" / "edf_units.csv"}}})
    notes = {row["model"]: row["note"] for row in results["repairable_comparison"].to_pylist()}
    assert {model for model, note in notes.items() if "no repair" in (note or "")} == {
        "kijima1",
        "brown_proschan_imperfect",
    }
    assert (notes["power_law"], notes["kijima2"]) == ("its shape is at a limit", None)
    show(summarise(results))
    assert "assumes" in capsys.readouterr().out
    assert spareflow.figures(results)["mean_cumulative/edf"].axes[0].lines[0].get_xdata()[0] == 7670


def test_a_wrong_model_leads_the_report_s_warnings():
    far = "Repairables 'x': Another model fits far better, by 18 in AIC. To use it, set `model: kijima1`."
    assert doubts.ranked(["The intervals may be too narrow.", far])[0] == doubts.Doubt(0, [far])
