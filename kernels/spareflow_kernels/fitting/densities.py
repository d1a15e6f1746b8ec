"""Densities of the proposals that importance sampling divides by."""

from spareflow_kernels.compiler import Floats, inner_sum, kernel
from spareflow_kernels.elementary import exp_bounded
from spareflow_kernels.intrinsics import fma

STUDENT_POWER = 5
"""(degrees of freedom + dimension) / 2. Being whole, it spares a logarithm and an exponential."""


@kernel
def add_student(points: Floats, maps: Floats, heights: Floats, scratch: Floats, out: Floats) -> None:
    """Add height / (1 + |A x + b|²)^STUDENT_POWER for each component, at each column x of `points`.

    `maps` holds each component's [A b], with A lower triangular. `out` has a row for each component,
    or one for their sum. `scratch` has two rows, whose length is that of a block.
    """
    dimension, block = len(points), scratch.shape[1]
    mapped, squares = scratch[0], scratch[1]
    for first in range(0, points.shape[1], block):
        size = min(block, points.shape[1] - first)
        for k in range(len(heights)):
            for i in range(size):
                squares[i] = 1.0
            for a in range(dimension):
                shift = maps[k, a, dimension]
                for i in range(size):
                    mapped[i] = shift
                for b in range(a + 1):
                    factor, coordinate = maps[k, a, b], points[b, first:]
                    for i in range(size):
                        mapped[i] = fma(factor, coordinate[i], mapped[i])
                for i in range(size):
                    squares[i] = fma(mapped[i], mapped[i], squares[i])
            height, total = heights[k], out[min(k, len(out) - 1), first:]
            for i in range(size):
                square = squares[i] * squares[i]
                total[i] += height / (square * square * squares[i])


@inner_sum
def _total(values: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += values[i]
    return total


@kernel
def gaussian_sums(points: Floats, terms: Floats, out: Floats) -> None:
    """Fill `out` with Σ exp(−|x − y|²) over the columns y of `points`, at each column x.

    Each pair is computed once. `terms` is scratch, with one item per point.
    """
    for j in range(points.shape[1]):
        for i in range(j):
            terms[i] = 0.0
        for a in range(len(points)):
            coordinate, own = points[a], points[a, j]
            for i in range(j):
                terms[i] = fma(coordinate[i] - own, own - coordinate[i], terms[i])
        for i in range(j):
            terms[i] = exp_bounded(terms[i])
            out[i] += terms[i]
        out[j] = 1.0 + _total(terms, j)
