"""Selecting a bandwidth and evaluating the density, from raw arrays through `spareflow.fit`."""

import numpy as np
import pytest
from scipy.stats import gaussian_kde

import spareflow
from bench.timing import best_times

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

LAW = spareflow.Weibull(2.3, 15)
AGES = np.linspace(0.04, 40, 1000)


def data(size, censored=False):
    lives = LAW.sample(size)
    watched = np.random.default_rng(0).uniform(0, 30, size) if censored else np.inf
    return {"time": np.minimum(lives, watched), "failed": lives < watched}


@pytest.mark.parametrize("boundary", ["log", "none"])
def test_against_scipy(speedup, figure, boundary):
    table = data(100_000)

    def fit():
        return spareflow.fit(table, "kernel", boundary=boundary)

    def theirs():
        return gaussian_kde(table["time"])(AGES)

    name = f"Kernel law of 100,000 lives, boundary {boundary}"
    speedup(f"{name}, against SciPy", lambda: fit().law.pdf(AGES), theirs, at_least=50, repeats=3)

    law, axis = fit().law, np.log if boundary == "log" else np.asarray
    places = axis(table["time"])
    summed = gaussian_kde(places, law.bandwidth / places.std(ddof=1))
    exact = summed(axis(AGES)) / (AGES if boundary == "log" else summed.integrate_box_1d(0, np.inf))
    error = 100 * abs(law.pdf(AGES) - exact).max() / exact.max()
    figure(f"{name}, largest error over the exact sum's peak", error, unit="%", at_most=0.1)


@pytest.mark.parametrize("censored", [False, True])
def test_a_million_lives(benchmark, figure, censored):
    def work(table):
        return lambda: spareflow.fit(table, "kernel").law.pdf(AGES)

    small, large = work(data(100_000, censored)), work(data(1_000_000, censored))
    short, long = best_times(small, large)
    benchmark.pedantic(large, rounds=3)
    kind = "censored" if censored else "complete"
    name = f"Kernel law, 1,000,000 {kind} lives over 100,000 ({1e3 * long:.3g} ms against {1e3 * short:.3g})"
    figure(name, long / short, at_most=15)
