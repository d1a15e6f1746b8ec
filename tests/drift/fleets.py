"""Simulated fleets whose hazard drifts, run year by year on the hazard itself and not on a clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ORIGIN, YEAR = np.datetime64("1999-12-31"), 365.25


@dataclass(frozen=True)
class Truth:
    """Lives are in years, and the earliest of the Weibull `causes`. Factors multiply the hazard."""

    causes: tuple = ((2.5, 8.0),)
    swings: float = 0.0
    """The deviation of ln of the fleet-wide factor, which is autoregressive from year to year."""
    memory: float = 0.7
    vehicles: float = 0.0
    """The variance of the vehicles' gamma factors."""
    spares: float = 1.0
    groups: tuple = (1.0,)

    def year(self, rng, ages, spare, factors, left):
        """Run each unit for what is `left` of its year. Yield the units that fail, and what is then left."""
        units = np.flatnonzero(left > 0)
        while len(units):
            rate, age = factors[units] * np.where(spare[units], self.spares, 1.0), ages[units]
            ends = [
                scale * ((age / scale) ** shape + rng.exponential(size=len(units)) / rate) ** (1 / shape)
                for shape, scale in self.causes
            ]
            run = np.min(ends, axis=0) - age
            failed = run < left[units]
            ages[units] = np.where(failed, 0.0, age + left[units])
            units, run = units[failed], run[failed]
            spare[units], left[units] = True, left[units] - run
            yield units, left[units]


def fleet(truth, seed, *, size=300, years=6, deliveries=3, ahead=0, futures=1):
    """Return `records`, and the demand in each of the years `ahead` in several futures of that same fleet."""
    rng = np.random.default_rng(seed)
    entered = np.floor(rng.uniform(0, deliveries * YEAR, size)) / YEAR
    group = np.arange(size) % len(truth.groups)
    own = np.array(truth.groups)[group]
    if truth.vehicles:
        own = own * rng.gamma(1 / truth.vehicles, truth.vehicles, size)

    def swing(x):
        return truth.memory * x + truth.swings * np.sqrt(1 - truth.memory**2) * rng.standard_normal(
            np.shape(x)
        )

    ages, spare, x, rows = np.zeros(size), np.zeros(size, bool), truth.swings * rng.standard_normal(), []
    for year in range(1, years + 1):
        x = swing(x)
        for units, left in truth.year(rng, ages, spare, own * np.exp(x), (year - entered).clip(0, 1)):
            rows += zip(units, np.ceil((year - left) * YEAR).clip(max=years * YEAR // 1), strict=True)
    unit, day = np.array(sorted(set(rows)), int).reshape(-1, 2).T
    names = np.array([f"V{number}" for number in range(size)])
    records = {
        "vehicles": pd.DataFrame(
            {
                "vehicle": names,
                "in_service": ORIGIN + np.rint(entered * YEAR).astype(int),
                "model": "m" + group.astype(str),
            }
        ),
        "replacements": pd.DataFrame({"vehicle": names[unit], "part": "pump", "date": ORIGIN + day}),
        "as_of": (ORIGIN + int(years * YEAR)).item(),
    }

    ages, spare, x = np.tile(ages, futures), np.tile(spare, futures), np.full(futures, x)
    demand = np.zeros((futures, ahead), int)
    for year in range(ahead):
        x = swing(x)
        for units, _ in truth.year(rng, ages, spare, np.outer(np.exp(x), own).ravel(), np.ones(len(ages))):
            demand[:, year] += np.bincount(units // size, minlength=futures)
    return records, demand


def scenario(records, periods=1, paths=2000, family="auto", **part):
    return {
        "records": records,
        "parts": {"pump": {"lifetime": {"fit": "records", "family": family}, **part}},
        "forecast": {"periods": periods, "paths": paths},
    }
