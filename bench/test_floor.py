"""How near each kernel is to the cost of its random bits, logs and exps alone."""

import numpy as np
import pytest

from bench.timing import best_times
from spareflow.benchmark import fitting, fleet, repairables
from spareflow.benchmark.suite import workloads
from spareflow_kernels.streams import half_word, uniform, word
from spareflow_kernels.vectors.compiler import _compiler
from spareflow_kernels.vectors.elementary import exp_bounded, exp_quick, log_normal, log_quick
from spareflow_kernels.vectors.intrinsics import load, store, to_bits, to_index, to_single, to_word
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import traced

pytestmark = pytest.mark.filterwarnings("ignore")

ROWS, PASSES = 8, 4000


@traced
def bits(x):
    return uniform(word(np.uint64(1), to_bits(x)))


@traced
def half_bits(x):
    return to_single(to_index(half_word(to_word(to_bits(x)), 0, to_word(to_bits(x)))))


def cost_of(function, dtype=np.float64):
    """Return the seconds for one value, with all of them in the first cache."""

    @_compiler(cached=False, _nrt=False)
    def apply(x, out, rows):
        for _ in range(PASSES):
            for row in range(rows):
                store(out, row, function(load(x, row)))

    x, out = vectors(ROWS, dtype), vectors(ROWS, dtype)
    x += np.random.default_rng(0).uniform(0.1, 2, len(x))
    return best_times(lambda: apply(x, out, ROWS), repeats=50)[0] / (PASSES * len(x))


def test_the_floor(figure):
    cost = {
        function.__name__: cost_of(function)
        for function in (bits, log_quick, exp_quick, log_normal, exp_bounded)
    }
    cost |= {f"{each.__name__}, 32": cost_of(each, np.float32) for each in (half_bits, log_quick, exp_quick)}
    for name, seconds in cost.items():
        figure(f"One value of {name}", 1e9 * seconds, "ns")
    life = cost["bits"] + 2 * cost["log_quick"] + cost["exp_quick"]
    _, failed = fitting.standard_sample()
    systems = repairables.standard_systems()
    floors = {
        "restoration": life + cost["log_quick"] + cost["exp_quick"],
        # Each survivor is restored; then one exp for each life, and for half the kernel density's pairs.
        "BRM pass": (~failed).sum() * (cost["bits"] + 2 * cost["log_normal"] + cost["exp_bounded"])
        + (len(failed) + fitting.REPLICATES / 2) * cost["exp_bounded"],
        # For 21 candidates on average in each of 41 spans: a hazard, a weight, and a log for each failure.
        "Brown–Proschan": 21 * 41 * (cost["log_normal"] + 2 * cost["exp_bounded"])
        + 21 * np.mean([len(system[1]) for system in systems]) * cost["log_normal"],
    }
    life = cost["half_bits, 32"] + 2 * cost["log_quick, 32"] + cost["exp_quick, 32"]
    for name, law in fleet.LAWS.items():
        failures = fleet.numpy_fleet_demand(np.random.default_rng(0), fleet.standard_usage_pool(), *law, 100)
        floors[f"fleet, {name}"] = (
            cost["half_bits, 32"] + life * (1 + failures.sum() / 100 / fleet.VEHICLES) / fleet.PERIODS
        )
    for work in (each for each in workloads() if each.name in floors):
        (seconds,) = best_times(lambda work=work: work.ours(**{"threads": 1} if work.threaded else {}))
        figure(
            f"{work.name}: time over its floor of {1e9 * floors[work.name]:.3g} ns",
            seconds / work.size / floors[work.name],
        )
