"""One step of Newton's method for each of many climbs.

With gradient g, and minus the Hessian written Σ λ_k v_k v_kᵀ, the step is

    Σ v_k (v_k · g) / (|λ_k| + |g| / radius)

so a saddle repels, and no step is longer than the trust radius. A coordinate that presses on the box is left
out. The λ and v come from Jacobi's cyclic rotations, which are the quickest way for a few dimensions.
"""

import math
from typing import NamedTuple

from spareflow_kernels.vectors.compiler import Floats, Ints, inner, kernel


class Climbs(NamedTuple):
    """Each array runs by climb first."""

    points: Floats
    """The best so far."""
    values: Floats
    slopes: Floats
    """The gradient at the best point, and then minus the Hessian."""
    radii: Floats
    converged: Ints


@inner
def _rotate(matrix: Floats, p: int, q: int, cosine: float, sine: float) -> None:
    for k in range(matrix.shape[1]):
        one, other = matrix[p, k], matrix[q, k]
        matrix[p, k], matrix[q, k] = cosine * one - sine * other, sine * one + cosine * other


@inner
def _diagonalise(matrix: Floats) -> None:
    """Turn [A, I], for a symmetric A, into its eigenvalues on the diagonal and its eigenvectors in rows."""
    size = len(matrix)
    for _ in range(30):
        turned = False
        for p in range(size):
            for q in range(p + 1, size):
                first, second, across = matrix[p, p], matrix[q, q], matrix[p, q]
                if across * across > 1e-24 * abs(first * second) + 1e-40:
                    half = (second - first) / (2.0 * across)
                    tangent = math.copysign(1.0, half) / (abs(half) + math.sqrt(half * half + 1.0))
                    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
                    _rotate(matrix, p, q, cosine, tangent * cosine)
                    for k in range(size):
                        matrix[k, p], matrix[k, q] = matrix[p, k], matrix[q, k]
                    matrix[p, p], matrix[q, q] = first - tangent * across, second + tangent * across
                    matrix[p, q] = matrix[q, p] = 0.0
                    turned = True
        if not turned:
            break


@kernel
def step(
    climbs: Climbs,
    active: Ints,
    trials: Floats,
    found: Floats,
    box: Floats,
    tolerance: float,
    scratch: Floats,
) -> int:
    """Take in what was found at the trials of the active climbs, and return how many climbs go on.

    A row of `found` has the value, the gradient and minus the Hessian. The climbs that go on are moved to the
    front of `active`, and their next points to that of `trials`. `scratch` is (d + 1) × 2d, in d dimensions.
    """
    size, going = trials.shape[1], 0
    gradient = scratch[size]
    for number in range(len(found)):
        own, better = active[number], found[number, 0] > climbs.values[active[number]]
        here, slopes = climbs.points[own], climbs.slopes[own]
        for a in range(found.shape[1]):
            better &= abs(found[number, a]) < 1e100
        if better:
            climbs.values[own] = found[number, 0]
            for a in range(size):
                here[a] = trials[number, a]
            for a in range(len(slopes)):
                slopes[a] = found[number, 1 + a]
        radius = climbs.radii[own] = min(climbs.radii[own] * (2.0 if better else 0.2), 30.0)

        length = gain = 0.0
        for a in range(size):
            free = here[a] < box[1, a] if slopes[a] > 0.0 else here[a] > box[0, a]
            gradient[size + a] = 1.0 if free else 0.0
            gradient[a] = slopes[a] * gradient[size + a]
            length += gradient[a] * gradient[a]
            trials[going, a] = here[a]
            for b in range(a + 1):
                bend = slopes[size * (a + 1) + b] * gradient[size + a] * gradient[size + b]
                scratch[a, b] = scratch[b, a] = bend
                scratch[a, size + b] = scratch[b, size + a] = 1.0 if a == b else 0.0
        _diagonalise(scratch[:size])
        for k in range(size):
            pull, bend = 0.0, abs(scratch[k, k]) + 1e-7
            for a in range(size):
                pull += scratch[k, size + a] * gradient[a]
            gain += pull * pull / bend
            for a in range(size):
                trials[going, a] += scratch[k, size + a] * pull / (bend + math.sqrt(length) / radius)
        for a in range(size):
            trials[going, a] = min(max(trials[going, a], box[0, a]), box[1, a])

        # A climb also ends where rounding hides the gain, and no step however short is seen to rise.
        if gain < 2.0 * tolerance or radius < 1e-6:
            climbs.converged[own] = 1
        else:
            active[going] = own
            going += 1
    return going
