"""Fitting, on simulated samples of 600 lifetimes with 80% censored. Peers come with the `peers` extra."""

import os
import subprocess
import sys
import tracemalloc
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import spareflow
from bench.fitting_peers import PEERS
from bench.timing import best_times
from spareflow.benchmark.fitting import brm_weibull, standard_sample
from spareflow.estimation import selection
from spareflow.estimation.trials import Design, simulate
from spareflow.laws import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore")

LAWS = {
    "weibull": spareflow.Weibull(3, 200),
    "mixture": spareflow.Mixture([0.3, 0.7], [1.5, 3], [50, 200]),
    "competing": spareflow.CompetingRisks([0.9, 3], [500, 200]),
}
ASSEMBLIES = Path(__file__).parents[1] / "configs" / "data" / "power_assemblies.csv"


def sample(family, size=600, seed=0):
    design = Design(LAWS[family], size, 0.8)
    data = simulate(design, design.limit(), seed)
    return data.lower, data.failed


def fit(times, failed, family, method="mle", **options):
    return spareflow.fit({"time": times, "failed": failed}, family, method, **options)


def peers(family):
    installed = {name: call for name, call in PEERS[family].items() if find_spec(name)}
    if not installed:
        pytest.skip(f"none of {', '.join(PEERS[family])} is installed")
    return installed


def fastest_peer(family, data):
    calls = {name: partial(call, *data) for name, call in peers(family).items()}
    times = dict(zip(calls, best_times(*calls.values(), repeats=1), strict=True))
    name = min(times, key=times.get)
    return name, calls[name]


def test_one_brm_pass(speedup):
    data, prior = standard_sample(), {"base": "published", "scale": 200.0}
    ours = partial(fit, *data, "weibull", "brm", prior=prior, refine=False)
    baseline = partial(brm_weibull, np.random.default_rng(1), *data, centre=200.0)
    shapes, scales, weights = baseline()
    assert ours().law.sf(177) == pytest.approx(weights @ np.exp(-((177 / scales) ** shapes)), abs=0.02)
    speedup("BRM, one pass of 1,000 replicates, against NumPy", ours, baseline, at_least=8, repeats=25)


def test_weibull_maximum(speedup):
    data = standard_sample()
    name, peer = fastest_peer("weibull", data)
    speedup(f"Weibull MLE against {name}", partial(fit, *data, "weibull"), peer, at_least=5, repeats=50)


@pytest.mark.parametrize("family", ["mixture", "competing"])
@pytest.mark.parametrize("source", ["standard", "own"])
def test_two_component_maximum(speedup, family, source):
    data = standard_sample() if source == "standard" else sample(family)
    name, peer = fastest_peer(family, data)
    label = f"{family} MLE on {'Weibull' if source == 'standard' else family} data against {name}"
    speedup(label, partial(fit, *data, family), peer, at_least=25, repeats=4)


def with_intervals(data, family):
    """Do what a default call costs: the estimate, 4,000 draws, and bounds from them."""
    found = fit(*data, family, "brm")
    return found.family, found.bounds(found.oldest_age)


def one_mixture_estimate(data):
    """The peer does less: one maximum, and bounds from its curvature."""
    pytest.importorskip("reliability")
    return partial(PEERS["mixture"]["reliability"], *data)


def test_refined_mixture(speedup):
    data, name = sample("mixture"), "Bayesian mixture with intervals, against reliability's MLE"
    speedup(
        name, partial(with_intervals, data, "mixture"), one_mixture_estimate(data), at_least=12, repeats=5
    )


def assemblies():
    time, failed, count = np.loadtxt(ASSEMBLIES, delimiter=",", skiprows=1, unpack=True)
    return time.repeat(count.astype(int)), failed.repeat(count.astype(int)) > 0


@pytest.mark.parametrize(
    ("truth", "size"), [*((each, 600) for each in LAWS), ("mixture", 5000), ("real", 304)]
)
def test_default_fit(speedup, truth, size):
    """The real lives are the power assemblies, which it describes by two components."""
    data = assemblies() if truth == "real" else sample(truth, size)
    ours = partial(with_intervals, data, "auto")
    name = f"Default fit of {size:,} {truth} lives, as {ours()[0]}, against reliability's mixture"
    speedup(name, ours, one_mixture_estimate(data), at_least=6, repeats=3)


@pytest.mark.parametrize("family", PEERS)
def test_no_peer_finds_a_higher_likelihood(figure, family):
    leads = []
    for times, failed in [
        standard_sample(),
        *(sample(truth, seed=seed) for truth in LAWS for seed in range(3)),
    ]:
        ours = fit(times, failed, family).loglik
        for call in peers(family).values():
            law = FAMILIES[family](**call(times, failed))
            if all(0.1 <= value <= 20 for name, value in law.parameters.items() if "shape" in name):
                leads.append(
                    ours - np.log(law.hazard(times[failed])).sum() + law.cumulative_hazard(times).sum()
                )
    assert min(leads) > -1e-6
    figure(f"{family}: largest lead in log-likelihood over {len(leads)} fits by peers", max(leads), unit="")


@pytest.mark.parametrize("truth", ["weibull", "competing"])
def test_the_default_fit_up_to_a_million_lifetimes(figure, truth):
    calls = [partial(fit, *sample(truth, size), "auto", "brm") for size in (100_000, 1_000_000)]
    seconds, peaks = best_times(*calls, repeats=2), []
    for call in calls:
        tracemalloc.start()
        assert call().ess >= 1000
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    case = f"Default fit, 10⁶ {truth} lifetimes over 10⁵"
    figure(f"{case}: time ({seconds[1]:.2f} s against {seconds[0]:.2f})", seconds[1] / seconds[0], at_most=12)
    figure(f"{case}: memory ({peaks[1]:.0f} MB against {peaks[0]:.0f})", peaks[1] / peaks[0], at_most=12)


@pytest.mark.parametrize("size", [100, 600, 10_000])
@pytest.mark.parametrize("truth", LAWS)
def test_what_averaging_costs(figure, monkeypatch, truth, size):
    data = sample(truth, size)

    def timed():
        return best_times(lambda: fit(*data, "auto", "brm")._stack, repeats=3)[0]

    averaged = timed()
    monkeypatch.setattr(selection, "_averages", lambda *_: False)
    name = (
        f"Default fit of {size:,} {truth} lifetimes ({1e3 * averaged:.0f} ms), over the choice by BIC alone"
    )
    figure(name, averaged / timed(), at_most=2)


def test_the_default_fit_cold_and_warm(figure, tmp_path):
    timed = f"t = time.perf_counter(); spareflow.fit({str(ASSEMBLIES)!r}); print(time.perf_counter() - t)"
    command = [sys.executable, "-c", f"import time, spareflow; spareflow.fit; {timed}; {timed}"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, check=True
    )
    cold, warm = map(float, done.stdout.split())
    figure("Default fit of the power assemblies, with an empty cache", cold, unit="s", at_most=8)
    figure("Default fit of the power assemblies, warm", warm, unit="s", at_most=0.5)
