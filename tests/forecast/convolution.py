"""The exact distribution of demand, by convolution on a grid, and a test of simulated ones against it."""

import numpy as np
from scipy import signal, stats

import spareflow
from tests.laws.references import LAWS
from tests.scenarios import scenario, select

STEP = 1 / 128
POOL = [0, 40, 100, 260]


def total_usage(periods):
    """Return P(usage = 0, 1, 2, …) after some periods."""
    chances = np.ones(1)
    for _ in range(periods):
        chances = np.convolve(chances, np.bincount(POOL) / len(POOL))
    return chances


def one_position(first, spare, usage):
    """Return P(N = 0, 1, …), from P(N ≥ n) = P(X₁ + … + Xₙ ≤ usage)."""
    edges = np.concatenate([[0], STEP * (np.arange(round(len(usage) / STEP)) + 0.5)])
    whole = (np.arange(len(usage)) / STEP).astype(int)
    sums, cells = -np.diff(first(edges)), -np.diff(spare(edges))
    at_least = [1.0]
    while at_least[-1] > 1e-12:
        below = np.cumsum(sums) - sums / 2  # a cell lies half on each side of its centre
        at_least.append(usage[1:] @ below[whole[1:]])
        sums = signal.fftconvolve(sums, cells)[: len(cells)]
    return -np.diff(at_least)


def fleet_total(positions):
    total = np.ones(1)
    for position in positions:
        total = np.convolve(total, position)
    return total


def assert_distribution(results, period, exact, part="engine"):
    """Compare `demand_pmf` with exact probabilities, by its mean and by a chi-squared test."""
    paths = results.manifest["scenarios"][0]["settings"]["forecast"]["paths"]
    rows, values = select(results["demand_pmf"], part=part, period=period), np.arange(len(exact))
    mean = values @ exact
    error = np.sqrt((values - mean) ** 2 @ exact / paths)
    assert abs(rows["count"] @ rows["probability"] - mean) <= 4.5 * error
    common = np.flatnonzero(exact * paths >= 20)
    observed = np.bincount(np.clip(rows["count"], common[0], common[-1]), rows["probability"], common[-1] + 1)
    expected = np.bincount(np.clip(values, common[0], common[-1]), exact)
    chi_squared = paths * ((observed - expected)[common[0] :] ** 2 / expected[common[0] :]).sum()
    assert stats.chi2.sf(chi_squared, len(common) - 1) > 1e-5


def check_law(name, ages, paths):
    """Simulate units of the given ages under a reference law, and compare with the convolution."""
    settings, reliability = LAWS[name]
    fleet = {"deliveries": [], "usage": {"values": {"km": POOL}}}
    results = spareflow.run(
        scenario(settings, part={"installed": ages}, fleet=fleet, forecast={"paths": paths})
    )
    for period in (1, 4):
        firsts = [lambda t, age=age: reliability(age + t) / reliability(age) for age in ages]
        exact = fleet_total(one_position(first, reliability, total_usage(period)) for first in firsts)
        assert_distribution(results, period, exact)
