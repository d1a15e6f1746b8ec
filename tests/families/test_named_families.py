"""The three-parameter Weibull, the gamma, the loglogistic and `limited`, fitted by name."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import spareflow
from spareflow import InputError, SpareflowWarning
from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.families import FITTED, Family
from spareflow.estimation.families.weibull3 import Weibull3Family
from spareflow.estimation.sample import prepare
from spareflow.estimation.surface import Surface
from spareflow.laws.gamma import Gamma
from spareflow.laws.loglogistic import Loglogistic
from spareflow.laws.recipe import _parameters
from spareflow_kernels.fitting import standard
from tests.families.scipy_laws import TRUE, in_unit, log_likelihood, maximum, reliability, simulate
from tests.scenarios import scenario, select

NAMED = ["weibull3", "gamma", "loglogistic", "limited"]
LATE_FAILURES = [
    1019,
    1036,
    1049,
    1060,
    1070,
    1080,
    1089,
    1099,
    1108,
    1118,
    1127,
    1138,
    1148,
    1160,
    1173,
    1187,
]
LATE_FAILURES += [1204, 1225, 1255, 1310]


def sample_of(data):
    columns = (np.asarray(data[name]) for name in ("lower", "upper", "entry", "count"))
    return prepare(Lifetimes(*columns, np.full(len(data["count"]), -1)))


@pytest.mark.parametrize("every_form", [False, True], ids=["survivors", "every form"])
@pytest.mark.parametrize("family", NAMED)
def test_the_maximum_is_scipys_in_any_unit(family, every_form):
    data = simulate(family, TRUE[family], 300, np.random.default_rng(1), every_form=every_form)
    expected, height = maximum(family, TRUE[family], data)
    fit = spareflow.fit(data, family, "mle")
    assert fit.parameters == pytest.approx(expected, rel=1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-6)
    for factor in (1e-6, 1e7):
        scaled = {name: x * factor ** (name in ("scale", "location")) for name, x in fit.parameters.items()}
        assert spareflow.fit(in_unit(data, factor), family, "mle").parameters == pytest.approx(
            scaled, rel=1e-5
        )


@pytest.mark.parametrize("kind", [standard.WEIBULL, standard.LOGNORMAL, standard.LOGLOGISTIC, standard.GAMMA])
def test_every_start_leads_to_one_maximum(kind):
    data = simulate("gamma", TRUE["gamma"], 200, np.random.default_rng(2), every_form=True)
    surface = Surface.of_rows(kind, sample_of(data).rows)
    best, _ = surface.summit((0.02, 500))
    for start in ([-2, 0, 8], [-2, 0, -4], [2, 0, 15], [1, 0, -3]):
        top, reached = surface.summit((0.02, 500), np.array(start, float))
        assert reached
        np.testing.assert_allclose(top.point, best.point, atol=1e-5)


@pytest.mark.parametrize("name", ["gamma", "loglogistic", "weibull3"])
def test_the_compiled_likelihood_is_the_laws_own(name):
    rng = np.random.default_rng(3)
    sample = sample_of(simulate(name, TRUE[name], 300, rng, every_form=True))
    family = Weibull3Family.of(sample) if name == "weibull3" else FITTED[name]
    points = rng.uniform([-2, -1, -3], [1.4, 1, 6], (60, 3)).T[: len(family.coordinates)]
    slow = Family.log_likelihood(family, sample.rows, points)
    np.testing.assert_allclose(family.log_likelihood(sample.rows, points), slow, rtol=1e-9)


@pytest.mark.parametrize("family", ["gamma", "loglogistic", "weibull3"])
def test_binned_rows_keep_the_maximum(family):
    data = simulate(family, TRUE[family], 8000, np.random.default_rng(4), every_form=True)
    fit = spareflow.fit(data, family, "mle")
    assert fit.loglik == pytest.approx(log_likelihood(family, fit.parameters, data), abs=1e-4)
    for name, value in fit.parameters.items():
        for factor in (0.9998, 1.0002):
            assert log_likelihood(family, fit.parameters | {name: value * factor}, data) < fit.loglik


def test_no_failure_before_a_thousand():
    data = {"time": LATE_FAILURES, "failed": [1] * 20}
    fit = spareflow.fit(data, "weibull3", "mle")
    assert fit.parameters == pytest.approx({"shape": 1.666, "scale": 137.4, "location": 1009.6}, rel=3e-4)
    assert fit.loglik == pytest.approx(-113.04, abs=0.005)
    assert fit.draws["location"].to_numpy().max() < 1019 < spareflow.fit(data, "weibull3").b10


def test_an_unbounded_likelihood_says_what_was_maximised():
    lives = np.sort(100 + 50 * np.random.default_rng(5).weibull(0.6, 80))
    with pytest.warns(SpareflowWarning, match="rises all the way .* location held at 99.9"):
        fit = spareflow.fit({"time": lives, "failed": np.ones(80, int)}, "weibull3", "mle")
    shape, location, scale = stats.weibull_min.fit(lives, floc=2 * lives[0] - lives[1])
    assert fit.parameters == pytest.approx({"shape": shape, "scale": scale, "location": location}, rel=1e-4)
    intervals = fit.intervals()
    assert intervals["shape"][0] < 0.6 < intervals["shape"][1] < 1
    assert intervals["location"][0] < 100 < intervals["location"][1]


@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_ties_at_the_first_failure_do_not_capture_the_draws():
    lives = np.round(100 + 20 * np.random.default_rng(6).weibull(1.0, 300))
    assert (lives == lives.min()).sum() > 4
    shapes = spareflow.fit({"time": lives, "failed": np.ones(300, int)}, "weibull3").draws["shape"].to_numpy()
    error = 0.78 / 300**0.5  # of a Weibull's shape
    assert abs(shapes.mean() - 1) < 4 * error
    assert shapes.std() == pytest.approx(error, rel=0.3)


def test_a_location_of_zero_is_the_weibull():
    data = simulate("weibull", {"shape": 4, "scale": 200}, 60, np.random.default_rng(0))
    with pytest.warns(SpareflowWarning, match="location of 0"):
        fit = spareflow.fit(data, "weibull3", "mle")
    assert fit.parameters == pytest.approx(spareflow.fit(data, "weibull", "mle").parameters | {"location": 0})


@pytest.mark.parametrize("family", ["weibull3", "gamma", "loglogistic"])
def test_data_that_fix_no_law(family):
    data = {"time": [5, 8, 10, 10], "failed": [0, 0, 1, 1]}
    with pytest.raises(InputError, match=f"no {family} law fits best"):
        spareflow.fit(data, family, "mle")
    with pytest.warns(SpareflowWarning):
        assert 3 < spareflow.fit(data, family).b10 < 12


@pytest.mark.parametrize("shape", [0.05, 3.5, 4000])
def test_the_gamma_keeps_its_digits_far_out(shape):
    law = Gamma(shape, 1)
    for age in (shape / 2, shape + 12 * shape**0.5 + 90, 2 * shape + 900, 1e7):
        with mpmath.workdps(40):
            alive, beyond = (mpmath.gammainc(mpmath.mpf(shape) + n, age) for n in (0, 1))
            early = mpmath.gammainc(shape, 0, age, regularized=True) if age < shape else None
            hazard = float(-mpmath.log1p(-early) if early else -mpmath.log(alive / mpmath.gamma(shape)))
            rate, left = (
                float(mpmath.mpf(age) ** (shape - 1) * mpmath.exp(-age) / alive),
                beyond / alive - age,
            )
        assert law.cumulative_hazard(age) == pytest.approx(hazard, rel=1e-9)
        assert law.hazard(age) == pytest.approx(rate, rel=1e-8)
        assert law.mean_residual_life(age) == pytest.approx(float(left), rel=1e-7)
        assert hazard == 0 or law._age_at(np.array(hazard)) == pytest.approx(age, rel=1e-9)


def test_gamma_draws_that_share_tables_keep_their_own_laws():
    shapes = np.geomspace(0.2, 300, 41)[:, np.newaxis]
    recipe = Gamma(shapes, np.full_like(shapes, 7.0))._recipe()
    _, power, log_scale, _, row = _parameters(recipe)[:, 0].T[:, :, np.newaxis]
    lives = np.exp(log_scale + power * recipe.table.values[row.ravel().astype(int)])
    alive = np.exp(-np.exp(recipe.table.low + recipe.table.step * np.arange(lives.shape[1])))
    assert abs(stats.gamma.sf(lives, shapes, scale=7) - alive).max() < 1e-3


def test_a_long_tailed_loglogistic_has_no_mean():
    assert Loglogistic(1, 10).mean() == Loglogistic(0.5, 10).mean_residual_life(3) == np.inf
    assert Loglogistic(3, 10).mean_residual_life(1e30) == pytest.approx(5e29)
    assert Loglogistic(1, 10).hazard(0) == 0.1


@pytest.mark.parametrize("family", ["gamma", "loglogistic", "weibull3"])
@pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")
def test_each_path_takes_a_draw_of_the_fit(family):
    """So the chance that an aged unit outlasts a period is its mean over the draws."""
    fit = spareflow.fit(simulate(family, TRUE[family], 14, np.random.default_rng(7), reach=900), family)
    fleet, paths = {"deliveries": [], "usage": {"constant": {"km": 120}}}, 100_000
    results = spareflow.run(
        scenario(fit, part={"installed": [90]}, fleet=fleet, forecast={"paths": paths, "periods": 1})
    )
    draws = {name: fit.draws[name].to_numpy() for name in fit.parameters}
    alive = (reliability(family, draws, 210) / reliability(family, draws, 90)).mean()
    assert abs(select(results["demand_pmf"], count=0)["probability"][0] - alive) < 4 * np.sqrt(
        alive * (1 - alive) / paths
    )
