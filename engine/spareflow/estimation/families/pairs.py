"""Families with two Weibull components: a mixture, and competing risks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spareflow.estimation import graphical
from spareflow.estimation.families.family import Coordinate, weibull_point
from spareflow.estimation.families.weibulls import Components, WeibullComponents
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.sample import Sample
from spareflow.laws import CompetingRisks, Law, Mixture
from spareflow_kernels.compiler import Floats
from spareflow_kernels.fitting.likelihood import CAUSE, COUNT, LOWER, UPPER

_PAIR = (
    Coordinate("shape_1", "shape", 0),
    Coordinate("scale_1", "scale", 0),
    Coordinate("shape_2", "shape", 1),
    Coordinate("scale_2", "scale", 1),
)

# Runs of failures that might be one sub-population, as shares of all the failures in order of age.
_RUNS = np.array(
    [
        *((0, end) for end in (0.03, 0.08, 0.15, 0.3, 0.5, 0.7, 0.9, 1)),
        *((begin, 1) for begin in (0.1, 0.3, 0.5, 0.7, 0.85)),
        *((0.03, 0.15), (0.1, 0.3), (0.2, 0.5), (0.35, 0.65), (0.5, 0.8), (0.7, 0.9), (0.15, 0.85)),
    ]
)

# The tanh-sinh rule on (0, 1), which is undisturbed by the power laws at the ends of a hazard.
_ABSCISSAE = np.linspace(-3, 3, 49)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_ABSCISSAE)))
_WEIGHTS = np.cosh(_ABSCISSAE) * _NODES * (1 - _NODES)


@dataclass(frozen=True)
class Pair(WeibullComponents):
    components: ClassVar[int] = 2

    def _log_odds(self, rows: Floats, components: Components) -> Floats:
        """Return the log-probability of each row and component together, up to a term for the row."""
        raise NotImplementedError

    def collapsed(self, weibull: Floats) -> Floats:
        """Return the point at which two equal components are the Weibull of this shape and ln scale."""
        raise NotImplementedError

    def shares(self, rows: Floats, points: Floats) -> Floats:
        by_row = Components(*(values[:, :, np.newaxis] for values in self.unpack(points)))
        with np.errstate(all="ignore"):
            first, second = np.maximum(self._log_odds(rows, by_row), -1e300)
            hidden = 1 / (1 + np.exp([second - first, first - second]))
        cause = rows[:, CAUSE]
        return np.where(cause < 0, hidden, np.array([cause == 0, cause == 1])[:, np.newaxis])


def _gained_hazard(rows: Floats, components: Components) -> Floats:
    """Return H(upper) − H(lower) of each component."""
    shape, log_scale, _ = components
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    return np.asarray(
        np.exp(np.minimum(shape * (upper - log_scale), 700)) * -np.expm1(shape * (lower - upper))
    )


@dataclass(frozen=True)
class MixtureFamily(Pair):
    law: ClassVar[type[Law]] = Mixture
    mixed: ClassVar[bool] = True

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return *_PAIR, Coordinate("weight_1", "weight")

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
            odds[:, :, within] += np.log(-np.expm1(-_gained_hazard(rows[within], components)))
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

    def _beside(self, weibull: Floats, shape: object, log_scale: object, weight: object) -> Floats:
        share = np.clip(np.asarray(weight, float), 1e-9, 0.95)
        first = weibull_point(np.asarray(shape, float), np.asarray(log_scale, float))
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
        peaks = peaks[np.argsort(-profile[peaks + 1])[:6]]
        return np.asarray(trials[:, best[peaks], peaks])

    def graphical(self, sample: Sample, steps: Steps) -> Floats:
        weight, first, second = graphical.two_populations(steps, self.shapes)
        return np.array([*weibull_point(*first), *weibull_point(*second), np.log(weight / (1 - weight))])


@dataclass(frozen=True)
class CompetingFamily(Pair):
    law: ClassVar[type[Law]] = CompetingRisks

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return _PAIR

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
        # The kernel gives an interval the probability of failing by either cause.
        for row in rows[(rows[:, CAUSE] >= 0) & (rows[:, LOWER] < rows[:, UPPER])]:
            hidden = row[np.newaxis].copy()
            hidden[:, CAUSE] = -1
            share = self.shares(hidden, points)[int(row[CAUSE]), :, 0]
            total += row[COUNT] * np.log(np.maximum(share, 1e-300))
        return total

    def _log_odds(self, rows: Floats, components: Components) -> Floats:
        shape, log_scale, _ = components
        lower, upper = rows[:, LOWER], rows[:, UPPER]
        odds = np.log(shape) + shape * (lower - log_scale)
        if (within := (lower < upper) & (upper < np.inf)).any():
            # P(cause k) = P(k strikes in the interval) × the mean, over when, of the other's reliability.
            worn = np.exp(shape * (lower[within] - log_scale))
            strikes = -np.expm1(-_gained_hazard(rows[within], components))
            spared = np.zeros_like(strikes)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                age = log_scale + np.log(worn - np.log1p(-node * strikes)) / shape
                gained = np.exp(shape[::-1] * (age - log_scale[::-1])) - worn[::-1]
                spared += weight * np.exp(-np.maximum(gained, 0.0))
            odds[:, :, within] = np.nan_to_num(np.log(strikes * spared), nan=-np.inf)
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
