import mpmath
import numba
import numpy as np
import pytest

from spareflow_kernels.vectors import elementary
from spareflow_kernels.vectors.elementary import exp_array, exp_quick, log_array, log_quick
from spareflow_kernels.vectors.intrinsics import load, store
from spareflow_kernels.vectors.tracing import REGISTER_BITS, WIDTH
from tests.kernels.coefficients import POLYNOMIALS, coefficients

RNG = np.random.default_rng(0)
TINY, HUGE = np.finfo(float).smallest_subnormal, np.finfo(float).max


def apply(kernel, x):
    x = np.array(x, float)
    out = np.empty_like(x)
    kernel(x, out)
    return out


def neighbours(centres):
    bits = np.array(centres, float).view(np.int64)
    return (bits[:, None] + np.arange(-8, 9)).ravel().view(float)


LOG_ARGUMENTS = np.concatenate(
    [
        RNG.integers(1, np.float64(HUGE).view(np.int64), 200_000).view(float),
        RNG.integers(1, 2**52, 20_000).view(float),
        RNG.uniform(0.5, 2, 200_000),
        1 + RNG.normal(size=20_000) * 10 ** RNG.uniform(-15, -2, 20_000),
        neighbours([1, 2, 0.5, 2**0.5, 0.5**0.5, np.finfo(float).tiny]),
        [TINY, HUGE],
    ]
)
EXP_ARGUMENTS = np.concatenate(
    [
        RNG.uniform(-745.2, 709.78, 200_000),
        RNG.uniform(-745.2, -708, 20_000),
        RNG.uniform(-2, 2, 200_000),
        RNG.normal(size=20_000) * 10 ** RNG.uniform(-300, 0, 20_000),
        neighbours(np.log(2) * (np.arange(-1074, 1023, 7) + 0.5)),
        [0, np.log(HUGE), -745.13],
    ]
)


@pytest.mark.parametrize(
    ("kernel", "library", "exact", "x"),
    [(log_array, np.log, mpmath.log, LOG_ARGUMENTS), (exp_array, np.exp, mpmath.exp, EXP_ARGUMENTS)],
)
def test_within_two_ulp_over_the_whole_range(kernel, library, exact, x):
    got = apply(kernel, x)
    wide = library(x.astype(np.longdouble))
    errors = abs(got - wide) / np.spacing(abs(wide.astype(float)))
    assert errors.max() <= 2
    # Long double is plain double on some machines, so the worst cases are checked exactly as well.
    with mpmath.workprec(120):
        for i in np.argsort(errors)[-200:]:
            assert abs(mpmath.mpf(got[i]) - exact(mpmath.mpf(x[i]))) <= 2 * np.spacing(abs(got[i]))


def test_the_quick_forms_keep_their_stated_error():
    x, y = LOG_ARGUMENTS[np.finfo(float).tiny <= LOG_ARGUMENTS], EXP_ARGUMENTS.clip(-700, 700)
    np.testing.assert_allclose(numba.njit(lambda x: [log_quick(v) for v in x])(x), np.log(x), rtol=5e-12)
    np.testing.assert_allclose(numba.njit(lambda y: [exp_quick(v) for v in y])(y), np.exp(y), rtol=2e-12)


def test_the_quick_forms_in_float32():
    @numba.njit
    def apply(x, y, out):
        rows = len(x) // WIDTH
        for row in range(rows):
            store(out, row, log_quick(load(x, row)))
            store(out, rows + row, elementary.log1p_quick(load(x, row)))
            store(out, 2 * rows + row, exp_quick(load(y, row)))
            store(out, 3 * rows + row, elementary.exp_less(load(y, row), 1.0))

    x = np.exp(np.append(RNG.uniform(-80, 80, 2048), RNG.normal(0, 0.5, 2048))).astype(np.float32)
    y, out = np.log(x) * np.tile(np.float32([1, 1e-9]), 2048), np.empty((4, 4096), np.float32)
    apply(x, y, out)
    x, y = x.astype(float), y.astype(float)
    np.testing.assert_allclose(out[:2], [np.log(x), np.log1p(x)], rtol=4e-7)
    unfused = abs(y) * 2.0**-24 * (REGISTER_BITS < 256)
    assert (abs(out[2] / np.exp(y) - 1) < 6e-7 + unfused).all()
    assert (abs(out[3] / np.expm1(y) - 1) < 1e-6 + unfused).all()


@pytest.mark.parametrize("name", POLYNOMIALS)
def test_the_script_reproduces_the_coefficients(name):
    assert coefficients(name) == getattr(elementary, name)


def test_edge_values_match_numpy():
    x = np.tile([0.0, -0.0, -1, -TINY, np.inf, -np.inf, np.nan, 1], 9)
    y = np.tile([0.0, -0.0, 709.79, 710, 1e308, np.inf, -745.2, -746, -1e308, -np.inf, np.nan], 9)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(apply(log_array, x), np.log(x))
        np.testing.assert_array_equal(apply(exp_array, y), np.exp(y))


def test_a_value_does_not_depend_on_its_place_in_a_block():
    x = RNG.uniform(0.1, 9, 101)
    for kernel in (log_array, exp_array):
        assert apply(kernel, x).tolist() == [apply(kernel, [value])[0] for value in x]
