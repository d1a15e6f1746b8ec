"""Cases that 32-bit draws and sums could get wrong, each with a closed form."""

import warnings

import numpy as np
from scipy import stats

import spareflow
from tests.forecast.convolution import assert_distribution
from tests.scenarios import scenario, select


def _weibull(shape, scale):
    return {"family": "weibull", "shape": shape, "scale": scale}, stats.weibull_min(shape, scale=scale)


FIRST_FAILURES = {  # a law and its reference, the units' age, a period's usage, and the units
    "very rare": (*_weibull(1, 1), 0, 2e-8, 256),
    "very rare, aged": (*_weibull(2, 1), 1e-3, 1e-5, 256),
    "shape 0.3": (*_weibull(0.3, 1e9), 0, 1, 4),
    "shape 0.3, barely used": (*_weibull(0.3, 100), 1e-12, 1, 4),
    "shape 20": (*_weibull(20, 1e6), 0, 2.6e5, 4),
    "shape 20, young": (*_weibull(20, 1e6), 1e4, 2.6e5, 4),
    "shape 20, old": (*_weibull(20, 1e6), 2e6, 0.05, 4),
    "great age": (*_weibull(1.5, 100), 1e9, 0.01, 4),
    "great age, lognormal": (
        {"family": "lognormal", "sigma": 0.5, "median": 100},
        stats.lognorm(0.5, scale=100),
        2000,
        30,
        4,
    ),
    "tiny unit": (*_weibull(2, 1e-12), 1e-12, 1e-13, 4),
    "huge unit": (*_weibull(2, 1e15), 1e15, 1e14, 4),
}
LIVES_OVER_A_CENTURY = [1e5, 10, 0.3]


def _run(settings):
    with warnings.catch_warnings():  # such ages are doubted
        warnings.simplefilter("ignore", spareflow.SpareflowWarning)
        return spareflow.run(settings)


def check_first_failures(name, paths):
    """With spares that never fail, demand is binomial."""
    law, reference, age, usage, units = FIRST_FAILURES[name]
    part = {"installed": [age] * units, "replacement": {"family": "exponential", "scale": 1e25}}
    fleet = {"deliveries": [], "usage": {"constant": {"km": usage}}}
    results = _run(scenario(law, part=part, fleet=fleet, forecast={"paths": paths}))
    for period in (1, 2, 3, 4):
        chance = -np.expm1(reference.logsf(age + period * usage) - reference.logsf(age))
        failed = round(select(results["demand"], period=period)["cum_mean"][0] * paths)
        assert stats.binomtest(failed, units * paths, chance).pvalue > 1e-5


def check_a_century(life, paths):
    """Exponential lives give Poisson demand, in the last of 1,200 periods as in the first."""
    fleet = {"deliveries": [2], "usage": {"constant": {"km": 0.7}}}
    forecast = {"period": "month", "periods": 1200, "paths": paths}
    results = _run(scenario({"family": "exponential", "scale": life}, fleet=fleet, forecast=forecast))
    mean = 2 * 0.7 / life
    assert_distribution(results, 1200, stats.poisson.pmf(np.arange(int(2400 * mean + 60)), 1200 * mean))
    for totals in np.split(select(results["demand"])["mean"] * paths, 12):
        assert abs(totals.sum() - 100 * mean * paths) < 4.5 * np.sqrt(100 * mean * paths)
