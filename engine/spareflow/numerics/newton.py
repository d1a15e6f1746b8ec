"""Newton's method from many starts at once, on a function that is cheap to evaluate in bulk."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.numerics.arrays import Floats

Objective = Callable[[Floats], Floats]
"""Takes points as columns, and returns a value for each."""

Box = tuple[Floats, Floats]

_STEP = 1e-4


class Summits(NamedTuple):
    """Where each climb ended, highest first."""

    points: Floats
    """By coordinate and climb."""
    values: Floats
    curvatures: Floats
    """Minus the Hessian, by climb."""
    converged: NDArray[np.bool_]

    def distinct(self, most: int, gap: float = 1e-3) -> NDArray[np.intp]:
        """Return the highest few climbs that ended at different heights."""
        heights = self.values[np.isfinite(self.values)]
        return np.flatnonzero(np.diff(heights, prepend=np.inf) < -gap)[:most]


@functools.cache
def _stencil(dimension: int) -> tuple[Floats, Floats]:
    """Return offsets, and the matrix that turns the values there into a gradient and minus a Hessian."""
    axes = np.eye(dimension)
    pairs = list(itertools.combinations(range(dimension), 2))
    forward = np.array([*axes, *(axes[a] + axes[b] for a, b in pairs)])
    values = np.eye(1 + 2 * len(forward))
    ahead, behind = values[1 : 1 + len(forward)], values[1 + len(forward) :]
    bends = (2 * values[0] - ahead - behind) / _STEP**2
    curvature = np.zeros((dimension, dimension, len(values)))
    curvature[range(dimension), range(dimension)] = bends[:dimension]
    for (a, b), bend in zip(pairs, bends[dimension:], strict=True):
        curvature[a, b] = curvature[b, a] = (bend - bends[a] - bends[b]) / 2
    gradient = (ahead - behind)[:dimension] / (2 * _STEP)
    offsets = _STEP * np.vstack([np.zeros(dimension), forward, -forward]).T
    return offsets, np.vstack([gradient, curvature.reshape(-1, len(values))]).T


def derivatives(objective: Objective, point: Floats) -> tuple[float, Floats, Floats]:
    """Return the value at a point, the gradient, and minus the Hessian."""
    offsets, differences = _stencil(len(point))
    found = objective(point[:, np.newaxis] + offsets)
    slopes = (found - found[0]) @ differences
    return float(found[0]), slopes[: len(point)], slopes[len(point) :].reshape(len(point), -1)


def climb(objective: Objective, starts: Floats, box: Box, tolerance: float, steps: int = 100) -> Summits:
    """Climb from each column of `starts`, within the box, until a step would gain less than `tolerance`.

    Derivatives are central differences. Curvatures are taken by their size, so that a saddle repels,
    and are raised by |gradient| / radius, so that no step is longer than its trust radius.
    """
    dimension, count = starts.shape
    offsets, differences = _stencil(dimension)
    low, high = box
    points = np.clip(starts.T, low, high)
    trials, active = points.copy(), np.arange(count)
    values, radii = np.full(count, -np.inf), np.full(count, 0.5)
    slopes = np.zeros((count, dimension + dimension**2))
    converged = np.zeros(count, bool)

    for _ in range(steps):
        around = trials.T[:, :, None] + offsets[:, None, :]
        found = objective(around.reshape(dimension, -1)).reshape(len(active), -1)
        better = (found[:, 0] > values[active]) & (np.abs(found).max(axis=1) < 1e100)
        moved, found = active[better], found[better]
        points[moved], values[moved] = trials[better], found[:, 0]
        slopes[moved] = (found - found[:, :1]) @ differences
        radius = radii[active] = np.minimum(radii[active] * np.where(better, 2.0, 0.2), 30.0)

        here, gradient = points[active], slopes[active, :dimension]
        free = np.where(gradient > 0, here < high, here > low)
        gradient = gradient * free
        curvature = slopes[active, dimension:].reshape(-1, dimension, dimension)
        bends, axes = np.linalg.eigh(curvature * (free[:, :, None] & free[:, None, :]))
        pull = (gradient[:, None, :] @ axes)[:, 0]
        bends, squares = np.abs(bends) + 1e-7, pull * pull
        move = pull / (bends + (np.sqrt(squares.sum(axis=1)) / radius)[:, None])
        trials = np.minimum(np.maximum(here + (axes @ move[:, :, None])[:, :, 0], low), high)

        # A climb also ends where rounding hides the gain, and no step however short is seen to rise.
        done = ((squares / bends).sum(axis=1) < 2 * tolerance) | (radius < 1e-6)
        converged[active[done]] = True
        active, trials = active[~done], trials[~done]
        if not len(active):
            break

    order = np.argsort(-values, kind="stable")
    curvatures = slopes[order, dimension:].reshape(-1, dimension, dimension)
    return Summits(points[order].T, values[order], curvatures, (converged & np.isfinite(values))[order])
