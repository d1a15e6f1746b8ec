"""Makes the polynomials of `spareflow_kernels.vectors.elementary`: `python -m tests.kernels.coefficients`.

Each interpolates its function at the Chebyshev nodes of the range of the reduced argument, which comes close
to the least greatest error. Coefficients are listed from the constant term up.
"""

import math

import mpmath

MARGIN = 1.0001
"""Rounding can leave a reduced argument a little outside its range."""
LOG_RANGE = (0, ((math.sqrt(2) - 1) / (math.sqrt(2) + 1)) ** 2 * MARGIN)
"""Of z = s², where s = (m − 1)/(m + 1) and the mantissa m lies in [√½, √2)."""
EXP_RANGE = (-math.log(2) / 2 * MARGIN, math.log(2) / 2 * MARGIN)


def log_over_s(z):
    return 2 * mpmath.atanh(mpmath.sqrt(z)) / mpmath.sqrt(z)


POLYNOMIALS = {
    "_P": (lambda z: (log_over_s(z) - 2) / z, LOG_RANGE, 7),
    "_Q": (lambda r: (mpmath.exp(r) - 1 - r) / r**2, EXP_RANGE, 10),
    "_QUICK_LOG": (log_over_s, LOG_RANGE, 5),
    "_QUICK_EXP": (mpmath.exp, EXP_RANGE, 9),
    "_SINGLE_LOG": (log_over_s, LOG_RANGE, 3),
    "_SINGLE_EXP": (lambda r: mpmath.hyp1f1(1, 2, r), EXP_RANGE, 5),  # (exp r − 1)/r
}


def coefficients(name):
    function, ends, count = POLYNOMIALS[name]
    with mpmath.workdps(60):
        low, high = map(mpmath.mpf, ends)
        cosines = [mpmath.cospi(mpmath.mpf(2 * k + 1) / (2 * count)) for k in range(count)]
        nodes = [(low + high + (high - low) * cosine) / 2 for cosine in cosines]
        powers = mpmath.matrix([[node**k for k in range(count)] for node in nodes])
        return tuple(map(float, mpmath.lu_solve(powers, [function(node) for node in nodes])))


if __name__ == "__main__":
    for name in POLYNOMIALS:
        print(f"{name} = (", *(f"    {term!r}," for term in coefficients(name)), ")", sep="\n")
