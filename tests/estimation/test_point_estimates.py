"""Maximum likelihood, EM, S-EM and the graphical method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from spareflow import InputError
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.em import em_step
from spareflow.estimation.families import FITTED
from spareflow.estimation.maximum import starting_points
from spareflow.estimation.options import METHODS
from spareflow.estimation.sample import prepare
from spareflow.numerics.newton import climb
from tests.estimation.samples import LAWS, PUBLISHED, censored, every_form, fitted, lifetimes_in


@pytest.mark.parametrize(
    ("name", "labelled"), [("weibull", 0), ("mixture", 0), ("mixture", 0.4), ("competing", 0.4)]
)
def test_the_maximum_under_every_form_of_data_is_scipys(name, labelled):
    fit = fitted(every_form(name, 300, labelled=labelled), name, "mle")
    family, rows, point = fit._family, fit._sample.rows, fit._estimate.point

    def loss(point):
        return -family.log_likelihood(rows, point[:, np.newaxis])[0]

    best = optimize.minimize(loss, point + 0.1, method="BFGS", jac="3-point", options={"gtol": 1e-6})
    assert point == pytest.approx(best.x, abs=1e-4)
    assert loss(point) <= best.fun + 1e-8


@pytest.mark.parametrize("name", ["mixture", "competing"])
@pytest.mark.parametrize("truth", LAWS)
def test_no_random_start_climbs_higher(truth, name):
    fit, rng = fitted(censored(LAWS[truth], 150, 250, seed=3), name, "mle"), np.random.default_rng(0)
    family, sample = fit._family, fit._sample
    ages = rng.choice(sample.lower[sample.failed], 100)
    starts = [
        rng.uniform(-1, 3, 100),
        np.arcsinh(ages),
        rng.uniform(-1, 2, 100),
        rng.normal(0, 1, 100),
        rng.uniform(-5, 1, 100),
    ]
    starts = np.array(starts[: len(family.coordinates)])
    found = climb(lambda points: family.log_likelihood(sample.rows, points), starts, family.box, 1e-5)
    assert fit.loglik > found.values[0] + sample.log_jacobian - 1e-3


def test_exponential_and_fixed_shape_have_their_closed_forms():
    data = censored(LAWS["weibull"], 80, 250)
    data = replace(data, entry=data.lower * (np.arange(80) % 2) / 2)
    for family, shape in (("exponential", None), ("weibull", 2.5)):
        power = shape or 1
        scale = ((data.lower**power - data.entry**power).sum() / data.failures) ** (1 / power)
        assert fitted(data, family, "mle", shape=shape).parameters["scale"] == pytest.approx(scale, rel=1e-8)


def test_lognormal_agrees_with_scipy():
    data = censored(LAWS["weibull"], 80, 300)
    mean, sigma = stats.norm.fit(stats.CensoredData.right_censored(np.log(data.lower), ~data.failed))
    assert fitted(data, "lognormal", "mle").parameters == pytest.approx(
        {"sigma": sigma, "median": np.exp(mean)}, rel=2e-4
    )


@pytest.mark.parametrize("name", ["mixture", "competing"])
@pytest.mark.parametrize("source", ["throttles", "power_assemblies", "labelled"])
def test_em_never_lowers_the_likelihood(source, name):
    if source == "labelled":
        data = censored(LAWS[name], 120, 300)
        data = replace(
            data, mode=np.where(data.failed & (np.arange(120) < 30), data.lower > 90, -1), modes=("a", "b")
        )
    else:
        data = lifetimes_in(PUBLISHED / f"{source}.csv")
    family, sample = FITTED[name], prepare(data)
    points = np.clip(starting_points(family, sample, sample.rows).T, *family.box).T
    heights = [family.log_likelihood(sample.rows, points)]
    for _ in range(60):
        points = em_step(family, sample.rows, points)
        heights.append(family.log_likelihood(sample.rows, points))
    assert np.diff(heights, axis=0).min() > -1e-9
    assert (heights[-1] > heights[0]).all()


@pytest.mark.parametrize(
    ("name", "labelled", "late_entry"),
    [
        ("weibull", 0, True),
        ("competing", 0, True),
        ("competing", 0.5, True),
        ("mixture", 0, False),
        ("mixture", 0.5, False),
    ],
)
def test_sem_settles_near_the_maximum(name, labelled, late_entry):
    """Only an exact restoration of every form of data has the maximum as its fixed point."""
    data = every_form(name, 1500, labelled=labelled, late_entry=late_entry)
    fit, best = fitted(data, name, "sem"), fitted(data, name, "mle")
    assert 0 < best.loglik - fit.loglik < 0.5
    assert fit.parameters != fitted(data, name, "sem", seed=1).parameters


@pytest.mark.parametrize("name", LAWS)
def test_the_plot_gives_the_law_of_a_large_sample(name):
    ages = np.array([20, 60, 120, 200])
    fit = fitted(censored(LAWS[name], 5000, 600), name, "graphical")
    assert fit.law.sf(ages) == pytest.approx(LAWS[name].sf(ages), abs=0.04)


@pytest.mark.parametrize(
    ("family", "method", "complaint"),
    [
        ("weibull", "em", "cannot use failures known only within an interval"),
        ("mixture", "sem", "cannot use entry ages"),
        ("lognormal", "sem", "is for Weibull components"),
    ],
)
def test_a_method_says_what_it_cannot_use(family, method, complaint):
    with pytest.raises(InputError, match=complaint):
        fitted(every_form("mixture", 100), family, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", LAWS)
def test_only_the_scale_changes_with_the_unit_and_nothing_with_counting(family, method):
    data = lifetimes_in(PUBLISHED / "power_assemblies.csv")
    fit = fitted(data, family, method)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(data.count)), data.count))
    for unit in (1e-6, 1e9):
        other = fitted(Lifetimes.right_censored(unit * data.lower[rows], data.failed[rows]), family, method)
        expected = {name: value * (unit if "scale" in name else 1) for name, value in fit.parameters.items()}
        assert other.parameters == pytest.approx(expected, rel=1e-12)
        assert other.loglik == pytest.approx(fit.loglik - 66 * np.log(unit), rel=1e-12)


@pytest.mark.parametrize("truth", LAWS)
def test_auto_finds_the_true_family(truth):
    fit = fitted(censored(LAWS[truth], 5000, 600), method="mle")
    assert fit.family == truth
    for row, size in zip(fit.comparison.to_pylist(), (2, 5, 4, 2, 3), strict=True):
        assert row["selected"] == (row["family"] == truth)
        assert row["aic"] == pytest.approx(2 * size - 2 * row["loglik"])
        assert row["bic"] == pytest.approx(size * np.log(5000) - 2 * row["loglik"])


def test_auto_goes_on_past_a_family_that_fails():
    data = censored(LAWS["competing"], 2000, 600)
    fit = fitted(replace(data, entry=data.lower / 100), method="em")
    assert fit.family == "competing"
    assert "cannot use entry ages" in fit.comparison["note"][1].as_py()


def test_recorded_causes_that_say_nothing_leave_one_weibull():
    data = censored(LAWS["weibull"], 400, 400)
    tossed = replace(data, mode=np.where(data.failed, np.arange(400) % 2, -1), modes=("a", "b"))
    fit = fitted(tossed, method="mle")
    weibull, _, competing, *_ = fit.comparison["aic"].to_pylist()
    assert fit.family == "weibull"
    assert fit.loglik == pytest.approx(fitted(data, "weibull", "mle").loglik)
    # The Weibull is the competing risks with one shape, so AICs differ by 2 less a χ² with one degree.
    assert 2 - stats.chi2.ppf(0.999, 1) < competing - weibull <= 2
