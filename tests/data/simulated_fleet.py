"""Simulated fleet records with known laws.

`python -m tests.data.simulated_fleet` writes configs/data/simulated_fleet/.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[2] / "configs" / "data" / "simulated_fleet"


@dataclass(frozen=True)
class Part:
    meter: str
    shape: float
    scale: float
    positions: tuple[str, ...] = ("",)
    preventive_share: float = 0.0
    """The share of units for which a removal is planned, at an age between 0.5 and 1 times the scale."""


PARTS = {
    "gearbox": Part("km", 2.5, 160_000),
    "hydraulic_pump": Part("hours", 1.8, 4_000, preventive_share=0.4),
    "shock_absorber": Part("km", 3.0, 90_000, positions=("left", "right")),
}
MODELS = {"carrier": (28_000, 38), "tipper": (17_000, 16)}
"""Mean km a year, and mean km per hour of work."""


def simulate_fleet(vehicles=60, readings=40, months=3, parts=PARTS, seed=0):
    """Return the DataFrames `vehicles`, `usage` and `replacements`, and the true `lives`.

    The records end on 2024-12-31, after `readings` periods. Vehicles enter service in the first half of
    them, a tenth retire, and usage is steady within a period.
    """
    rng = np.random.default_rng(seed)
    month_ends = np.datetime64("2025-01") - months * np.arange(readings, -1, -1)
    dates = month_ends.astype("datetime64[D]") - 1
    first = np.sort(rng.integers(0, readings // 2, vehicles))
    retires = rng.random(vehicles) < 0.1
    last = np.where(retires, rng.integers(readings * 3 // 4, readings, vehicles), readings)
    model = rng.integers(0, len(MODELS), vehicles)
    yearly, speed = np.array(list(MODELS.values()))[model].T

    step = np.arange(readings + 1)
    running = (step > first[:, None]) & (step <= last[:, None])
    mean = yearly * months / 12 * rng.lognormal(0, 0.25, vehicles)
    km = running * mean[:, None] * rng.gamma(8, 1 / 8, running.shape)
    hours = km / (speed * rng.lognormal(0, 0.15, vehicles))[:, None] * rng.gamma(25, 1 / 25, running.shape)
    meters = {"km": np.ceil(km).cumsum(axis=1), "hours": np.ceil(hours).cumsum(axis=1)}

    names = np.array([f"V{index + 1:03}" for index in range(vehicles)], dtype=object)
    fleet = {
        "vehicle": names,
        "in_service": dates[first],
        "retired": np.where(retires, dates[last], np.datetime64("NaT", "D")),
        "model": np.array(list(MODELS))[model],
    }
    owner, period = np.nonzero(running)
    usage = {"vehicle": names[owner], "date": dates[period]}
    usage |= {meter: values[running].astype(int) for meter, values in meters.items()}
    replacements, lives = renew_parts(rng, parts, meters, dates, names)
    tables = {"vehicles": fleet, "usage": usage, "replacements": replacements, "lives": lives}
    return {name: pd.DataFrame(table).reset_index(drop=True) for name, table in tables.items()}


def renew_parts(rng, parts, meters, dates, names):
    """Return the replacements and the true lives, each meter being vehicles × dates."""
    lives = pd.concat(
        [
            _renew(rng, part, meters[part.meter], dates).assign(part=name, position=position)
            for name, part in parts.items()
            for position in part.positions
        ],
        ignore_index=True,
    )
    lives["vehicle"] = names[lives["vehicle"]]
    removed = lives[lives["date"].notna()].sort_values("date", kind="stable")
    replacements = removed[["vehicle", "part", "date", "position"]].assign(
        reason=np.where(removed["failed"], "failure", "preventive"),
        **{meter: removed["reading"].where(removed["meter"] == meter).astype("Int64") for meter in meters},
    )
    return replacements, lives


def _renew(rng, part, meter, dates):
    """Return the lives in one position of every vehicle, `meter` being vehicles × dates."""
    stride = meter.max() + 1
    axis = (meter + stride * np.arange(len(meter))[:, None]).ravel()
    days = np.tile(dates.astype(int), len(meter))
    vehicle, fitted, rounds = np.arange(len(meter)), np.zeros(len(meter)), []
    while len(vehicle):
        life = np.ceil(part.scale * rng.weibull(part.shape, len(vehicle)))
        planned = np.ceil(part.scale * rng.uniform(0.5, 1, len(vehicle)))
        planned[rng.random(len(vehicle)) >= part.preventive_share] = np.inf
        end = np.minimum(fitted + np.minimum(life, planned), meter[vehicle, -1])
        removed = end < meter[vehicle, -1]
        day = np.ceil(np.interp(end + stride * vehicle, axis, days)).astype(int).astype("datetime64[D]")
        day[~removed] = np.datetime64("NaT", "D")
        failed = removed & (life <= planned)
        rounds.append(
            {"vehicle": vehicle, "time": end - fitted, "failed": failed, "date": day, "reading": end}
        )
        vehicle, fitted = vehicle[removed], end[removed]
    columns = {name: np.concatenate([each[name] for each in rounds]) for name in rounds[0]}
    return pd.DataFrame(columns).assign(meter=part.meter)


def write_fleet(tables, folder):
    """Write the three records files, and return their paths."""
    paths = [Path(folder) / f"{name}.csv" for name in ("vehicles", "usage", "replacements")]
    for path in paths:
        tables[path.stem].to_csv(path, index=False, lineterminator="\n")
    return paths


if __name__ == "__main__":
    write_fleet(simulate_fleet(), FOLDER)
