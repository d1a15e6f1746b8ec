"""A limited failure population, as a mixture whose second sub-population never fails."""

from dataclasses import dataclass

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.families.family import LOG_ODDS_LIMIT, Family, weibull_point
from spareflow.estimation.families.weibulls import log_likelihood
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.options import Prior
from spareflow.laws import Law
from spareflow.laws.limited import Limited
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class LimitedFamily(Family):
    law: type[Law] = Limited

    def check_prior(self, prior: Prior) -> None:
        if prior.base != "weak":
            raise InputError("family limited has no published prior. Use the weak one, or an expert's.")

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        values = super().parameters(points, oldest_age)
        share = np.where(points[2] < LOG_ODDS_LIMIT, values.pop("share"), 1.0)
        return {"share": share, **values}

    def collapsed(self, weibull: Floats) -> Floats:
        return np.append(weibull_point(*weibull), LOG_ODDS_LIMIT)

    def beside_first(self, points: Floats, ages: Floats) -> tuple[Floats, Floats]:
        return 1 / (1 + np.exp(-points[2])), np.zeros_like(ages)

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        """Return laws under which nearly all, most or half of the flawed units have failed already."""
        weights = steps.drops / steps.drops.sum()
        mean = weights @ steps.ages
        shape = 1.28 / max(np.sqrt(weights @ (steps.ages - mean) ** 2), 0.08)
        share = np.clip(steps.drops.sum() / np.array([0.99, 0.8, 0.5]), 1e-9, [0.99, 0.95, 0.9])
        flawed = weibull_point(shape * np.array([1, 0.9, 0.8]), mean + np.array([0.577, 1, 1.6]) / shape)
        return np.vstack([flawed, np.log(share / (1 - share))])

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        return log_likelihood(rows, points).ravel()
