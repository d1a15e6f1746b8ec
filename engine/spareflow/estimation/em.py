"""The EM algorithm for two Weibull components whose labels are hidden."""

import numpy as np

from spareflow.estimation.binning import binned, precise_rows
from spareflow.estimation.families.family import Components, Family
from spareflow.estimation.families.weibulls import solve_weibulls
from spareflow.estimation.maximum import starting_points
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import COUNT


def em_step(family: Family, rows: Floats, points: Floats) -> Floats:
    """Return each point after one E step and one M step. The rows have no intervals."""
    shares = family.shares(rows, points)
    failing = shares.reshape(-1, len(rows))
    exposed = failing if family.mixed else np.ones_like(failing)
    fits = solve_weibulls(rows, exposed + 1e-300, failing, family.unpack(points).shape.ravel(), family.shapes)
    members = np.maximum((shares * rows[:, COUNT]).sum(axis=2), 1e-300)
    stepped = family.pack(Components(fits[0].reshape(2, -1), fits[1].reshape(2, -1), np.log(members)))
    return np.clip(np.where(np.isfinite(stepped).all(axis=0), stepped, points).T, *family.box).T


def _iterate(family: Family, rows: Floats, points: Floats, cycles: int) -> tuple[Floats, Floats]:
    """Return the points and their log-likelihoods after EM with SQUAREM (Varadhan and Roland, 2008).

    A cycle takes two steps and leaps along their path. It keeps the leap only if that gains more.
    """
    points, values = points.copy(), family.log_likelihood(rows, points)
    active, longest = np.arange(len(values)), np.full(len(values), 4.0)
    for _ in range(cycles):
        start = points[:, active]
        once = em_step(family, rows, start)
        twice = em_step(family, rows, once)
        stride, bend = once - start, twice - 2 * once + start
        length = np.clip(
            np.sqrt((stride**2).sum(axis=0) / ((bend**2).sum(axis=0) + 1e-300)), 1, longest[active]
        )
        leap = em_step(
            family, rows, np.clip((start + 2 * length * stride + length**2 * bend).T, *family.box).T
        )
        plain, leapt = family.log_likelihood(rows, np.hstack([twice, leap])).reshape(2, -1)
        longest[active] = np.clip(np.where(leapt >= plain, 4 * length, length / 2), 2, 1e4)
        reached = np.maximum(plain, leapt)
        rising = reached > values[active] + 1e-11
        points[:, active], values[active] = np.where(leapt >= plain, leap, twice), reached
        active = active[rising]
        if not len(active):
            break
    return points, values


def expectation_maximisation(family: Family, sample: Sample, ceiling: float) -> Floats:
    """Return the best end of EM from many starts, but none whose log-likelihood is above `ceiling`."""
    rows = binned(sample, family.shapes[1])
    points = np.clip(starting_points(family, sample, rows).T, *family.box).T
    for table, cycles, kept in (
        (rows, 25, 12),
        (rows, 300, 2),
        (precise_rows(sample, family.shapes[1]), 300, 1),
    ):
        points, values = _iterate(family, table, points, cycles)
        points = points[:, np.argsort(np.where(values > ceiling, np.inf, -values), kind="stable")[:kept]]
    return points[:, 0] if sample.modes else family.ordered(points[:, 0])
