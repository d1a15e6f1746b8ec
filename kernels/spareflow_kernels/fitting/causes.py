"""Which of two competing risks ended a life that is known only to have ended within an interval.

For a unit alive at a, cause k ends its life by b with the probability

    ∫ₐᵇ h_k(t) R(t)/R(a) dt = p ∫₀¹ R_j(t(u))/R_j(a) du,    p = 1 − R_k(b)/R_k(a)

where j is the other cause, and t(u) is the age by which cause k alone has struck with probability u·p. The
model is that of Ducros (2018), §5.1; the integral is taken by the tanh-sinh rule on 49 nodes.
"""

import numpy as np

from spareflow_kernels.fitting.likelihood import one_minus_exp
from spareflow_kernels.vectors.compiler import Floats, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal
from spareflow_kernels.vectors.intrinsics import fma

SCRATCH_ROWS = 4

# The tanh-sinh rule on (0, 1), which is undisturbed by the power laws at the ends of a hazard.
_STEPS = np.linspace(-3, 3, 49)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.cosh(_STEPS) * _NODES * (1 - _NODES)
_WEIGHTS /= _WEIGHTS.sum()


@kernel
def cause_chances(
    lower: Floats, upper: Floats, shapes: Floats, log_scales: Floats, scratch: Floats, out: Floats
) -> None:
    """Add to `out`, by interval, cause and lane, P(the cause ends a life in the interval | it gets there).

    That is the chance that the cause strikes there, times the mean over when it does of the other's
    reliability. `shapes` and `log_scales` run by cause and lane.
    """
    size = shapes.shape[1]
    worn, other_worn, strikes, work = scratch[0], scratch[1], scratch[2], scratch[3]
    for row in range(len(lower)):
        begin, end = lower[row], upper[row]
        for c in range(2):
            shape, log_scale, total = shapes[c], log_scales[c], out[row, c]
            other_shape, other_log_scale = shapes[1 - c], log_scales[1 - c]
            for i in range(size):
                worn[i] = exp_bounded(shape[i] * (begin - log_scale[i]))
                other_worn[i] = exp_bounded(other_shape[i] * (begin - other_log_scale[i]))
                gained = exp_bounded(shape[i] * (end - log_scale[i])) * one_minus_exp(
                    shape[i] * (end - begin)
                )
                strikes[i] = one_minus_exp(gained)
            for k in range(len(_NODES)):
                node, weight = _NODES[k], _WEIGHTS[k]
                for i in range(size):
                    share = node * strikes[i]
                    series = share * fma(share, fma(share, 1 / 3, 0.5), 1.0)
                    work[i] = worn[i] + (series if share < 1e-4 else -log_normal(1.0 - share))
                for i in range(size):
                    work[i] = log_scale[i] + log_normal(work[i]) / shape[i]
                for i in range(size):
                    work[i] = exp_bounded(other_shape[i] * (work[i] - other_log_scale[i]))
                for i in range(size):
                    total[i] += weight * strikes[i] * exp_bounded(min(other_worn[i] - work[i], 0.0))
