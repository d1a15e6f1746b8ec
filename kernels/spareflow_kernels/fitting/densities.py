"""Densities of the proposals that importance sampling divides by.

A Student law in d dimensions, with ν degrees of freedom, centre m and scale matrix S, has a density
proportional to (1 + (x − m)ᵀ (νS)⁻¹ (x − m))^(−(ν + d)/2). Mixtures of them are the proposals of
`spareflow.estimation.bayes.importance`. A BRM pass divides by the Gaussian kernel density of its own
replicates, Σ_j exp(−|x − x_j|²) once they are whitened (Ducros, 2018, §4.8).
"""

from spareflow_kernels.vectors.compiler import Floats, inner_sum, kernel
from spareflow_kernels.vectors.elementary import exp_quick
from spareflow_kernels.vectors.intrinsics import fma, load, spread, store
from spareflow_kernels.vectors.tracing import WIDTH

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


@kernel
def gaussian_sums(points: Floats, size: int, lanes: Floats, out: Floats) -> None:
    """Add to `out` Σ exp(−|x − y|²) over the first `size` columns y of `points`, at each such column x.

    The rows of `points` and `out` are whole vectors, the spare columns lying far from the others. Pairs
    in different vectors are computed once. `lanes` is room for one vector.
    """
    rows = points.shape[1] // WIDTH
    for j in range(size):
        total, own = spread(0.0), j // WIDTH
        for row in range(own + 1):
            exponent = spread(0.0)
            for a in range(len(points)):
                gap = load(points, a * rows + row) - points[a, j]
                exponent = exponent - gap * gap
            terms = exp_quick(exponent)
            total += terms
            if row < own:
                store(out, row, load(out, row) + terms)
        store(lanes, 0, total)
        out[j] += _total(lanes)


@inner_sum
def _total(lanes: Floats) -> float:
    total = 0.0
    for i in range(WIDTH):
        total += lanes[i]
    return total
