"""The log-likelihood of Weibull components, for many parameter values at once, one to a lane.

    ln L = Σ count · ln P,    P = t f(t) for a failure, R(t) for a survivor, R(a) − R(b) within (a, b)

With H_k = (t/scale_k)^shape_k, a mixture has R = Σ w_k exp(−H_k), and competing risks have R = exp(−Σ H_k). A
recorded cause keeps only its own term of f, and an entry age divides by R there. See Ducros (2018), Maintien
en conditions opérationnelles pour une flotte de véhicules, §3.2.1, §5.5 and §6.2.
"""

import numpy as np

from spareflow_kernels.vectors.compiler import Floats, inline, inner, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal
from spareflow_kernels.vectors.intrinsics import fma

LOWER, UPPER, COUNT, CAUSE = range(4)
"""The columns of a row. A failure has LOWER == UPPER and a survivor has an infinite UPPER. An entry
age is a survivor with a negative COUNT. CAUSE is a component, or −1 where it is hidden."""

SINGLE, LIMITED, COMPETING, MIXTURE = range(2, 6)
"""The forms of a law, each numbered by how many coordinates it has. They are ln shape and asinh ln scale for
each Weibull; and then, if it has sub-populations, the log-odds of the first. LIMITED's second never fails."""

# Rows of scratch. A field of the second component is in the row after the first's.
_SHAPE, _LOG_SHAPE, _LOG_SCALE, _LOG_WEIGHT, _TERM, _GAINED = range(0, 12, 2)
_SPARE, _TOTAL, SCRATCH_ROWS = range(12, 15)
LANES = 128
_WHOLE = 16
"""Lanes are filled up to a multiple of this. A scalar remainder would cost as much as all the rest."""


@inline
def one_minus_exp(x: float) -> float:
    """Return 1 − exp(−x) for x ≥ 0, to 14 digits."""
    series = fma(fma(fma(fma(fma(-1 / 720, x, 1 / 120), x, -1 / 24), x, 1 / 6), x, -0.5), x, 1.0) * x
    return series if x < 0.015 else 1.0 - exp_bounded(-x)


@inner
def _log_sum(other: Floats, size: int, scratch: Floats) -> None:
    """Replace the first component's term by ln(exp(term) + exp(other))."""
    term, spare = scratch[_TERM], scratch[_SPARE]
    for i in range(size):
        spare[i] = 1.0 + exp_bounded(-abs(term[i] - other[i]))
    for i in range(size):
        term[i] = max(term[i], other[i]) + log_normal(spare[i])


@inner
def _unpack(points: Floats, first: int, scratch: Floats) -> int:
    """Put the parameters from column `first` on in the scratch, and return the lanes that they fill."""
    last = points.shape[1] - 1
    size = min(LANES, (last - first + _WHOLE) // _WHOLE * _WHOLE)
    for i in range(size):
        column = min(first + i, last)
        for c in range(len(points) // 2):
            scratch[_LOG_SHAPE + c, i], scratch[_LOG_SCALE + c, i] = (
                points[2 * c, column],
                points[2 * c + 1, column],
            )
        scratch[_LOG_WEIGHT, i] = points[len(points) - 1, column]
    for c in range(len(points) // 2):
        for i in range(size):
            rising = 0.5 * exp_bounded(scratch[_LOG_SCALE + c, i])
            scratch[_LOG_SCALE + c, i] = rising - 0.25 / rising
            scratch[_SHAPE + c, i] = exp_bounded(scratch[_LOG_SHAPE + c, i])
    for i in range(size * (len(points) % 2)):
        odds = scratch[_LOG_WEIGHT, i]
        likelier = -log_normal(1.0 + exp_bounded(-abs(odds)))
        scratch[_LOG_WEIGHT, i], scratch[_LOG_WEIGHT + 1, i] = (
            likelier + min(odds, 0.0),
            likelier - max(odds, 0.0),
        )
    return size


@inner
def _populations(age: float, exact: float, components: int, size: int, scratch: Floats) -> None:
    """Make each term ln of a sub-population's weight × R, and for `exact` = 1 × t h too."""
    for c in range(components):
        shape, log_shape, log_scale = scratch[_SHAPE + c], scratch[_LOG_SHAPE + c], scratch[_LOG_SCALE + c]
        log_weight, term = scratch[_LOG_WEIGHT + c], scratch[_TERM + c]
        for i in range(size):
            worn = shape[i] * (age - log_scale[i])
            term[i] = fma(exact, log_shape[i] + max(worn, -1e300), log_weight[i]) - exp_bounded(worn)


@inner
def _risks(age: float, count: float, components: int, size: int, scratch: Floats) -> None:
    """Add count × ln R under competing risks to the total, and make each term t h."""
    for c in range(components):
        shape, log_scale, term, total = (
            scratch[_SHAPE + c],
            scratch[_LOG_SCALE + c],
            scratch[_TERM + c],
            scratch[_TOTAL],
        )
        for i in range(size):
            hazard = exp_bounded(shape[i] * (age - log_scale[i]))
            term[i], total[i] = shape[i] * hazard, fma(-count, hazard, total[i])


@kernel
def log_likelihood(rows: Floats, points: Floats, scratch: Floats, out: Floats) -> int:
    """Give the log-likelihood of the rows at each column of `points`, with densities per unit of ln age.

    `out` has one row for the sum, or one for each of the rows. Intervals are left to `add_intervals`, which
    most data then never compile, and their number is returned.
    """
    components, mixed = len(points) // 2, len(points) % 2 == 1
    oldest, entry, intervals, total = -np.inf, -np.inf, 0, scratch[_TOTAL]
    for row in range(len(rows)):
        intervals += rows[row, LOWER] < rows[row, UPPER] < np.inf
        oldest = max(oldest, rows[row, LOWER] if rows[row, COUNT] > 0.0 else -np.inf)
        entry = max(entry, rows[row, LOWER] if rows[row, COUNT] < 0.0 else -np.inf)
    for first in range(0, points.shape[1], LANES):
        size, real = _unpack(points, first, scratch), min(LANES, points.shape[1] - first)
        for line in range(len(out)):
            for i in range(LANES):
                total[i] = 0.0
            for row in range(line, len(rows) if len(out) == 1 else line + 1):
                age, count, exact = rows[row, LOWER], rows[row, COUNT], rows[row, LOWER] == rows[row, UPPER]
                cause = int(rows[row, CAUSE]) if components == 2 else 0
                if not exact and rows[row, UPPER] < np.inf:
                    continue
                if mixed:
                    _populations(age, 1.0 if exact else 0.0, components, size, scratch)
                    if cause < 0 or (components == 1 and not exact):
                        _log_sum(scratch[1 + (_TERM if components == 2 else _LOG_WEIGHT)], size, scratch)
                    term = scratch[_TERM + max(cause, 0)]
                    for i in range(size):
                        total[i] = fma(count, term[i], total[i])
                    continue
                _risks(age, count, components, size, scratch)
                if exact and cause < 0:
                    for i in range(size):
                        total[i] += count * log_normal(max(scratch[_TERM, i] + scratch[_TERM + 1, i], 1e-305))
                elif exact:
                    for i in range(size):
                        worn = scratch[_SHAPE + cause, i] * (age - scratch[_LOG_SCALE + cause, i])
                        total[i] += count * (scratch[_LOG_SHAPE + cause, i] + worn)
            for i in range(real):
                out[line, first + i] = total[i]
        # No unit is alive past these hazards, and the sums would be wrong there: the exponential is
        # capped, and an entry's term cancels an exit's only to within its rounding error.
        for i in range(real if len(out) == 1 and len(points) != LIMITED else 0):
            reached = entered = 0
            for c in range(components):
                reached += scratch[_SHAPE + c, i] * (oldest - scratch[_LOG_SCALE + c, i]) < 600.0
                entered += scratch[_SHAPE + c, i] * (entry - scratch[_LOG_SCALE + c, i]) < 15.0
            if min(reached, entered) < (1 if mixed else components):
                out[0, first + i] = -np.inf
    return intervals


@kernel
def add_intervals(rows: Floats, points: Floats, scratch: Floats, out: Floats) -> None:
    """Add to `out` the terms of the failures within an interval. Competing risks' causes count as hidden."""
    components, mixed = len(points) // 2, len(points) % 2 == 1
    total, spare = scratch[_TOTAL], scratch[_SPARE]
    for first in range(0, points.shape[1], LANES):
        size = _unpack(points, first, scratch)
        for i in range(size):
            total[i] = 0.0
        for row in range(len(rows)):
            lower, upper, count = rows[row, LOWER], rows[row, UPPER], rows[row, COUNT]
            if not lower < upper < np.inf:
                continue
            cause = int(rows[row, CAUSE]) if mixed and components == 2 else 0
            if mixed:
                _populations(lower, 0.0, components, size, scratch)
            else:
                _risks(lower, count, components, size, scratch)
            for c in range(components):
                # H(upper) − H(lower) as a product, which keeps its digits in a narrow interval.
                shape, log_scale, gained = scratch[_SHAPE + c], scratch[_LOG_SCALE + c], scratch[_GAINED + c]
                for i in range(size):
                    spare[i] = one_minus_exp(shape[i] * (upper - lower))
                for i in range(size):
                    gained[i] = spare[i] * exp_bounded(shape[i] * (upper - log_scale[i]))
            for i in range(0 if mixed else size):
                scratch[_GAINED, i] += scratch[_GAINED + 1, i] if components == 2 else 0.0
                scratch[_TERM, i] = 0.0
            for c in range(components if mixed else 1):
                gained, term = scratch[_GAINED + c], scratch[_TERM + c]
                for i in range(size):
                    spare[i] = max(one_minus_exp(gained[i]), 1e-305)
                for i in range(size):
                    term[i] += log_normal(spare[i])
            if cause < 0:
                _log_sum(scratch[_TERM + 1], size, scratch)
            term = scratch[_TERM + max(cause, 0)]
            for i in range(size):
                total[i] = fma(count, term[i], total[i])
        for i in range(min(LANES, points.shape[1] - first)):
            out[first + i] += total[i]
