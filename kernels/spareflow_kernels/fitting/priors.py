"""The log-densities of the usual priors, up to a constant, in the coordinates x of a fit.

NORMAL   −((x − a)/b)²/2
SCALE    ln[((1 − a)/2 · exp(−s²/8) + a/w · exp(−s²/2w²)) cosh x],    s = sinh x,    w = 2 + 5/shape
SHAPE    (c − 1) ln[(v − a)(b − v)] + ln dv/dx,    v = exp x
WEIGHT   the same, with v = 1/(1 + exp(−x))

`spareflow.estimation.bayes.priors` says what each is for.
"""

from spareflow_kernels.vectors.compiler import Floats, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal

NORMAL, SCALE, SHAPE, WEIGHT = range(4)


@kernel
def add_log_prior(kind: int, a: float, b: float, c: float, x: Floats, log_shape: Floats, out: Floats) -> None:
    if kind == NORMAL:
        for i in range(len(out)):
            out[i] -= 0.5 / (b * b) * (x[i] - a) * (x[i] - a)
    elif kind == SCALE:
        for i in range(len(out)):
            rising, narrowness = 0.5 * exp_bounded(x[i]), 1.0 / (2.0 + 5.0 * exp_bounded(-log_shape[i]))
            falling = 0.25 / rising
            square = -0.5 * (rising - falling) * (rising - falling)
            wide = a * narrowness * exp_bounded(square * narrowness * narrowness)
            out[i] += log_normal(
                (0.5 * (1.0 - a) * exp_bounded(0.25 * square) + wide) * (rising + falling) + 1e-300
            )
    else:
        for i in range(len(out)):
            odds = exp_bounded(x[i])
            rest = 1.0 / (1.0 + odds) if kind == WEIGHT else 1.0
            room = max((odds * rest - a) * (b - odds * rest), 1e-14)
            out[i] += (c - 1.0) * log_normal(room) + log_normal(odds * rest * rest)
