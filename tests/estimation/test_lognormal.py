import numpy as np
import pytest
from scipy import integrate, stats

from spareflow import Lognormal

AGES = np.array([0, 1e-3, 20, 150, 900, 1e5])


@pytest.mark.parametrize("sigma", [0.2, 0.8, 3])
def test_the_law_is_scipys(sigma):
    law, reference = Lognormal(sigma, 150), stats.lognorm(sigma, scale=150)
    assert law.cumulative_hazard(AGES) == pytest.approx(-reference.logsf(AGES), rel=1e-10, abs=1e-300)
    assert law.hazard(AGES) == pytest.approx(np.exp(reference.logpdf(AGES) - reference.logsf(AGES)), rel=1e-9)
    assert law.ppf([0, 1e-9, 0.1, 0.999]) == pytest.approx(reference.ppf([0, 1e-9, 0.1, 0.999]), rel=1e-9)
    assert law.mean() == pytest.approx(reference.mean())


@pytest.mark.parametrize("age", [50, 400, 1e6])
def test_mean_residual_life_is_the_integral_of_reliability(age):
    reference = stats.lognorm(0.5, scale=150)
    area, _ = integrate.quad(
        lambda x: np.exp(x + reference.logsf(age * np.exp(x)) - reference.logsf(age)), 0, 9
    )
    assert Lognormal(0.5, 150).mean_residual_life(age) == pytest.approx(age * area, rel=1e-7)


@pytest.mark.parametrize("age", [0, 100, 5000])
def test_samples_follow_the_law_from_any_age(age):
    reference, lives = stats.lognorm(0.8, scale=150), Lognormal(0.8, 150).sample(50_000, age=age)
    assert stats.kstest(reference.sf(lives) / reference.sf(age), "uniform").pvalue > 0.001
