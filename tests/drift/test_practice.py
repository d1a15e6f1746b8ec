"""Preventive removals on record: which are carried on, and what demand they give. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import spareflow
from tests.scenarios import select

pytestmark = pytest.mark.filterwarnings("ignore::spareflow.SpareflowWarning")

ORIGIN, END = np.datetime64("2009-12-31"), 3652


def forecast(planned, *, scale=1500, spread=700, years=3, **part):
    """Return the forecast, and the failures and planned removals that followed the records.

    `planned(day, rng)` is the day on which a unit fitted that day is to be removed.
    """
    rng, rows = np.random.default_rng(0), []
    entered = rng.integers(0, spread + 1, 200)
    for vehicle, day in enumerate(entered):
        while day <= END + 365.25 * years:
            failure, removal = day + int(np.ceil(scale * rng.weibull(2))), planned(day, rng)
            day = min(failure, removal)
            rows.append(
                (vehicle, "belt", ORIGIN + int(day), "failure" if failure < removal else "preventive")
            )
    log = pd.DataFrame(rows, columns=["vehicle", "part", "date", "reason"])
    later = log[(log["date"] > ORIGIN + END) & (log["date"] <= ORIGIN + int(END + 365.25 * years))]
    results = spareflow.run(
        {
            "records": {
                "vehicles": {"vehicle": np.arange(200), "in_service": ORIGIN + entered},
                "replacements": log,
                "as_of": (ORIGIN + END).item(),
            },
            "parts": {"belt": {"lifetime": {"fit": "records", "family": "weibull"}, "drift": "none", **part}},
            "forecast": {"periods": years, "paths": 1000},
        }
    )
    return results, len(later), (later["reason"] == "preventive").sum()


def once(first, last):
    return lambda day, rng: rng.integers(first, last + 1) if day < first else np.inf


PRACTICES = {
    "a fixed age": lambda day, rng: day + 400,
    "about an age": lambda day, rng: day + int(rng.normal(500, 60)),
    "kept to half the time": lambda day, rng: day + 300 if rng.random() < 0.5 else np.inf,
    "at any age": lambda day, rng: day + 1 + int(rng.exponential(900)),
    "lengthened": lambda day, rng: day + (200 if day < 2200 else 450),
    "begun lately": lambda day, rng: max(day + 250, rng.integers(2900, 2930)),
    "every autumn": lambda day, rng: (day + 95) // 365 * 365 + 270 + rng.integers(0, 20),
}


@pytest.mark.parametrize("name", PRACTICES)
def test_a_practice_is_carried_on(name):
    results, needed, planned = forecast(PRACTICES[name])
    demand = select(results["demand"])
    assert abs(demand["cum_mean"][-1] - needed) < 3.5 * demand["cum_sd"][-1] + 0.01 * needed
    assert abs(demand["preventive_mean"].sum() - planned) < 3.5 * np.sqrt(planned)
    assert not any("not carried on" in warning for warning in results.manifest["warnings"])


def test_a_first_wave_of_units_that_fell_due_is_a_practice():
    results, needed, _ = forecast(lambda day, rng: day + 3000, scale=20_000, spread=200, years=10)
    assert select(results["practice"])["age"] == 3000
    assert select(results["demand"])["cum_mean"][-1] == pytest.approx(needed, rel=0.1)


@pytest.mark.parametrize(
    ("planned", "words"),
    [
        (once(2000, 2040), "one campaign"),
        (once(3600, 3640), "one campaign"),
        (lambda day, rng: day + 300 if day < 2400 else np.inf, "stopped on"),
    ],
)
def test_a_campaign_or_a_practice_that_stopped_is_not(planned, words):
    results, needed, _ = forecast(planned)
    demand = select(results["demand"])
    assert "practice" not in results
    assert not demand["preventive_mean"].any()
    assert abs(demand["cum_mean"][-1] - needed) < 3.5 * demand["cum_sd"][-1]
    assert any(words in warning for warning in results.manifest["warnings"])


def test_replace_at_overrides_the_practice_and_none_runs_to_failure():
    recorded, fixed, never = (
        select(forecast(PRACTICES["a fixed age"], **part)[0]["demand"])
        for part in ({}, {"replace_at": 400}, {"preventive": "none"})
    )
    assert recorded["preventive_mean"] == pytest.approx(fixed["preventive_mean"], abs=1)
    assert not never["preventive_mean"].any()
    assert never["cum_mean"][-1] < recorded["cum_mean"][-1] / 3
    halved = select(forecast(PRACTICES["a fixed age"], replace_at=200, preventive="none")[0]["demand"])
    assert halved["mean"][-1] == pytest.approx(200 * 365.25 / 200, rel=0.1)
