"""Units that were fitted before the records start, against fleets whose whole past is known."""

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.laws import Exponential, Mixture, Weibull
from spareflow.learning.ages import age_quantiles
from tests.scenarios import select

LEVELS = (np.arange(200) + 0.5) / 200


@pytest.mark.parametrize(
    ("law", "hidden", "survived"),
    [
        (Weibull(3, 100), 70, 20),
        (Weibull(3, 100), 160, 50),
        (Weibull(0.7, 100), 400, 30),
        (Weibull(2, 100), 5000, 0),
        (Mixture([0.3, 0.7], [1.5, 3], [20, 200]), 250, 40),
    ],
)
def test_ages_follow_those_of_brute_force(law, hidden, survived):
    size = 40_000
    fitted, fails = np.zeros(size), law.sample(size)
    for seed in range(1, 1000):
        if not (due := fails <= hidden).any():
            break
        fitted[due], fails[due] = fails[due], fails[due] + law.sample(due.sum(), seed)
    true = np.sort(hidden + survived - fitted[fails > hidden + survived])
    ages = age_quantiles(law, np.full(200, float(hidden)), np.full(200, float(survived)), LEVELS)
    below, at_most = (true.searchsorted(ages * (1 + slack)) / len(true) for slack in (-1e-9, 1e-9))
    # Kolmogorov's bound, at one chance in a thousand.
    assert np.maximum(below - LEVELS, LEVELS - at_most).max() < 1.95 / np.sqrt(len(true))


def test_an_exponential_unit_has_an_exponential_past_cut_at_the_meter():
    hidden = np.linspace(0, 300, 200)
    ages = age_quantiles(Exponential(100), hidden, np.full(200, 25.0), LEVELS[::-1])
    assert ages == pytest.approx(25 + np.minimum(-100 * np.log1p(-LEVELS[::-1]), hidden), abs=0.1)


def old_fleet(size=4000):
    """Return records that start on day 1,500 and end on day 1,700, and the next year's true failures."""
    rng, origin = np.random.default_rng(0), np.datetime64("2015-01-01")
    entered, pace = rng.integers(0, 1400, size), rng.integers(20, 60, size)
    days = entered[:, None] + 40_000 * rng.weibull(3.5, (size, 12)).cumsum(axis=1) / pace[:, None]
    names = np.array([f"V{index}" for index in range(size)])
    vehicle, life = np.nonzero((days > 1500) & (days <= 1700))
    records = {
        "vehicles": {"vehicle": names, "in_service": origin + entered},
        "usage": {"vehicle": names, "date": np.full(size, origin + 1700), "km": pace * (1700 - entered)},
        "replacements": pd.DataFrame(
            {
                "vehicle": names[vehicle],
                "part": "engine",
                "date": origin + np.ceil(days[vehicle, life]).astype(int),
            }
        ),
        "start": origin + 1500,
    }
    return records, [np.count_nonzero((days > 1700) & (days <= 1700 + n * 365.25 / 4)) for n in range(1, 5)]


def test_the_forecast_matches_what_the_fleet_went_on_to_need(run):
    records, needed = old_fleet()
    results = run(
        records=records,
        parts={"engine": {"lifetime": {"family": "weibull", "shape": 3.5, "scale": 40_000}}},
        forecast={"periods": 4, "period": "quarter", "paths": 1000},
    )
    # A count of nearly independent rare events varies no more than a Poisson count.
    assert (abs(select(results["demand"])["cum_mean"] - needed) < 3 * np.sqrt(needed)).all()
    (warning,) = (text for text in results.manifest["warnings"] if "installed units of 'engine'" in text)
    assert warning.startswith(f"{4000 - records['replacements']['vehicle'].nunique():,} ")


def test_the_stated_start_decides_which_lives_are_fitted(records, run):
    part = {"clutch": {"meter": "km", "lifetime": {"fit": "records", "family": "weibull", "method": "mle"}}}
    results = run(records=records | {"start": "2018-06-30"}, parts=part)
    log, vehicles = records["replacements"], records["vehicles"]
    older = set(vehicles["vehicle"][vehicles["in_service"] < "2018-06-30"])
    kept = log[(log["part"] == "clutch") & (log["date"] >= "2018-06-30")]
    first_seen = len(older & set(kept["vehicle"]))
    assert select(results["fits"])["failures"] == len(kept) - first_seen
    problems = results["record_problems"].to_pandas()["problem"].str.partition(":")[0].value_counts()
    assert problems.to_dict() == {
        "replacement before `records.start`": (log["date"] < "2018-06-30").sum(),
        "vehicle in service before the records start on 2018-06-30": len(older),
        "failure of a unit fitted before the records start": first_seen,
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2030-01-01"}, "after the records end on 2024-12-31"),
        ({"start": "0001-01-01"}, "Give a date between"),
    ],
)
def test_a_start_that_cannot_be(records, run, settings, message):
    with pytest.raises(spareflow.InputError, match=message):
        run(records=records | settings)
