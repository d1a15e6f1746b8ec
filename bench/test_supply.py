"""The supply simulation and its search, through `spareflow.run`."""

import numpy as np
import pytest

import spareflow
from bench.timing import best_times, peak_megabytes
from spareflow.benchmark.supply import PATHS, simpy_availability, standard_supply, supply_scenario

_SLOW_PATHS = 8


def running(settings, threads=1):
    return lambda: spareflow.run(settings, threads=threads)


def searching(**goal):
    return supply_scenario() | {"supply": {"paths": PATHS, **goal}}


def test_against_simpy(figure):
    def baseline(paths=_SLOW_PATHS):
        return [simpy_availability(seed, *standard_supply()) for seed in range(paths)]

    slow, ours = baseline(40), running(supply_scenario())
    overall = ours()["supply_plans"]["overall"][0].as_py()
    assert abs(overall - np.mean(slow)) < 4 * np.std(slow, ddof=1) / np.sqrt(len(slow))
    fast, slow = best_times(ours, baseline, repeats=7)
    fast, slow = fast / PATHS, slow / _SLOW_PATHS
    figure(
        f"Supply, one path ({1e6 * fast:.3g} µs against SimPy's {1e3 * slow:.3g} ms)",
        slow / fast,
        at_least=300,
    )


def test_two_threads(figure):
    one, two = best_times(running(supply_scenario()), running(supply_scenario(), 2), repeats=9)
    figure("Supply, two threads over one", one / two, at_least=1.8)


@pytest.mark.parametrize("goal", [{"target": 0.95}, {"budget": 1500}], ids=["target", "budget"])
def test_the_cost_of_a_search(figure, goal):
    plain, search = best_times(running(supply_scenario()), running(searching(**goal)), repeats=3)
    figure(f"Supply, a search for {goal}, in plain runs", search / plain, at_most=10)


@pytest.mark.parametrize("target", [0.8, 0.95, 0.99])
def test_the_stock_found_on_other_paths(figure, target):
    settings = supply_scenario(10 * PATHS) | {"seed": 1}
    for row in running(searching(target=target), 2)()["supply_stock"].to_pylist():
        settings["parts"][row["part"]]["on_hand"] = row["stock"]
    found = running(settings, 2)()["supply_plans"]["availability"][0].as_py()
    figure(
        f"Supply, points between a target of {target} and the truth",
        100 * abs(found - target),
        "",
        at_most=0.1,
    )


@pytest.mark.parametrize("size", [{"vehicles": 1000}, {"parts": 200}], ids=["vehicles", "parts"])
def test_time_per_event(figure, size):
    calls = running(supply_scenario()), running(supply_scenario(PATHS // 4, **size))
    events = [
        call()["supply"]["failures"].to_numpy().sum() * paths
        for call, paths in zip(calls, (PATHS, PATHS // 4), strict=True)
    ]
    small, large = np.divide(best_times(*calls, repeats=3), events)
    figure(f"Supply, time per failure with {size} (from {1e9 * small:.3g} ns)", large / small, at_most=2)


@pytest.mark.parametrize(
    ("paths", "parts", "vehicles"), [(32, 500, 1000), (2000, 20, 100), (200_000, 20, 100)]
)
def test_memory(figure, paths, parts, vehicles):
    code = "import spareflow; from spareflow.benchmark.supply import supply_scenario as s; "
    peak = peak_megabytes(code + f"spareflow.run(s({paths}, {parts}, {vehicles}), threads=2)")
    figure(
        f"Supply, peak memory, {vehicles:,} vehicles, {parts} parts, {paths:,} paths",
        peak,
        "MB",
        at_most=1000,
    )
