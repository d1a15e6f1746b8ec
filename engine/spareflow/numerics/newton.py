"""Newton's method from many starts at once, on a function that is cheap to evaluate in bulk."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import newton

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
    """Return offsets, and the matrix that turns the heights there into a row for `newton.step`."""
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
    return offsets, np.vstack([values[0], gradient, curvature.reshape(-1, len(values))]).T


def derivatives(objective: Objective, point: Floats) -> tuple[float, Floats, Floats]:
    """Return the value at a point, the gradient, and minus the Hessian."""
    offsets, differences = _stencil(len(point))
    found = objective(point[:, np.newaxis] + offsets)
    slopes = (found - found[0]) @ differences[:, 1:]
    return float(found[0]), slopes[: len(point)], slopes[len(point) :].reshape(len(point), -1)


def climb(objective: Objective, starts: Floats, box: Box, tolerance: float, steps: int = 100) -> Summits:
    """Climb from each column of `starts`, within the box, until a step would gain less than `tolerance`.

    Derivatives are central differences, and each step keeps within a trust radius.
    """
    dimension, count = starts.shape
    offsets, differences = _stencil(dimension)
    ends = np.array(np.broadcast_arrays(*box, np.empty(dimension))[:2], np.float64)
    trials, active = np.ascontiguousarray(np.clip(starts.T, *ends)), np.arange(count, dtype=np.int64)
    climbs = newton.Climbs(
        points=trials.copy(),
        values=np.full(count, -np.inf),
        slopes=np.zeros((count, dimension + dimension**2)),
        radii=np.full(count, 0.5),
        converged=np.zeros(count, np.int64),
    )
    going, scratch = count, np.empty((dimension + 1, 2 * dimension))
    for _ in range(steps):
        around = trials[:going].T[:, :, None] + offsets[:, None, :]
        # An infinite value would make the products warn, and the kernel refuses one that is this large.
        heights = np.maximum(objective(around.reshape(dimension, -1)), -1e200).reshape(going, -1)
        found = (heights - heights[:, :1]) @ differences
        found[:, 0] = heights[:, 0]
        if not (going := newton.step(climbs, active, trials, found, ends, float(tolerance), scratch)):
            break

    order = np.argsort(-climbs.values, kind="stable")
    curvatures = climbs.slopes[order, dimension:].reshape(-1, dimension, dimension)
    converged = (climbs.converged > 0) & np.isfinite(climbs.values)
    return Summits(climbs.points[order].T, climbs.values[order], curvatures, converged[order])
