"""Simulated fleets to learn from.

`python -m tests.learning.fleets` writes configs/data/simulated_catalogue/.
"""

import numpy as np
import pandas as pd

from spareflow.data.records.fleet import RecordRules, read_records
from spareflow.data.records.lives import part_lives
from spareflow.data.tabular.source import Source
from spareflow.estimation.options import FitOptions
from spareflow.laws import Weibull
from spareflow.learning.meters import choose_meter
from tests.data.simulated_fleet import FOLDER, Part, renew_parts, write_fleet

FILES = ("vehicles", "usage", "replacements")
RULES = RecordRules(same_day_replacements="keep")
METERS = ("km", "hours", "starts")

CATALOGUE = {
    "brake_pads": Part("km", 3.0, 42_000, positions=("front", "rear")),
    "drive_belt": Part("km", 2.6, 46_000),
    "wiper_motor": Part("km", 1.6, 44_000),
    "track_rod": Part("km", 2.2, 40_000),
    "clutch": Part("km", 2.8, 105_000),
    "wheel_bearing": Part("km", 1.8, 115_000, positions=("left", "right")),
    "drive_shaft": Part("km", 2.2, 110_000),
    "steering_box": Part("km", 2.0, 100_000),
    "gearbox": Part("km", 2.5, 260_000),
    "differential": Part("km", 2.2, 280_000),
    "transfer_case": Part("km", 2.8, 250_000),
    "hydraulic_pump": Part("hours", 1.8, 4_000),
    "alternator": Part("hours", 1.4, 5_000),
    "starter": Part("starts", 2.0, 6_000),
    "axle_housing": Part("km", 3.0, 900_000),
}


def three_meters(vehicles, quarters, seed, intensive=0.0, spread=0.3):
    """Return three correlated meters by vehicle and quarter's end, and those dates.

    A share `intensive` of the quarters has five times the usage. `spread` is the standard deviation,
    from one vehicle to the next, of each meter's ln pace beside the others.
    """
    rng = np.random.default_rng(seed)
    dates = (np.datetime64("2025-01") - 3 * np.arange(quarters, -1, -1)).astype("datetime64[D]") - 1
    running = np.arange(quarters + 1) > rng.integers(0, quarters // 2, vehicles)[:, None]
    activity = running * rng.lognormal(0, 0.3, (vehicles, 1)) * rng.gamma(8, 1 / 8, running.shape)
    activity *= np.where(rng.random(running.shape) < intensive, 5, 1)
    meters = {}
    for meter, mean in zip(METERS, (5000, 170, 250), strict=True):
        own = rng.lognormal(0, spread, (vehicles, 1)) * rng.gamma(8, 1 / 8, running.shape)
        meters[meter] = np.ceil(mean * activity * own).cumsum(axis=1)
    return meters, dates


def records_tables(meters, dates, parts, seed):
    """Return the three records files as DataFrames. Replacement rows have a date, and no reading."""
    running = meters["km"] > 0
    names = np.array([f"V{index + 1:03}" for index in range(len(running))], dtype=object)
    owner, period = np.nonzero(running)
    usage = {"vehicle": names[owner], "date": dates[period]}
    usage |= {meter: values[running].astype(int) for meter, values in meters.items()}
    replacements, _ = renew_parts(np.random.default_rng([seed, 1]), parts, meters, dates, names)
    return {
        "vehicles": pd.DataFrame({"vehicle": names, "in_service": dates[running.argmax(axis=1) - 1]}),
        "usage": pd.DataFrame(usage),
        "replacements": replacements[["vehicle", "part", "date", "position"]].reset_index(drop=True),
    }


def catalogue(vehicles=60, parts=CATALOGUE, seed=0):
    return records_tables(*three_meters(vehicles, 40, seed, intensive=0.05), parts, seed)


def censored_fleet(shape, seed, vehicles=500, spread=0.15):
    """Return records whose one part, `pump`, has about 80% of its lives censored, and the part's meter."""
    from scipy.optimize import brentq

    meters, dates = three_meters(vehicles, 24, seed, spread=spread)
    meter = METERS[seed % 3]
    # One failure to four vehicles is one failed life in five.
    scale = brentq(lambda x: _renewals((meters[meter][:, -1] / x) ** shape, shape) - 0.25, 1, 1e9)
    return records_tables(meters, dates, {"pump": Part(meter, shape, scale)}, seed), meter


def _renewals(hazard, shape):
    """Return roughly the mean number of failures, where there are few."""
    return hazard.mean() if shape == 1 else -np.expm1(-hazard).mean() * 1.08


def grouped_laws(groups, each, seed):
    """Return laws named `group.number`. Scales are 3 times apart between groups, and within 8% in each."""
    rng = np.random.default_rng(seed)
    return {
        f"{group}.{number}": Weibull(rng.uniform(1.2, 3), 500 * 3**group * rng.lognormal(0, 0.08))
        for group in range(groups)
        for number in range(each)
    }


def choice_for(tables, part="pump", **options):
    records = read_records(*(Source(tables[name]) for name in FILES), rules=RULES)
    return choose_meter(records, part_lives(records, part, "days"), FitOptions(**options))


if __name__ == "__main__":
    (folder := FOLDER.with_name("simulated_catalogue")).mkdir(exist_ok=True)
    write_fleet(catalogue(), folder)
