"""The exponential law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Exponential(Law):
    """R(t) = exp(−t/scale): failures that owe nothing to age.

    Parameters
    ----------
    scale : float
        The mean life, which is the inverse of the failure rate.

    Examples
    --------
    >>> spareflow.Exponential(scale=500).hazard([0, 1000]).tolist()
    [0.002, 0.002]
    """

    scale: Parameter

    family: ClassVar[str] = "exponential"
    _coordinates = (Coordinate("scale", "scale"),)

    def __post_init__(self) -> None:
        self._set(scale=checks.finite("scale", self.scale))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"scale": self.scale}

    _paper = staticmethod(Weibull._paper)

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return np.asarray(ages / self.scale)

    def _hazard(self, ages: Floats) -> Floats:
        return np.asarray(np.ones_like(ages) / self.scale)

    def _age_at(self, hazard: Floats) -> Floats:
        return np.asarray(hazard * self.scale)

    def _mean_residual_life(self, ages: Floats) -> Floats:
        return np.asarray(np.ones_like(ages) * self.scale)

    def _recipe(self) -> Recipe:
        return Recipe("earliest", (Component(1.0, self.scale),))
