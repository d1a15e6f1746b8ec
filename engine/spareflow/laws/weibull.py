"""The Weibull law."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Weibull(Law):
    """R(t) = exp(−((t − location)/scale)^shape); nothing fails before `location`.

    Parameters
    ----------
    shape : float
        Above 1 the failure rate rises with age, and below 1 it falls.
    scale : float
        The usage past `location` by which 63.2% of the units have failed.
    location : float, default 0
        The failure-free usage.

    Examples
    --------
    >>> law = spareflow.Weibull(shape=2, scale=2000)
    >>> print(f"{law.sf(1000):.4f} {law.mean():.1f}")
    0.7788 1772.5
    """

    shape: Parameter
    scale: Parameter
    location: Parameter = 0.0

    family: ClassVar[str] = "weibull"
    _coordinates: ClassVar[tuple[Coordinate, ...]] = (
        Coordinate("shape", "shape"),
        Coordinate("scale", "scale"),
    )

    def __post_init__(self) -> None:
        self._set(
            shape=checks.finite("shape", self.shape),
            scale=checks.finite("scale", self.scale),
            location=checks.finite("location", self.location, zero_allowed=True),
        )

    @property
    def parameters(self) -> dict[str, Parameter]:
        shifted = {"location": self.location} if np.any(self.location) else {}
        return {"shape": self.shape, "scale": self.scale, **shifted}

    @staticmethod
    def _paper(failed: Floats) -> Floats:
        return np.asarray(np.log(-np.log1p(-np.clip(failed, 1e-300, 1 - 1e-12))))

    def _worn(self, ages: Floats) -> Floats:
        return np.asarray(np.maximum(ages - self.location, 0.0) / self.scale)

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return np.asarray(self._worn(ages) ** self.shape)

    def _hazard(self, ages: Floats) -> Floats:
        rate = self.shape / self.scale * self._worn(ages) ** (self.shape - 1)
        return np.where(ages < self.location, 0.0, rate)

    def _age_at(self, hazard: Floats) -> Floats:
        return np.asarray(self.location + self.scale * hazard ** (1 / self.shape))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        from scipy.special import gammaincc, gammaln

        # scale · e^H Γ(1/shape, H) / shape, by its asymptotic series where the incomplete gamma underflows.
        hazard, power = self._cumulative_hazard(ages), 1 / self.shape
        young = np.exp(hazard + gammaln(1 + power) + np.log(gammaincc(power, hazard)))
        series = np.ones_like(hazard)
        for term in range(12, 0, -1):
            series = 1 + series * (power - term) / hazard
        old = power * self._worn(ages) ** (1 - self.shape) * series
        return np.asarray(
            np.maximum(self.location - ages, 0.0) + self.scale * np.where(hazard < 600, young, old)
        )

    def _recipe(self) -> Recipe:
        return Recipe("earliest", (Component(self.shape, self.scale, self.location),))
