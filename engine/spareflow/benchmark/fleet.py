"""The fleet and restoration workloads, with what a careful NumPy user would write for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

VEHICLES, PERIODS, PATHS = 500, 20, 10_000
LAWS = {"rare failures": (1.4, 1300.0), "frequent failures": (2.7, 200.0)}
"""The Weibull shape and scale of each standard workload."""


def standard_usage_pool() -> Floats:
    """Return 4,096 annual usages: 96.5% nominal (mean 84) and 3.5% intensive (mean 426)."""
    rng = np.random.default_rng(0)
    return np.concatenate([rng.gamma(0.9, 93, 3952), rng.gamma(3, 142, 144)])


def standard_scenario(
    shape: float, scale: float, paths: int = PATHS, vehicles: int = VEHICLES, periods: int = PERIODS
) -> dict[str, Any]:
    """Return the work of `numpy_fleet_demand`, as a scenario."""
    return {
        "fleet": {"deliveries": [vehicles], "usage": {"values": {"hours": standard_usage_pool()}}},
        "parts": {"part": {"lifetime": {"family": "weibull", "shape": shape, "scale": scale}}},
        "forecast": {"periods": periods, "paths": paths},
    }


def numpy_restore(rng: np.random.Generator, ages: Floats, shape: float, scale: float) -> Floats:
    """Draw Weibull lifetimes known to exceed `ages`."""
    return np.asarray(scale * ((ages / scale) ** shape + rng.standard_exponential(ages.shape)) ** (1 / shape))


def numpy_fleet_demand(
    rng: np.random.Generator, pool: Floats, shape: float, scale: float, paths: int = PATHS
) -> NDArray[np.int64]:
    """Return failures by path and period; each vehicle draws each period's usage from the pool."""
    counts = np.zeros((paths, PERIODS), np.int64)
    chunk = 50_000 // VEHICLES  # keeps the working set in cache
    for first in range(0, paths, chunk):
        out = counts[first : first + chunk]
        slots = len(out) * VEHICLES
        left = scale * rng.standard_exponential(slots) ** (1 / shape)
        for period in range(PERIODS):
            left -= pool[rng.integers(len(pool), size=slots)]
            failed = np.flatnonzero(left <= 0)
            while failed.size:
                out[:, period] += np.bincount(failed // VEHICLES, minlength=len(out))
                left[failed] += scale * rng.standard_exponential(failed.size) ** (1 / shape)
                failed = failed[left[failed] <= 0]
    return counts
