"""A limited failure population: only some of the units can fail."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from spareflow.errors import InputError
from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Limited(Law):
    """F(t) = share · (1 − exp(−(t/scale)^shape)): a share of the units have a flaw, and the rest never fail.

    Unless the share is 1, the mean life is infinite, and so is the age by which more than it have failed.

    Parameters
    ----------
    share : float
        The share of the units that can fail: above 0, and at most 1.
    shape, scale : float
        The Weibull law of those units.

    Examples
    --------
    >>> from spareflow.laws.limited import Limited
    >>> law = Limited(share=0.2, shape=2, scale=10)
    >>> law.sf([10, 1000]).round(3).tolist(), law.mean()
    ([0.874, 0.8], inf)
    """

    share: Parameter
    shape: Parameter
    scale: Parameter

    family: ClassVar[str] = "limited"
    _coordinates = (Coordinate("shape", "shape"), Coordinate("scale", "scale"), Coordinate("share", "weight"))

    def __post_init__(self) -> None:
        values = {name: checks.finite(name, value) for name, value in self.parameters.items()}
        if (most := values["share"].max(initial=0.0)) > 1:
            raise InputError(f"share must be at most 1, not {most:g}; write 20% as 0.2.")
        self._set(**values)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"share": self.share, "shape": self.shape, "scale": self.scale}

    @cached_property
    def _flawed(self) -> Weibull:
        return Weibull(self.shape, self.scale)

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        worn = self._flawed._cumulative_hazard(ages)
        lost = self.share * np.expm1(-worn)
        if lost.min(initial=0.0) > -0.5:
            return np.asarray(-np.log1p(lost))
        # Each form keeps its digits where the other loses them.
        late = np.logaddexp(np.log1p(-self.share), np.log(self.share) - worn)
        return np.asarray(-np.where(lost > -0.5, np.log1p(lost), late))

    def _hazard(self, ages: Floats) -> Floats:
        odds = np.exp(np.log1p(-self.share) - np.log(self.share) + self._flawed._cumulative_hazard(ages))
        rate = self._flawed._hazard(ages)
        return np.where(self.share == 1, rate, np.where(odds < np.inf, rate / (1 + odds), 0.0))

    def _age_at(self, hazard: Floats) -> Floats:
        worn = -np.log1p(np.maximum(np.expm1(-hazard) / self.share, -1.0))
        return self._flawed._age_at(np.where(self.share == 1, hazard, worn))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        return np.where(self.share == 1, self._flawed._mean_residual_life(ages), np.inf)

    def _recipe(self) -> Recipe:
        sound = Component(1.0, np.inf, weight=1 - self.share)
        return Recipe("mixture", (Component(self.shape, self.scale, weight=self.share), sound))
