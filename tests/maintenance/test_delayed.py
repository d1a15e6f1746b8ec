import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import spareflow
from spareflow import Delayed, Exponential, InputError
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.families import FITTED
from spareflow.estimation.onset import expectation_maximisation
from spareflow.estimation.sample import prepare
from tests.estimation.samples import censored, fitted
from tests.maintenance.simulated import EXAMPLES
from tests.scenarios import scenario

PARAMETERS = {"accident_scale": 900, "onset": 300, "shape": 3, "scale": 200}
LAW = Delayed(**PARAMETERS)


def plain_loglik(data, accident_scale, onset, shape, scale):
    """Return the log-likelihood of exact and right-censored ages, for numbers or for arrays of them."""
    ages = data.lower.reshape(-1, *[1] * np.ndim(onset))
    worn = np.maximum(ages - onset, 0) / scale
    rates = 1 / accident_scale + np.where(ages > onset, shape / scale * worn ** (shape - 1), 0)
    return np.log(rates[data.failed]).sum(0) - (ages / accident_scale + worn**shape).sum(0)


@pytest.mark.parametrize("method", ["em", "brm"])
def test_known_parameters_are_recovered(method):
    fit = fitted(censored(LAW, 3600, 900), "delayed", method)
    intervals = fit.intervals()
    for name, truth in PARAMETERS.items():
        error = np.ptp(intervals[name]) / 3.92
        assert abs(fit.parameters[name] - truth) < 3.5 * error < 0.45 * truth
    assert not fit.warnings


@pytest.mark.parametrize(("shape", "size"), [(1, 40), (1, 300), (1.2, 150), (1.7, 40), (3, 150), (8, 80)])
def test_no_general_optimiser_finds_more(shape, size):
    data = censored(Delayed(900, 250, shape, 150), size, 900, seed=size)
    fit = fitted(data, "delayed", "em")
    assert fit.loglik == pytest.approx(plain_loglik(data, **fit.parameters), abs=1e-5)
    latest = np.sort(data.lower[data.failed])[-3] * (1 - 1e-8)
    found = optimize.differential_evolution(
        lambda x: -plain_loglik(data, np.exp(x[0]), x[1], x[2], np.exp(x[3])),
        [(3, 14), (0, latest), (1, 20), (0, 9)],
        rng=0,
        tol=1e-9,
        maxiter=300,
        vectorized=True,
        updating="deferred",
        polish=False,
    )
    assert fit.loglik > -found.fun - 1e-6
    assert fitted(data, "delayed", "mle").parameters == fit.parameters


def test_em_at_one_onset_ends_at_the_maximum_for_that_onset():
    data, family = censored(LAW, 200, 900), FITTED["delayed"]
    sample = prepare(data)
    start = np.array([[0.0], [special.logit(280 / sample.oldest_age)], [0.5], [-0.5]])
    point = expectation_maximisation(family, sample.rows, start, 400)[:, 0]
    found = optimize.minimize(
        lambda x: -plain_loglik(data, np.exp(x[0]), 280, *np.exp(x[1:])), np.log([900, 3, 200]), tol=1e-7
    )
    expected = np.insert(np.exp(found.x), 1, 280)
    np.testing.assert_allclose(
        list(family.parameters(point, sample.oldest_age).values()), expected, rtol=1e-4
    )


def test_the_posterior_of_few_failures_matches_weighted_draws_from_the_prior():
    data, rng, size = censored(LAW, 14, 800, seed=2), np.random.default_rng(0), 200_000
    assert data.failures < 10
    oldest = data.lower.max()
    shape = np.exp(
        stats.truncnorm(*np.log([1 / 1.8, 20 / 1.8]) / 0.8, np.log(1.8), 0.8).ppf(rng.random(size))
    )
    spreads = 2 + (rng.random((2, size)) < 0.1) * 5 / np.array([np.ones(size), shape])
    accident_scale, scale = oldest * np.exp(spreads * rng.standard_normal((2, size)))
    onset = oldest * rng.beta(1.1, 1.1, size)
    weights = special.softmax(plain_loglik(data, accident_scale, onset, shape, scale))
    draws = fitted(data, "delayed", "brm").draws["onset"].to_numpy()
    error = 0.5 * np.sqrt((weights**2).sum() + 1 / 1000)
    for level in (0.025, 0.25, 0.5, 0.75, 0.975):
        assert weights @ (onset < np.quantile(draws, level)) == pytest.approx(level, abs=3 * error)


def test_the_interval_of_the_onset_covers_the_truth():
    limits = np.array(
        [fitted(censored(LAW, 50, 900, seed), "delayed").intervals()["onset"] for seed in range(12)]
    )
    assert ((limits[:, 0] < 300) & (limits[:, 1] > 300)).sum() >= stats.binom.ppf(0.005, 12, 0.95)


def test_intervals_and_late_entry():
    rng = np.random.default_rng(0)
    entry = rng.choice([0.0, 200, 400], 3000)
    lives = LAW.sample(3000, age=entry)
    lower = np.minimum(50 * (lives // 50), 600)
    table = {"lower": lower, "upper": np.where(lives < 600, lower + 50, np.inf), "entry": entry}
    fit = fitted(table, "delayed", "mle")

    def loglik(law):
        return np.log((law.sf(lower) - law.sf(table["upper"])) / law.sf(entry)).sum()

    assert fit.loglik == pytest.approx(loglik(fit.law), abs=1e-4)
    assert 0 < fit.loglik - loglik(LAW) < stats.chi2.ppf(0.999, 4) / 2
    shares = {row["lower"]: row["probability_1"] for row in fit.attribution.to_pylist()}
    accidents = integrate.quad(fit.law.sf, 400, 450)[0] / fit.law.accident_scale
    assert (shares[0], shares[400]) == pytest.approx(
        (1, accidents / -np.diff(fit.law.sf([400, 450]))[0]), abs=1e-3
    )


def test_a_last_failure_at_the_oldest_age_does_not_capture_the_onset():
    ages = Exponential(100).sample(30, seed=1)
    fit = fitted(Lifetimes.right_censored(ages, np.ones(30, bool)), "delayed", "em")
    assert (ages > fit.parameters["onset"]).sum() >= 3
    assert "show no onset" in fit.warnings[0]


def test_an_experts_prior_and_recorded_causes():
    data = {"time": [100, 350, 420, 500], "failed": [1, 0, 1, 0], "mode": ["a", "", "b", ""]}
    fit = fitted(data, "delayed", prior={"shape_range": [2, 4], "scale": [900, 200]})
    assert 2 <= fit.intervals()["shape"][0] < fit.intervals()["shape"][1] <= 4
    assert fit.intervals()["scale"][0] < 200 < fit.intervals()["scale"][1] < 500
    assert "does not use the recorded causes" in fit.warnings[0]
    with pytest.raises(InputError, match="takes only shape_range"):
        fitted(data, "delayed", prior="published")


def test_the_law_in_a_forecast_and_a_policy():
    given = {"family": "delayed", **PARAMETERS}
    policy = {"lifetime": given, "failure_cost": 10, "preventive_cost": 1}
    settings = scenario(given, fleet={"usage": {"constant": {"km": 75}}}, policies={"a": policy})
    results = spareflow.run(settings)
    demand = results["demand"].to_pylist()[-1]
    # No unit reaches the onset within 300 km, so failures are a Poisson process.
    assert demand["cum_mean"] == pytest.approx(10 * 300 / 900, abs=4 * demand["cum_mean_error"])

    def cost_rate(age):
        return (1 + 9 * LAW.cdf(age)) / integrate.quad(LAW.sf, 0, age, points=[300])[0]

    best = optimize.minimize_scalar(cost_rate, bounds=(301, 800))
    [row] = results["policies"].to_pylist()
    assert (row["interval"], row["cost_rate"]) == pytest.approx((best.x, best.fun), rel=1e-5)


def test_the_example_fits_forecasts_and_plans():
    results = spareflow.run(EXAMPLES / "simulated_ageing.yaml")
    [onset] = [row for row in results["parameters"].to_pylist() if row["parameter"] == "onset"][:1]
    assert onset["lower"] < 300 < onset["upper"]
    assert results["policies"]["interval"][0].as_py() > onset["lower"]
    assert results["demand"]["cum_mean"][-1].as_py() > 0
