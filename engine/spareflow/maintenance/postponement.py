"""Putting off a planned service: advice from its risk and cost, and the rule of Sidibé (2014, ch. V)."""

from dataclasses import dataclass

import numpy as np

from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow.numerics.minimum import lowest

TOLERATED = 0.05
"""A slight delay adds no more than this to the cost rate, and has no higher chance of a failure."""

_NEXT_TO_CRITICAL = 1e-7
"""Below this ζ, the reliability lost is all rounding, and the density gives its limit."""
_TIE = 1e-6
"""The best interval and ζ₀ can lie on one kink of the law. Rounding must not then decide the verdict."""


@dataclass(frozen=True, eq=False)
class Margin:
    """The ages before a law's critical age t_c, where R = 1/e, measured by ζ = (t_c − age)/scale."""

    law: Law
    critical_age: float
    scale: float
    """A Weibull's own scale, and t_c for other laws."""

    @classmethod
    def of(cls, law: Law) -> "Margin":
        critical = float(law.ppf(-np.expm1(-1.0)))
        return cls(law, critical, critical - law.parameters.get("location", 0.0))

    def zeta(self, age: float) -> float:
        return (self.critical_age - age) / self.scale

    def survival_potential(self, zeta: Floats) -> Floats:
        """Return ζ/(R(age) − 1/e): the usage gained by waiting until t_c, for the reliability lost."""
        lost = np.expm1(1 - self.law.cumulative_hazard(self.critical_age - zeta * self.scale)) / np.e
        with np.errstate(all="ignore"):
            limit = 1 / (self.scale * self.law.pdf(self.critical_age))
            return np.where(abs(zeta) < _NEXT_TO_CRITICAL, limit, zeta / lost)

    def zeta_0(self) -> float:
        """Return the ζ from 0 to 1 at which the survival potential is least; NaN without a critical age."""
        if self.critical_age == np.inf:
            return np.nan
        grid = np.r_[0.0, np.geomspace(1e-5, 0.01, 60, endpoint=False), np.linspace(0.01, 1, 400)][np.newaxis]
        return float(lowest(self.survival_potential, grid, self.survival_potential(grid), 32, 4)[0][0, 0])


def verdict(margin: Margin, zeta_0: float, planned_age: float, postponed_age: float) -> str:
    """Apply the rule that a service may wait, up to the critical age, if it is planned at ζ < ζ₀."""
    if postponed_age <= planned_age:
        return "no_delay"
    if margin.critical_age == np.inf:  # failures stop before it
        return "postpone"
    if postponed_age > margin.critical_age * (1 + 1e-12):
        return "past_critical_age"
    return "postpone" if margin.zeta(planned_age) < zeta_0 * (1 - _TIE) else "too_early"


def advice(risk: float, rise: float, is_delay: bool) -> str:
    """Judge a delay by its chance of a failure meanwhile, and by the share that it adds to the cost rate."""
    if not is_delay:
        return "no_delay"
    if rise <= 0:
        return "cheaper"
    if rise > TOLERATED:
        return "too_costly"
    return "too_risky" if risk > TOLERATED else "can_wait"
