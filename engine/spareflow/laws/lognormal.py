"""The lognormal law."""

import functools
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe, Table
from spareflow.numerics.arrays import Floats


def _normal_quantile(hazard: Floats) -> Floats:
    """Return the z at which −ln P(Z > z) reaches `hazard`."""
    from scipy.special import ndtri_exp

    return np.asarray(-ndtri_exp(-hazard))


@functools.cache
def _table() -> Table:
    """Return z for hazards from e^−40 to e^12. Interpolation is out by less than 1e-6 · max(1, z)."""
    from scipy.special import log_ndtr

    low, step = -40.0, 1 / 256
    inverse = Table(np.log(-log_ndtr(9 - step * np.arange(64 * 256 + 1)))[np.newaxis], -9.0, step)
    return Table(
        _normal_quantile(np.exp(low + step * np.arange(52 * 256 + 1)))[np.newaxis], low, step, inverse
    )


class _Median(float):
    """A number that can be called: `median` is this law's parameter, and a method of every law."""

    def __call__(self) -> float:
        return float(self)


@dataclass(frozen=True)
class Lognormal(Law):
    """ln life is Normal(ln median, sigma²). The hazard rises to a peak, and then falls.

    Parameters
    ----------
    sigma : float
        The standard deviation of ln life.
    median : float
        The age by which half of the units have failed.

    Examples
    --------
    >>> law = spareflow.Lognormal(sigma=0.8, median=150)
    >>> print(f"{law.sf(150):.2f} {law.mean():.1f}")
    0.50 206.6
    """

    sigma: Parameter
    median: Parameter = field()  # or the inherited method would be its default

    family: ClassVar[str] = "lognormal"
    _coordinates = (Coordinate("sigma", "shape", form="inverse"), Coordinate("median", "scale"))

    def __post_init__(self) -> None:
        self._set(sigma=checks.finite("sigma", self.sigma), median=checks.finite("median", self.median))
        if isinstance(self.median, float):
            object.__setattr__(self, "median", _Median(self.median))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"sigma": self.sigma, "median": self.median + 0.0}

    @staticmethod
    def _paper(failed: Floats) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(failed))

    def _standardised(self, ages: Floats) -> Floats:
        return np.asarray((np.log(ages) - np.log(self.median)) / self.sigma)

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(0.0 - log_ndtr(-self._standardised(ages)))

    def _hazard(self, ages: Floats) -> Floats:
        from scipy.special import erfcx

        rate = np.sqrt(2 / np.pi) / erfcx(self._standardised(ages) / np.sqrt(2)) / (self.sigma * ages)
        return np.where((ages == 0) | (ages == np.inf), 0.0, rate)

    def _age_at(self, hazard: Floats) -> Floats:
        return np.asarray(self.median * np.exp(self.sigma * _normal_quantile(hazard)))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        from scipy.special import erfcx, log_ndtr

        # E[life | life > age] = mean · Φ(sigma − z) / Φ(−z), a ratio of scaled tails once both are small.
        z = self._standardised(ages)
        young = self.median * np.exp(self.sigma**2 / 2 + log_ndtr(self.sigma - z) - log_ndtr(-z))
        old = ages * erfcx((z - self.sigma) / np.sqrt(2)) / erfcx(z / np.sqrt(2))
        return np.asarray(np.where(z > self.sigma, old, young) - ages)

    def _recipe(self) -> Recipe:
        return Recipe("tabulated", (Component(1 / self.sigma, self.median),), _table())
