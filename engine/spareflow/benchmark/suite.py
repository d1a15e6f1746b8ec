"""The kernels, timed through their public calls beside their baselines."""

import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import spareflow
from spareflow.benchmark import catalogue, fitting, fleet, repairables, supply
from spareflow.waiting import result_of, thread_executor
from spareflow_kernels.vectors.processor import REGISTER_BITS, host_name

Call = Callable[[], object]


def best_times(*calls: Call, repeats: int = 7) -> list[float]:
    """Return each call's shortest time, after a warm-up. They take turns, so a busy spell slows all alike."""
    best = [float("inf")] * len(calls)
    for repeat in range(repeats + 1):
        for number, call in enumerate(calls):
            began = time.perf_counter()
            call()
            if repeat:
                best[number] = min(best[number], time.perf_counter() - began)
    return best


@dataclass(frozen=True)
class Workload:
    name: str
    unit: str
    size: int
    """Units in one call."""
    ours: Callable[..., object]
    baseline: Call | None
    """None if its library is not installed."""
    threaded: bool = False
    """Whether `ours` takes `threads`. If not, each thread makes calls of its own."""
    repeats: int = 15
    share: float = 1.0
    """The baseline does this share of the units."""
    against: str = "NumPy"


def workloads() -> Iterator[Workload]:
    rng = np.random.default_rng(1)
    ages = 200 * rng.random(1 << 20)
    draw = partial(spareflow.Weibull(2.5, 200).sample, len(ages), age=ages)
    yield Workload(
        "restoration", "draws", len(ages), draw, partial(fleet.numpy_restore, rng, ages, 2.5, 200.0)
    )

    times, failed = fitting.standard_sample()
    options: dict[str, Any] = {"prior": {"base": "published", "scale": 200.0}, "refine": False}
    fit = partial(spareflow.fit, {"time": times, "failed": failed}, "weibull", "brm", **options)
    yield Workload(
        "BRM pass",
        "replicates",
        fitting.REPLICATES,
        fit,
        partial(fitting.brm_weibull, rng, times, failed, 200.0),
    )

    systems, parameters = repairables.standard_systems(), repairables.STANDARD_PARAMETERS
    events = spareflow.read_events(repairables.as_columns(systems))
    loglik = partial(spareflow.BrownProschan(*parameters).loglik, events)
    baseline = partial(repairables.brown_proschan_baseline(systems), *parameters)
    yield Workload("Brown–Proschan", "systems", len(systems), loglik, baseline)

    for name, law in fleet.LAWS.items():
        run = partial(spareflow.run, fleet.standard_scenario(*law))
        numpy = partial(fleet.numpy_fleet_demand, rng, fleet.standard_usage_pool(), *law)
        size = fleet.PATHS * fleet.VEHICLES * fleet.PERIODS
        yield Workload(f"fleet, {name}", "vehicle-years", size, run, numpy, threaded=True, repeats=4)

    run, laws = partial(spareflow.run, catalogue.catalogue_scenario()), catalogue.standard_catalogue()
    numpy = partial(
        catalogue.numpy_catalogue_demand, rng, fleet.standard_usage_pool(), *laws, catalogue.PATHS // 5
    )
    size = catalogue.PATHS * fleet.VEHICLES * catalogue.PARTS
    yield Workload("catalogue", "positions", size, run, numpy, threaded=True, repeats=3, share=1 / 5)

    def simpy() -> list[float]:
        return [supply.simpy_availability(seed, *supply.standard_supply()) for seed in range(8)]

    run, twin = partial(spareflow.run, supply.supply_scenario()), simpy if find_spec("simpy") else None
    yield Workload(
        "supply", "paths", supply.PATHS, run, twin, True, repeats=3, share=8 / supply.PATHS, against="SimPy"
    )


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [
            line.partition(":")[2].strip()
            for line in info.read_text().splitlines()
            if line.startswith("model name")
        ]
        if info.exists()
        else []
    )
    return f"{names[0] if names else platform.processor() or platform.machine()} ({host_name()})"


def _on_threads(work: Workload, threads: int) -> tuple[Call, int]:
    """Return a call that keeps the threads busy, and how many of the workload it does."""
    if work.threaded:
        return partial(work.ours, threads=threads), 1
    if threads == 1:
        return work.ours, 1

    def call() -> None:
        with thread_executor(threads) as executor:
            for future in [executor.submit(lambda: work.ours() is None) for _ in range(8 * threads)]:
                result_of(future)

    return call, 8 * threads


def measure(threads: int, progress: Callable[[float], None]) -> pa.Table:
    """Return a row for each workload on one thread, and on `threads`. The baseline always has one."""
    rows, suite, counts = [], list(workloads()), sorted({1, threads})
    for number, work in enumerate(suite):
        progress(number / len(suite))
        calls, sizes = zip(*(_on_threads(work, count) for count in counts), strict=True)
        *times, slow = best_times(*calls, work.baseline or list, repeats=work.repeats)
        baseline = work.share * work.size / slow if work.baseline else None
        for count, size, seconds in zip(counts, sizes, times, strict=True):
            rate = size * work.size / seconds
            rows.append(
                {
                    "workload": work.name,
                    "unit": work.unit,
                    "threads": count,
                    "per_second": rate,
                    "baseline_per_second": baseline,
                    "ratio": baseline and rate / baseline,
                    "processor": processor(),
                    "vector_bits": REGISTER_BITS,
                    "version": spareflow.__version__,
                    "baseline": work.against,
                }
            )
    return pa.Table.from_pylist(rows)
