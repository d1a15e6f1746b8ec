"""The fleet forecast and the restoration draw, through the public calls."""

import numpy as np
import pytest

import spareflow
from bench.timing import best_times, peak_megabytes
from spareflow.benchmark.fleet import (
    LAWS,
    numpy_fleet_demand,
    numpy_restore,
    standard_scenario,
    standard_usage_pool,
)
from tests.forecast.convolution import check_law
from tests.laws import references

RNG = np.random.default_rng(1)
RARE = LAWS["rare failures"]


def running(settings, threads=1):
    return lambda: spareflow.run(settings, threads=threads)


@pytest.mark.parametrize(("threads", "target"), [(1, 6), (2, 11)])
@pytest.mark.parametrize("workload", LAWS)
def test_standard_fleet(speedup, workload, threads, target):
    pool, settings = standard_usage_pool(), standard_scenario(*LAWS[workload], paths=10_000)

    def baseline():
        return numpy_fleet_demand(RNG, pool, *LAWS[workload], paths=10_000).sum(axis=1)

    demand, totals = running(settings)()["demand"].to_pylist()[-1], baseline()
    assert abs(demand["cum_mean"] - totals.mean()) < 4 * 2**0.5 * demand["cum_mean_error"]
    name = f"Fleet, {workload}, {threads} thread(s)"
    speedup(name, running(settings, threads), baseline, at_least=target, repeats=5)


def test_restoration(speedup):
    ages, law = 200 * RNG.random(1 << 20), spareflow.Weibull(2.5, 200)
    ours, baseline = lambda: law.sample(len(ages), age=ages), lambda: numpy_restore(RNG, ages, 2.5, 200.0)
    assert abs(ours().mean() - baseline().mean()) < 4 * ours().std() * (2 / len(ages)) ** 0.5
    speedup("Weibull.sample with ages", ours, baseline, at_least=4, repeats=25)


@pytest.mark.parametrize("grown", ["paths", "vehicles", "periods"])
@pytest.mark.parametrize("workload", LAWS)
def test_time_is_linear(figure, workload, grown):
    sizes = {"paths": 4000, "vehicles": 500, "periods": 20}
    calls = (
        running(standard_scenario(*LAWS[workload], **sizes | {grown: n * sizes[grown]})) for n in (1, 10)
    )
    small, large = best_times(*calls, repeats=3)
    figure(f"Time for ten times the {grown}, {workload}", large / small, at_most=11)


@pytest.mark.parametrize("paths", [10**6, 10**7])
def test_memory_does_not_grow_with_paths(figure, paths):
    code = "import spareflow; from spareflow.benchmark.fleet import standard_scenario as s; "
    peak = peak_megabytes(code + f"spareflow.run(s(*{RARE}, paths={paths}))")
    figure(f"Peak memory, standard fleet, {paths:,} paths", peak, "MB", at_most=500)


@pytest.mark.parametrize("ages", [[0, 0], [30, 150, 320]], ids=["new", "aged"])
@pytest.mark.parametrize("name", references.LAWS)
def test_exact_distribution_on_a_hundred_million_paths(name, ages):
    check_law(name, ages, paths=10**8)
