"""The fleet forecast and the restoration draw, through the public calls."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import spareflow
from bench.realistic import realistic
from bench.timing import best_times, peak_megabytes
from spareflow.benchmark.catalogue import catalogue_scenario, numpy_catalogue_demand, standard_catalogue
from spareflow.benchmark.fleet import (
    LAWS,
    VEHICLES,
    numpy_fleet_demand,
    numpy_restore,
    standard_scenario,
    standard_usage_pool,
)
from spareflow.fleet import usage
from spareflow.fleet.simulation import simulate
from spareflow.studies import forecast
from tests.forecast import extremes
from tests.forecast.convolution import check_law
from tests.laws import references
from tests.scenarios import select

RNG = np.random.default_rng(1)
RARE = LAWS["rare failures"]


def running(settings, threads=1):
    return lambda: spareflow.run(settings, threads=threads)


def altered(settings, change, monkeypatch):
    """Return a run whose model is changed on its way to the kernel, once for all the calls."""
    models, make_plan = [], forecast.make_plan

    def planned(model):
        models[:] = models or [change(model)]
        return make_plan(models[0])

    def run():
        with monkeypatch.context() as patch:
            patch.setattr(forecast, "make_plan", planned)
            return spareflow.run(settings, threads=1)

    return run


@pytest.mark.parametrize(("threads", "target"), [(1, 8), (2, 14)])
@pytest.mark.parametrize("workload", LAWS)
def test_standard_fleet(speedup, workload, threads, target):
    pool, settings = standard_usage_pool(), standard_scenario(*LAWS[workload])

    def baseline():
        return numpy_fleet_demand(RNG, pool, *LAWS[workload]).sum(axis=1)

    demand, totals = running(settings)()["demand"].to_pylist()[-1], baseline()
    assert abs(demand["cum_mean"] - totals.mean()) < 4 * 2**0.5 * demand["cum_mean_error"]
    name = f"Fleet, {workload}, {threads} thread(s)"
    speedup(name, running(settings, threads), baseline, at_least=target, repeats=5)


@pytest.mark.parametrize("rows", [3, 16])
def test_a_few_rows_of_usage_for_each_vehicle(figure, monkeypatch, rows):
    def own_rows(model):
        pool = RNG.choice(standard_usage_pool(), (VEHICLES, rows))
        pool *= standard_usage_pool().mean() / pool.mean(axis=1, keepdims=True)
        by_vehicle, _ = usage.by_vehicle(["hours"], pool.reshape(-1, 1), np.arange(VEHICLES).repeat(rows))
        return replace(
            model, usage=by_vehicle, vehicles=replace(model.vehicles, pool=1 + np.arange(VEHICLES))
        )

    settings = standard_scenario(*RARE)
    standard, own = best_times(running(settings), altered(settings, own_rows, monkeypatch))
    figure(
        f"Time with {rows} rows of usage a vehicle, over the standard, rare failures",
        own / standard,
        at_most=0.65,
    )


def test_the_catalogue(speedup):
    pool, laws, ours = standard_usage_pool(), standard_catalogue(), running(catalogue_scenario())

    def baseline():
        return numpy_catalogue_demand(RNG, pool, *laws).sum(axis=2)

    demand = select(ours()["demand"], period=20)
    assert (abs(demand["cum_mean"] - baseline().mean(axis=1)) < 4.5 * 2**0.5 * demand["cum_mean_error"]).all()
    speedup("Catalogue of 100 parts", ours, baseline, at_least=8, repeats=3)


def test_the_catalogue_as_records_give_it(figure, monkeypatch):
    settings, cases = catalogue_scenario(), ["aged", "averaged", "drift", "aged, averaged, drift"]
    calls = [altered(settings, partial(realistic, features=case), monkeypatch) for case in cases]
    plain, *times = best_times(running(settings), *calls, repeats=2)
    for case, seconds in zip(cases, times, strict=True):
        figure(f"Time of the catalogue with: {case}, over the plain one", seconds / plain, at_most=2)


def test_cost_follows_failures(figure):
    hazards, parts = (0.001, 0.03, 0.3, 3), [f"part {number}" for number in range(50)]
    laws = (
        {"lifetime": {"family": "weibull", "shape": 2, "scale": 1920 / hazard**0.5}} for hazard in hazards
    )
    calls = (running(standard_scenario(*RARE, 4000) | {"parts": dict.fromkeys(parts, law)}) for law in laws)
    for hazard, seconds in zip(hazards, best_times(*calls, repeats=2), strict=True):
        figure(
            f"A position with a hazard of {hazard} over the horizon",
            1e9 * seconds / (50 * 4000 * VEHICLES),
            "ns",
        )


def test_restoration(speedup):
    ages, law = 200 * RNG.random(1 << 20), spareflow.Weibull(2.5, 200)
    ours, baseline = lambda: law.sample(len(ages), age=ages), lambda: numpy_restore(RNG, ages, 2.5, 200.0)
    assert abs(ours().mean() - baseline().mean()) < 4 * ours().std() * (2 / len(ages)) ** 0.5
    speedup("Weibull.sample with ages", ours, baseline, at_least=4, repeats=25)


def _variations(shape, scale):
    """Return parts that have about the standard one's mean life, and so its number of draws."""
    plain = spareflow.Weibull(shape, scale)
    lives = {"time": plain.sample(300), "failed": np.ones(300, bool)}

    def alike(law, **settings):
        stretched = [each * plain.mean() / law.mean() for each in law.scales]
        return {"lifetime": {"family": law.family, "shapes": law.shapes, "scales": stretched, **settings}}

    return {
        "a mixture": alike(spareflow.Mixture([0.2, 0.8], [shape, shape], [1, 2]), weights=[0.2, 0.8]),
        "competing risks": alike(spareflow.CompetingRisks([1, shape], [8, 1])),
        "a kernel law": {"lifetime": {"fit": lives, "family": "kernel"}},
        "parameter draws": {"lifetime": {"fit": lives, "family": "weibull"}},
        "an average of families": {"lifetime": {"fit": lives}},
        "aged parts": {
            "lifetime": {"family": "weibull", **plain.parameters},
            "installed": scale * RNG.random(500),
        },
    }


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
@pytest.mark.parametrize("workload", LAWS)
def test_other_laws(figure, workload):
    plain = standard_scenario(*LAWS[workload], paths=30_000)
    for name, part in _variations(*LAWS[workload]).items():
        fleet = plain["fleet"] | ({"deliveries": []} if "installed" in part else {})
        base, other = best_times(
            running(plain), running(plain | {"fleet": fleet, "parts": {"part": part}}), repeats=3
        )
        figure(f"Time with {name} over the plain Weibull's, {workload}", other / base, at_most=2)


@pytest.mark.parametrize("workload", LAWS)
def test_extreme_fleets(figure, workload):
    shapes = [(500, 20_000), (1, 10**7), (100_000, 1000)]
    calls = (running(standard_scenario(*LAWS[workload], paths, vehicles)) for vehicles, paths in shapes)
    each = [
        time / (vehicles * paths)
        for time, (vehicles, paths) in zip(best_times(*calls, repeats=2), shapes, strict=True)
    ]
    for time, (vehicles, paths) in zip(each[1:], shapes[1:], strict=True):
        name = f"Time per draw, {vehicles:,} vehicle(s) and {paths:,} paths, {workload}"
        figure(name, time / each[0], at_most=2)


def test_where_one_vehicle_spends_its_time(figure, monkeypatch):
    """The same paths, with every histogram and then with only one."""
    plans, make_plan = [], forecast.make_plan
    monkeypatch.setattr(forecast, "make_plan", lambda model: plans.append(make_plan(model)) or plans[-1])
    for vehicles in (500, 1):
        running(standard_scenario(*RARE, paths=1000, vehicles=vehicles))()
    one, stop = plans[-1], np.zeros(1, np.uint8)
    cases = {
        "in a fleet of 500": (plans[0], 2048),
        "alone, with one histogram": (replace(one, plus=one.plus[:1], minus=one.minus[:1]), 500 * 2048),
        "alone, with all 80": (one, 500 * 2048),
    }
    times = best_times(*(partial(simulate, plan, 0, paths, stop) for plan, paths in cases.values()))
    for name, seconds in zip(cases, times, strict=True):
        figure(f"One vehicle's path {name}", 1e9 * seconds / (500 * 2048), "ns")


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


@pytest.mark.parametrize("name", extremes.FIRST_FAILURES)
def test_first_failures_on_a_hundred_million_paths(name):
    extremes.check_first_failures(name, paths=10**8)


@pytest.mark.parametrize("life", extremes.LIVES_OVER_A_CENTURY)
def test_twelve_hundred_periods_on_millions_of_paths(life):
    extremes.check_a_century(life, paths=10**7 if life > 1 else 10**6)
