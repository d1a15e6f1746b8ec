"""Posterior draws of a regression, by importance sampling about its mode.

Covariates keep rows from being binned. Of many rows, a sample is evaluated exactly, and the rest enter
through their quadratic expansion at the mode: the difference estimator of survey sampling. A row's chance of
being in the sample goes with the size of its cubic term, so a rare category's rows are all there.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError
from spareflow.estimation.bayes.importance import Effort, Weighted, sample_density
from spareflow.estimation.bayes.posterior import IMPOSSIBLE
from spareflow.estimation.bayes.priors import JointPrior
from spareflow.estimation.bayes.proposal import Proposal
from spareflow.estimation.regression.model import EFFECTS, Regression
from spareflow.numerics.arrays import Floats
from spareflow.numerics.ascent import Local, ascend
from spareflow.numerics.newton import Objective, derivatives
from spareflow_kernels.fitting.regression import LEVEL, SLOPE

_MOST_ROWS = 2000
_ESS = 2500
_MOST_CORRECTION = 10.0
"""Far from the mode, a quadratic that bends upwards would outgrow the likelihood that it corrects."""


class _Students(Proposal):
    """A `Proposal` in any number of dimensions. The more there are, the lighter its tails must be."""

    @property
    def _freedom(self) -> int:
        return 4 + len(self.centres.T)

    def densities(self, points: Floats, *, summed: bool = True) -> Floats:
        whiten = np.linalg.inv(np.linalg.cholesky(self.spreads * self._freedom))
        levels = np.log(np.diagonal(whiten, axis1=1, axis2=2) * np.sqrt(self._freedom)).sum(axis=1)
        out, power = np.empty((len(whiten), points.shape[1])), (self._freedom + len(points)) / 2
        for k, (weight, centre) in enumerate(zip(self.weights, self.centres, strict=True)):
            squares = ((whiten[k] @ (points - centre[:, np.newaxis])) ** 2).sum(axis=0)
            out[k] = weight * np.exp(levels[k] - power * np.log1p(squares))
        return out.sum(axis=0, keepdims=True) if summed else out


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Regression
    prior: JointPrior
    """Of the law of a unit whose columns are all at their means."""
    precision: Floats
    """Of the effects over 1 + 1/shape: at a low shape, a usual ratio of hazards is a great one of lives."""

    def log_prior(self, points: Floats) -> Floats:
        """Return the density of the points themselves, so with the Jacobians. It ignores the box."""
        model = self.model
        reach = 1 + np.exp(-points[SLOPE])
        own, effects = self._own(points), model.effects(points) / reach
        density = self.prior.log_density(own) - (effects * (self.precision @ effects)).sum(axis=0) / 2
        density -= (1 + len(effects)) * points[SLOPE] + np.log1p(model.surface.log_scale(points) ** 2) / 2
        density -= len(effects) * np.log(reach)
        if model.family.has_location:
            # Below a shape of 1 the density has a pole at every failure that could be the first.
            with np.errstate(divide="ignore"):
                density += np.log(np.maximum(-np.expm1(-own[0]), 0.0))
        return np.asarray(density)

    def _own(self, points: Floats) -> Floats:
        return self.model.family_points(points, self.model.surface.log_scale(points))

    def _inside(self, points: Floats) -> NDArray[np.bool_]:
        own, (low, high) = self._own(points), self.prior.box
        return np.asarray(((low[:, np.newaxis] <= own) & (own <= high[:, np.newaxis])).all(axis=0))

    def expand(self, point: Floats) -> Local:
        local = self.model.surface.expand(point)
        with np.errstate(all="ignore"):
            value, gradient, curvature = derivatives(self.log_prior, point)
        value = value if self._inside(point[:, np.newaxis])[0] else -np.inf
        return Local(point, local.value + value, local.gradient + gradient, local.curvature + curvature)

    def mode(self, maximum: Floats | None) -> Local:
        model, family = self.model, self.prior.family
        shapes = family.shapes if family.fixed_shape else np.exp([ends[0] for ends in self.prior.box])
        low, high = model.box((shapes[0] * 1.001, np.inf if family.has_location else shapes[1] / 1.001))
        starts = [
            np.clip(start, low, high) for start in (*([] if maximum is None else [maximum]), *model.starts())
        ]
        for start in starts if family.has_location else ():
            steeper = max(0.2 - float(model.log_shape(start)), 0.0)
            start[SLOPE], start[LEVEL:] = start[SLOPE] + steeper, start[LEVEL:] * np.exp(steeper)
        found = []
        for start in starts:
            top, reached = ascend(self.expand, start, (low, high))
            if np.isfinite(top.value) and np.isfinite(top.curvature).all():
                found.append(top)
                if reached and family.simple:
                    break
        if not found:
            raise InputError(IMPOSSIBLE)
        return max(found, key=lambda top: top.value)

    def sample(self, maximum: Floats | None, rng: np.random.Generator) -> Weighted:
        mode, (low, high) = self.mode(maximum), self.model.box((1.0, 2.0))
        free = low < high
        bends, axes = np.linalg.eigh(mode.curvature[free][:, free])
        root = np.zeros((len(free), len(bends)))
        root[free] = axes / np.sqrt(np.maximum(np.abs(bends), 0.01))
        log_likelihood = _quicker(self.model, mode.point, root, rng)

        def log_density(steps: Floats) -> Floats:
            points, out = mode.point[:, np.newaxis] + root @ steps, np.full(steps.shape[1], -np.inf)
            with np.errstate(all="ignore"):
                inside = self._inside(points)
                out[inside] = log_likelihood(points[:, inside]) + self.log_prior(points[:, inside])
            return np.where(np.isfinite(out), out, -np.inf)

        size = len(bends)
        near, wide = (
            _Students(np.ones(1), np.zeros((1, size)), x * np.eye(size)[np.newaxis]) for x in (1.0, 4.0)
        )
        effort = Effort(lambda found: _ESS, 2500 + 100 * size, 2 if self.model.family.simple else 4)
        found = sample_density(log_density, near, wide, rng, effort)
        if not len(found.weights):
            raise InputError(IMPOSSIBLE)
        return Weighted(mode.point[:, np.newaxis] + root @ found.points, found.weights)


def _quicker(model: Regression, mode: Floats, root: Floats, rng: np.random.Generator) -> Objective:
    """Return the log-likelihood near the mode, up to a constant. `root` is that of the covariance there."""
    if len(model.count) <= _MOST_ROWS:
        return model.surface.values
    failed = model.upper < np.inf
    ages = np.exp(mode[SLOPE]) * (
        np.maximum(np.where(failed, model.upper, model.lower), -700) - model.surface.centre
    )
    z, variance = ages - mode[LEVEL] - mode[EFFECTS] @ model.columns, np.zeros(len(ages))
    for axis in root.T:
        variance += (axis[SLOPE] * ages - axis[LEVEL] - axis[EFFECTS] @ model.columns) ** 2
    # The quadratic is also poor for the rows that a law could nearly not have given.
    sizes = model.count * (np.exp(np.clip(z, -30, 3)) + failed * np.maximum(-z, 1.0)) * variance**1.5
    chances = sizes * (_MOST_ROWS / sizes.sum())
    for _ in range(5):
        if (left := chances < 1).any():
            chances[left] *= max(_MOST_ROWS - (~left).sum(), 1) / chances[left].sum()
    if model.family.has_location:
        earliest = np.flatnonzero(failed)[np.argsort(z[failed])[: _MOST_ROWS // 2]]
        chances[earliest] = 1.0
    chances, order = (
        np.minimum(chances, 1.0),
        np.lexsort((z, failed)) if len(z) < 100_000 else np.arange(len(z)),
    )
    taken = order[np.diff(np.floor(np.cumsum(chances[order]) + rng.random()), prepend=0.0) > 0]
    part = model.part(taken, 1 / chances[taken])
    whole, some = model.surface.expand(mode), part.expand(mode)
    gradient, curvature = whole.gradient - some.gradient, whole.curvature - some.curvature

    def estimate(points: Floats) -> Floats:
        steps = points - mode[:, np.newaxis]
        bend = np.minimum(-(steps * (curvature @ steps)).sum(axis=0) / 2, _MOST_CORRECTION)
        return np.asarray(part.values(points) - some.value + gradient @ steps + bend)

    return estimate
