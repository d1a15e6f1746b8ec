"""The NumPy baseline for the Brown–Proschan likelihood, and its standard workload."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

History = tuple[NDArray[np.float64], NDArray[np.float64], float, float]
"""A system's service times, failure times, start and end."""

STANDARD_PARAMETERS = (2.5, 1200.0, 0.6)
"""The shape, scale and p that the standard systems follow, and at which their likelihood is timed."""


def brown_proschan_baseline(systems: Sequence[History]) -> Callable[[float, float, float], float]:
    """Return the log-likelihood of shape, scale and p, as a careful NumPy user would compute it.

    It works on all the systems at once, so they must be watched from new and have equally many services.
    The failures are sorted into the spans between services beforehand, which is not timed.
    """
    renewals = np.array([np.append(0.0, services) for services, _, _, _ in systems]).T.copy()
    stops = np.vstack([renewals[1:], [end for _, _, _, end in systems]])
    owner = np.concatenate([np.full(len(history[1]), number) for number, history in enumerate(systems)])
    time = np.concatenate([failures for _, failures, _, _ in systems])
    place = np.concatenate([services.searchsorted(failures) for services, failures, _, _ in systems])
    spans = []
    for number in range(len(renewals)):
        whose = owner[place == number]
        spans.append((time[place == number], whose, *np.unique(whose, return_index=True)))

    def loglik(shape: float, scale: float, p: float) -> float:
        weights, hazards = np.zeros((2, len(renewals) + 1, len(systems)))  # by candidate last renewal
        for count, (times, whose, failing, firsts) in enumerate(spans, 1):
            known, reached = weights[:count], ((stops[count - 1] - renewals[:count]) / scale) ** shape
            known += hazards[:count] - reached
            hazards[:count] = reached
            logs = np.log(times - renewals[:count].take(whose, axis=1))
            known[:, failing] += (shape - 1) * np.add.reduceat(logs, firsts, axis=1)
            highest = known.max(axis=0)
            mass = highest + np.log(np.exp((known - highest).clip(min=-700)).sum(axis=0))
            weights[count] = mass + np.log(p)
            known += np.log1p(-p)
        return float(mass.sum() + len(time) * (np.log(shape) - shape * np.log(scale)))

    return loglik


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
