"""What the families built of Weibull components share: the compiled likelihood and the M step."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.estimation.families.family import Family
from spareflow.estimation.options import METHODS, Prior
from spareflow.numerics import elementary
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import likelihood, weibull
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER


@dataclass(frozen=True)
class WeibullComponents(Family):
    restorable: ClassVar[bool] = True

    @property
    def methods(self) -> tuple[str, ...]:
        return METHODS

    def check_prior(self, prior: Prior) -> None:
        """Any prior will do."""

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        if self.fixed_shape:
            points = np.vstack([np.full_like(points, np.log(self.shapes[0])), points])
        return log_likelihood(rows, points).ravel()

    def reliability(self, ages: Floats, points: Floats) -> Floats:
        return super().reliability(ages, points) if self.simple else reliability(ages, points)


def log_likelihood(rows: Floats, points: Floats, *, summed: bool = True) -> Floats:
    """Return the log-likelihood at points of one of the kernel's forms: in one line, or one for each row."""
    out = np.empty((1 if summed else len(rows), points.shape[1]))
    scratch = np.empty((likelihood.SCRATCH_ROWS, likelihood.LANES))
    rows, points = np.ascontiguousarray(rows), np.ascontiguousarray(points)
    if likelihood.log_likelihood(rows, points, scratch, out):
        assert summed
        likelihood.add_intervals(rows, points, scratch, out[0])
    return out


def reliability(ages: Floats, points: Floats) -> Floats:
    """Return R by ln age and point: the likelihood of one survivor."""
    rows = np.tile([0.0, np.inf, 1.0, -1.0], (len(ages), 1))
    rows[:, LOWER] = ages
    return elementary.exp(log_likelihood(rows, points, summed=False))


def solve_weibulls(
    rows: Floats, exposed: Floats, failing: Floats, start: Floats, shapes: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the shape and ln scale of several weighted fits to rows without intervals.

    By fit and row, `exposed` is the share of units that the Weibull acts on, and `failing` the share of
    failures that are due to it. `start` has a shape for each fit.
    """
    ages, count = np.ascontiguousarray(rows[:, LOWER]), rows[:, COUNT]
    failures = failing * np.where(rows[:, UPPER] < np.inf, count, 0.0)
    total = np.maximum(failures.sum(axis=1), 1e-100)
    events = np.column_stack([total, (failures * ages).sum(axis=1) / total])
    out = np.column_stack([start, start])
    search = weibull.Search(*shapes, 1e-5)
    weibull.solve_each(ages, np.ascontiguousarray(exposed * count), events, search, np.empty(len(ages)), out)
    return out[:, 0], out[:, 1]
