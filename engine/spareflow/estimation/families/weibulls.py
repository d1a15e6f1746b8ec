"""What the families built of Weibull components share: the compiled likelihood and the M step."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.estimation.families.family import Components, Family
from spareflow.estimation.options import METHODS, Prior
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
        return log_likelihood(rows, self.unpack(points), self.mixed)


def log_likelihood(rows: Floats, components: Components, mixed: bool) -> Floats:
    """Return the log-likelihood at each point, of sub-populations if `mixed` and else of competing risks."""
    shape, log_scale, log_weight = components
    size = shape.shape[1]
    # Whole vectors, since a scalar remainder would cost as much as all the other lanes of a search.
    parameters = np.ones((len(shape), likelihood.FIELDS, -(-size // 32) * 32))
    parameters[:, likelihood.SHAPE, :size] = shape
    parameters[:, likelihood.LOG_SHAPE, :size] = np.log(shape)
    parameters[:, likelihood.LOG_SCALE, :size] = log_scale
    parameters[:, likelihood.LOG_WEIGHT, :size] = log_weight
    out = np.zeros(parameters.shape[2])
    scratch = np.empty((likelihood.SCRATCH_ROWS, likelihood.LANES))
    likelihood.log_likelihood(mixed, rows, parameters, scratch, out)
    out = out[:size]
    # No unit is alive past these hazards, and the sums would be wrong there: the exponential is
    # capped, and an entry's term cancels an exit's only to within its rounding error.
    for alive, most in ((rows[:, COUNT] > 0, 600), (rows[:, COUNT] < 0, 15)):
        if alive.any():
            worn = shape * (rows[alive, LOWER].max() - log_scale)
            out[~((worn.min(axis=0) if mixed else worn.max(axis=0)) < most)] = -np.inf
    return out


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
