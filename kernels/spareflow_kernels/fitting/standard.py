"""ln density and ln reliability of the one-component laws, as passes over standardised ages.

A standardised age is z = slope · ln(age / scale), and densities are per unit of ln age.

    WEIBULL       R = exp(−e^z)
    LOGNORMAL     R = Φ(−z)
    LOGLOGISTIC   R = 1 / (1 + e^z)
    GAMMA         R = Q(k, k e^(z/slope)), with k as GAMMA_BEND gives it. The scale is the mean
    LIMITED       R = 1 − p + p exp(−e^z)
    SHIFTED       R = exp(−((e^(z/slope) − p) / (1 − p))^(slope (1 − p))), a Weibull whose location is p times
                  the age by which 63% have failed. That age is the scale

The last two have p = 1 / (1 + e^−odds).
"""

import math

import numpy as np

from spareflow_kernels.vectors.compiler import Floats, inline, inner
from spareflow_kernels.vectors.elementary import _polynomial, exp_bounded, log_normal
from spareflow_kernels.vectors.intrinsics import fma
from spareflow_kernels.vectors.tracing import traced

WEIBULL, LOGNORMAL, LOGLOGISTIC, GAMMA, LIMITED, SHIFTED = range(6)

GAMMA_BEND = 6 / math.pi**2
"""The shape k = slope · (1 + GAMMA_BEND · (slope − 1)) spreads ln life nearly as that Weibull shape does."""

_KNEE = 3.75


def _scaled_erfc(x: float) -> float:
    """Return e^(x²) erfc x, by Laplace's continued fraction where the product would lose digits."""
    if x < 3:
        return math.exp(x * x) * math.erfc(x)
    rest = x
    for n in range(80, 0, -1):
        rest = x + n / 2 / rest
    return 1 / (rest * math.sqrt(math.pi))


def _erfc_terms() -> tuple[float, ...]:
    """Return (1 + 2x) e^(x²) erfc x as a polynomial in (x − _KNEE) / (x + _KNEE), good to 1e-14."""
    places = np.polynomial.chebyshev.chebpts1(22)
    values = [(1 + 2 * x) * _scaled_erfc(x) for x in _KNEE * (1 + places) / (1 - places)]
    return tuple(np.linalg.solve(np.vander(places, increasing=True), values).tolist())


_ERFC = _erfc_terms()


@traced
def _erfcx(x: float) -> float:
    return _polynomial((x - _KNEE) / (x + _KNEE), _ERFC) / fma(2.0, x, 1.0)


@inner
def exponentiate(values: Floats, factor: float, out: Floats) -> None:
    for i in range(len(values)):
        out[i] = exp_bounded(values[i] * factor)


@inner
def logarithm(values: Floats) -> None:
    """Replace each value by its logarithm, which is −702 for zero or less."""
    for i in range(len(values)):
        values[i] = log_normal(max(values[i], 1e-305))


@inner
def _log_one_plus(values: Floats) -> None:
    for i in range(len(values)):
        whole = max(1.0 + values[i], 1e-305)
        values[i] = log_normal(whole) + (values[i] - (whole - 1.0)) / whole


@inline
def _gamma_shape(slope: float) -> float:
    return slope * (1.0 + GAMMA_BEND * (slope - 1.0))


@inner
def _gamma_density(shape: float, slope: float, z: Floats, ratios: Floats, out: Floats) -> None:
    """Also fill `ratios` with age / mean."""
    if shape < 40.0:
        peak = shape * (math.log(shape) - 1.0) - math.lgamma(shape)
    else:  # Stirling's series, as the difference would lose digits
        square = 1.0 / (shape * shape)
        peak = math.log(shape / (2 * math.pi)) / 2 - (1 / 12 - (1 / 360 - square / 1260) * square) / shape
    exponentiate(z, 1.0 / slope, ratios)
    for i in range(len(z)):
        out[i] = fma(shape, z[i] * (1.0 / slope) + 1.0 - ratios[i], peak)


@inner
def _gamma_tail(shape: float, x: float) -> float:
    """Return Q(shape, x) over the density per ln x, for a great x, by Legendre's continued fraction."""
    b = x + 1.0 - shape
    c, d = 1e300, 1.0 / b
    total = d
    for n in range(1, 1000):
        a, b = n * (shape - n), b + 2.0
        c, d = b + a / c, 1.0 / (b + a * d)
        total *= c * d
        if abs(c * d - 1.0) < 1e-15:
            break
    return total


@inner
def _gamma_reliability(slope: float, z: Floats, spare: Floats, out: Floats) -> None:
    """Up to the far tail, 1 − Q = density / k · Σ xⁿ / ((k + 1) … (k + n))."""
    size, shape = len(z), _gamma_shape(slope)
    ratios, density, lost = spare[0, :size], spare[1, :size], spare[2, :size]
    _gamma_density(shape, slope, z, ratios, density)
    far, most = 1.0 + (3.0 * math.sqrt(shape) + 2.0) / shape, 0.0
    for i in range(size):
        most, out[i] = max(most, ratios[i]), 1.0
    terms, term, most = 0, 1.0, shape * min(most, far)
    while term > 1e-17:
        terms += 1
        term *= most / (shape + terms)
    for n in range(terms, 0, -1):
        factor = shape / (shape + n)
        for i in range(size):
            out[i] = fma(out[i] * factor, ratios[i], 1.0)
    exponentiate(density, 1.0, lost)
    for i in range(size):
        out[i] *= lost[i] * (-1.0 / shape)
    _log_one_plus(out)
    for i in range(size):
        if ratios[i] > far:
            out[i] = density[i] + math.log(_gamma_tail(shape, shape * min(ratios[i], 1e290)))


@inner
def _shifted(slope: float, odds: float, z: Floats, worn: Floats, out: Floats) -> None:
    """Fill `worn` with ln((age − location) / the Weibull's scale), and `out` with the cumulative hazard."""
    free = 1.0 / (1.0 + math.exp(odds))
    exponentiate(z, 1.0 / slope, out)
    for i in range(len(z)):
        out[i] = worn[i] = (out[i] - (1.0 - free)) * (1.0 / free)
    logarithm(worn)
    for i in range(len(z)):
        worn[i] = worn[i] if out[i] > 0.0 else -1e200
    exponentiate(worn, slope * free, out)


@inner
def log_reliability(kind: int, slope: float, odds: float, z: Floats, spare: Floats, out: Floats) -> None:
    """`out` is as long as `z`, and `spare` has three rows that are no shorter."""
    size = len(z)
    other = spare[0, :size]
    if kind == GAMMA:
        _gamma_reliability(slope, z, spare, out)
    elif kind == LOGNORMAL:
        # Φ(−|z|) = erfcx(|z|/√2) e^(−z²/2) / 2, whose logarithm is taken in two parts where it is the result.
        for i in range(size):
            out[i], other[i] = 0.5 * _erfcx(abs(z[i]) * 0.5**0.5), min(z[i], 0.0) ** 2
        exponentiate(other, -0.5, other)
        for i in range(size):
            out[i] = -out[i] * other[i] if z[i] < 0.0 else out[i] - 1.0
        _log_one_plus(out)
        for i in range(size):
            out[i] -= 0.5 * max(z[i], 0.0) ** 2
    elif kind == LIMITED:
        share, sound = 1.0 / (1.0 + math.exp(-odds)), 1.0 / (1.0 + math.exp(odds))
        exponentiate(z, 1.0, other)
        exponentiate(other, -1.0, out)
        for i in range(size):
            out[i] = fma(share, out[i], sound)
        logarithm(out)
    else:
        if kind == SHIFTED:
            _shifted(slope, odds, z, other, out)
        else:
            exponentiate(z, 1.0, out)
        if kind == LOGLOGISTIC:
            _log_one_plus(out)
        for i in range(size):
            out[i] = -out[i]


@inner
def log_density(kind: int, slope: float, odds: float, z: Floats, spare: Floats, out: Floats) -> None:
    """The arrays are as for `log_reliability`."""
    size, level = len(z), math.log(slope)
    other = spare[0, :size]
    if kind == GAMMA:
        _gamma_density(_gamma_shape(slope), slope, z, other, out)
    elif kind == LOGNORMAL:
        for i in range(size):
            out[i] = fma(-0.5 * z[i], z[i], level - 0.5 * math.log(2 * math.pi))
    elif kind == SHIFTED:
        shape = slope / (1.0 + math.exp(odds))
        _shifted(slope, odds, z, other, out)
        for i in range(size):
            term = level + z[i] * (1.0 / slope) + (shape - 1.0) * other[i] - out[i]
            out[i] = term if other[i] > -1e200 else -np.inf
    else:
        exponentiate(z, 1.0, out)
        weight = 1.0
        if kind == LOGLOGISTIC:
            _log_one_plus(out)
            weight = 2.0
        if kind == LIMITED:
            level -= math.log1p(math.exp(-odds))
        for i in range(size):
            out[i] = fma(-weight, out[i], level + z[i])
