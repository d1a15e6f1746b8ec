"""The maximum of the three-parameter Weibull's likelihood, by profiling its location.

There is no highest point: at any shape below 1, the likelihood grows without limit as the location nears the
first failure. What is sought is the highest local maximum short of that (Smith, 1985). Where there is none,
the location is put as far below the first failure as the second is above it (Robson and Whitlock, 1964), and
the shape and the scale are at their maximum given that.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spareflow.estimation.families.family import LOG_ODDS_LIMIT, USUAL_SHAPES, weibull_point
from spareflow.estimation.families.weibull3 import Weibull3Family
from spareflow.estimation.options import SHAPE_LIMITS
from spareflow.estimation.sample import Sample
from spareflow.estimation.surface import Surface
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import weibull
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER
from spareflow_kernels.fitting.standard import WEIBULL

_STEP = 0.5
"""Of the grid, in ln(first failure − location)."""
_MANY_ROWS = 3000
_TIE = 1e-7


class Located(NamedTuple):
    family: Weibull3Family
    point: Floats
    loglik: float
    flaw: str
    remark: str


class _Slice(NamedTuple):
    """The best Weibull at one location."""

    loglik: float
    location: float
    shape: float
    log_scale: float
    reached: bool


def _solver(rows: Floats) -> Callable[[float], _Slice]:
    """Return what fits rows of exact failures and survivors, whose scale follows from the shape."""
    ages, count = np.exp(rows[:, LOWER]), rows[:, COUNT]
    failures = np.where(rows[:, UPPER] < np.inf, count, 0.0)
    total, scratch, search = failures.sum(), np.empty(len(ages)), weibull.Search(*SHAPE_LIMITS, 1e-5)
    log_ages, out = failures @ rows[:, LOWER], np.full((1, 2), 1.5)

    def solve(location: float) -> _Slice:
        logs, oldest = np.log(np.maximum((ages - location) / (1 - location), 1e-300)), math.log1p(-location)
        mean, weights = failures @ logs / total, (count * (ages > location))[np.newaxis]
        weibull.solve_each(logs, weights, np.array([[total, mean]]), search, scratch, out)
        shape, log_scale = out[0].tolist()
        # At the maximum the cumulative hazards add up to the number of failures.
        loglik = total * (math.log(shape) + shape * (mean - log_scale) - 1 - mean - oldest) + log_ages
        return _Slice(float(loglik), location, shape, log_scale + oldest, True)

    return solve


def _climb(rows: Floats, location: float) -> _Slice:
    ages = np.exp(rows[:, [LOWER, UPPER]])
    kept = (ages[:, 0] > location) | (ages[:, 1] < np.inf)
    logs, moved = rows[kept, LOWER], rows[kept]
    with np.errstate(divide="ignore"):
        moved[:, [LOWER, UPPER]] = np.log(np.maximum(ages[kept] - location, 0.0))
    exact, surface = moved[:, LOWER] == moved[:, UPPER], Surface.of_rows(WEIBULL, moved)
    top, reached = surface.summit(SHAPE_LIMITS)
    loglik = np.nan_to_num(top.value + moved[exact, COUNT] @ (logs[exact] - moved[exact, LOWER]), nan=-1e300)
    return _Slice(
        float(loglik), location, math.exp(top.point[0]), float(surface.log_scale(top.point)), reached
    )


def profile(sample: Sample) -> Located:
    from scipy.optimize import minimize_scalar

    family = Weibull3Family.of(sample)
    rows = sample.rows if len(sample.rows) <= _MANY_ROWS else family.binned(sample, 4 * USUAL_SHAPES[1])
    first = family.first
    best_at = partial(_climb, rows) if sample.has_intervals or sample.truncated else _solver(rows)

    def at(depth: float) -> _Slice:
        """The location lies e^−depth of the way back from the first failure to zero."""
        return best_at(-first * math.expm1(-depth))

    usual = max(float(np.log(first / family.spacing)), 0.0)
    depths = np.arange(0.0, min(usual + 7, 21.0), _STEP)
    heights = np.array([-np.inf, *(at(depth).loglik for depth in depths), np.inf])
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2] + _TIE) & (heights[1:-1] + _TIE >= heights[2:]))
    found = [at(0.0)] if 0 in peaks else []
    for peak in peaks[np.argsort(-heights[1:][peaks])[:3]]:
        ends = depths[max(peak - 1, 0)], depths[peak + 1]
        top = minimize_scalar(lambda depth: -at(depth).loglik, bounds=ends, options={"xatol": 1e-6})
        found += [at(top.x)] if not found or -top.fun > found[0].loglik + _TIE else []
    best, remark = max(found or [at(usual)]), ""
    if not found:
        remark = (
            "the likelihood rises all the way as the location nears the first failure, as it does at shapes "
            "of about 1 or less. So its maximum is taken with the location held at "
            f"{sample.oldest_age * best.location:,.7g}: as far below the first failure as the second is "
            "above it, and not below 0. Intervals and the estimate of brm do not depend on this."
        )
    elif not best.location:
        remark = "the likelihood is highest at a location of 0, so family weibull fits these data as well."
    flaw = "" if best.reached else "the search for its maximum did not converge"
    if np.ptp(heights[1:5]) < 1e-5:
        flaw = "the data cannot tell its parameters apart, as many values fit equally well"
    odds = np.log(max(best.location, 1e-300) / (first - best.location))
    point = np.append(weibull_point(best.shape, best.log_scale), max(odds, -LOG_ODDS_LIMIT))
    loglik = family.log_likelihood(sample.rows, point[:, np.newaxis])[0]
    return Located(family, point, float(loglik), flaw, remark)
