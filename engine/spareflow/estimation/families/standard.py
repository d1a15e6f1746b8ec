"""The gamma and the loglogistic, whose likelihoods are those of a `Surface` with no columns."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.estimation.families.family import Family
from spareflow.estimation.surface import Surface
from spareflow.laws import Law
from spareflow.laws.gamma import Gamma
from spareflow.laws.loglogistic import Loglogistic
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.standard import GAMMA, GAMMA_BEND, LOGLOGISTIC


@dataclass(frozen=True)
class StandardFamily(Family):
    standard: ClassVar[int]

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        surface = Surface.of_rows(self.standard, rows)
        return surface.values(surface.points(points[0], np.zeros_like(points[0]), np.sinh(points[1])))


@dataclass(frozen=True)
class LoglogisticFamily(StandardFamily):
    law: type[Law] = Loglogistic

    standard: ClassVar[int] = LOGLOGISTIC


@dataclass(frozen=True)
class GammaFamily(StandardFamily):
    """Its coordinates are the mean, and the shape of a Weibull that spreads as widely.

    So the bins, the bounds and the weak prior, which are made for Weibulls, suit it too.
    """

    law: type[Law] = Gamma

    standard: ClassVar[int] = GAMMA

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        slope, mean = super().parameters(points, oldest_age).values()
        shape = slope * (1 + GAMMA_BEND * (slope - 1))
        return {"shape": shape, "scale": mean / shape}
