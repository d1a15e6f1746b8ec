"""The NumPy baseline for the Brown–Proschan likelihood, and its standard workload."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

History = tuple[NDArray[np.float64], NDArray[np.float64], float, float]
"""A system's service times, failure times, start and end."""

STANDARD_PARAMETERS = (2.5, 1200.0, 0.6)
"""The shape, scale and p that the standard systems follow, and at which their likelihood is timed."""


def brown_proschan_loglik(systems: Sequence[History], shape: float, scale: float, p: float) -> float:
    """Return the log-likelihood as a careful NumPy user would compute it."""
    total = 0.0
    for preventive, failures, start, end in systems:
        edges = np.r_[0.0, preventive, end]
        cuts: Any = np.searchsorted(failures, edges, side="right")
        weights = np.zeros(1)  # log weight of each candidate last renewal
        for k in range(len(edges) - 1):
            origins, begin, stop = edges[: k + 1], max(edges[k], start), edges[k + 1]
            if stop > begin:
                ages = (failures[cuts[k] : cuts[k + 1], None] - origins) / scale
                weights += (np.log(shape / scale) + (shape - 1) * np.log(ages)).sum(axis=0)
                weights -= ((stop - origins) / scale) ** shape - ((begin - origins) / scale) ** shape
            everything = np.logaddexp.reduce(weights)
            weights = np.append(weights + np.log1p(-p), everything + np.log(p))
        total += everything
    return float(total)


def standard_systems(count: int = 1000, services: int = 40) -> list[History]:
    """Return simulated histories with a service every 1,000 units."""
    shape, scale, p = STANDARD_PARAMETERS
    rng = np.random.default_rng(0)
    edges = 1000.0 * np.arange(services + 2)
    systems: list[Any] = []
    for _ in range(count):
        origin, failures = 0.0, []
        for begin, stop in pairwise(edges):
            low, high = ((np.array([begin, stop]) - origin) / scale) ** shape
            failures += sorted(
                origin + scale * rng.uniform(low, high, rng.poisson(high - low)) ** (1 / shape)
            )
            origin = stop if rng.random() < p else origin
        systems.append((edges[1:-1], np.array(failures), 0.0, float(edges[-1])))
    return systems


def as_columns(systems: Sequence[History]) -> dict[str, Any]:
    """Return histories as the columns that `read_events` takes."""
    counts = [(len(preventive), len(failures), 1, 1) for preventive, failures, _, _ in systems]
    words = np.tile(["preventive", "failure", "start", "end"], len(systems))
    return {
        "system": np.repeat(np.arange(len(systems)), np.sum(counts, axis=1)),
        "time": np.concatenate([np.hstack(history) for history in systems]),
        "event": np.repeat(words, np.ravel(counts)).tolist(),
    }
