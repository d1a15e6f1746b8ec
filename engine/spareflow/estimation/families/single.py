"""Families with one component: Weibull, exponential and lognormal."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.estimation.families.family import Coordinate, Family, weibull_point
from spareflow.estimation.families.weibulls import Components, WeibullComponents
from spareflow.estimation.graphical import straight_line, weibull_paper
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.sample import Sample
from spareflow.laws import Exponential, Law, Lognormal, Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class WeibullFamily(WeibullComponents):
    law: ClassVar[type[Law]] = Weibull

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return Coordinate("shape", "shape"), Coordinate("scale", "scale")

    def unpack(self, points: Floats) -> Components:
        return Components(np.exp(points[:1]), np.sinh(points[1:]), np.zeros_like(points[1:]))

    def pack(self, components: Components) -> Floats:
        return weibull_point(components.shape[0], components.log_scale[0])

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        shape, log_scale = weibull
        return weibull_point([shape, 1.0], [log_scale, max(shape * log_scale, 0.0)])

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        return weibull_point(*straight_line(steps, weibull_paper(steps.failed), self.shapes))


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

    law: ClassVar[type[Law]] = Exponential

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        return {"scale": super().parameters(points, oldest_age)["scale"]}


@dataclass(frozen=True)
class LognormalFamily(Family):
    """1/sigma takes the role of a shape: it is the slope on the probability plot."""

    law: ClassVar[type[Law]] = Lognormal
    methods: ClassVar[tuple[str, ...]] = ("graphical", "mle", "brm")

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return Coordinate("sigma", "shape"), Coordinate("median", "scale")

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        values = super().parameters(points, oldest_age)
        return {**values, "sigma": 1 / values["sigma"]}

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        shape, log_scale = weibull
        return weibull_point([shape, shape / 3, 1.0], [log_scale, log_scale, 0.0])

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        from scipy.special import ndtri

        return weibull_point(*straight_line(steps, ndtri(steps.failed), self.shapes))
