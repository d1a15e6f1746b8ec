"""Usage profiles, and forecasts by profile."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import spareflow
from spareflow.learning.profiles import find_profiles
from tests.forecast.convolution import assert_distribution
from tests.forecast.test_exact import EXPONENTIAL, poisson
from tests.scenarios import select

YEARLY = [900, 1000, 1000, 1100, 1000, 1000, 7000, 9000]


def scenario(**history):
    """Eight vehicles with a year's usage each."""
    names = list("ABCDEFGH")
    return {
        "records": {
            "vehicles": {"vehicle": names, "in_service": ["2020-01-01"] * 8},
            "usage": {"vehicle": names, "date": ["2021-01-01"] * 8, "km": YEARLY},
        },
        "fleet": {"usage": {"history": {"by": "profile", **history}}, "usage_cap": {"km": 1050}},
        "parts": {"engine": {"lifetime": EXPONENTIAL}},
        "forecast": {"periods": 1, "paths": 100_000},
    }


def test_two_profiles_on_one_meter_are_the_best_of_all_splits():
    values = np.sort(np.random.default_rng(0).gamma(1.5, 100, 300))
    scatter = [values[:n].var() * n + values[n:].var() * (300 - n) for n in range(1, 300)]
    light = np.count_nonzero(find_profiles(values[:, None], 2).profile == 0)
    assert scatter[light - 1] == pytest.approx(min(scatter), rel=1e-3)


def test_order_units_and_threads_change_nothing():
    rng = np.random.default_rng(1)
    rows = rng.gamma(2, 1, (3000, 1)) * rng.gamma(9, 1, (3000, 3))
    with threadpool_limits(1):
        first = find_profiles(rows, 4)
    with threadpool_limits(4):
        second = find_profiles(rng.permutation(rows) * [1024, 1, 1], 4)
    assert (first.profile == second.profile).all()
    assert (np.diff([first.rows[first.profile == k, 0].mean() for k in range(4)]) > 0).all()


def test_the_table_describes_each_profile(run):
    table = select(run(**scenario(shares={"intensive": 0.1}))["usage_profiles"])
    expected = {"periods": [6, 2], "share": [0.75, 0.25], "forecast_share": [0.9, 0.1], "mean": [1000, 8000]}
    expected |= {
        "minimum": [900, 7000],
        "p25": [1000, 7500],
        "maximum": [1100, 9000],
        "above_cap": [1 / 6, 1],
    }
    assert table["profile"].tolist() == ["nominal", "intensive"]
    for column, values in expected.items():
        assert table[column] == pytest.approx(values), column


@pytest.mark.parametrize(
    ("shares", "intensive"), [(None, 0.25), ({"intensive": 0.6}, 0.6), ({"nominal": 1, "intensive": 0}, 0)]
)
def test_demand_is_that_of_a_profile_drawn_by_its_share(run, shares, intensive):
    chances = [(1 - intensive) / 6] * 6 + [intensive / 2] * 2
    one = sum(chance * poisson(km / 4000)[:40] for chance, km in zip(chances, YEARLY, strict=True))
    exact = np.polynomial.polynomial.polypow(one, 8)[:60]
    assert_distribution(run(**scenario(shares=shares)), 1, exact)


def test_more_profiles_are_numbered_and_share_what_is_left(run):
    table = select(run(**scenario(profiles=3, shares={"profile_3": 0.3}))["usage_profiles"])
    assert table["profile"].tolist() == ["profile_1", "profile_2", "profile_3"]
    assert table["forecast_share"] == pytest.approx([0.6, 0.1, 0.3])


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"shares": {"intense": 0.1}}, "shares.intense: there is no such profile. Did you mean 'intensive'"),
        ({"shares": {"nominal": 0.5, "intensive": 0.1}}, "add up to 0.6"),
        ({"shares": {"nominal": 1}, "by": "fleet"}, "no effect without `by: profile`"),
        ({"profiles": 6}, "6 profiles need as many different usages, and the recent periods have 5"),
    ],
)
def test_bad_settings(run, history, message):
    with pytest.raises(spareflow.InputError, match=message):
        run(**scenario(**history))
