"""The loglogistic law."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe, Table
from spareflow.numerics.arrays import Floats


def _log_odds(hazard: Floats) -> Floats:
    """Return ln(F / R) at a cumulative hazard."""
    return np.asarray(hazard + np.log(-np.expm1(-hazard)))


@functools.cache
def _table() -> Table:
    """Return the log-odds z at hazards from e^−12 to e^10. Interpolation is out by under 1e-5 · max(1, z)."""
    low, step = -12.0, 1 / 128
    return Table(_log_odds(np.exp(low + step * np.arange(22 * 128 + 1)))[np.newaxis], low, step)


@dataclass(frozen=True)
class Loglogistic(Law):
    """R(t) = 1 / (1 + (t/scale)^shape). Its hazard falls in the end, and its tail is very long.

    Parameters
    ----------
    shape : float
        Above 1 the hazard first rises to a peak. At 1 or below, the mean life is infinite.
    scale : float
        The age by which half of the units have failed.

    Examples
    --------
    >>> from spareflow.laws.loglogistic import Loglogistic
    >>> law = Loglogistic(shape=2, scale=100)
    >>> print(f"{law.sf(200):.2f} {law.mean():.1f}")
    0.20 157.1
    """

    shape: Parameter
    scale: Parameter

    family: ClassVar[str] = "loglogistic"
    _coordinates = (Coordinate("shape", "shape"), Coordinate("scale", "scale"))

    def __post_init__(self) -> None:
        self._set(shape=checks.finite("shape", self.shape), scale=checks.finite("scale", self.scale))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"shape": self.shape, "scale": self.scale}

    @staticmethod
    def _paper(failed: Floats) -> Floats:
        failed = np.clip(failed, 1e-300, 1 - 1e-12)
        return np.asarray(np.log(failed / (1 - failed)))

    def _standardised(self, ages: Floats) -> Floats:
        return np.asarray(self.shape * (np.log(ages) - np.log(self.scale)))

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        z = self._standardised(ages)
        return np.asarray(np.maximum(z, 0.0) + np.log1p(np.exp(-np.abs(z))))

    def _hazard(self, ages: Floats) -> Floats:
        at_birth = self.shape / self.scale * np.power(0.0, self.shape - 1)
        rate = self.shape / ages / (1 + np.exp(-self._standardised(ages)))
        return np.asarray(np.where(ages > 0, rate, at_birth))

    def _age_at(self, hazard: Floats) -> Floats:
        return np.asarray(self.scale * np.exp(_log_odds(hazard) / self.shape))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        from scipy.special import betainc, betaincc, expit

        # ∫ R from the age on is the mean life times the beta law (1 − 1/shape, 1/shape) up to R.
        z, power = self._standardised(ages), 1 / self.shape
        alive, mean = expit(-z), self.scale / np.sinc(power)
        share = np.where(z > 0, betainc(1 - power, power, alive), betaincc(power, 1 - power, expit(z)))
        left = np.where(z > 40, np.divide(ages, self.shape - 1), mean * share / alive)
        return np.where(self.shape > 1, left, np.inf)

    def _recipe(self) -> Recipe:
        return Recipe("tabulated", (Component(self.shape, self.scale),), _table())
