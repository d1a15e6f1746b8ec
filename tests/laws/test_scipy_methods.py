"""A law's SciPy methods, against SciPy's own distributions and against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import spareflow
from spareflow.laws import FAMILIES

TWINS = [
    (spareflow.Weibull(2.7, 200), stats.weibull_min(2.7, scale=200)),
    (spareflow.Weibull(0.2, 3e-4), stats.weibull_min(0.2, scale=3e-4)),
    (spareflow.Weibull(40, 1e9), stats.weibull_min(40, scale=1e9)),
    (spareflow.Weibull(1.5, 120, 70), stats.weibull_min(1.5, 70, 120)),
    (spareflow.Exponential(250), stats.expon(scale=250)),
    (spareflow.Lognormal(sigma=0.8, median=150), stats.lognorm(0.8, scale=150)),
    (spareflow.Lognormal(sigma=3, median=150), stats.lognorm(3, scale=150)),
]


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=[repr(law) for law, _ in TWINS])
def test_a_law_answers_as_scipy_does(law, twin):
    shares = np.array([1e-40, 1e-3, 0.5, 0.99])
    ages = np.r_[-1.0, twin.isf(shares)]
    calls = {
        "logsf": ages,
        "logcdf": ages,
        "logpdf": ages,
        "isf": [0, *shares, 1],
        "interval": 0.9,
        "moment": 3,
    }
    for name, argument in calls.items():
        expected = getattr(twin, name)(argument)
        assert getattr(law, name)(argument) == pytest.approx(expected, rel=1e-8, abs=1e-300), name
    for name in ("median", "var", "std", "support"):
        assert getattr(law, name)() == pytest.approx(getattr(twin, name)(), rel=1e-8), name


def test_a_lognormal_s_median_is_still_its_parameter():
    law = pickle.loads(pickle.dumps(spareflow.Lognormal(sigma=1, median=150)))
    assert (law.median, law.median(), type(law.parameters["median"])) == (150, 150, float)
    assert repr(law) == "Lognormal(sigma=1.0, median=150.0)"
    with pytest.raises(TypeError, match="median"):
        spareflow.Lognormal(sigma=1)


@pytest.mark.parametrize("shape", [2.05, 3])
def test_a_tail_that_is_a_power_has_its_moments_or_none(shape):
    law = FAMILIES["loglogistic"](shape=shape, scale=100)
    assert (law.var(), law.moment(3)) == pytest.approx((stats.fisk(shape, scale=100).var(), np.inf))


def test_the_variance_of_two_distant_populations():
    weights, shapes, scales = np.array([[0.3, 0.7], [8, 12], [1, 1000]])
    first, second = (weights @ (scales**k * [math.gamma(1 + k / shape) for shape in shapes]) for k in (1, 2))
    assert spareflow.Mixture(weights, shapes, scales).var() == pytest.approx(second - first**2, rel=1e-8)


def test_units_that_never_fail_have_no_moments():
    law = FAMILIES["limited"](share=0.4, shape=2, scale=100)
    assert (law.var(), law.moment(1), law.median(), law.moment(0)) == (np.inf, np.inf, np.inf, 1)


def test_rvs_is_seeded_as_scipy_s_is():
    law = spareflow.Weibull(2, 100)
    assert np.array_equal(law.rvs(size=(2, 3), random_state=4).ravel(), law.sample(6, seed=4))
    assert isinstance(law.rvs(), float)
    assert law.rvs() != law.rvs()
    for make in (np.random.default_rng, np.random.RandomState):
        generator = make(1)
        assert (
            law.rvs(random_state=make(1))
            == law.rvs(random_state=generator)
            != law.rvs(random_state=generator)
        )
    with pytest.raises(spareflow.InputError, match="size must be a whole number"):
        law.rvs(2.5)
