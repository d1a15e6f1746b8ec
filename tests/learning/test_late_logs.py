"""Logs that start long after their fleet. All the fleets are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from spareflow.data.records.fleet import read_records
from spareflow.data.tabular.source import Source
from tests.scenarios import select

ORIGIN = np.datetime64("2000-01-01")


def fleet(seed, vehicles, shape, scale, *, spread, opened, end, positions=1):
    """Return records of the days from `opened` to `end`, and the failures of the year after."""
    rng = np.random.default_rng(seed)
    entered = rng.integers(0, spread + 1, vehicles)
    lives = np.ceil(scale * rng.weibull(shape, (vehicles, positions, int(3 * end / scale) + 12)))
    days = entered[:, np.newaxis, np.newaxis] + lives.cumsum(axis=2).astype(int)
    vehicle, position, _ = logged = np.nonzero((days > opened) & (days <= end))
    names = np.array([f"V{number}" for number in range(vehicles)])
    records = {
        "vehicles": {
            "vehicle": names,
            "in_service": ORIGIN + entered,
            "kind": np.resize(["a", "b"], vehicles),
        },
        "replacements": pd.DataFrame(
            {"vehicle": names[vehicle], "part": "belt", "position": position, "date": ORIGIN + days[logged]}
        ),
        "as_of": (ORIGIN + end).item(),
    }
    return records, np.count_nonzero((days > end) & (days <= end + 365))


def seems_late(records):
    read = read_records(Source(records["vehicles"]), None, Source(records["replacements"]), records["as_of"])
    return any("seems to start" in warning for warning in read.warnings)


@pytest.mark.parametrize(
    ("vehicles", "shape", "scale", "spread", "end", "positions"),
    [
        (200, 3, 3000, 0, 2000, 1),
        (200, 12, 1500, 0, 1700, 1),
        (200, 50, 1000, 0, 5000, 1),
        (40, 4, 2000, 100, 2000, 16),
        (300, 5, 3000, 1500, 3000, 1),
        (10, 1, 3000, 2000, 3000, 1),
    ],
)
def test_a_complete_log_that_is_empty_for_years_is_not_doubted(
    vehicles, shape, scale, spread, end, positions
):
    for seed in range(10):
        records, _ = fleet(
            seed, vehicles, shape, scale, spread=spread, opened=0, end=end, positions=positions
        )
        assert not seems_late(records)


@pytest.mark.parametrize(
    ("vehicles", "shape", "scale", "spread"),
    [(100, 2, 300, 0), (100, 2, 300, 4000), (1000, 3, 2500, 4000), (3000, 3, 12_000, 4000)],
    ids=["one delivery", "short lives", "long lives", "most are original"],
)
@pytest.mark.parametrize("start", [{}, {"start": ORIGIN + 5000}], ids=["noticed", "stated"])
def test_a_late_log_gives_the_demand_that_followed(run, vehicles, shape, scale, spread, start):
    records, needed = fleet(1, vehicles, shape, scale, spread=spread, opened=5000, end=5730)
    assert seems_late(records)
    part = {"lifetime": {"fit": "records", "family": "weibull"}}
    results = run(records=records | start, parts={"belt": part}, forecast={"periods": 1, "paths": 500})
    # The count is nearly Poisson, and the rate rests on a count twice as large.
    assert abs(select(results["demand"])["mean"][0] - needed) < 3 * np.sqrt(1.5 * needed)


def test_saying_that_the_parts_were_original_settles_the_doubt(run):
    records, _ = fleet(1, 100, 2, 300, spread=4000, opened=5000, end=5730)
    part = {"lifetime": {"fit": "records", "family": "weibull", "method": "mle"}}
    results = run(records=records | {"rules": {"first_parts": "original"}}, parts={"belt": part})
    assert not any("seems to start" in warning for warning in results.manifest["warnings"])
    assert select(results["lifetimes"])["time"].max() > 4000


@pytest.mark.parametrize("by", [{}, {"by": "kind"}], ids=["pooled", "by group"])
def test_originals_in_place_at_the_start_are_left_truncated(run, by):
    records, _ = fleet(2, 2000, 3, 15_000, spread=4000, opened=5000, end=7000)
    results = run(
        records=records | {"start": ORIGIN + 5000, "rules": {"first_parts": "original"}},
        parts={"belt": {"lifetime": {"fit": "records", "family": "weibull", "method": "mle", **by}}},
    )
    lives = select(results["lifetimes"])
    entered = (records["vehicles"]["in_service"] - ORIGIN).astype(int)
    assert sorted(lives["entry"][lives["entry"] > 0]) == sorted(5000 - entered)

    def cost(point):
        shape, scale = np.exp(point)
        last, first = lives["time"] / scale, lives["entry"] / scale
        rates = np.log(shape / scale * last[lives["failed"]] ** (shape - 1))
        return (last**shape - first**shape).sum() - rates.sum()

    best = minimize(cost, np.log([2, 10_000]), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    # The two groups are alike, and what the fit finds between them moves it a little.
    found = select(results["parameters"])["estimate"][:2]
    assert found == pytest.approx(np.exp(best.x), rel=0.02 if by else 1e-5)
