import json
import pickle

import numpy as np
import pytest

import spareflow
from spareflow import InputError, Mixture, SpareflowWarning, Weibull
from tests.scenarios import CONFIGS, assert_same_tables, scenario, select, spareflow_command

LAW = Mixture([0.3, 0.7], [4, 5], [600, 2500])
quietly = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")


def table(size=400, limit=np.inf, law=LAW):
    lives = law.sample(size)
    return {"time": np.minimum(lives, limit), "failed": lives < limit}


def test_the_fit():
    data = table()
    fit = pickle.loads(pickle.dumps(spareflow.fit(data, family="kernel")))
    assert (fit.family, fit.method, list(fit.parameters)) == ("kernel", "sheather_jones", ["bandwidth"])
    assert fit.loglik == pytest.approx(np.log(fit.law.pdf(data["time"])).sum())
    lower, upper = fit.bounds([1200])
    share = fit.law.sf(1200)
    assert upper - lower == pytest.approx(2 * 1.96 * (share * (1 - share) / 400) ** 0.5, rel=0.15)
    low, high = fit.intervals()["mtbf"]
    assert low < fit.mtbf < high
    assert (len(fit.draws), fit.comparison["selected"].to_pylist()) == (500, [True])
    given = spareflow.fit(data, "kernel", bandwidth=90, boundary="reflection", kernel="biweight")
    assert (given.method, given.parameters) == ("given", {"bandwidth": 90})


def test_the_order_of_the_rows_changes_nothing():
    data = table()
    fits = [spareflow.fit({name: x[::way] for name, x in data.items()}, "kernel") for way in (1, -1)]
    np.testing.assert_array_equal(*(fit.bounds([500, 2000]) for fit in fits))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table(9), {}, "at least 10 failures, and the data have 9"),
        (table(limit=1), {}, "the data have 0"),
        ({"time": [1, 2, 3], "failed": [1, 1, 1], "count": [9, 9, 9]}, {}, "5 different ages"),
        (table(), {"bandwidth": "sheather"}, "Did you mean 'sheather_jones'"),
        (table(), {"bandwidth": 0}, "above zero"),
        (table(), {"bandwidth": 200}, "units of ln age"),
        (table(2000), {"bandwidth": 1e-7}, "row of spikes"),
        (table(), {"boundary": "gamma", "kernel": "laplace"}, "its own kernel"),
        (table(), {"method": "mle"}, "method"),
        (table(), {"family": "weibull", "boundary": "log"}, "family kernel"),
    ],
)
def test_refusals(data, options, message):
    options = {"family": "kernel", **options}
    with pytest.raises(InputError, match=message):
        spareflow.fit(data, **options)
    with pytest.raises(InputError, match=message):
        spareflow.run(scenario({"fit": data, **options}))


@quietly
@pytest.mark.parametrize("uncertain", [False, True])
def test_a_forecast_of_aged_parts_follows_the_law(uncertain):
    data, ages, paths = table(limit=2400), np.array([0.0, 500, 1500, 2000, 2700]), 200_000
    settings = scenario(
        {"fit": data, "family": "kernel"},
        part={"installed": ages, "replacement": {"family": "exponential", "scale": 1e12}},
        fleet={"deliveries": [], "usage": {"constant": {"km": 200}}},
        forecast={"periods": 3, "paths": paths, "parameter_uncertainty": uncertain},
    )
    demand, fit = select(spareflow.run(settings)["demand"]), spareflow.fit(data, "kernel")
    law = fit._stack if uncertain else fit.law
    expected = [(1 - law.sf(ages + km) / law.sf(ages)).sum(axis=-1).mean() for km in (200, 400, 600)]
    assert (abs(demand["cum_mean"] - expected) < 4 * demand["cum_mean_error"]).all()


def test_a_policy_on_a_kernel_law():
    policy = {"lifetime": {"fit": table(2000), "family": "kernel"}, "failure_cost": 4, "preventive_cost": 1}
    results = spareflow.run({"policies": {"p": policy}}, threads=1)
    assert_same_tables(results, spareflow.run({"policies": {"p": policy}}, threads=2))
    (row,) = results["policies"].to_pylist()
    ages = np.linspace(0, row["interval"], 10_000)
    true_rate = (4 - 3 * LAW.sf(ages[-1])) / np.trapezoid(LAW.sf(ages), ages)
    assert row["cost_rate_lower"] < true_rate < row["cost_rate_upper"]
    assert row["interval_lower"] < row["interval"] < row["interval_upper"]
    curve = select(results["kernel_laws"], part="p", role="policy")
    assert np.trapezoid(curve["density"], curve["age"]) == pytest.approx(0.999, abs=2e-3)
    assert results["parameters"].select(["parameter", "lower"]).to_pylist() == [
        {"parameter": "bandwidth", "lower": None}
    ]


def test_results_that_rest_on_the_tail_say_so():
    with pytest.warns(SpareflowWarning, match="outlive the last failure"):
        spareflow.fit(table(limit=2000), "kernel")
    life = {"fit": table(law=Weibull(3, 1000)), "family": "kernel"}
    policy = {"lifetime": life, "failure_cost": 4, "preventive_cost": 1, "postpone_to": 2300}
    censored = {"fit": table(limit=3000), "family": "kernel"}
    for settings in (
        scenario(life, part={"installed": [2300]}),
        {"policies": {"p": policy}},
        scenario(censored),
    ):
        with pytest.warns(SpareflowWarning, match="rest on the kernel law's fitted Weibull tail"):
            spareflow.run(settings)
    assert not spareflow.run(scenario(life)).manifest["warnings"]


@quietly
def test_a_kernel_law_from_the_records_with_its_meter_chosen():
    folder = CONFIGS / "data" / "simulated_fleet"
    results = spareflow.run(
        {
            "records": {name: folder / f"{name}.csv" for name in ("vehicles", "usage", "replacements")},
            "parts": {"gearbox": {"meter": "auto", "lifetime": {"fit": "records", "family": "kernel"}}},
            "policies": {"p": {"lifetime": {"part": "gearbox"}, "failure_cost": 5, "preventive_cost": 1}},
        }
    )
    assert results["fits"]["family"].to_pylist() == ["kernel"]
    assert results["policies"].select(["decision", "meter"]).to_pylist() == [
        {"decision": "replace", "meter": "km"}
    ]


def test_the_command(tmp_path):
    options = ["--family", "kernel", "--bandwidth", "900", "--boundary", "none", "--kernel", "biweight"]
    done = spareflow_command(
        "fit", CONFIGS / "data/throttles.csv", *options, "--json", "--plot", tmp_path / "a.png"
    )
    facts = json.loads(done.stdout)
    assert (facts["family"], facts["parameters"], facts["failures"]) == ("kernel", {"bandwidth": 900}, 25)
    assert (tmp_path / "a.png").stat().st_size > 10_000
