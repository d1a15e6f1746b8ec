"""What the estimators need to know about a family of laws."""

import itertools
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.errors import InputError
from spareflow.estimation.binning import binned
from spareflow.estimation.graphical import straight_line
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.options import WEAK, Prior
from spareflow.estimation.sample import Sample
from spareflow.laws import Law
from spareflow.laws.coordinates import Coordinate
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Box
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER

USUAL_SHAPES = (0.1, 20.0)
LOG_SCALE_LIMIT = 500.0
LOG_ODDS_LIMIT = 25.0


class Components(NamedTuple):
    """Weibull components. Each array runs by component and then by point."""

    shape: Floats
    log_scale: Floats
    log_weight: Floats


@dataclass(frozen=True)
class Family:
    """A family of laws as a space of points. Arrays of points run by coordinate, and then by point.

    As it stands, it fits any law by `mle` and `brm`, under every form of censoring. A subclass may bring
    a quicker likelihood, better starts or more methods.
    """

    shapes: tuple[float, float] = USUAL_SHAPES
    """The range of every shape."""
    law: type[Law] = field(kw_only=True)

    components: ClassVar[int] = 1
    """How many causes or sub-populations a failure can be attributed to."""
    restorable: ClassVar[bool] = False
    """Whether it is made of Weibulls that `unpack` gives, and so has a BRM pass, EM and S-EM."""
    mixed: ClassVar[bool] = False
    """Whether a unit belongs to one component, rather than facing them all."""
    has_onset: ClassVar[bool] = False
    """Whether the likelihood has kinks, for `onset.search` to climb between. It then ignores causes."""
    has_location: ClassVar[bool] = False
    """Whether nothing fails before a fitted age, so that `location.profile` finds the maximum."""
    standard: ClassVar[int | None] = None
    """Its law in the kernels, if it is simple and Newton's method on a `Surface` finds the maximum."""

    @property
    def name(self) -> str:
        return self.law.family

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return self.law._coordinates

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "brm") if self.law._paper(np.empty(0)) is None else ("graphical", "mle", "brm")

    @property
    def simple(self) -> bool:
        """Whether it has no more than a shape and a scale, and so a likelihood with one peak."""
        return len(self.coordinates) <= 2

    @property
    def fixed_shape(self) -> bool:
        return self.shapes[0] == self.shapes[1]

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        """Return points from which every maximum worth having can be climbed.

        `weibull` is the shape and ln scale of one Weibull fitted to the same rows.
        """
        shape, log_scale = weibull
        shapes, scales = weibull_point([shape, shape / 3, 1.0], [log_scale, log_scale, 0.0])
        # An age is tried below the first failure, since the law may allow none before it.
        early = np.exp(steps.ages[0]) * np.array([0.01, 0.5, 0.9])
        weights = {"plain": np.array([-2.0, 0.0, 2.0]), "age": np.log(early / (1 - early))}
        others = [weights[axis.form] for axis in self.coordinates if axis.role == "weight"]
        roles, known, blocks = (
            [axis.role for axis in self.coordinates],
            {"shape": shapes, "scale": scales},
            [],
        )
        for chosen in map(iter, itertools.product(*others)):
            blocks.append([np.full(3, next(chosen)) if role == "weight" else known[role] for role in roles])
        return np.hstack(blocks)

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        """Return the point that is read off the probability plot, if `methods` has `graphical`."""
        heights = self.law._paper(steps.failed)
        assert heights is not None
        return weibull_point(*straight_line(steps, heights, self.shapes))

    def check_prior(self, prior: Prior) -> None:
        """Raise an InputError if the prior speaks of parameters that this family does not have."""
        if prior != WEAK:
            raise InputError(f"family {self.name} takes only the weak prior. Remove the prior.")

    def posterior_rows(self, sample: Sample, steepest: float) -> Floats:
        """Return few rows that give nearly the sample's likelihood, for shapes up to `steepest`."""
        return binned(sample, steepest)

    def unpack(self, points: Floats) -> Components:
        """Return the Weibulls at the points, if the family is `restorable`."""
        raise NotImplementedError

    def pack(self, components: Components) -> Floats:
        """Invert `unpack`."""
        raise NotImplementedError

    def collapsed(self, weibull: Floats) -> Floats | None:
        """Return the point at which the law is the one Weibull of this shape and ln scale, if it has more."""
        return None

    def beside_first(self, points: Floats, ages: Floats) -> tuple[Floats | None, Floats]:
        """Return what joins the Weibull of the first two coordinates, if `auto` has it and it is not simple.

        That is the Weibull's weight as a sub-population, or None for a competing risk, and the cumulative
        hazard of the rest by ln age and point.
        """
        raise NotImplementedError

    @property
    def box(self) -> Box:
        reach = np.arcsinh(LOG_SCALE_LIMIT)
        ends = {
            "shape": np.log(self.shapes),
            "scale": np.array([-reach, reach]),
            "weight": np.array([-LOG_ODDS_LIMIT, LOG_ODDS_LIMIT]),
        }
        low, high = np.array([ends[coordinate.role] for coordinate in self.coordinates]).T
        return low, high

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        """Return the parameters under their public names, in the data's unit."""
        values = {}
        for (name, role, _, form), row in zip(self.coordinates, points, strict=True):
            if role == "weight":
                value = 1 / (1 + np.exp(-row))
            else:
                value = np.exp(row) if role == "shape" else oldest_age * np.exp(np.sinh(row))
            values[name] = 1 / value if form == "inverse" else value * oldest_age if form == "age" else value
        return values

    def laws(self, points: Floats, oldest_age: float = 1.0) -> Law:
        """Return the law at one point, or a stack of the laws at many."""
        columns = points if points.ndim == 1 else points[:, :, np.newaxis]
        return self.law._from_parameters(self.parameters(columns, oldest_age))

    def reliability(self, ages: Floats, points: Floats) -> Floats:
        """Return R by ln age and point."""
        return self.laws(points).sf(np.exp(ages)).T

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
