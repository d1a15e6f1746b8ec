"""One Weibull, with its shape free or fixed."""

from dataclasses import dataclass

import numpy as np

from spareflow.estimation.families.family import Components, weibull_point
from spareflow.estimation.families.weibulls import WeibullComponents
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.sample import Sample
from spareflow.laws import Exponential, Law, Weibull
from spareflow.laws.coordinates import Coordinate
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class WeibullFamily(WeibullComponents):
    law: type[Law] = Weibull

    def unpack(self, points: Floats) -> Components:
        return Components(np.exp(points[:1]), np.sinh(points[1:]), np.zeros_like(points[1:]))

    def pack(self, components: Components) -> Floats:
        return weibull_point(components.shape[0], components.log_scale[0])

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        shape, log_scale = weibull
        return weibull_point([shape, 1.0], [log_scale, max(shape * log_scale, 0.0)])


@dataclass(frozen=True)
class FixedShapeFamily(WeibullFamily):
    """The Weibulls whose shape is both ends of `shapes`."""

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return (Coordinate("scale", "scale"),)

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        return {"shape": np.full_like(points[0], self.shapes[0]), **super().parameters(points, oldest_age)}

    def unpack(self, points: Floats) -> Components:
        return Components(np.full_like(points, self.shapes[0]), np.sinh(points), np.zeros_like(points))

    def pack(self, components: Components) -> Floats:
        return np.arcsinh(components.log_scale)

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        return super().starts(steps, rows, weibull)[1:]

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        return super().graphical(sample, steps)[1:]


@dataclass(frozen=True)
class ExponentialFamily(FixedShapeFamily):
    shapes: tuple[float, float] = (1.0, 1.0)

    law: type[Law] = Exponential

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        return {"scale": super().parameters(points, oldest_age)["scale"]}
