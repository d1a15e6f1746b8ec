"""The log-likelihood of a law of `standard` whose ln scale is linear in some columns, and its derivatives.

A point is (ln slope, odds, c₀, c₁, …), and a unit with columns x has z = slope · ln age − m, where
m = c₀ + Σ cⱼ xⱼ. So its ln scale is m / slope, and in these terms a Weibull's likelihood has one peak.

    ln L = Σ count · ln P,    P = t f(t) for a failure, R(t) for a survivor, R(a) − R(b) within (a, b)

A row's term depends on the point only through (ln slope, odds, m). It is differentiated in those by central
differences, and the chain rule does the rest, so the cost of the laws does not grow with the columns.
"""

import math
from typing import NamedTuple

from spareflow_kernels.fitting.likelihood import one_minus_exp
from spareflow_kernels.fitting.standard import LIMITED, log_density, log_reliability, logarithm
from spareflow_kernels.vectors.compiler import Floats, Ints, inner, inner_sum, kernel
from spareflow_kernels.vectors.intrinsics import fma

SLOPE, ODDS, LEVEL = range(3)
"""The first coordinates of a point. The coefficients of the columns follow."""

EXACT, RUNNING, WITHIN = range(3)
"""The sections of the rows. An entry age is a survivor with a negative count."""

BLOCK = 256
_SPARE, _Z, _UPPER, _MEAN, _HERE, _AHEAD, _BEHIND, _FIRST = 0, 3, 4, 5, 6, 7, 8, 9
_SECOND = _FIRST + 3
SCRATCH_ROWS = _SECOND + 9

_STEP = 1e-4


class Rows(NamedTuple):
    lower: Floats
    upper: Floats
    """ln ages, all finite. Only the rows WITHIN an interval use the second."""
    counts: Floats
    columns: Floats
    """By column and row. The first is all ones."""
    bounds: Ints
    """Where each section begins, and the last ends."""


@inner
def _means(rows: Rows, first: int, point: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = point[LEVEL]
    for j in range(1, len(rows.columns)):
        column, factor = rows.columns[j, first:], point[LEVEL + j]
        for i in range(len(out)):
            out[i] = fma(factor, column[i], out[i])


@inner
def _terms(
    kind: int,
    section: int,
    rows: Rows,
    first: int,
    at: tuple[float, float, float],
    scratch: Floats,
    out: Floats,
) -> None:
    """Fill `out` with ln P for the rows from `first` on. `at` is ln slope, the odds, and what to add to m."""
    size, slope, odds = len(out), math.exp(at[SLOPE]), at[ODDS]
    z, means, later, spare = scratch[_Z, :size], scratch[_MEAN], scratch[_UPPER, :size], scratch[_SPARE:_Z]
    for end in range(1 + (section == WITHIN)):
        ages = rows.upper[first:] if end else rows.lower[first:]
        for i in range(size):
            z[i] = fma(slope, ages[i], -means[i]) - at[LEVEL]
        if section == EXACT:
            log_density(kind, slope, odds, z, spare, out)
        else:
            log_reliability(kind, slope, odds, z, spare, later if end else out)
    if section == RUNNING:
        # Past such a hazard no unit is alive, and an entry's term would cancel its exit's to rounding error.
        count = rows.counts[first:]
        for i in range(size):
            out[i] = math.nan if (count[i] < 0.0) & (out[i] < -1e6) else out[i]
    if section == WITHIN:
        for i in range(size):
            later[i] = one_minus_exp(out[i] - later[i])
        logarithm(later)
        for i in range(size):
            out[i] += later[i]


@inner_sum
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def log_likelihoods(kind: int, rows: Rows, points: Floats, scratch: Floats, out: Floats) -> None:
    """Add to `out` the log-likelihood at each row of `points`. `scratch` is SCRATCH_ROWS by BLOCK."""
    for section in range(3):
        for first in range(rows.bounds[section], rows.bounds[section + 1], BLOCK):
            size = min(BLOCK, rows.bounds[section + 1] - first)
            terms = scratch[_HERE, :size]
            for k in range(len(points)):
                _means(rows, first, points[k], scratch[_MEAN, :size])
                _terms(kind, section, rows, first, (points[k, SLOPE], points[k, ODDS], 0.0), scratch, terms)
                out[k] += _dot(terms, rows.counts[first:])


@inner
def _differentiate(
    kind: int, section: int, rows: Rows, first: int, size: int, point: Floats, scratch: Floats
) -> None:
    """Fill `scratch` with each row's term, and with its derivatives times its count."""
    here, count = scratch[_HERE, :size], rows.counts[first:]
    ahead, behind = scratch[_AHEAD, :size], scratch[_BEHIND, :size]
    _terms(kind, section, rows, first, (point[SLOPE], point[ODDS], 0.0), scratch, here)
    for a in range(3):
        for b in range(a, -1, -1):
            if kind < LIMITED and (a == ODDS) | (b == ODDS):
                continue
            for side in range(2):
                step = _STEP if side else -_STEP
                at = (
                    point[SLOPE] + step * (b == SLOPE),
                    point[ODDS] + step * ((a == ODDS) | (b == ODDS)),
                    step * (a == LEVEL),
                )
                _terms(kind, section, rows, first, at, scratch, ahead if side else behind)
            second, slope = scratch[_SECOND + 3 * a + b], scratch[_FIRST + a]
            for i in range(size):
                second[i] = ((ahead[i] - here[i]) + (behind[i] - here[i])) * count[i] * _STEP**-2
            if a == b:
                for i in range(size):
                    slope[i] = (ahead[i] - behind[i]) * count[i] * (0.5 / _STEP)
            else:
                own, other = scratch[_SECOND + 4 * a], scratch[_SECOND + 4 * b]
                for i in range(size):
                    second[i] = 0.5 * (second[i] - own[i] - other[i])


@kernel
def expand(kind: int, rows: Rows, point: Floats, scratch: Floats, gradient: Floats, hessian: Floats) -> float:
    """Return the log-likelihood, and add to its gradient and to the lower triangle of its Hessian."""
    total = 0.0
    for section in range(3):
        for first in range(rows.bounds[section], rows.bounds[section + 1], BLOCK):
            size = min(BLOCK, rows.bounds[section + 1] - first)
            _means(rows, first, point, scratch[_MEAN, :size])
            _differentiate(kind, section, rows, first, size, point, scratch)
            total += _dot(scratch[_HERE, :size], rows.counts[first:])
            weighted = scratch[_AHEAD, :size]
            for j in range(len(point)):
                a, own = min(j, LEVEL), rows.columns[max(j - LEVEL, 0), first:]
                if kind < LIMITED and a == ODDS:
                    continue
                gradient[j] += _dot(scratch[_FIRST + a, :size], own)
                for k in range(j + 1):
                    if k <= LEVEL:
                        second = scratch[_SECOND + 3 * a + k]
                        for i in range(size):
                            weighted[i] = second[i] * own[i]
                    if kind >= LIMITED or k != ODDS:
                        hessian[j, k] += _dot(weighted, rows.columns[max(k - LEVEL, 0), first:])
    return total
