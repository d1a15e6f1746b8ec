"""A part's own clock, and the recorded practice of preventive removal, as a simulation takes them.

A law gives lives in wear. In a period, a unit's wear is its vehicle's usage, times the fleet-wide swing of
that period, times its own pace. Preventive removals go by the meter, and not by wear.
"""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Paces:
    """Lasting differences between units. On a path, one whose hazard has the factor h wears at h^power.

    ln h = levels[its role] + groups[its vehicle's group] + ln z, and the vehicle's own factor z is
    Gamma(1/variance + failures) / (1/variance + hazard · ratio), or 1 where `ratios` is 0.
    """

    powers: Floats
    """By draw."""
    levels: Floats
    """By draw, for the originals and for the spares. Spares with a law of their own have none."""
    groups: Floats
    """By draw and group."""
    ratios: Floats
    """By draw."""
    variance: float
    group: Ints
    failures: Ints
    hazards: Floats
    """These three are by vehicle of the model."""


@dataclass(frozen=True, eq=False)
class Drift:
    """Equally likely draws. A path takes the one that it takes of the part's laws."""

    evidence: str
    swings: Floats
    """By draw and period."""
    paces: Paces

    def at(self, draws: Ints) -> "Drift":
        """Return some of the draws."""
        by_draw = {
            name: getattr(self.paces, name)[draws] for name in ("powers", "levels", "groups", "ratios")
        }
        return replace(self, swings=self.swings[draws], paces=replace(self.paces, **by_draw))


@dataclass(frozen=True, eq=False)
class Practice:
    """The age at which a unit is removed if it has not failed, which is random.

    `ages` holds the age at which the cumulative hazard of removal reaches 0, step, 2 step, …, and goes on
    in a straight line. A unit is removed where that hazard has grown by a standard exponential × slack.
    """

    ages: Floats
    step: float
    slacks: Floats
    """Equally likely values, for what is unknown of the practice. A path takes one for the whole fleet."""

    @property
    def limit(self) -> float:
        """The age by which it has removed 99% of the units."""
        place, last = np.log(100) / self.step, len(self.ages) - 1
        beyond = max(place - last, 0.0) * (self.ages[-1] - self.ages[-2])
        return float(np.interp(place, np.arange(last + 1), self.ages) + beyond)

    def hazard(self, ages: Floats) -> Floats:
        """Return the cumulative hazard of removal that units have passed at these ages."""
        beyond = np.maximum(ages - self.ages[-1], 0.0) / (self.ages[-1] - self.ages[-2])
        return np.asarray(self.step * (np.interp(ages, self.ages, np.arange(len(self.ages))) + beyond))


def gamma_strata(shapes: Floats, count: int) -> Floats:
    """Return, by shape, the means of `count` equally likely slices of the gamma law of scale 1."""
    from scipy.special import gammainc, gammaincinv

    shapes = shapes[:, np.newaxis]
    below = gammainc(shapes + 1, gammaincinv(shapes, np.arange(count + 1) / count))
    return np.asarray(np.maximum(np.diff(below) * shapes * count, 1e-30))
