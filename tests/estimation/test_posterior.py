"""Posterior draws against a grid, a closed form and MCMC, each with its own prior and likelihood."""

import numpy as np
import pytest
from scipy import special, stats

from spareflow import InputError
from spareflow.estimation.bayes.restoration import log_kernel_density
from spareflow.estimation.options import FitOptions
from spareflow.estimation.trials import Design, score, try_estimator
from tests.estimation.samples import LAWS, PUBLISHED, censored, every_form, fitted, lifetimes_in

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def weak(shape, scale, oldest):
    """Return the weak prior's log-density in ln shape and ln scale."""
    distance = np.log(scale / oldest)
    both = 0.9 * normal(distance, 2) + 0.1 * normal(distance, 2 + 5 / shape)
    return np.log(normal(np.log(shape / 1.8), 0.8) * both * ((shape > 0.1) & (shape < 20)) + 1e-300)


def normal(x, sd):
    return np.exp(-0.5 * (x / sd) ** 2) / sd


def published(shape, scale, centre):
    inside = np.clip(shape, 0.5, 4.5)
    gamma = (centre * special.gamma(5) / special.gamma(5 - 1 / inside) / scale) ** inside
    return (
        stats.beta.logpdf(shape, 1.1, 1.1, 0.5, 4) + stats.gamma.logpdf(gamma, 5) + np.log(shape**2 * gamma)
    )


def weibull_loglik(shape, scale, data):
    total = 0.0
    for lower, upper, entry in zip(data.lower, data.upper, data.entry, strict=True):
        worn = (lower / scale) ** shape
        if lower == upper:
            total += np.log(shape * worn)
        elif upper < np.inf:
            total += np.log(-np.expm1(worn - (upper / scale) ** shape))
        total += (entry / scale) ** shape - worn
    return total


def assert_quantiles(draws, quantiles, effective):
    """Each reference quantile has its share of the draws below it, within four standard errors."""
    below = (np.asarray(draws) < np.asarray(quantiles)[:, np.newaxis]).mean(axis=1)
    assert (np.abs(below - LEVELS) < 4 * np.sqrt(LEVELS * (1 - LEVELS) / effective)).all(), below


@pytest.mark.parametrize(
    ("method", "prior", "log_prior"),
    [
        ("brm", "weak", weak),
        ("brm", {"base": "published", "scale": 150}, lambda shape, scale, _: published(shape, scale, 150)),
        ("mle", "weak", lambda shape, scale, _: 0.0),
    ],
    ids=["weak", "published", "flat"],
)
@pytest.mark.parametrize(
    "data", [censored(LAWS["weibull"], 100, 150), every_form("weibull", 60)], ids=["censored", "every form"]
)
def test_one_weibull_agrees_with_a_grid(data, method, prior, log_prior):
    fit = fitted(data, "weibull", method, prior=prior)
    shape, scale = np.geomspace(0.3, 14, 300)[:, np.newaxis], 60 * np.exp(np.linspace(0, 2.8, 500) ** 2)
    heights = weibull_loglik(shape, scale, data) + log_prior(shape, scale, fit.oldest_age)
    weights = (np.exp(heights - heights.max()) * np.gradient(np.log(scale))).ravel()
    assert fit.ess >= 1000
    drawn = fit.draws["shape"].to_numpy(), fit.draws["scale"].to_numpy()
    for function in (
        lambda shape, scale: shape,
        lambda shape, scale: scale,
        lambda shape, scale: (177 / scale) ** shape,
    ):
        values = function(*np.broadcast_arrays(shape, scale)).ravel()
        quantiles = np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")
        assert_quantiles(function(*drawn), quantiles, 1000)


def test_exponential_rate_is_gamma():
    data = censored(LAWS["weibull"], 40, 200)
    fit = fitted(data, "exponential", prior={"scale": 300, "scale_strength": 4})
    # A Gamma(a, b) rate gives the scale the mean b / (a − 1).
    exact = stats.gamma(4 + data.failures, scale=1 / (3 * 300 + data.lower.sum()))
    assert_quantiles(1 / fit.draws["scale"].to_numpy(), exact.ppf(LEVELS), 2000)


def pair_log_posterior(family, data, point):
    """Return the log-density in ln shapes, ln scales and log-odds, with the components in any order."""
    shape, scale, weight = np.exp(point[:2, :, None]), np.exp(point[2:4, :, None]), special.expit(point[4])
    worn = (data.lower / scale) ** shape
    if family == "mixture":
        parts = (
            np.array([weight, 1 - weight])[:, :, None]
            * np.exp(-worn)
            * np.where(data.failed, shape * worn, 1)
        )
        terms = np.log(parts.sum(axis=0))
    else:
        terms = np.where(data.failed, np.log((shape * worn).sum(axis=0)), 0) - worn.sum(axis=0)
    prior = weak(shape, scale, data.lower.max()).sum(axis=0)[:, 0] + 1.1 * np.log(weight * (1 - weight))
    return (terms * data.count).sum(axis=1) + prior


def swapped(points):
    return points[[1, 0, 3, 2, 4]] * np.array([1, 1, 1, 1, -1])[:, None]


def long_run(family, data, steps, chains=600):
    """Return the later states of many Metropolis chains, with their components in order."""
    rng, key = np.random.default_rng(0), 2 if family == "mixture" else 0
    centre = np.log([1.8, 1.8, data.lower.max(), data.lower.max(), 1])[:, None]
    state = centre + 0.5 * rng.normal(size=(5, chains))
    height, kept = pair_log_posterior(family, data, state), []
    for step in range(steps):
        # A step is the difference between two chains of the other half. Being as likely either way round,
        # it stays reversible when the components are then put in order.
        half = np.arange(step % 2, chains, 2)
        first, second = (rng.permutation(half) ^ 1 for _ in range(2))
        stride = (state[:, first] - state[:, second]) * rng.choice([1, 0.4, 0.15, 0.05], len(half))
        moved = state[:, half] + np.where(rng.random(len(half)) < 0.5, stride, swapped(stride))
        moved = np.where(moved[key] > moved[key + 1], swapped(moved), moved)
        new = pair_log_posterior(family, data, moved)
        taken = np.log(rng.random(len(half))) < new - height[half]
        state[:, half[taken]], height[half[taken]] = moved[:, taken], new[taken]
        if step == steps // 6:  # chains that are trapped far below the rest start again
            trapped = ~(height > np.nanmax(height) - 12)
            others = rng.choice(np.flatnonzero(~trapped), trapped.sum())
            state[:, trapped], height[trapped] = state[:, others], height[others]
        if step > steps // 2 and step % 50 == 0:
            kept.append(state.copy())
    return np.hstack(kept)


@pytest.mark.parametrize(
    ("source", "family", "steps"),
    [
        ("power_assemblies", "mixture", 15000),
        ("power_assemblies", "competing", 4000),
        ("throttles", "mixture", 8000),
    ],
)
def test_two_components_agree_with_a_long_mcmc_run(source, family, steps):
    data = lifetimes_in(PUBLISHED / f"{source}.csv")
    fit = fitted(data, family)
    with np.errstate(all="ignore"):
        chain = long_run(family, data, steps)
    assert fit.ess >= 1000
    names = ["shape_1", "shape_2", "scale_1", "scale_2"]
    for name, values in zip(names, np.exp(chain), strict=False):
        assert_quantiles(fit.draws[name], np.quantile(values, LEVELS), 700)
    if family == "mixture":
        assert_quantiles(fit.draws["weight_1"], np.quantile(special.expit(chain[4]), LEVELS), 700)


@pytest.mark.parametrize("family", ["mixture", "competing"])
def test_the_estimate_fits_the_data_and_follows_the_draws(family):
    path, ages = PUBLISHED / "power_assemblies.csv", [5, 20, 40, 50, 60, 70]
    fit = fitted(path, family)
    curves = fit._stack.sf(ages)
    assert fit.loglik > fitted(path, family, "mle").loglik - 1
    assert (np.abs(fit.law.sf(ages) - curves.mean(axis=0)) < 0.5 * curves.std(axis=0)).all()


@pytest.mark.parametrize(("family", "labelled"), [("weibull", 0), ("mixture", 0.5), ("competing", 0.5)])
def test_every_form_of_data_recovers_the_law(family, labelled):
    fit = fitted(every_form(family, 400, labelled=labelled), family)
    assert fit.ess >= 1000
    for name, value in LAWS[family].parameters.items():
        assert np.quantile(fit.draws[name], 0.001) < value < np.quantile(fit.draws[name], 0.999)
    assert fit.modes == (("a", "b") if labelled else ())


def test_the_kernel_density_is_scotts():
    points = np.random.default_rng(0).gamma(2, size=(3, 300)).cumsum(axis=0)
    assert np.ptp(log_kernel_density(points) - stats.gaussian_kde(points).logpdf(points)) < 1e-10


@pytest.mark.parametrize("family", LAWS)
def test_one_pass_lands_within_the_refined_posterior(family):
    data, ages = every_form(family, 150), [60, 150]
    prior = {
        "shape_range": [0.5, 5],
        "scale": {"weibull": 200, "mixture": [50, 200], "competing": [500, 200]}[family],
    }
    once, refined = (fitted(data, family, prior=prior, refine=refine) for refine in (False, True))
    lower, upper = refined.bounds(ages, 0.8)
    assert once.ess < 1000
    assert ((lower < once.law.sf(ages)) & (once.law.sf(ages) < upper)).all()


def test_an_expert_narrows_the_shape_and_is_told_when_the_data_disagree():
    data = censored(LAWS["weibull"], 300, 300)
    agreed = fitted(data, "weibull", prior={"shape_range": [2.9, 3.1]})
    assert 2.9 <= min(agreed.draws["shape"].to_pylist()) < max(agreed.draws["shape"].to_pylist()) <= 3.1
    assert not agreed.warnings
    assert (
        "prior pulls the estimate away"
        in fitted(data, "weibull", prior={"shape_range": [0.8, 1.2]}).warnings[0]
    )


@pytest.mark.parametrize(
    ("family", "prior", "complaint"),
    [
        ("weibull", "publshed", "Did you mean 'published'"),
        ("weibull", {"scales": 3}, "Did you mean 'scale'"),
        ("weibull", {"shape_range": [4, 2]}, "low < high"),
        ("weibull", {"scale": -1}, "above zero"),
        ("weibull", {"scale_strength": 9}, "no effect without scale"),
        ("weibull", {"scale": [1, 2]}, "given for 2 components"),
        ("weibull", {"scale": 9, "shape_range": [0.1, 3]}, "has no mean"),
        ("mixture", {"scale": [900, 9]}, "wrong order"),
        ("lognormal", "published", "only the weak prior"),
    ],
)
def test_a_bad_prior_is_explained(family, prior, complaint):
    with pytest.raises(InputError, match=complaint):
        fitted(PUBLISHED / "throttles.csv", family, prior=prior)


@pytest.mark.parametrize(("family", "repeats"), [("weibull", 100), ("mixture", 15), ("competing", 20)])
def test_intervals_cover_mid_life_reliability(family, repeats):
    """A small version of bench/coverage_study.py."""
    ages, covered = [float(LAWS[family].ppf(0.5))], 0
    for censoring in (0.7, 0.9):
        design = Design(LAWS[family], 100, censoring)
        results = try_estimator(design, FitOptions(family), ages, 0, range(repeats), np.zeros(1, np.uint8))
        covered += score(design, ages, results)[0]["coverage"] * repeats
    assert covered >= stats.binom.ppf(0.005, 2 * repeats, 0.95)


def test_auto_allows_for_a_cause_that_has_barely_shown():
    """The family with the least BIC alone holds the truth here one time in five."""
    design, repeats = Design(LAWS["competing"], 600, 0.9), 20
    ages = [float(design.law.ppf(0.5))]
    results = try_estimator(design, FitOptions(), ages, 0, range(repeats), np.zeros(1, np.uint8))
    assert score(design, ages, results)[0]["coverage"] * repeats >= stats.binom.ppf(0.005, repeats, 0.9)
