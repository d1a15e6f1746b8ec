"""Ageing that begins only at an onset."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Delayed(Law):
    """R(t) = exp(−t/accident_scale − ((t − onset)/scale)^shape), the second term counting from `onset` on.

    Parameters
    ----------
    accident_scale : float
        The mean life under accidents alone.
    onset : float
        The age at which ageing begins; zero or more.
    shape, scale : float
        The Weibull law of ageing, counted from the onset.

    Examples
    --------
    >>> law = spareflow.Delayed(accident_scale=1000, onset=100, shape=2, scale=200)
    >>> law.hazard([50, 100, 200]).round(4).tolist()
    [0.001, 0.001, 0.006]
    """

    accident_scale: Parameter
    onset: Parameter
    shape: Parameter
    scale: Parameter

    family: ClassVar[str] = "delayed"
    _coordinates = (
        Coordinate("accident_scale", "scale"),
        Coordinate("onset", "weight", form="age"),
        Coordinate("shape", "shape", 1),
        Coordinate("scale", "scale", 1),
    )
    _least_shape = 1.0

    def __post_init__(self) -> None:
        self._set(
            **{
                name: checks.finite(name, value, zero_allowed=name == "onset")
                for name, value in self.parameters.items()
            }
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {name: getattr(self, name) for name in ("accident_scale", "onset", "shape", "scale")}

    @cached_property
    def _ageing(self) -> Weibull:
        return Weibull(self.shape, self.scale, self.onset)

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return np.asarray(ages / self.accident_scale + self._ageing._cumulative_hazard(ages))

    def _hazard(self, ages: Floats) -> Floats:
        return np.asarray(1 / self.accident_scale + self._ageing._hazard(ages))

    def _expected_use(self, ages: Floats, limit: float = np.inf) -> Floats:
        # Quadrature across the kink at the onset would lose digits. Up to it the integral is exact, and from
        # it on the law is that of two competing risks.
        calm = np.clip(self.onset - ages, 0.0, limit)
        worn = np.maximum(ages - self.onset, 0.0)
        later = Delayed(self.accident_scale, np.zeros_like(self.onset), self.shape, self.scale)
        rest = Law._expected_use(later, worn, limit - calm)
        accidents = calm / self.accident_scale
        return np.asarray(-self.accident_scale * np.expm1(-accidents) + np.exp(-accidents) * rest)

    def _recipe(self) -> Recipe:
        accidents = Component(1.0, self.accident_scale)
        return Recipe("earliest", (accidents, Component(self.shape, self.scale, self.onset)))
