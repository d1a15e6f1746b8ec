"""One Weibull law, found quickly, as a first step towards something else."""

import numpy as np
from numpy.typing import NDArray

from spareflow.laws import Weibull
from spareflow.numerics.arrays import Floats

LOG_SHAPE_PRIOR = np.log(1.8), 0.8
"""The mean and deviation of ln shape, as in the weak prior of the fits."""


def rough_weibull(entry: Floats, time: Floats, failed: NDArray[np.bool_]) -> Weibull:
    """Return the likeliest law of lives seen from age `entry` to age `time`, of which some failed."""
    from scipy.optimize import minimize_scalar

    oldest, failures = time.max(), failed.sum()
    first, last = entry / oldest, np.maximum(time / oldest, 1e-6)
    failure_logs = np.log(last[failed]).sum()

    def exposure(shape: float) -> float:
        return max(float((last**shape - first**shape).sum()), 1e-300)

    def cost(log_shape: float) -> float:
        shape, prior = np.exp(log_shape), ((log_shape - LOG_SHAPE_PRIOR[0]) / LOG_SHAPE_PRIOR[1]) ** 2 / 2
        return float(failures * (np.log(exposure(shape)) - log_shape) - shape * failure_logs + prior)

    found = minimize_scalar(cost, bounds=(np.log(0.1), np.log(20.0)), options={"xatol": 1e-3})
    shape = float(np.exp(found.x))
    return Weibull(shape, oldest * (exposure(shape) / failures) ** (1 / shape))
