"""The three-parameter Weibull law."""

from dataclasses import dataclass
from typing import ClassVar

from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Parameter
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Weibull3(Weibull):
    """R(t) = exp(−((t − location)/scale)^shape): the Weibull law whose location is fitted too.

    Parameters
    ----------
    shape, scale : float
        The Weibull law of the usage past the location.
    location : float, default 0
        The failure-free usage.

    Examples
    --------
    >>> from spareflow.laws.weibull3 import Weibull3
    >>> Weibull3(shape=2, scale=100, location=1000).sf([1000, 1100]).round(3).tolist()
    [1.0, 0.368]
    """

    family: ClassVar[str] = "weibull3"
    _coordinates = (*Weibull._coordinates, Coordinate("location", "weight", form="age"))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"shape": self.shape, "scale": self.scale, "location": self.location}

    @staticmethod
    def _paper(failed: Floats) -> None:  # type: ignore[override]  # a location bends the plot
        return None
