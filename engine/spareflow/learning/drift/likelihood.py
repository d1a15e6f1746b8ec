"""The likelihood of a part's failures when their hazard drifts.

In cell t, a unit's hazard is the fitted law's times exp(level + spare + group + x_t) · z, where `spare`
counts for spares alone, and `group` is that of its vehicle. The vehicle's own z is gamma with mean 1 and
variance φ, and is integrated out. With d failures, and the hazard A accumulated under the other factors, a
vehicle gives

    Σ_failures (level + spare + group + x_t) + Σ_{j<d} ln(1 + jφ) − (d + 1/φ) ln(1 + φA).

A point is (level, spare, ln φ, x_1, x_2, …, group_1, group_2, …).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spareflow.learning.drift.exposure import Exposure, alike
from spareflow.numerics.arrays import Floats, Ints

LEVEL, SPARE, VARIANCE, SWINGS = range(4)


class Expansion(NamedTuple):
    """The log-likelihood to second order."""

    point: Floats
    value: float
    gradient: Floats
    curvature: Floats
    """Minus the Hessian."""
    hazards: Floats
    """A, by kind of vehicle."""
    hazard_gradient: Floats
    """Of ln ΣA."""


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays are by kind of vehicle: those with the same history are taken together."""

    kind: Ints
    """By vehicle."""
    count: Ints
    failures: Ints
    expected: Floats
    """By kind, role and cell."""
    groups: Floats
    """By kind and group, 1 or 0. Without groups it has no column."""
    totals: Floats
    """The failures that each coordinate applies to."""

    @classmethod
    def of(cls, data: Exposure, expected: Floats, group: Ints) -> "Surface":
        fingerprint = expected.reshape(len(group), -1) @ np.sqrt(2 + np.arange(expected[0].size))
        kind, one = alike(np.array([fingerprint, data.failures, group]))
        groups = np.eye(group.max() + 1)[group] if group.any() else np.empty((len(group), 0))
        totals = [data.failures.sum(), data.spare_failures, 0.0], data.cell_failures, data.failures @ groups
        return cls(
            kind, np.bincount(kind), data.failures[one], expected[one], groups[one], np.concatenate(totals)
        )

    @property
    def swings(self) -> slice:
        """Their place in a point."""
        return slice(SWINGS, SWINGS + self.expected.shape[2])

    def _vehicles(self, hazards: Floats, log_variance: float) -> tuple[float, Floats]:
        """Return the terms in φ, and the expected z summed over each kind."""
        variance, failures = np.exp(log_variance), self.failures
        rising = np.append(0.0, np.log1p(variance * np.arange(failures.max())).cumsum())
        value = self.count @ (rising[failures] - (failures + 1 / variance) * np.log1p(variance * hazards))
        return float(value), self.count * (1 + variance * failures) / (1 + variance * hazards)

    def expand(self, point: Floats) -> Expansion:
        swings, groups = self.swings, slice(self.swings.stop, None)
        own = np.exp(point[LEVEL] + self.groups @ point[groups])[:, np.newaxis] * np.exp(point[swings])
        spares = own * self.expected[:, 1] * np.exp(point[SPARE])
        cells = own * self.expected[:, 0] + spares
        hazards, step = cells.sum(axis=1), 1e-3
        (below, lower), (middle, factors), (above, upper) = (
            self._vehicles(hazards, point[VARIANCE] + offset) for offset in (-step, 0.0, step)
        )

        # The gradient of each A. Its Hessian has the same sums, over the units that two coordinates share.
        by_group = hazards[:, np.newaxis] * self.groups
        slopes = np.column_stack([hazards, spares.sum(axis=1), np.zeros_like(hazards), cells, by_group])
        loads = factors @ slopes
        curvature = np.diag(loads)
        curvature[LEVEL] = curvature[:, LEVEL] = loads
        curvature[SPARE, swings] = curvature[swings, SPARE] = factors @ spares
        curvature[groups] = (self.groups.T * factors) @ slopes
        curvature[:, groups] = curvature[groups].T

        variance, gradient = np.exp(point[VARIANCE]), self.totals - loads
        curvature -= (slopes.T * (factors * variance / (1 + variance * hazards))) @ slopes
        curvature[VARIANCE] = curvature[:, VARIANCE] = (upper - lower) @ slopes / (2 * step)
        curvature[VARIANCE, VARIANCE] = (2 * middle - above - below) / step**2
        gradient[VARIANCE] = (above - below) / (2 * step)
        total = self.count @ slopes
        return Expansion(
            point, middle + float(self.totals @ point), gradient, curvature, hazards, total / total[LEVEL]
        )
