"""Reliability estimated without a law: Kaplan–Meier, and Turnbull's extension of it to intervals."""

from typing import NamedTuple

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER


class Steps(NamedTuple):
    """Where an estimate of reliability falls, by rising ln age. With late entry, it is that of the units
    that reach the first entry age."""

    ages: Floats
    failures: Floats
    drops: Floats
    """The share of all units that fail at each step."""
    failed: Floats
    """The plotting position: the share failed halfway down a step, or at the end of an interval."""


def _steps(ages: Floats, failures: Floats, at_risk: Floats, position: Floats | float) -> Steps:
    # Under late entry the few units at risk can all fail while others are yet to come. Half a unit more
    # keeps the estimate from ending there.
    at_risk = np.maximum(at_risk, failures)
    at_risk[:-1] += 0.5 * (at_risk - failures < 1e-9)[:-1]
    hazard = failures / at_risk
    before = np.cumprod(np.r_[1.0, 1 - hazard[:-1]])
    drops = before * hazard
    position = np.where(hazard < 1 - 1e-9, position, 0.5)
    return Steps(ages, failures, drops, np.cumsum(drops) - (1 - position) * drops)


def kaplan_meier(rows: Floats, counted: Floats | None = None) -> Steps:
    """Return the product-limit estimate, with a failure in an interval placed at its middle.

    `counted` is the share of each row's failures that counts; the rest are censored there.
    """
    lower, upper, count = rows[:, LOWER], rows[:, UPPER], rows[:, COUNT]
    failed = upper < np.inf
    exits = np.where(failed & (lower < upper), np.logaddexp(lower, upper) - np.log(2), lower)
    ages, which = np.unique(exits, return_inverse=True)
    at_risk = np.cumsum(np.bincount(which, count)[::-1])[::-1]
    failures = np.bincount(which, count * failed * (1.0 if counted is None else counted))
    seen = failures > 0
    return _steps(ages[seen], failures[seen].astype(float), at_risk[seen].astype(float), 0.5)


def turnbull(rows: Floats) -> Steps:
    """Return the nonparametric maximum-likelihood estimate: Kaplan–Meier's, if there are no intervals.

    Each interval's failures are shared among the steps inside it in proportion to their drops, and the
    drops are estimated again, until they settle.
    """
    lower, upper, count = rows[:, LOWER], rows[:, UPPER], rows[:, COUNT]
    failed, exact = upper < np.inf, lower == upper
    if (failed == exact).all():
        return kaplan_meier(rows)
    # Only an end that directly follows a start can hold any probability.
    ends = np.unique(upper[failed])
    firsts = np.where(exact, np.searchsorted(ends, lower), np.searchsorted(ends, lower, side="right"))
    ages = ends[np.unique(firsts[firsts < len(ends)])]
    size = len(ages)
    first = np.where(exact, np.searchsorted(ages, lower), np.searchsorted(ages, lower, side="right"))
    running = np.cumsum(np.bincount(first[~failed], count[~failed], size + 1)[::-1])[::-1][1:]
    first, last, count = first[failed], np.searchsorted(ages, upper[failed], side="right"), count[failed]
    position = np.where(np.isin(ages, upper[exact]), 0.5, 1.0)

    steps = Steps(ages, np.zeros(size), np.full(size, 1 / size), np.zeros(size))
    for _ in range(2000):
        total = np.r_[0.0, np.cumsum(steps.drops)]
        pull = count / np.maximum(total[last] - total[first], 1e-12)
        covering = np.cumsum(np.bincount(first, pull, size + 1) - np.bincount(last, pull, size + 1))
        failures = np.maximum(steps.drops * covering[:size], 1e-100)
        previous, steps = steps, _steps(ages, failures, running + np.cumsum(failures[::-1])[::-1], position)
        if np.abs(steps.failures - previous.failures).max() < 1e-7 * count.sum():
            break
    kept = steps.failures >= min(0.05, steps.failures.max())
    return Steps(*(column[kept] for column in steps))
