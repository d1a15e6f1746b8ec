"""The compiled likelihood, the binned rows and the nonparametric estimates, against slow twins."""

import numpy as np
import pytest
from scipy import optimize, stats

from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.binning import binned
from spareflow.estimation.families import FITTED
from spareflow.estimation.families.weibull3 import Weibull3Family
from spareflow.estimation.nonparametric import turnbull
from spareflow.estimation.sample import prepare
from tests.estimation.samples import LAWS, censored, every_form, fitted, plain_loglik


@pytest.mark.parametrize(
    ("name", "labelled"), [*((name, 0) for name in FITTED), ("mixture", 0.5), ("competing", 0.5)]
)
def test_every_form_of_data_has_its_plain_likelihood(name, labelled):
    data, family = every_form(name if name in LAWS else "weibull", 40, labelled=labelled), FITTED[name]
    sample = prepare(data)
    family = Weibull3Family.of(sample) if family.has_location else family
    assert sample.truncated
    assert (sample.lower == sample.entry).any()
    points = family.ordered(np.random.default_rng(1).uniform(-0.3, 0.8, (len(family.coordinates), 3)))
    expected = [plain_loglik(family.laws(point, sample.oldest_age), data) for point in points.T]
    assert family.log_likelihood(sample.rows, points) + sample.log_jacobian == pytest.approx(
        expected, abs=1e-6
    )


def test_a_narrow_interval_is_a_density_times_its_width():
    exact = censored(LAWS["mixture"], 50, 300)
    narrow = Lifetimes(exact.lower, exact.upper * (1 + 1e-6), exact.entry, exact.count, exact.mode)
    one, other = fitted(exact, "mixture", "mle"), fitted(narrow, "mixture", "mle")
    assert other.parameters == pytest.approx(one.parameters, rel=1e-4)
    assert other.loglik == pytest.approx(
        one.loglik + np.log(1e-6 * exact.lower[exact.failed]).sum(), abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("mixture", lambda: censored(LAWS["mixture"], 600, 160)),
        ("mixture", lambda: censored(LAWS["mixture"], 50_000, 160)),
        ("competing", lambda: censored(LAWS["competing"], 50_000, 160)),
        ("weibull", lambda: every_form("weibull", 50_000)),
    ],
)
def test_binning_moves_no_weight_by_more_than_two_percent(name, data):
    fit = fitted(data(), name)
    sample, family, points = fit._sample, fit._family, fit._draws.points[:, :128]
    rows = binned(sample, 20.0)
    assert len(rows) < len(sample.rows) / 2
    errors = family.log_likelihood(rows, points) - family.log_likelihood(sample.rows, points)
    assert np.abs(errors - errors.mean()).max() < 0.02


def test_kaplan_meier_agrees_with_scipy():
    data = censored(LAWS["weibull"], 200, 300)
    times = np.ceil(data.lower / 10) * 10
    sample = prepare(Lifetimes.right_censored(times, data.failed))
    steps = turnbull(sample.rows)
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~data.failed)).cdf
    assert np.cumsum(steps.drops) == pytest.approx(
        curve.evaluate(sample.oldest_age * np.exp(steps.ages) + 1e-3)
    )


def test_turnbull_on_single_inspections_is_the_isotonic_regression():
    rng = np.random.default_rng(0)
    visits = rng.integers(2, 14, 400) * 20.0
    failed = LAWS["weibull"].sample(400) < visits
    lower, upper = np.where(failed, 0, visits), np.where(failed, visits, np.inf)
    sample = prepare(Lifetimes(lower, upper, np.zeros(400), np.ones(400, np.int64), np.full(400, -1)))
    ages, which, counts = np.unique(visits, return_inverse=True, return_counts=True)
    expected = optimize.isotonic_regression(np.bincount(which, failed) / counts, weights=counts).x
    steps = turnbull(sample.rows)
    at_steps = expected[np.searchsorted(ages, sample.oldest_age * np.exp(steps.ages) - 1e-3)]
    assert np.cumsum(steps.drops) == pytest.approx(at_steps, abs=2e-3)


def test_late_entry_is_allowed_for_without_a_law():
    sample = prepare(every_form("weibull", 4000))
    steps = turnbull(sample.rows)
    truth = LAWS["weibull"].cdf(sample.oldest_age * np.exp(steps.ages))
    assert np.abs(steps.failed - truth)[truth < 0.6].max() < 0.03
