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

SHAPE, LOG_SHAPE, LOG_SCALE, LOG_WEIGHT, FIELDS = range(5)
"""The parameters of a component."""

SCRATCH_ROWS = 4
LANES = 256


@inner
def _hazard(age: float, shape: Floats, log_scale: Floats, size: int, out: Floats) -> None:
    for i in range(size):
        out[i] = exp_bounded(shape[i] * (age - log_scale[i]))


@inline
def one_minus_exp(x: float) -> float:
    """Return 1 − exp(−x) for x ≥ 0, to 14 digits."""
    series = fma(fma(fma(fma(fma(-1 / 720, x, 1 / 120), x, -1 / 24), x, 1 / 6), x, -0.5), x, 1.0) * x
    return series if x < 0.015 else 1.0 - exp_bounded(-x)


@inner
def _failed_share(hazard: Floats, factor: float, size: int, out: Floats) -> None:
    for i in range(size):
        out[i] = one_minus_exp(hazard[i] * factor)


@inner
def _logarithm(size: int, values: Floats) -> None:
    for i in range(size):
        values[i] = log_normal(max(values[i], 1e-305))


@inner
def _log_sum(other: Floats, size: int, spare: Floats, total: Floats) -> None:
    """Replace `total` by ln(exp(total) + exp(other))."""
    for i in range(size):
        spare[i] = 1.0 + exp_bounded(-abs(total[i] - other[i]))
    for i in range(size):
        total[i] = max(total[i], other[i]) + log_normal(spare[i])


@inner
def _add(values: Floats, factor: float, size: int, out: Floats) -> None:
    for i in range(size):
        out[i] = fma(values[i], factor, out[i])


@inner
def _log_rate(
    age: float, shape: Floats, log_shape: Floats, log_scale: Floats, size: int, out: Floats
) -> None:
    for i in range(size):
        out[i] = fma(shape[i], age - log_scale[i], log_shape[i])


@kernel
def log_likelihood(mixed: bool, rows: Floats, parameters: Floats, scratch: Floats, out: Floats) -> None:
    """Add to `out` the log-likelihood of the rows, with densities taken per unit of ln age.

    `parameters` runs by component (one or two), field and lane. The components are sub-populations
    if `mixed`, and otherwise competing risks, whose intervals must have a hidden cause.
    """
    components = len(parameters)
    hazard, spare = scratch[2], scratch[3]
    for first in range(0, len(out), LANES):
        total = out[first : first + LANES]
        size = len(total)
        for row in range(len(rows)):
            lower, upper, count = rows[row, LOWER], rows[row, UPPER], rows[row, COUNT]
            within = lower < upper < np.inf
            for c in range(components):
                term = scratch[c]
                shape, log_scale = parameters[c, SHAPE, first:], parameters[c, LOG_SCALE, first:]
                if lower == upper:
                    _log_rate(lower, shape, parameters[c, LOG_SHAPE, first:], log_scale, size, term)
                elif within:
                    # H(upper) − H(lower) as a product, which keeps its digits in a narrow interval.
                    _hazard(upper, shape, log_scale, size, term)
                    _failed_share(shape, upper - lower, size, spare)
                    for i in range(size):
                        term[i] *= spare[i]
                    if not mixed and c == 1:
                        _add(scratch[0], 1.0, size, term)
                    if mixed or c == components - 1:
                        _failed_share(term, 1.0, size, spare)
                        _logarithm(size, spare)
                        for i in range(size):
                            term[i] = spare[i]
                elif mixed:
                    for i in range(size):
                        term[i] = 0.0
                _hazard(lower, shape, log_scale, size, hazard)
                if mixed:
                    _add(hazard, -1.0, size, term)
                    _add(parameters[c, LOG_WEIGHT, first:], 1.0, size, term)
                else:
                    _add(hazard, -count, size, total)
            if mixed or upper < np.inf:
                cause = int(rows[row, CAUSE])
                if components == 1 or (within and not mixed):
                    cause = components - 1
                elif cause < 0:
                    _log_sum(scratch[1], size, spare, scratch[0])
                    cause = 0
                _add(scratch[cause], count, size, total)
