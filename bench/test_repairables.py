"""Repairable systems through their public calls: against NumPy, other libraries and longer histories."""

from functools import partial

import numpy as np
import pytest

import spareflow
from bench.timing import best_times
from spareflow import BrownProschan, read_events
from spareflow.benchmark.repairables import (
    STANDARD_PARAMETERS,
    as_columns,
    brown_proschan_baseline,
    standard_systems,
)

MODEL = BrownProschan(*STANDARD_PARAMETERS)


@pytest.mark.parametrize(("count", "services", "target"), [(1000, 40, 10), (1, 3000, None)])
def test_likelihood(speedup, count, services, target):
    systems = standard_systems(count, services)
    ours = partial(MODEL.loglik, read_events(as_columns(systems)))
    baseline = partial(brown_proschan_baseline(systems), *STANDARD_PARAMETERS)
    assert ours() == pytest.approx(baseline(), rel=1e-12)
    speedup(
        f"Brown–Proschan likelihood, {count:,} × {services:,} services", ours, baseline, target, repeats=5
    )


@pytest.mark.parametrize(("count", "services"), [(1000, 40), (1, 1000)])
def test_ten_times_the_events(figure, count, services):
    events = [
        read_events(as_columns(standard_systems(count, length))) for length in (services, 10 * services)
    ]
    short, long = best_times(*(partial(MODEL.loglik, each) for each in events), repeats=15)
    name = f"Brown–Proschan likelihood, time for ten times the services of {count:,} × {services:,}"
    figure(name, long / short, at_most=15)


def test_fit(figure):
    events = read_events(as_columns(standard_systems()))
    [seconds] = best_times(lambda: BrownProschan.fit(events).intervals, repeats=1)
    figure("Brown–Proschan fit with intervals, 1,000 × 40 services", seconds, unit="s")


KIJIMA = pytest.mark.parametrize(("model", "numeral"), [("kijima1", "i"), ("kijima2", "ii")])


def kijima_columns(model, systems, failures=10):
    """Return simulated histories with shape 2.5, scale 1,000 and q = 0.4, each ended by its last failure."""
    rng, (age, now), times = np.random.default_rng(0), np.zeros((2, systems)), []
    for _ in range(failures):
        run = 1000 * ((age / 1000) ** 2.5 + rng.standard_exponential(systems)) ** 0.4 - age
        age, now = (age if model == "kijima1" else 0.4 * age) + 0.4 * run, now + run
        times.append(now)
    return {
        "system": np.arange(systems).repeat(failures + 1),
        "time": np.transpose([*times, now]).ravel(),
        "event": np.tile(["failure"] * failures + ["end"], systems),
    }


@pytest.mark.filterwarnings("ignore")
@KIJIMA
@pytest.mark.parametrize("systems", [10, 100, 1000, 10_000])
def test_virtual_age_against_surpyval(speedup, figure, model, numeral, systems):
    """Both fits leave their intervals for later. Ours are profile intervals, and SurPyval's are Wald's."""
    recurrent, columns = pytest.importorskip("surpyval.recurrent"), kijima_columns(model, systems)
    time, system = (columns[name][columns["event"] == "failure"] for name in ("time", "system"))
    ours = partial(BrownProschan.fit, read_events(columns), model=model)
    theirs = partial(recurrent.GeneralizedRenewal.fit, time, system, kijima=numeral)
    mine, other = ours(), theirs()
    assert mine.loglik >= other.log_likelihood - 1e-6
    if other.q <= 1:
        assert [mine.model.scale, mine.model.shape, mine.model.q] == pytest.approx(
            [*other.model.params, other.q], rel=2e-3
        )
    name = f"{model} fit of {len(time):,} failures, against SurPyval"
    speedup(name, ours, theirs, 25, repeats=2)
    whole, printed = best_times(
        lambda: BrownProschan.fit(columns, model=model).intervals, lambda: repr(theirs()), repeats=1
    )
    figure(f"{name}: from a table to intervals, against its printed fit", printed / whole, at_least=25)


@pytest.mark.filterwarnings("ignore")
def test_other_libraries_agree_on_the_power_law_the_mean_and_the_trend():
    recurrent, lifetimes = map(pytest.importorskip, ("surpyval.recurrent", "relife.lifetime_models"))
    from surpyval.recurrent.tests import laplace, mil_hdbk_189c

    rng = np.random.default_rng(0)
    start, end = rng.uniform(0, 500, 60), rng.uniform(3000, 4000, 60)
    hazards = zip((start / 1000) ** 1.6, (end / 1000) ** 1.6, strict=True)
    times = [1000 * np.sort(rng.uniform(a, b, rng.poisson(b - a))) ** (1 / 1.6) for a, b in hazards]
    columns = as_columns([(np.empty(0), *each) for each in zip(times, start, end, strict=True)])
    results = spareflow.run({"repairables": {"x": {"events": columns, "model": "power_law"}}})
    [fit], time = results["repairable_fits"].to_pylist(), np.concatenate(times)
    system, everyone = np.arange(60).repeat(list(map(len, times))), np.arange(60)

    # ReLife 3.0 cannot fit its Poisson process without covariates, so it gets the runs as truncated lives.
    entry = np.concatenate([np.append(first, each) for first, each in zip(start, times, strict=True)])
    stop = np.concatenate([np.append(each, last) for each, last in zip(times, end, strict=True)])
    other = lifetimes.Weibull().fit(stop / 1000, event=~np.isin(stop, end), entry=entry / 1000)
    assert [fit["shape"], 1000 / fit["scale"]] == pytest.approx(other.get_params(), rel=1e-3)
    rows = np.r_[time, end], np.r_[system, everyone], np.r_[0 * system, np.ones(60, int)]
    other = recurrent.CrowAMSAA.fit(*rows, tl=start[rows[1]])
    assert [fit["scale"], fit["shape"]] == pytest.approx(other.params, rel=1e-3)

    other, mean = recurrent.NonParametricCounting.fit(*rows, tl=start[rows[1]]), results["mean_cumulative"]
    ages = mean["time"].to_numpy()
    np.testing.assert_allclose(mean["mean"], other.mcf(ages))
    spans = {"T": end, "tl": start}
    expected = [test(time, system, **spans).statistic for test in (laplace, mil_hdbk_189c)]
    assert results["trend_tests"]["statistic"].to_pylist() == pytest.approx(expected)


@KIJIMA
@pytest.mark.parametrize("failures", [10, 10_000])
def test_virtual_age_to_a_million_rows(figure, model, numeral, failures):
    tables = [kijima_columns(model, rows // failures, failures) for rows in (10**5, 10**6)]
    calls = (lambda each=each: BrownProschan.fit(each, model=model).intervals for each in tables)
    short, long = best_times(*calls, repeats=1)
    name = f"{model} fit of a million failures, {failures:,} a system ({long:.2f} s), over that of 100,000"
    figure(name, long / short, at_most=12)
