"""Branch-free float64 `log` and `exp`, within 2 ulp, which LLVM vectorises for the host.

    ln x  = k ln 2 + 2 atanh s,    x = 2^k m, with m in [√½, √2), and s = (m − 1)/(m + 1)
    exp x = 2^k exp r,             k the integer nearest to x / ln 2, and r = x − k ln 2

These are the usual reductions, with Cody and Waite's ln 2 in two pieces. What is left is a polynomial in s²
or in r. `tests/kernels/coefficients.py` makes the polynomials.

The `quick` forms are for simulation, and also take vectors of float32. There a processor with no fused
multiply-add also loses, in `exp`, as much as x has lost to its own rounding.
"""

from typing import Any, NamedTuple

import numpy as np

from spareflow_kernels.vectors.compiler import Floats, kernel
from spareflow_kernels.vectors.intrinsics import (
    fma,
    from_bits,
    maximum,
    minimum,
    select,
    to_bits,
    to_index,
    to_single,
)
from spareflow_kernels.vectors.tracing import traced

# ln 2 in two pieces; the first has 32 significant bits, so that its product with an exponent is exact.
_LN2_HIGH = 0.6931471803691238
_LN2_LOW = 1.9082149292705877e-10
_LN2 = _LN2_HIGH + _LN2_LOW
_LOG2_E = 1.4426950408889634
_SMALLEST_NORMAL = 2.2250738585072014e-308

_P = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259878,
    0.18182889455674947,
    0.15331710618210773,
    0.14616585424888623,
)
_Q = (
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
)
_QUICK_LOG = (
    2.0000000000083635,
    0.6666666524691081,
    0.4000038479011479,
    0.2853504356313236,
    0.23616504319718873,
)
_QUICK_EXP = (
    1.0,
    0.999999999979769,
    0.49999999999797773,
    0.16666666891180545,
    0.0416666668910917,
    0.008333266071022454,
    0.001388882165071769,
    0.00019915881871396035,
    2.4876178959085513e-05,
)

_SINGLE_LOG = (2.0000002358690883, 0.6665226379710065, 0.41295042087719824)
_SINGLE_EXP = (1.0, 0.49999371887106436, 0.16666576989698775, 0.04187568633968518, 0.008363179052722578)

_MANTISSA_BITS = np.uint64(52)
_MANTISSA = np.uint64(2**52 - 1)
_ROOT_HALF = np.float64(0.5**0.5).view(np.uint64)
_ROOT_HALF_TO_ONE = np.float64(1.0).view(np.uint64) - _ROOT_HALF
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
# Adding this rounds a small number to an integer, and leaves that plus the exponent bias in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023.0


class _Format(NamedTuple):
    """A kind of float, and the quick forms' needs for it."""

    mantissa: int
    """In bits."""
    bias: int
    reach: float
    """`exp_quick` holds its argument within ±this."""
    log: tuple[float, ...]
    """Of 2 atanh(s) / s, in s²."""
    exp: tuple[float, ...]
    """Of (exp r − 1) / r."""


_DOUBLE = _Format(52, 1023, 700.0, _QUICK_LOG, _QUICK_EXP[1:])
_SINGLE = _Format(23, 127, 80.0, _SINGLE_LOG, _SINGLE_EXP)


def _format(x: Any) -> _Format:
    return _SINGLE if x.dtype == np.float32 else _DOUBLE


def _polynomial(x: float, terms: tuple[float, ...]) -> float:
    """Return Σ terms[k] x^k by Estrin's scheme, whose chains of dependent steps are short."""
    if len(terms) == 1:
        return terms[0]
    pairs = [fma(terms[k + 1], x, terms[k]) for k in range(0, len(terms) - 1, 2)]
    return _polynomial(x * x, (*pairs, *terms[2 * len(pairs) :]))


def _horner(x: float, terms: tuple[float, ...]) -> float:
    """Return Σ terms[k] x^k in the fewest operations."""
    return terms[0] if len(terms) == 1 else fma(_horner(x, terms[1:]), x, terms[0])


def _split(x: float, shift: float) -> tuple[float, float]:
    """Return k and m in [√½, √2) such that x / 2^shift = 2^k m, for a positive normal x."""
    bits = to_bits(x) + _ROOT_HALF_TO_ONE
    exponent = from_bits((bits >> _MANTISSA_BITS) | _TWO_TO_52) - (2.0**52 + 1023.0 + shift)
    return exponent, from_bits((bits & _MANTISSA) + _ROOT_HALF)


def _log_shifted(x: float, shift: float) -> float:
    exponent, mantissa = _split(x, shift)
    f = mantissa - 1.0
    s = f / (2.0 + f)
    z = s * s
    # ln(1 + f) = 2 atanh s = f − s (f − z P(z)), with P a Chebyshev fit good to 0.05 ulp.
    p = _polynomial(z, _P)
    return fma(exponent, _LN2_HIGH, f + fma(s, fma(z, p, -f), exponent * _LN2_LOW))


@traced
def log_normal(x: float) -> float:
    """Return ln x for a finite x of at least 2.3e-308. Faster than `log`, and wrong elsewhere."""
    return _log_shifted(x, 0.0)


@traced
def log(x: float) -> float:
    """Return ln x for any x."""
    tiny = x < _SMALLEST_NORMAL
    value = _log_shifted(select(tiny, x * 2.0**54, x), select(tiny, 54.0, 0.0))
    return select(x < 0.0, np.nan, select(x == 0.0, -np.inf, select(x < np.inf, value, x)))


def _exp_reduced(x: float, k: float) -> float:
    """Return exp(x − k ln 2), for an argument within ±ln 2 / 2."""
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    # exp r = 1 + r + r² Q(r), with Q a Chebyshev fit good to 0.12 ulp.
    return 1.0 + fma(_polynomial(r, _Q), r * r, r)


def _power_of_two(rounded: float) -> float:
    return from_bits(to_bits(rounded) << _format(rounded).mantissa)


@traced
def exp_bounded(x: float) -> float:
    """Return exp x with x held within ±700, so never 0 or infinity. Faster than `exp`."""
    x = minimum(700.0, maximum(-700.0, x))
    rounded = fma(x, _LOG2_E, _ROUNDER)
    return _exp_reduced(x, rounded - _ROUNDER) * _power_of_two(rounded)


@traced
def exp(x: float) -> float:
    """Return exp x for any x."""
    x = minimum(750.0, maximum(-750.0, x))
    k = fma(x, _LOG2_E, _ROUNDER) - _ROUNDER
    # 2^k is applied in two halves, so that overflow and gradual underflow come from the last product.
    half = fma(k, 0.5, _ROUNDER)
    rest = (k - (half - _ROUNDER)) + _ROUNDER
    return _exp_reduced(x, k) * _power_of_two(half) * _power_of_two(rest)


@traced
def log_quick(x: float) -> float:
    """Return `log_normal` to a relative 5e-12 (in float32, 4e-7), in two thirds of the operations."""
    if _format(x) is _SINGLE:  # every processor converts 32-bit integers, so the exponent's bits can stay put
        power = (to_bits(x) - int(np.float32(0.5**0.5).view(np.uint32))) & 0xFF800000
        whole, mantissa = to_single(to_index(power)) * (_LN2 / 2**23), from_bits(to_bits(x) - power)
    else:
        exponent, mantissa = _split(x, 0.0)
        whole = exponent * _LN2
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(s, _horner(s * s, _format(x).log), whole)


@traced
def log1p_quick(x: float) -> float:
    """Return ln(1 + x), as precisely for a small x: what the sum loses to rounding is put back."""
    total = 1.0 + x
    return log_quick(total) + select(x < 1.0, x - (total - 1.0), 0.0)


def _exp_parts(x: float) -> tuple[float, float, float]:
    """Return r, q and 2^k such that exp x = (1 + r q) 2^k."""
    kind = _format(x)
    x, rounder = minimum(kind.reach, maximum(-kind.reach, x)), 1.5 * 2.0**kind.mantissa + kind.bias
    rounded = fma(x, _LOG2_E, rounder)
    r = fma(rounded - rounder, -_LN2, x)
    return r, _horner(r, kind.exp), _power_of_two(rounded)


@traced
def exp_quick(x: float) -> float:
    """Return `exp_bounded` to a relative 2e-12 (in float32, 6e-7 within ±80), in two thirds of the steps."""
    r, q, power = _exp_parts(x)
    return fma(q, r, 1.0) * power


@traced
def exp_less(x: float, less: float) -> float:
    """Return exp_quick(x) − less. Where `less` is 1, a small x loses no digits."""
    r, q, power = _exp_parts(x)
    return fma(r * q, power, power - less)


@kernel
def log_array(x: Floats, out: Floats) -> None:
    for i in range(len(x)):
        out[i] = log(x[i])


@kernel
def exp_array(x: Floats, out: Floats) -> None:
    for i in range(len(x)):
        out[i] = exp(x[i])
