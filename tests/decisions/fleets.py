"""Simulated records that follow the model exactly: steady usage, and Weibull lives by model of vehicle."""

import numpy as np
import pandas as pd

START = np.datetime64("2009-12-31")
YEAR_ENDS = [f"{year}-12-31" for year in range(2009, 2022)]


def records(scales, vehicles=30, shape=3.0, seed=0):
    """Return the three tables of a fleet with `vehicles` of each model, whose scales are in km."""
    rng = np.random.default_rng(seed)
    days = (np.array(YEAR_ENDS, "datetime64[D]") - START).astype(int)
    fleet, usage, replacements = [], [], []
    for model, scale in scales.items():
        for number in range(vehicles):
            name, pace = f"{model}{number}", rng.uniform(20, 60)
            fleet.append((name, START, model, "north" if rng.random() < 0.5 else "south"))
            usage += [(name, START + day, pace * day) for day in days]
            failures = np.cumsum(scale * rng.weibull(shape, 40))
            replacements += [
                (name, "engine", START + int(np.ceil(km / pace)), km)
                for km in failures[failures < pace * days[-1]]
            ]
    return {
        "vehicles": pd.DataFrame(fleet, columns=["vehicle", "in_service", "model", "depot"]),
        "usage": pd.DataFrame(usage, columns=["vehicle", "date", "km"]),
        "replacements": pd.DataFrame(replacements, columns=["vehicle", "part", "date", "km"]),
    }


def backtested(tables, cutoffs, periods=1, drift="auto", **fit):
    return {
        "records": tables,
        "parts": {"engine": {"lifetime": {"fit": "records", "family": "weibull", **fit}, "drift": drift}},
        "forecast": {"periods": 1, "paths": 2000},
        "backtest": {"cutoffs": cutoffs, "periods": periods},
    }
