"""The axis that each boundary treatment smooths along: a rising function of age."""

from dataclasses import dataclass

import numpy as np

from spareflow.estimation.smoothing.bins import quantiles
from spareflow.numerics.arrays import Floats


class Axis:
    """Age itself."""

    start = 0.0
    """The place of age 0."""

    def place(self, ages: Floats) -> Floats:
        return ages

    def age(self, places: Floats) -> Floats:
        return places

    def stretch(self, ages: Floats) -> Floats:
        """Return what turns the smoothed values into a density of ages."""
        return np.ones_like(ages)


class Logarithm(Axis):
    start = -np.inf

    def place(self, ages: Floats) -> Floats:
        return np.log(ages)

    def age(self, places: Floats) -> Floats:
        return np.exp(places)

    def stretch(self, ages: Floats) -> Floats:
        return 1 / ages


class Root(Axis):
    """√age, along which Chen's kernel with bandwidth b keeps a standard deviation of about √b / 2."""

    def place(self, ages: Floats) -> Floats:
        return np.sqrt(ages)

    def age(self, places: Floats) -> Floats:
        return places**2


@dataclass(frozen=True)
class MarronRuppert(Axis):
    """g(t) = ∫₀ᵗ 1 + excess · exp(−u/reach) du, with g″/g′ = f′/f at 0, where g(T) so has a flat density."""

    excess: float
    reach: float

    @classmethod
    def fitted(cls, ages: Floats, weights: Floats, size: float) -> "MarronRuppert":
        """Take f′/f from a density ∝ exp(z t/w), fitted to the earliest size^(−1/5) of the failures."""
        window, median = quantiles(ages, weights, [min(size**-0.2, 0.5), 0.5])
        early = ages.searchsorted(window, "right")
        mean = np.average(ages[:early], weights=weights[:early]) / window
        z = np.linspace(-40, 40, 800)
        slope = float(np.interp(mean, -1 / np.expm1(-z) - 1 / z, z) / window)
        # g must rise, which needs slope × reach > −1. The upper limit keeps g′(0) at a tenth or more.
        bend = float(np.clip(slope * median, -0.9, 9.0))
        return cls(-bend / (1 + bend), bend / slope if bend == -0.9 else float(median))

    def place(self, ages: Floats) -> Floats:
        return ages - self.excess * self.reach * np.expm1(-ages / self.reach)

    def age(self, places: Floats) -> Floats:
        # g bends one way throughout, so Newton's method converges from anywhere.
        ages = np.zeros_like(places)
        for _ in range(15):
            ages -= (self.place(ages) - places) / self.stretch(ages)
        return ages

    def stretch(self, ages: Floats) -> Floats:
        return 1 + self.excess * np.exp(-ages / self.reach)


def axis_for(boundary: str, ages: Floats, weights: Floats, size: float) -> Axis:
    if boundary == "marron_ruppert":
        return MarronRuppert.fitted(ages, weights, size)
    return {"log": Logarithm, "gamma": Root}.get(boundary, Axis)()
