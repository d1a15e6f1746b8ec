import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from spareflow import CompetingRisks, Exponential, InputError, Mixture, Weibull
from spareflow.laws import FAMILIES, checks
from spareflow_kernels import lives
from tests.laws.references import LAWS

AGES = np.array([1.0, 30, 90, 150, 400])


@pytest.fixture(params=LAWS)
def law_and_reliability(request):
    settings, reliability = LAWS[request.param]
    parameters = {key: value for key, value in settings.items() if key != "family"}
    return FAMILIES[settings["family"]](**parameters), reliability


def test_functions_match_scipy(law_and_reliability):
    law, reliability = law_and_reliability
    density = (reliability(AGES - 1e-4) - reliability(AGES + 1e-4)) / 2e-4
    np.testing.assert_allclose(law.sf(AGES), reliability(AGES), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(AGES), 1 - reliability(AGES), atol=1e-14)
    np.testing.assert_allclose(law.cumulative_hazard(AGES), -np.log(reliability(AGES)), atol=1e-12)
    np.testing.assert_allclose(law.pdf(AGES), density, rtol=1e-6, atol=1e-11)
    np.testing.assert_allclose(law.hazard(AGES), density / reliability(AGES), rtol=1e-6, atol=1e-11)
    shares = np.array([1e-9, 0.1, 0.5, 0.999])
    np.testing.assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-8)


def test_means_match_quadrature(law_and_reliability):
    law, reliability = law_and_reliability
    for age in (0, 90, 400):
        pieces = [(age, age + 70), (age + 70, age + 1000), (age + 1000, np.inf)]
        area = sum(integrate.quad(reliability, *piece, epsabs=1e-13)[0] for piece in pieces)
        assert law.mean_residual_life(age) == pytest.approx(area / reliability(age), rel=1e-7)
    assert law.mean() == law.mean_residual_life(0)


def test_the_ends_of_the_range(law_and_reliability):
    law, _ = law_and_reliability
    assert law.sf([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert law.pdf([-1, 1e200]).tolist() == [0, 0]
    assert law.ppf(1) == np.inf
    assert isinstance(law.sf(10), float)
    assert law.sf(np.ones((2, 3))).shape == (2, 3)
    assert law.sample(0).shape == (0,)


@pytest.mark.parametrize("age", [0, 40, 350])
def test_samples_follow_the_law_given_survival(law_and_reliability, age):
    law, reliability = law_and_reliability
    drawn = law.sample(100_000, seed=age, age=age)
    assert drawn.min() >= age
    assert stats.kstest(1 - reliability(drawn) / reliability(age), "uniform").pvalue > 1e-4


def test_each_draw_takes_its_own_age(law_and_reliability):
    law, reliability = law_and_reliability
    ages = np.random.default_rng(0).uniform(0, 400, 50_001)
    chances = reliability(law.sample(len(ages), seed=1, age=ages)) / reliability(ages)
    assert stats.kstest(chances, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(chances[1:], chances[:-1])[0, 1]) < 4 / len(ages) ** 0.5


def test_a_seed_fixes_the_sample_whatever_its_size():
    law = Weibull(2, 10)
    assert law.sample(1000, seed=4)[:37].tolist() == law.sample(37, seed=4).tolist()
    assert not np.isin(law.sample(1000, seed=4), law.sample(1000, seed=5)).any()


@pytest.mark.parametrize("age", [3, 10, 100, 1000])
def test_remaining_life_is_accurate_far_past_the_scale(age):
    exponentials = Exponential(1).sample(200)
    got = Weibull(4, 1).sample(200, age=age)
    with mpmath.workprec(200):
        exact = np.array([float((mpmath.mpf(age) ** 4 + float(e)) ** 0.25) for e in exponentials])
    np.testing.assert_allclose(got - age, exact - age, rtol=1e-8, atol=np.spacing(float(age)))


def test_very_old_units_belong_to_the_strong_population():
    law, strong = Mixture([0.999, 0.001], [3, 2], [10, 100]), Weibull(2, 100)
    assert law.sf(1e4) == 0
    assert law.sample(500, age=1e4).tolist() == strong.sample(500, age=1e4).tolist()
    assert law.hazard(1e4) == pytest.approx(strong.hazard(1e4))
    assert law.mean_residual_life(1e4) == pytest.approx(1 / strong.hazard(1e4), rel=1e-4)


def test_components_have_a_fixed_order():
    assert Mixture([0.9, 0.1], [2, 4], [2000, 1000]) == Mixture([0.1, 0.9], [4, 2], [1000, 2000])
    assert CompetingRisks([3, 1], [5, 9]).parameters == {
        "shape_1": 1,
        "scale_1": 9,
        "shape_2": 3,
        "scale_2": 5,
    }
    assert checks.MAX_COMPONENTS == lives.MAX_COMPONENTS


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Weibull(0, 1), "shape must be finite and above zero"),
        (lambda: Weibull(1, np.nan), "scale must be finite"),
        (lambda: Weibull([2, 3], 1), "one number"),
        (lambda: Weibull(2, 1).sf(np.array([5], "timedelta64[D]")), "not dates or durations"),
        (lambda: Weibull("big", 1), "must be numeric"),
        (lambda: Mixture([30, 70], [1, 2], [1, 2]), "add up to 1"),
        (lambda: CompetingRisks([1, 2], [1]), "2 shapes, 1 scales"),
        (lambda: Weibull(1, 1).ppf(10), "between 0 and 1"),
        (lambda: Weibull(1, 1).sample(-1), "size must be a whole number"),
        (lambda: Weibull(1, 1).sample(3, age=[1, 2]), "one number or 3"),
        (lambda: Weibull(1, 1).sample(2, age=[1, -2]), "age must be finite and zero or more"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
