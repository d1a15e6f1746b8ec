"""What the estimators need to know about a family of laws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.sample import Sample
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Box
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER

Role = Literal["shape", "scale", "weight"]

USUAL_SHAPES = (0.1, 20.0)
LOG_SCALE_LIMIT = 500.0


class Coordinate(NamedTuple):
    """An axis of the space that is searched and sampled. Its role sets its bounds and its prior.

    A shape is held as its logarithm and a weight as its log-odds. A scale is held as
    asinh ln(scale / oldest age): heavy censoring fixes only the product shape · ln(scale / oldest age),
    and this makes that ridge straight.
    """

    name: str
    role: Role
    component: int = 0


@dataclass(frozen=True)
class Family(ABC):
    """A family of laws as a space of points. Arrays of points run by coordinate, and then by point.

    A law, its coordinates and some starts are enough for `mle` and `brm` under every form of censoring.
    """

    shapes: tuple[float, float] = USUAL_SHAPES
    """The range of every shape."""

    law: ClassVar[type[Law]]
    components: ClassVar[int] = 1
    methods: ClassVar[tuple[str, ...]] = ("mle", "brm")

    @property
    def name(self) -> str:
        return self.law.family

    @property
    @abstractmethod
    def coordinates(self) -> tuple[Coordinate, ...]: ...

    @abstractmethod
    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        """Return points from which every maximum worth having can be climbed.

        `weibull` is the shape and ln scale of one Weibull fitted to the same rows.
        """

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        """Return the point that is read off the probability plot, if `methods` has `graphical`."""
        raise NotImplementedError

    @property
    def box(self) -> Box:
        reach = np.arcsinh(LOG_SCALE_LIMIT)
        ends = {
            "shape": np.log(self.shapes),
            "scale": np.array([-reach, reach]),
            "weight": np.array([-25, 25]),
        }
        low, high = np.array([ends[coordinate.role] for coordinate in self.coordinates]).T
        return low, high

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        """Return the parameters under their public names, in the data's unit."""
        values = {}
        for coordinate, row in zip(self.coordinates, points, strict=True):
            if coordinate.role == "weight":
                values[coordinate.name] = 1 / (1 + np.exp(-row))
            else:
                values[coordinate.name] = (
                    np.exp(row) if coordinate.role == "shape" else oldest_age * np.exp(np.sinh(row))
                )
        return values

    def laws(self, points: Floats, oldest_age: float = 1.0) -> Law:
        """Return the law at one point, or a stack of the laws at many."""
        columns = points if points.ndim == 1 else points[:, :, np.newaxis]
        return self.law._from_parameters(self.parameters(columns, oldest_age))

    def misordered(self, points: Floats) -> NDArray[np.bool_]:
        """Return which points have their components out of the law's fixed order."""
        return np.zeros(points.shape[1:], bool)

    def swapped(self, points: Floats) -> Floats:
        """Return the same laws with their components in the other order."""
        return points

    def ordered(self, points: Floats) -> Floats:
        return np.where(self.misordered(points), self.swapped(points), points)

    def shares(self, rows: Floats, points: Floats) -> Floats:
        """Return the probability that a row's units belong to a component, by component, point and row."""
        return np.ones((1, points.shape[1], len(rows)))

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        """Return the log-likelihood at each point, with densities taken per unit of ln age."""
        laws, total = self.laws(points), np.zeros(points.shape[1])
        block = max(1, 200_000 // max(len(total), 1))
        with np.errstate(all="ignore"):
            for first in range(0, len(rows), block):
                part = rows[first : first + block]
                lower, upper, count = np.exp(part[:, LOWER]), np.exp(part[:, UPPER]), part[:, COUNT]
                exact, within = lower == upper, (lower < upper) & (upper < np.inf)
                terms = -laws._cumulative_hazard(lower)
                terms[:, exact] += np.log(laws._hazard(lower[exact]) * lower[exact])
                terms[:, within] += np.log(
                    -np.expm1(-terms[:, within] - laws._cumulative_hazard(upper[within]))
                )
                total += (terms * count).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)


def weibull_point(shape: ArrayLike, log_scale: ArrayLike) -> Floats:
    """Return the two coordinates of a Weibull component."""
    return np.array(np.broadcast_arrays(np.log(shape), np.arcsinh(log_scale)))
