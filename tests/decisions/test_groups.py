import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import spareflow
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.groups import TAU_PRIOR, GroupData, difference, fit_groups, marginal_loglik
from tests.decisions.fleets import records
from tests.scenarios import select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")


def lives(scales, sizes, seed=0):
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    life, limit = np.array(scales)[group] * rng.weibull(2.5, len(group)), rng.uniform(0, 150, len(group))
    return np.minimum(life, limit), life <= limit, group


def reduced(time, failed, group, groups):
    return GroupData.of(Lifetimes.right_censored(time, failed), group, groups)


def loglik(time, failed, shape, scale):
    """By scale, or by whatever `shape` and `scale` broadcast to."""
    shape, scale = np.asarray(shape)[..., None], np.asarray(scale)[..., None]
    return (failed * np.log(shape / scale * (time / scale) ** (shape - 1)) - (time / scale) ** shape).sum(
        axis=-1
    )


@pytest.mark.parametrize("point", [(2.5, 0.0, 0.3), (1.0, 1.0, 0.01), (5.0, -0.5, 0.8)])
def test_the_marginal_likelihood_matches_quadrature(point):
    time, failed, group = lives([80, 130, 900], [40, 8, 5])
    (shape, centre, tau), expected = point, 0
    assert not failed[group == 2].any()
    for own in (group == number for number in range(3)):
        z = np.linspace(-12, 12, 24_001)
        terms = loglik(time[own], failed[own], shape, time.max() * np.exp(centre + tau * z))
        expected += np.log(integrate.trapezoid(np.exp(terms) * stats.norm.pdf(z), z))
    points = np.array([[np.log(shape)], [centre], [np.log(tau)]])
    assert marginal_loglik(reduced(time, failed, group, 4), points)[0] == pytest.approx(expected, abs=2e-3)


def test_the_draws_match_the_posterior_by_brute_force():
    """Weighting draws from the prior needs no quadrature, and is affordable on a few lives."""
    time, failed, group = lives([60, 130, 900], [8, 6, 2], seed=3)
    rng, size = np.random.default_rng(0), 400_000
    shape = np.exp(rng.normal(np.log(1.8), 0.8, size)).clip(0.1, 20)
    tau = abs(rng.normal(0, TAU_PRIOR, size))
    scales = time.max() * np.exp(rng.normal(0, 2, size) + tau * rng.normal(size=(4, size)))
    weights = np.exp(sum(loglik(time[group == g], failed[group == g], shape, scales[g]) for g in range(3)))
    weights /= weights.sum()
    found = fit_groups(reduced(time, failed, group, 4), (2, 100), fixed_shape=False, bayesian=True, seed=0)
    error = np.sqrt((weights**2).sum() + 1 / found.ess + 1 / 2000)
    for draws, brute in zip([found.shape, found.tau, *found.scales], [shape, tau, *scales], strict=True):
        for level in (0.05, 0.5, 0.95):
            reached = weights[brute <= np.quantile(draws[1:], level)].sum()
            assert abs(reached - level) < 4 * error * np.sqrt(level * (1 - level))


def test_known_parameters_are_recovered():
    log_scales = np.log(120) + 0.3 * stats.norm.ppf((np.arange(25) + 0.5) / 25)
    data = reduced(*lives(np.exp(log_scales), [300] * 25), 25)
    for bayesian in (True, False):
        found = fit_groups(data, (2, 100), fixed_shape=False, bayesian=bayesian, seed=0)
        for values, truth in ((found.shape, 2.5), (found.scale, 120), (found.tau, 0.3)):
            assert abs(values[0] - truth) < 4 * values[1:].std()
        errors = (np.log(found.scales[:, 0]) - log_scales) / np.log(found.scales[:, 1:]).std(axis=1)
        assert 1e-4 < stats.chi2.cdf(errors @ errors, 25) < 1 - 1e-4


def test_the_test_of_difference_is_the_likelihood_ratio():
    time, failed, group = lives([100, 120, 110], [150, 150, 100])

    def highest(of):
        def loss(x):
            return -sum(
                loglik(time[group == g], failed[group == g], np.exp(x[0]), np.exp(x[1 + of(g)]))
                for g in range(3)
            )

        return -optimize.minimize(loss, [1, 4.6, 4.6, 4.6]).fun

    expected = stats.chi2.sf(2 * (highest(lambda g: g) - highest(lambda g: 0)), 2)
    assert difference(time, failed, group) == pytest.approx(expected, rel=0.02)


def scenario(scales, fleet=None, **fit):
    lifetime = {"fit": "records", "family": "weibull", **fit}
    forecast = {"periods": 3, "paths": 20_000}
    return {
        "records": records(scales),
        "parts": {"engine": {"lifetime": lifetime, "drift": "none"}},
        "fleet": fleet,
        "forecast": forecast,
    }


@pytest.mark.parametrize(("second", "advised"), [(60_000, False), (90_000, True)])
def test_a_column_is_suggested_only_when_its_groups_differ(second, advised):
    warnings = " ".join(spareflow.run(scenario({"a": 60_000, "b": second})).manifest["warnings"])
    assert ("`by: model`" in warnings) == advised
    assert "depot" not in warnings


@pytest.mark.parametrize("group", ["a", "b", None])
def test_delivered_vehicles_take_their_groups_draws(group):
    """With a shape of 1 and only the new vehicles left, the mean demand is usage × the mean of 1/scale."""
    fleet = {"deliveries": [10], "retirements": [60], "usage": {"constant": {"km": 50_000}}}
    fleet["delivery_groups"] = {"Model": group} if group else {}
    results = spareflow.run(scenario({"a": 20_000, "b": 60_000}, fleet, by="MODEL", shape=1))
    row, demand = select(results["groups"], group=group), select(results["demand"], period=3)
    assert 1.5e6 / row["upper"] < demand["cum_mean"] < 1.5e6 / row["lower"]
    assert demand["cum_sd"] ** 2 > demand["cum_mean"] * (1 + 4 * (2 / 20_000) ** 0.5)
    if group is None:
        assert row["units"] == 0
        assert row["lower"] < 20_000 < 60_000 < row["upper"]


def test_recorded_vehicles_take_their_own_groups_law():
    settings = scenario(
        {"b": 20_000, "a": 60_000}, {"usage": {"constant": {"km": 1000}}}, by="model", shape=1
    )
    settings["forecast"]["parameter_uncertainty"] = False
    settings["fleet"]["retirements"] = [0, 30]  # those of model a, which come first by name
    results = spareflow.run(settings)
    a, b = 30_000 / select(results["groups"])["scale"][:2]
    assert select(results["demand"])["mean"] == pytest.approx(
        [a + b, b, b], abs=4 * ((a + b) / 20_000) ** 0.5
    )


def test_the_groups_of_one_fit_share_a_draw():
    """Two groups with the same few failures have equal variances, which would just add up if drawn apart."""
    tables = records({"a": 1e9, "b": 1e9})
    failure = {"vehicle": ["a0", "b0"], "part": "engine", "date": np.datetime64("2010-12-31"), "km": np.nan}
    tables["usage"]["km"] = np.tile(tables["usage"]["km"][: 30 * 13], 2)
    settings = scenario({"a": 1e9, "b": 1e9}, {"usage": {"constant": {"km": 1e7}}}, by="model", shape=1)
    settings["records"] = tables | {"replacements": pd.DataFrame(failure)}
    settings["fleet"]["retirements"] = [0, 30]
    demand = select(spareflow.run(settings)["demand"])
    both, one = (demand["sd"] ** 2 - demand["mean"])[:2]
    correlation = both / (2 * one) - 1
    assert correlation > 0.4


def test_without_failures_the_groups_share_the_pooled_law():
    pooled, by = (
        spareflow.run(scenario({"a": 1e9, "b": 1e9}, shape=2, **fit)) for fit in ({}, {"by": "model"})
    )
    assert by["demand"].equals(pooled["demand"])
    assert set(pooled.manifest["warnings"]) < set(by.manifest["warnings"])


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"by": "modell"}, "lifetime.by: .*Did you mean 'model'"),
        ({"by": "model", "family": "mixture"}, "with `by`, this must be auto or weibull or exponential"),
        ({"by": "model", "method": "sem"}, "must be brm or mle"),
    ],
)
def test_bad_settings(fit, message):
    with pytest.raises(spareflow.InputError, match=message):
        spareflow.run(scenario({"a": 60_000}, **fit))
