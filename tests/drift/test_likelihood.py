"""The pieces of the drift's posterior, each against a slow and obvious twin."""

import numpy as np
import pytest
from scipy import integrate, stats

from spareflow import Weibull
from spareflow.data.records.curves import to_days
from spareflow.data.records.fleet import read_records
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from spareflow.learning.drift.clock import wear_factors
from spareflow.learning.drift.exposure import Exposure
from spareflow.learning.drift.gaussian import mode, posteriors
from spareflow.learning.drift.likelihood import Surface
from spareflow.learning.drift.swings import DRAWS, Cells, Swings
from spareflow.periods import MONTH, QUARTER, YEAR
from tests.drift.fleets import Truth, fleet

LAW = Weibull(1.7, 900)
GROUP = np.arange(12) % 2


@pytest.fixture(scope="module")
def case():
    tables, _ = fleet(Truth(((2, 2.0),), swings=0.4, vehicles=0.5), 1, size=12)
    records = read_records(Source(tables["vehicles"]), None, Source(tables["replacements"]), tables["as_of"])
    lives = part_lives(records, "pump", "days")
    cells = Cells.back(to_days(lives.start).min(), to_days(lives.end).max(), YEAR)
    data = Exposure.of(lives, records.curve("days"), cells, np.ones(len(lives.time)), 12)
    return lives, cells, Surface.of(data, data.expected(LAW)[0], GROUP)


def slow_loglik(lives, cells, point):
    """Walk through every life, and integrate each vehicle's factor out numerically."""
    level, spare, log_variance, *rest = point
    swings, groups, prior = rest[: len(cells)], rest[len(cells) :], np.exp(-log_variance)
    total = 0.0
    for vehicle in range(12):
        hazard = failures = 0
        for number, life in enumerate(np.flatnonzero(lives.vehicle == vehicle)):
            start, end = lives.start[life].astype(int), lives.end[life].astype(int)
            for swing, first, last in zip(swings, cells.edges, cells.edges[1:], strict=False):
                factor = level + spare * (number > 0) + groups[GROUP[vehicle]] + swing
                ages = np.clip([first, last], start, end) - start
                hazard += np.exp(factor) * np.diff(LAW.cumulative_hazard(ages))[0]
                if lives.failed[life] and first < end <= last:
                    total, failures = total + factor, failures + 1
        z = np.linspace(0, 30, 30_001)
        total += np.log(
            integrate.simpson(
                stats.gamma.pdf(z, prior, 0, 1 / prior) * z**failures * np.exp(-z * hazard), x=z
            )
        )
    return total


def test_the_likelihood_and_its_derivatives(case):
    lives, cells, surface = case
    point = np.random.default_rng(0).normal(0, 0.3, len(surface.totals)) - np.eye(len(surface.totals))[2]
    found = surface.expand(point)
    assert found.value == pytest.approx(slow_loglik(lives, cells, point), abs=1e-5)
    steps = 1e-4 * np.eye(len(point))
    pairs = [(surface.expand(point + step), surface.expand(point - step)) for step in steps]
    assert found.gradient == pytest.approx([(a.value - b.value) / 2e-4 for a, b in pairs], abs=1e-4)
    assert found.curvature == pytest.approx(
        np.array([(b.gradient - a.gradient) / 2e-4 for a, b in pairs]), abs=1e-4
    )


def test_the_evidence_is_that_of_importance_sampling(case):
    _, cells, surface = case
    size, rng = len(surface.totals), np.random.default_rng(1)
    mean, covariance = -np.eye(size)[2], 0.5 * np.eye(size)
    mean[surface.swings], covariance[surface.swings, surface.swings] = cells.prior(
        int(cells.swinging.argmax())
    )
    local = mode(surface.expand, mean, covariance, mean)
    (evidence,), (centre,), (spread,) = posteriors(local, mean[np.newaxis], covariance[np.newaxis])
    proposal = stats.multivariate_t(centre, spread, df=8, seed=rng)
    points = proposal.rvs(1500)
    logs = [surface.expand(point).value for point in points] + stats.multivariate_normal(
        mean, covariance
    ).logpdf(points)
    ratios = np.exp(logs - proposal.logpdf(points) - evidence)
    # Laplace's own error is of the order of one over the failures, for each coordinate.
    assert abs(ratios.mean() - 1) < 3 * stats.sem(ratios) + 1 / np.sqrt(surface.totals[0])


def test_a_quarter_is_the_mean_of_its_months():
    months, quarters = (Cells.back(0, 364, period) for period in (MONTH, QUARTER))
    fine = Cells(np.arange(-1, 365), 365, quarters.sizes, quarters.chances)
    for cells in (months, quarters):
        means = (
            np.searchsorted(cells.edges, np.arange(365)) - 1 == np.arange(len(cells))[:, np.newaxis]
        ) * 1.0
        means /= means.sum(axis=1, keepdims=True)
        for pattern in np.flatnonzero(cells.sizes[:, -1] == 0):
            assert cells.prior(pattern)[1] == pytest.approx(
                means @ fine.prior(pattern)[1] @ means.T, abs=1e-6
            )


def test_future_swings_continue_the_past_whatever_the_horizon():
    cells, rng = Cells.back(0, 1825, YEAR), np.random.default_rng(2)
    pattern = int(np.flatnonzero((cells.sizes[:, 0] > 1) & (cells.sizes[:, 1:] == 0).all(axis=1))[0])
    mean, covariance = cells.ahead(YEAR, 3).prior(pattern)
    past = rng.multivariate_normal(mean[:5], covariance[:5, :5], DRAWS)
    swings = Swings(cells, np.full(DRAWS, pattern), past, np.zeros(DRAWS))
    future = swings.future(YEAR, 3, 7)
    error = covariance.max() * np.sqrt(2 / DRAWS)
    assert np.cov(np.hstack([past, future]).T) == pytest.approx(covariance, abs=4 * error)
    assert abs(np.exp(future).mean() - 1) < 4 * stats.sem(np.exp(future).mean(axis=1))
    assert swings.future(YEAR, 20, 7)[:, :3] == pytest.approx(future)


@pytest.mark.parametrize(("lives", "power"), [(1e-7, 1), (1e7, 1 / 3)])
def test_wear_follows_the_hazard_for_long_lives_and_its_root_for_short_ones(lives, power):
    logs = np.array([[0.5, -1.0, 0.2]])
    assert wear_factors(logs, np.array([3.0]), lives) == pytest.approx(np.exp(power * logs), rel=1e-5)
