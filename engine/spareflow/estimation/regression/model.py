"""A one-component law whose ln scale is linear in the columns of a design, and its maximum.

The columns stretch the whole axis of age, a location included, so exp(effect) is a ratio of lives at every
quantile. Points are those of `estimation.surface`, on columns that have a mean of 0 and a deviation of 1.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.families import Family
from spareflow.estimation.families.family import LOG_ODDS_LIMIT, LOG_SCALE_LIMIT
from spareflow.estimation.options import SHAPE_LIMITS
from spareflow.estimation.surface import Surface, unsettled
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats, Ints
from spareflow.numerics.ascent import Local, ascend
from spareflow.numerics.newton import Box
from spareflow_kernels.fitting import standard
from spareflow_kernels.fitting.regression import LEVEL, ODDS, SLOPE

KINDS = {
    "weibull": standard.WEIBULL,
    "weibull3": standard.SHIFTED,
    "exponential": standard.WEIBULL,
    "lognormal": standard.LOGNORMAL,
    "loglogistic": standard.LOGLOGISTIC,
    "gamma": standard.GAMMA,
    "limited": standard.LIMITED,
}
"""The families that take covariates, and their laws in the kernels."""

EFFECTS = slice(LEVEL + 1, None)
NO_LOCATION = "the likelihood rises all the way as the location nears the first failure"
_VANISHED = 12.0
"""Past these log-odds, a location is 0 or a share is 1."""


class Top(NamedTuple):
    local: Local
    """Its value is with densities per unit of ln age."""
    flaw: str


@dataclass(frozen=True, eq=False)
class Regression:
    family: Family
    lower: Floats
    upper: Floats
    entry: Floats
    """These three are ln(age / oldest_age), by row of the data."""
    count: Floats
    columns: Floats
    oldest_age: float
    surface: Surface

    @classmethod
    def of(cls, family: Family, data: Lifetimes, columns: Floats) -> "Regression":
        oldest = float(np.where(data.failed, data.upper, data.lower).max())
        with np.errstate(divide="ignore"):
            lower, upper, entry = (np.log(ages / oldest) for ages in (data.lower, data.upper, data.entry))
        rows = lower, upper, entry, data.count.astype(np.float64), columns
        return cls(family, *rows, oldest, _surface(KINDS[family.name], *rows))

    def as_family(self, family: Family) -> "Regression":
        return replace(self, family=family, surface=replace(self.surface, kind=KINDS[family.name]))

    def without_columns(self) -> "Regression":
        rows = self.surface.rows._replace(columns=self.surface.rows.columns[:1])
        return replace(self, columns=self.columns[:0], surface=replace(self.surface, rows=rows))

    def part(self, index: Ints, weights: Floats) -> Surface:
        """Return the likelihood of some rows, each counted `weights` times over, at the same points."""
        lower, upper, entry = (x[index] for x in (self.lower, self.upper, self.entry))
        rows = lower, upper, entry, self.count[index] * weights, self.columns[:, index]
        return _surface(self.surface.kind, *rows, centre=self.surface.centre)

    @property
    def log_jacobian(self) -> float:
        """What turns a log-likelihood of ln ages into one of ages in the data's unit."""
        exact = self.lower == self.upper
        return -float(self.count[exact] @ (self.lower[exact] + np.log(self.oldest_age)))

    @property
    def size(self) -> int:
        return len(self.family.coordinates) + len(self.columns)

    def box(self, shapes: tuple[float, float]) -> Box:
        odds = (0.0, 0.0) if self.family.simple else (-LOG_ODDS_LIMIT, LOG_ODDS_LIMIT)
        return self.surface.box(self.family.shapes if self.family.fixed_shape else shapes, odds)

    def log_shape(self, points: Floats) -> Floats:
        """Return what the family's own points hold as their shape."""
        shifted = np.logaddexp(0.0, points[ODDS]) if self.family.has_location else 0.0
        return np.asarray(points[SLOPE] - shifted)

    def effects(self, points: Floats) -> Floats:
        """Return the change in ln scale for one deviation of each column."""
        return np.asarray(points[EFFECTS] * np.exp(-points[SLOPE]))

    def log_scale(self, points: Floats, columns: Floats) -> Floats:
        """Return ln(scale / oldest age) for a unit with these columns."""
        return np.clip(
            self.surface.log_scale(points) + columns @ self.effects(points), -LOG_SCALE_LIMIT, LOG_SCALE_LIMIT
        )

    def family_points(self, points: Floats, log_scale: Floats) -> Floats:
        by_role = {"shape": self.log_shape(points), "scale": np.arcsinh(log_scale), "weight": points[ODDS]}
        return np.array([by_role[axis.role] for axis in self.family.coordinates])

    def parameters(self, points: Floats, columns: Floats) -> dict[str, Floats]:
        """Return the law's parameters for a unit with these columns."""
        log_scale = self.log_scale(points, columns)
        if not self.family.has_location:
            return self.family.parameters(self.family_points(points, log_scale), self.oldest_age)
        whole, odds = self.oldest_age * np.exp(log_scale), np.exp(points[ODDS])
        location = np.where(points[ODDS] > -LOG_ODDS_LIMIT, whole / (1 + 1 / odds), 0.0)
        return {"shape": np.exp(self.log_shape(points)), "scale": whole / (1 + odds), "location": location}

    def laws(self, points: Floats, columns: Floats) -> Law:
        """Return the law at one point, or a stack of the laws at many."""
        values = self.parameters(points, columns)
        stacked = {name: x[:, np.newaxis] for name, x in values.items()} if points.ndim > 1 else values
        return self.family.law._from_parameters(stacked)

    def starts(self) -> list[Floats]:
        shapes = self.family.shapes if self.family.fixed_shape else SHAPE_LIMITS
        if self.family.simple:
            return [self.surface.start(shapes)]
        weibull = replace(self.surface, kind=standard.WEIBULL).summit(self.family.shapes)[0].point
        failed = np.flatnonzero(self.upper < np.inf)
        if self.family.has_location:
            logs = self.upper[failed] - self.effects(weibull) @ self.columns[:, failed]
            first = min(np.exp(logs.min() - self.surface.log_scale(weibull)), 1.0)
            return [_with_odds(weibull, first * share) for share in (0.05, 0.5, 0.9)]
        alone = replace(self.part(failed, np.ones(len(failed))), kind=standard.WEIBULL)
        flawed, share = alone.summit(self.family.shapes)[0].point, self.count[failed].sum() / self.count.sum()
        starts = [_with_odds(weibull, 0.9), *(_with_odds(flawed, min(share * x, 0.95)) for x in (1.01, 2))]
        # Where failures are rare, the ridge from the Weibull to a small share is too flat to follow.
        if (few := 8 * share) < 0.5:
            starts.append(_with_odds(weibull, few))
            starts[-1][LEVEL] += np.log(few)
        return starts

    def maximum(self) -> Top:
        """Return the highest maximum that is reached. That of a weibull3 is a local one."""
        box = self.box(SHAPE_LIMITS)
        climbs = [ascend(self.surface.expand, start, box) for start in self.starts()]
        top, reached = max(climbs, key=lambda each: (each[1], np.nan_to_num(each[0].value, nan=-np.inf)))
        free, point = box[0] < box[1], top.point.copy()
        if not self.family.simple and point[ODDS] * (-1 if self.family.has_location else 1) > _VANISHED:
            point[ODDS], free[ODDS] = np.sign(point[ODDS]) * LOG_ODDS_LIMIT, False
        flaw = unsettled(top.curvature[free][:, free], 0.0, reached)
        if free[SLOPE] and not box[0][SLOPE] < point[SLOPE] < box[1][SLOPE]:
            flaw = "the likelihood still rises where the shape reaches its limit, as the failures are too few"
        elif self.family.has_location and not reached:
            flaw = NO_LOCATION
        return Top(top._replace(point=point), flaw)


def _with_odds(point: Floats, share: float) -> Floats:
    point = point.copy()
    point[ODDS] = np.log(max(share, 1e-9) / (1 - share))
    return point


def _surface(
    kind: int,
    lower: Floats,
    upper: Floats,
    entry: Floats,
    count: Floats,
    columns: Floats,
    centre: float | None = None,
) -> Surface:
    if len(late := np.flatnonzero(entry > -np.inf)):
        lower, upper = np.append(lower, entry[late]), np.append(upper, np.full(len(late), np.inf))
        count, columns = np.append(count, -count[late]), np.hstack([columns, columns[:, late]])
    return Surface.of(kind, lower, upper, count, columns, centre)
