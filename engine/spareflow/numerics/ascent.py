"""Newton's method from one start, on a function that gives its own derivatives."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Box


class Local(NamedTuple):
    """A function about a point."""

    point: Floats
    value: float
    gradient: Floats
    curvature: Floats
    """Minus the Hessian."""


_SETTLED = 1e-7
"""A step that gains less is the last. It leaves an error of about this many standard errors."""


def ascend(
    expand: Callable[[Floats], Local], start: Floats, box: Box, steps: int = 200
) -> tuple[Local, bool]:
    """Return the top of the slope that `start` is on, and whether it was reached.

    A coordinate whose bounds are equal is held. Curvatures are taken by their size, so that a saddle repels.
    """
    low, high = box
    here, radius = expand(np.clip(start, low, high)), 2.0
    for _ in range(steps if _is_finite(here) else 0):
        point, value, gradient, curvature = here
        free = np.where(gradient > 0, point < high, point > low) & (gradient != 0)
        bends, axes = np.linalg.eigh(curvature[free][:, free])
        pull = gradient[free] @ axes
        move, step = pull / (np.abs(bends) + 1e-9), np.zeros_like(point)
        gain, step[free] = pull @ move / 2, axes @ move
        if gain < _SETTLED:
            last = np.clip(point + step, low, high) if np.abs(step).max() < 0.01 else point
            return here._replace(point=last, value=value + float(gradient @ (last - point)) / 2), True
        length = np.abs(step).max()
        tried = expand(np.clip(point + step * min(1.0, radius / length), low, high))
        if _is_finite(tried) and tried.value > value:
            here, radius = tried, max(radius, 2 * min(radius, length))
        elif (radius := min(radius, length) / 4) < 1e-9:  # rounding hides what is left to gain
            return here, bool(gain < 1e-3)
    return here, False


def _is_finite(local: Local) -> bool:
    return math.isfinite(local.value) and bool(np.isfinite(local.curvature).all())
