"""Simulated lives and records with covariates. Run as a module, it writes the example's data."""

import numpy as np
import pandas as pd

from tests.scenarios import CONFIGS

START, DAYS = np.datetime64("2014-12-31"), 3653
RATIOS = {"original": 1.0, "A": 0.6, "B": 1.5}


def pumps():
    rng, size = np.random.default_rng(11), 240
    supplier = rng.choice(["Alden", "Borel", "Corte"], size, p=[0.45, 0.35, 0.2])
    load = np.round(rng.uniform(2, 9, size), 1)
    ratio = np.select([supplier == "Borel", supplier == "Corte"], [1.5, 0.7], 1.0) * np.exp(-0.1 * load)
    life, watched = 9000 * ratio * rng.weibull(2.2, size), rng.uniform(500, 8000, size)
    hours, failed = np.rint(np.minimum(life, watched)).astype(int), (life < watched).astype(int)
    return pd.DataFrame({"hours": hours, "failed": failed, "supplier": supplier, "load": load})


def records(vehicles=40, positions=1, shape=2.5, change=None, seed=0):
    """Return a fleet that runs 40 km a day, whose pumps have a scale of 30,000 km · ratio · e^(−0.2 · load).

    Spares come from A or B by chance or, if there is a day of `change`, from A before it and then from B.
    """
    rng, fleet, usage, jobs = np.random.default_rng(seed), [], [], []
    for number in range(vehicles):
        name, load = f"v{number:03}", round(rng.uniform(0, 4), 2)
        fleet.append((name, START, load))
        usage += [(name, START + day, 40.0 * day) for day in np.linspace(0, DAYS, 11).astype(int)]
        for position in range(positions):
            km, supplier = 0.0, "original"
            while (
                km := km + 30_000 * RATIOS[supplier] * np.exp(-0.2 * load) * rng.weibull(shape)
            ) < 40 * DAYS:
                supplier = "AB"[int(km / 40 > change if change else rng.random() < 0.5)]
                jobs.append((name, "pump", f"p{position}", START + int(np.ceil(km / 40)), km, supplier))
    return {
        "vehicles": pd.DataFrame(fleet, columns=["vehicle", "in_service", "load"]),
        "usage": pd.DataFrame(usage, columns=["vehicle", "date", "km"]),
        "replacements": pd.DataFrame(jobs, columns=["vehicle", "part", "position", "date", "km", "supplier"]),
    }


if __name__ == "__main__":
    pumps().to_csv(CONFIGS / "data/simulated_pumps.csv", index=False)
