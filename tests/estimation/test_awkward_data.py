"""Inputs that break other tools get the right fit or a plain explanation."""

import numpy as np
import pytest
from scipy import optimize, stats

from spareflow import InputError, Weibull
from spareflow.estimation.options import FAMILY_NAMES
from tests.estimation.samples import LAWS, fitted, lifetimes_in, plain_loglik

WITHOUT_A_MAXIMUM = {
    "a lone failure is the longest time": {"time": [10, 20, 30, 40], "failed": [0, 0, 0, 1]},
    "all failures are tied": {"time": [50], "failed": [1], "count": [10]},
    "one inspection": {"lower": [0, 10], "upper": [10, None], "count": [5, 50]},
}
WITH_A_MAXIMUM = {
    "tied failures, later survivors": {"time": [50, 80], "failed": [1, 0], "count": [10, 100]},
    "survivors at one time": {"time": [10, 20, 30, 100], "failed": [1, 1, 1, 0], "count": [5, 3, 4, 500]},
    "early failures among thousands": {
        "time": [0.1, 1, 9, 80, 1400],
        "failed": [1, 1, 1, 1, 0],
        "count": [2, 2, 2, 2, 9000],
    },
    "orders of magnitude": {
        "lower": [0, 1e-3, 1, 1e3, 1e6],
        "upper": [1e-3, 1, 1e3, 1e6, None],
        "count": [3, 5, 9, 12, 7],
    },
    "left censoring after entry": {
        "lower": [0, 30, 50, 12],
        "upper": [20, None, 50, 12],
        "entry": [10, 5, 0, 0],
        "count": [2, 8, 1, 1],
    },
    "a very steep law": {"time": Weibull(60, 1000).sample(30), "failed": [1] * 30},
}
SURVIVORS = {"time": [50, 80], "failed": [0, 0], "count": [10, 100]}


@pytest.mark.parametrize("name", WITHOUT_A_MAXIMUM)
def test_without_a_maximum_the_user_is_told_what_to_do(name):
    data = WITHOUT_A_MAXIMUM[name]
    for family in ("auto", "lognormal", "mixture", "competing"):
        with pytest.raises(InputError, match=r"fits best.*Fix a Weibull's shape"):
            fitted(data, family, "mle")
    assert "leans on the prior" in fitted(data).warnings[-1]
    assert not fitted(data, method="mle", shape=2).warnings


@pytest.mark.parametrize("name", WITH_A_MAXIMUM)
def test_the_maximum_is_that_of_the_plain_likelihood(name):
    data = lifetimes_in(WITH_A_MAXIMUM[name])
    fit = fitted(data, "weibull", "mle")
    start = np.log(list(fit.parameters.values()))
    with np.errstate(all="ignore"):
        best = optimize.minimize_scalar(
            lambda shift: -plain_loglik(Weibull(*np.exp(start + shift * np.array([1, -0.01]))), data),
            (0, 0.01),
        )
        other = optimize.minimize_scalar(
            lambda shift: -plain_loglik(Weibull(*np.exp(start + np.array([0, shift]))), data), (0, 0.01)
        )
    assert (best.x, other.x) == pytest.approx((0, 0), abs=1e-5)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fitted(data, "weibull").loglik > fit.loglik - 2


@pytest.mark.parametrize("name", [*WITHOUT_A_MAXIMUM, *WITH_A_MAXIMUM])
def test_no_family_gives_a_nan(name):
    for family in FAMILY_NAMES:
        fit = fitted({**WITHOUT_A_MAXIMUM, **WITH_A_MAXIMUM}[name], family)
        assert np.isfinite([fit.loglik, *fit.parameters.values(), *fit.bounds(fit.oldest_age)]).all()
        assert fit.b10 == np.inf if fit.parameters.get("share", 1) < 0.1 else np.isfinite(fit.b10)
        assert fit.ess >= 1000
        if family in ("mixture", "competing"):
            assert any("degenerate" in warning for warning in fit.warnings)


def test_no_failures_need_a_shape_and_give_the_classical_bound():
    with pytest.raises(InputError, match="no unit has failed.*Fix a Weibull's shape"):
        fitted(SURVIVORS)
    fit, exposure = fitted(SURVIVORS, shape=2), 10 * 50**2 + 100 * 80**2
    assert fit.parameters == pytest.approx({"shape": 2, "scale": exposure**0.5})
    assert "lower bound" in fit.warnings[0]
    assert np.quantile(fit.draws["scale"], 0.1) == pytest.approx(
        (2 * exposure / stats.chi2.ppf(0.9, 2)) ** 0.5, rel=1e-3
    )


def test_no_failures_still_move_an_experts_scale():
    fit = fitted(SURVIVORS, "exponential", prior={"scale": 500})
    assert fit.parameters["scale"] == pytest.approx(
        1 / stats.gamma(5, scale=1 / (4 * 500 + 8500)).median(), rel=0.04
    )


def test_a_mixture_on_rounded_times_does_not_sit_on_a_tie():
    lives = LAWS["mixture"].sample(1000)
    data = {"time": np.maximum(np.round(lives / 25), 1) * 25, "failed": np.ones(1000, bool)}
    assert fitted(data, "mixture", "mle").parameters["shape_1"] == pytest.approx(20)
    for method in ("mle", "brm"):
        fit = fitted(data, method=method)
        assert fit.family == "mixture"
        assert "seem rounded to 25" in fit.warnings[0]
        assert np.quantile(fit.draws["shape_1"], 0.99) < 10
        assert fit.law.sf([62.5, 112.5, 212.5]) == pytest.approx(
            LAWS["mixture"].sf([62.5, 112.5, 212.5]), abs=0.04
        )


def test_a_survivor_at_zero_changes_nothing():
    data = {"time": [3, 5, 8, 9, 12], "failed": [1, 1, 0, 1, 0]}
    fit, other = fitted(data), fitted({"time": [0, 0, *data["time"]], "failed": [0, 0, *data["failed"]]})
    assert (other.parameters, other._candidates[0].bic) == (fit.parameters, fit._candidates[0].bic)


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"time": [0, 5, 8], "failed": [1, 1, 0]}, "row 1.*failure at age 0"),
        ({"time": [4, -5, 8], "failed": [1, 1, 0]}, "row 2.*negative"),
        ({"time": [0, 0], "failed": [0, 0]}, "no unit is known to have run"),
        ({"lower": [0, 0], "upper": [5, 9]}, "no unit is known to have run"),
    ],
)
def test_times_that_cannot_be_fitted(data, complaint):
    with pytest.raises(InputError, match=complaint):
        fitted(data)


def test_three_causes_are_not_dropped_in_silence():
    data = {"time": np.arange(1, 13), "failed": [1] * 12, "mode": list("abc") * 4}
    assert "the causes were not used" in fitted(data, method="mle").warnings[0]
    with pytest.raises(InputError, match="3 causes"):
        fitted(data, "competing")


def test_a_billion_counted_units_are_not_expanded():
    data = {"time": [1, 2, 4, 8], "failed": [1, 1, 1, 0], "count": [10**5, 10**5, 10**5, 10**9]}
    assert fitted(data, "weibull").parameters == pytest.approx(
        fitted(data, "weibull", "mle").parameters, rel=2e-3
    )
    with pytest.raises(InputError, match="simulates every unit"):
        fitted(data, "weibull", "sem")
