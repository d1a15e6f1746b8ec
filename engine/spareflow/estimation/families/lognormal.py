"""The lognormal law, whose exact failures enter the likelihood through their mean and variance alone."""

from dataclasses import dataclass

import numpy as np

from spareflow.estimation.families.family import Family
from spareflow.laws import Law, Lognormal
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER


@dataclass(frozen=True)
class LognormalFamily(Family):
    law: type[Law] = Lognormal

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        exact = rows[:, LOWER] == rows[:, UPPER]
        total = super().log_likelihood(rows[~exact], points)
        if exact.any():
            ages, counts = rows[exact, LOWER], rows[exact, COUNT]
            failures, mean = counts.sum(), np.average(ages, weights=counts)
            with np.errstate(all="ignore"):
                squares = counts @ (ages - mean) ** 2 + failures * (mean - np.sinh(points[1])) ** 2
                total += failures * (points[0] - np.log(2 * np.pi) / 2) - np.exp(2 * points[0]) * squares / 2
        return np.where(np.isfinite(total), total, -np.inf)
