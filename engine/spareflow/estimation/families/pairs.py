"""Families with two Weibull components: a mixture, and competing risks."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.estimation import graphical
from spareflow.estimation.families.family import Components, weibull_point
from spareflow.estimation.families.weibulls import WeibullComponents
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.sample import Sample
from spareflow.laws import CompetingRisks, Law, Mixture
from spareflow.numerics.arrays import Floats
from spareflow.numerics.elementary import exp, sinh
from spareflow_kernels.fitting import causes
from spareflow_kernels.fitting.likelihood import CAUSE, COUNT, LOWER, UPPER

# Runs of failures that might be one sub-population, as shares of all the failures in order of age.
_RUNS = np.array(
    [
        *((0, end) for end in (0.03, 0.08, 0.15, 0.3, 0.5, 0.7, 0.9, 1)),
        *((begin, 1) for begin in (0.1, 0.3, 0.5, 0.7, 0.85)),
        *((0.03, 0.15), (0.1, 0.3), (0.2, 0.5), (0.35, 0.65), (0.5, 0.8), (0.7, 0.9), (0.15, 0.85)),
    ]
)


@dataclass(frozen=True)
class Pair(WeibullComponents, ABC):
    components: ClassVar[int] = 2

    @abstractmethod
    def _log_odds(self, rows: Floats, components: Components) -> Floats:
        """Return the log-probability of each row and component together, up to a term for the row."""

    def beside_first(self, points: Floats, ages: Floats) -> tuple[Floats | None, Floats]:
        other = exp(exp(points[2]) * (ages - sinh(points[3])))
        return 1 / (1 + exp(-points[4])) if self.mixed else None, other

    def shares(self, rows: Floats, points: Floats) -> Floats:
        by_row = Components(*(values[:, :, np.newaxis] for values in self.unpack(points)))
        with np.errstate(all="ignore"):
            first, second = np.maximum(self._log_odds(rows, by_row), -1e300)
            hidden = 1 / (1 + np.exp([second - first, first - second]))
        cause = rows[:, CAUSE]
        return np.where(cause < 0, hidden, np.array([cause == 0, cause == 1])[:, np.newaxis])


@dataclass(frozen=True)
class MixtureFamily(Pair):
    law: type[Law] = Mixture
    mixed: ClassVar[bool] = True

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        values = super().parameters(points, oldest_age)
        values["weight_2"] = 1 / (1 + np.exp(points[4]))
        return {name: values[name] for k in "12" for name in (f"weight_{k}", f"shape_{k}", f"scale_{k}")}

    def unpack(self, points: Floats) -> Components:
        second = -np.log1p(np.exp(points[4]))
        return Components(
            np.exp(points[0:4:2]), np.sinh(points[1:4:2]), np.array([second + points[4], second])
        )

    def pack(self, components: Components) -> Floats:
        shape, log_scale, log_weight = components
        first, second = (weibull_point(shape[k], log_scale[k]) for k in (0, 1))
        return np.array([*first, *second, log_weight[0] - log_weight[1]])

    def misordered(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(points[1] > points[3])

    def swapped(self, points: Floats) -> Floats:
        return np.array([*points[2:4], *points[:2], -points[4]])

    def collapsed(self, weibull: Floats) -> Floats:
        return np.array([*weibull_point(*weibull), *weibull_point(*weibull), 0.0])

    def _log_odds(self, rows: Floats, components: Components) -> Floats:
        shape, log_scale, log_weight = components
        lower, upper = rows[:, LOWER], rows[:, UPPER]
        worn = shape * (lower - log_scale)
        odds = log_weight - np.exp(worn) + np.where(lower == upper, np.log(shape) + worn, 0.0)
        if (within := (lower < upper) & (upper < np.inf)).any():
            lower, upper = lower[within], upper[within]
            gained = np.exp(np.minimum(shape * (upper - log_scale), 700)) * -np.expm1(shape * (lower - upper))
            odds[:, :, within] += np.log(-np.expm1(-gained))
        return np.asarray(odds)

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        through = np.cumsum(steps.failures) / steps.failures.sum()
        before = through - steps.failures / steps.failures.sum()
        overlap = np.minimum(through, _RUNS[:, 1:]) - np.maximum(before, _RUNS[:, :1])
        members = np.maximum(overlap, 0.0) / (through - before + 1e-300) * steps.drops + 1e-300
        weight = members.sum(axis=1)
        mean = (members * steps.ages).sum(axis=1) / weight
        sd = np.sqrt((members * (steps.ages - mean[:, None]) ** 2).sum(axis=1) / weight)
        shape = 1.28 / np.maximum(sd, 0.08)  # ln life has sd π / (shape √6) and mean ln scale − γ / shape
        runs = self._beside(weibull, shape, mean + 0.577 / shape, 0.8 * weight)
        # Wear-out that only begins at the oldest ages, and a wide component under a narrow one.
        late = self._beside(weibull, [4, 10, 20, 20], [0.4, 0.2, 0.1, 0.2], [0.5, 0.5, 0.3, 0.8])
        wide = self._beside(weibull * [1.5, 0.7], weibull[0] / 3, weibull[1] * np.array([1, 3]), 0.1)
        return np.hstack([runs, late, wide, self._clusters(steps, rows, weibull)])

    def _beside(self, weibull: Floats, shape: ArrayLike, log_scale: ArrayLike, weight: ArrayLike) -> Floats:
        share = np.clip(np.asarray(weight, float), 1e-9, 0.95)
        first = weibull_point(shape, log_scale)
        return np.array(np.broadcast_arrays(*first, *weibull_point(*weibull), np.log(share / (1 - share))))

    def _clusters(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        """Return starts with a narrow component on each of the most promising clusters of failures."""
        picked = np.unique(np.linspace(0, len(steps.ages) - 1, 96).astype(int))
        ages, drops = steps.ages[picked], steps.drops[picked] / steps.failures[picked]
        shapes, sizes = np.array([[self.shapes[1]] * 3 + [7.0] * 2, [1, 3, 8, 2, 6]], float)[:, :, None]
        sizes = sizes * max(1.0, (steps.failures.sum() / 200) ** 0.5)
        trials = self._beside(weibull, shapes, ages, sizes * drops)
        heights = self.log_likelihood(rows, trials.reshape(5, -1)).reshape(len(sizes), -1)
        best, profile = heights.argmax(axis=0), np.r_[-np.inf, heights.max(axis=0), -np.inf]
        peaks = np.flatnonzero((profile[1:-1] >= profile[:-2]) & (profile[1:-1] > profile[2:]))
        peaks = peaks[np.argsort(-profile[peaks + 1])[:8]]
        return np.asarray(trials[:, best[peaks], peaks])

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        weight, first, second = graphical.two_populations(steps, self.shapes)
        return np.array([*weibull_point(*first), *weibull_point(*second), np.log(weight / (1 - weight))])


def _cause_chances(rows: Floats, shapes: Floats, log_scales: Floats) -> Floats:
    """Return the probability of each cause within each interval, by row, cause and point."""
    out = np.full((len(rows), *shapes.shape), 1e-300)
    arrays = map(np.ascontiguousarray, (rows[:, LOWER], rows[:, UPPER], shapes, log_scales))
    lower, upper, shapes, log_scales = arrays
    causes.cause_chances(
        lower, upper, shapes, log_scales, np.empty((causes.SCRATCH_ROWS, shapes.shape[1])), out
    )
    return out


@dataclass(frozen=True)
class CompetingFamily(Pair):
    law: type[Law] = CompetingRisks

    def unpack(self, points: Floats) -> Components:
        return Components(np.exp(points[::2]), np.sinh(points[1::2]), np.zeros_like(points[::2]))

    def pack(self, components: Components) -> Floats:
        return np.concatenate([weibull_point(components.shape[k], components.log_scale[k]) for k in (0, 1)])

    def misordered(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(points[0] > points[2])

    def swapped(self, points: Floats) -> Floats:
        return points[[2, 3, 0, 1]]

    def collapsed(self, weibull: Floats) -> Floats:
        shape, log_scale = weibull
        return np.tile(weibull_point(shape, log_scale + np.log(2) / shape), 2)

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        total = super().log_likelihood(rows, points)
        # So far an interval has the probability of failing by either cause.
        named = rows[(rows[:, CAUSE] >= 0) & (rows[:, LOWER] < rows[:, UPPER])]
        for first in range(0, len(named), 64):
            some = named[first : first + 64]
            chances = _cause_chances(some, *self.unpack(points)[:2])
            shares = chances[np.arange(len(some)), some[:, CAUSE].astype(int)] / chances.sum(axis=1)
            total += (some[:, COUNT, np.newaxis] * np.log(shares + 1e-300)).sum(axis=0)
        return total

    def _log_odds(self, rows: Floats, components: Components) -> Floats:
        shape, log_scale, _ = components
        lower, upper = rows[:, LOWER], rows[:, UPPER]
        odds = np.log(shape) + shape * (lower - log_scale)
        if (within := (lower < upper) & (upper < np.inf)).any():
            odds[:, :, within] = np.log(
                _cause_chances(rows[within], shape[:, :, 0], log_scale[:, :, 0])
            ).transpose(1, 2, 0)
        return np.asarray(odds)

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        # The causes share the single Weibull's hazard at a late failure, one shallower and one steeper.
        shape, log_scale = weibull
        factors = [(0.9, 3, 0.2), (0.7, 1.5, 0.5), (0.6, 3, 0.6), (0.3, 1.2, 0.9), (0.1, 1.1, 0.98)]
        factors += [(0.3, 2, 0.7), (0.8, 8, 0.3), (0.4, 6, 0.7), (1, 200, 0.03), (0.8, 200, 0.3)]
        shallow, steep, share = np.array(factors).T
        age = steps.ages[-1]
        points = []
        for factor, part in ((shallow, 1 - share), (steep, share)):
            own = np.clip(shape * factor, *self.shapes)
            points.append(weibull_point(own, age - (shape * (age - log_scale) + np.log(part)) / own))
        return np.vstack(points)

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        return np.concatenate(
            [weibull_point(*line) for line in graphical.two_causes(sample, steps, self.shapes)]
        )
