"""The Weibull with a location, which lies between zero and the first failure."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from spareflow.estimation.binning import bin_rows
from spareflow.estimation.families.family import LOG_ODDS_LIMIT, Family
from spareflow.estimation.sample import Sample
from spareflow.estimation.surface import Surface
from spareflow.laws import Law
from spareflow.laws.weibull3 import Weibull3
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER
from spareflow_kernels.fitting.standard import SHIFTED

_ENDS = [LOWER, UPPER]


@dataclass(frozen=True)
class Weibull3Family(Family):
    """The location, as a share of the age at the first failure, takes the role of a weight."""

    law: type[Law] = Weibull3
    first: float = 1.0
    """The age by which the first failure had occurred, over the oldest age."""
    spacing: float = 1.0
    """From there to the next such age."""

    has_location: ClassVar[bool] = True

    @classmethod
    def of(cls, sample: Sample) -> "Weibull3Family":
        ends = sample.upper[sample.failed]
        first, later = np.exp(ends.min()), ends[ends > ends.min()]
        return cls(first=float(first), spacing=float(np.exp(later.min()) - first if len(later) else first))

    def _location(self, points: Floats) -> Floats:
        return np.where(points[2] > -LOG_ODDS_LIMIT, self.first / (1 + np.exp(-points[2])), 0.0)

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        return super().parameters(points, oldest_age) | {"location": oldest_age * self._location(points)}

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        surface, log_scale = Surface.of_rows(SHIFTED, rows), np.sinh(points[1])
        log_location = np.log(self.first) - np.logaddexp(0.0, -points[2])
        whole = np.logaddexp(log_location, log_scale)
        with np.errstate(over="ignore", invalid="ignore"):
            return surface.values(
                surface.points(points[0] + whole - log_scale, log_location - log_scale, whole)
            )

    def binned(self, sample: Sample, steepest: float) -> Floats:
        """Return rows that stand for the sample's at any location: bins of ln |age − first failure|."""
        rows, edge = sample.rows, np.log(self.first)
        late, early = (
            rows[:, LOWER] > edge + 1e-9,
            (rows[:, LOWER] < edge - 1e-9) & (rows[:, UPPER] == np.inf),
        )
        parts = [rows[~(late | early)]]
        for side, own in ((1, rows[late]), (-1, rows[early])):
            ends = _ENDS if side > 0 else [LOWER]
            own[:, ends] = np.log(side * np.expm1(own[:, ends] - edge))
            own = bin_rows(own, sample, steepest)
            own[:, ends] = edge + np.log1p(side * np.exp(own[:, ends]))
            parts.append(own)
        return np.vstack(parts)

    def posterior_rows(self, sample: Sample, steepest: float) -> Floats:
        """Return the bins, with a tie at the first failure taken for rounding.

        Below a shape of 1 the density is infinite at the location. The posterior has a finite mass all the
        same, unless several failures raise that pole to a power.
        """
        rows = sample.rows.copy()
        tied = (rows[:, LOWER] == rows[:, UPPER]) & (np.exp(rows[:, UPPER]) <= self.first * (1 + 1e-12))
        if rows[tied, COUNT].sum() > 1:
            half = min(self.spacing, self.first) / 2
            rows[np.ix_(tied, _ENDS)] = np.log([self.first - half, self.first + half])
        return self.binned(replace(sample, rows=rows), steepest) if len(rows) > 64 else rows
