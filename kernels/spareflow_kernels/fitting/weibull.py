"""The maximum of one Weibull's weighted likelihood: the M step of every estimator.

With weights w on all the ages t, and r failures whose mean ln t is m, the shape β and the scale η solve

    1/β + m = Σ w t^β ln t / Σ w t^β,    η^β = Σ w t^β / r

as in Ducros (2018), §4.5. The left side falls with β and the right side rises, so there is one root.
"""

import math
from typing import NamedTuple

from spareflow_kernels.vectors.compiler import Floats, inner, inner_sum, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, exp_quick


class Search(NamedTuple):
    """The range of shapes, and the relative step that ends the search. The error is about its cube."""

    low: float
    high: float
    tolerance: float


@inner_sum
def _moments(ages: Floats, weights: Floats, powers: Floats, size: int) -> tuple[float, float, float, float]:
    total = first = second = third = 0.0
    for i in range(size):
        term, age = weights[i] * powers[i], ages[i]
        total += term
        first += term * age
        second += term * age * age
        third += term * age * age * age
    return total, first / total, second / total, third / total


@inner
def solve(
    ages: Floats, weights: Floats, failures: float, mean: float, shape: float, search: Search, powers: Floats
) -> tuple[float, float]:
    """Return the shape β and ln scale that maximise the likelihood, by Halley's method from `shape`.

    With S(β) = Σ weight · exp(β age), β solves 1/β + mean = S'/S and scale^β = S / failures, where
    `mean` is the mean ln age of the failures. An entry age has a negative weight.
    """
    size = len(ages)
    below, above = search.low, search.high
    shape = min(max(shape, below), above)
    log_total = 0.0
    for _ in range(100):
        if search.tolerance > 1e-3:  # a rough search has no use for the last digits
            for i in range(size):
                powers[i] = exp_quick(shape * ages[i])
        else:
            for i in range(size):
                powers[i] = exp_bounded(shape * ages[i])
        total, first, second, third = _moments(ages, weights, powers, size)
        variance = second - first * first
        skew = third - first * (3.0 * variance + first * first)
        score, slope = 1.0 / shape + mean - first, 1.0 / (shape * shape) + variance
        step = score / slope
        step /= min(max(1.0 - step * (2.0 / (shape * shape * shape) - skew) / (2.0 * slope), 0.5), 2.0)
        step = min(max(shape + step, search.low, 0.25 * shape), search.high, 4.0 * shape) - shape
        log_total = math.log(total) + step * (first + step * (variance / 2.0 + step * skew / 6.0))
        if score > 0.0:
            below = shape
        else:
            above = shape
        shape += step
        if abs(step) <= search.tolerance * shape:
            break
        if not below <= shape <= above:
            shape = math.sqrt(below * above)
    return shape, (log_total - math.log(failures)) / shape


@kernel
def solve_each(
    ages: Floats, weights: Floats, events: Floats, search: Search, powers: Floats, out: Floats
) -> None:
    """Solve for each row of `weights`, with the (failures, mean ln age) in that row of `events`.

    A row of `out` holds the starting shape, and receives the shape and ln scale.
    """
    for k in range(len(weights)):
        out[k, 0], out[k, 1] = solve(ages, weights[k], events[k, 0], events[k, 1], out[k, 0], search, powers)
