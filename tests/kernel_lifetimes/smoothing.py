"""Kernel laws straight from arrays, and their slow, obvious twins."""

import numpy as np
from scipy import stats

from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.smoothing.estimate import choose, law_of, weigh
from spareflow.estimation.smoothing.options import KernelOptions

HEIGHTS = {
    "gaussian": lambda u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
    "epanechnikov": lambda u: 3 / 4 * np.maximum(1 - u**2, 0),
    "biweight": lambda u: 15 / 16 * np.maximum(1 - u**2, 0) ** 2,
    "laplace": lambda u: np.exp(-abs(u)) / 2,
}


def lifetimes(times, failed=True):
    return Lifetimes.right_censored(times, np.broadcast_to(failed, len(times)))


def smoother_of(times, failed=True, **options):
    options = KernelOptions(**options)
    weighted = weigh(lifetimes(times, failed), options.boundary)
    return weighted, *choose(weighted, options)


def bandwidth(times, selector, boundary="none", **options):
    return smoother_of(times, bandwidth=selector, boundary=boundary, **options)[1].bandwidth


def kernel_law(times, failed=True, **options):
    return law_of(*smoother_of(times, failed, **options)[:2])


def exact_sum(times, ages, h, boundary="log", kernel="gaussian", axis=None):
    """Return the published estimate at each age, before it is scaled to integrate to one."""
    height, ages = HEIGHTS[kernel], ages[:, np.newaxis]

    def plain(at, points):
        return height((at - points) / h).mean(axis=1) / h

    if boundary == "log":
        return plain(np.log(ages), np.log(times)) / ages[:, 0]
    if boundary == "gamma":
        shapes = np.where(ages < 2 * h, (ages / (2 * h)) ** 2 + 1, ages / h)
        return stats.gamma.pdf(times, shapes, scale=h).mean(axis=1)
    if boundary == "marron_ruppert":
        at, points = axis.place(ages), axis.place(times)
        slope = (axis.place(ages + 1e-6) - axis.place(ages - 1e-6))[:, 0] / 2e-6
        return slope * (plain(at, points) + plain(at, -points))
    if boundary == "renormalisation":
        u = np.linspace(-25, 25, 200_001)
        return plain(ages, times) / np.interp(ages[:, 0] / h, u, np.cumsum(height(u)) * (u[1] - u[0]))
    return plain(ages, times) + (plain(ages, -times) if boundary == "reflection" else 0)
