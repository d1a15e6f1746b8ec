"""Priors, as one independent piece for each coordinate, except that a scale may depend on its shape.

Densities are those of the coordinates, Jacobians included, up to the constant that `log_mass` gives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Protocol, TypeVar

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.families import Family
from spareflow.estimation.maximum import graphical_point
from spareflow.estimation.options import WEAK, Prior, Range
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow.numerics.elementary import arcsinh, exp
from spareflow.numerics.newton import Box
from spareflow_kernels.fitting.priors import NORMAL, SCALE, SHAPE, WEIGHT, add_log_prior

Item = TypeVar("Item")


class Piece(Protocol):
    """The prior of one coordinate. `shape` is that of the coordinate's component."""

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None: ...

    def log_mass(self, low: float, high: float) -> float:
        """Return ln of the integral of the density between the ends of the box, whatever the shape."""

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats: ...


@dataclass(frozen=True)
class _WeakShape:
    """ln shape is Normal(ln 1.8, 0.8²)."""

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None:
        add_log_prior(NORMAL, math.log(1.8), 0.8, 0.0, values, log_shape, out)

    def log_mass(self, low: float, high: float) -> float:
        ends = NormalDist(math.log(1.8), 0.8)
        return math.log(0.8 * math.sqrt(2 * math.pi) * (ends.cdf(high) - ends.cdf(low)))

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats:
        return rng.normal(math.log(1.8), 0.8, len(shape))


@dataclass(frozen=True)
class _WeakScale:
    """ln(scale / oldest age) is Normal(0, 2²), or with probability 0.1 Normal(0, (2 + 5/shape)²).

    The wide part lets the data win when they put the scale far away: when a tiny share has failed, and
    above all when the shape is low too.
    """

    _WIDE = 0.1

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None:
        add_log_prior(SCALE, self._WIDE, 0.0, 0.0, values, log_shape, out)

    def log_mass(self, low: float, high: float) -> float:
        return math.log(2 * math.pi) / 2

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats:
        wide = rng.random(len(shape)) < self._WIDE
        return arcsinh((2 + wide * 5 / shape) * rng.standard_normal(len(shape)))


@dataclass(frozen=True)
class _Flat:
    """Uniform in ln shape or in ln scale. Its draws come from a weak piece, and serve only as starts."""

    scale: bool

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None:
        if self.scale:
            out += np.log(np.cosh(values))

    def log_mass(self, low: float, high: float) -> float:
        return math.inf

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats:
        return (_WeakScale() if self.scale else _WeakShape()).draw(rng, shape)


@dataclass(frozen=True)
class _StretchedBeta:
    """A shape or a weight is Beta(strength, strength), stretched over a range."""

    ends: Range
    strength: float
    weight: bool

    def coordinate(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values / (1 - values) if self.weight else values)

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None:
        add_log_prior(WEIGHT if self.weight else SHAPE, *self.ends, self.strength, values, log_shape, out)

    def log_mass(self, low: float, high: float) -> float:
        width = math.log(self.ends[1] - self.ends[0])
        return (
            2 * math.lgamma(self.strength) - math.lgamma(2 * self.strength) + (2 * self.strength - 1) * width
        )

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats:
        low, high = self.ends
        return self.coordinate(low + (high - low) * rng.beta(self.strength, self.strength, len(shape)))


@dataclass(frozen=True)
class _InverseGammaScale:
    """(b / scale)^shape is Gamma(strength, 1), with the b that gives the scale the mean exp(log_mean)."""

    log_mean: float
    strength: float

    def _log_b(self, shape: Floats) -> Floats:
        from scipy.special import gammaln

        return np.asarray(self.log_mean + math.lgamma(self.strength) - gammaln(self.strength - 1 / shape))

    def add_log_density(self, values: Floats, log_shape: Floats, out: Floats) -> None:
        shape = np.exp(log_shape)
        log_gamma = np.minimum(shape * (self._log_b(shape) - np.sinh(values)), 700)
        out += self.strength * log_gamma - np.exp(log_gamma) + log_shape + np.log(np.cosh(values))

    def log_mass(self, low: float, high: float) -> float:
        return math.lgamma(self.strength)

    def draw(self, rng: np.random.Generator, shape: Floats) -> Floats:
        return np.asarray(
            np.arcsinh(self._log_b(shape) - np.log(rng.gamma(self.strength, 1, len(shape))) / shape)
        )


@dataclass(frozen=True, eq=False)
class JointPrior:
    family: Family
    pieces: tuple[Piece, ...]
    box: Box
    """Outside it the density is zero, whatever `log_density` gives."""

    @cached_property
    def _shape_axes(self) -> list[int | None]:
        """By axis, the earlier one that has its component's shape."""
        axes = self.family.coordinates
        return [
            next((k for k in range(axis) if axes[k][1:3] == ("shape", own.component)), None)
            for axis, own in enumerate(axes)
        ]

    def _log_shape(self, points: Floats, axis: int) -> Floats:
        own = self._shape_axes[axis]
        return np.full(points.shape[1], math.log(self.family.shapes[0])) if own is None else points[own]

    def log_density(self, points: Floats, first: int = 0) -> Floats:
        points, out = np.ascontiguousarray(points), np.zeros(points.shape[1])
        for axis in range(first, len(points)):
            self.pieces[axis].add_log_density(points[axis], self._log_shape(points, axis), out)
        return out

    def log_marginal(self, points: Floats, first: int) -> Floats:
        """Return the normalised log-density of the coordinates from `first` on."""
        masses = [piece.log_mass(low, high) for piece, low, high in zip(self.pieces, *self.box, strict=True)]
        return self.log_density(points, first) - sum(masses[first:])

    def log_mass(self, *, ordered: bool) -> float:
        """Return ln of the integral of `log_density` over the box, or over its `ordered` part."""
        total = sum(
            piece.log_mass(low, high) for piece, low, high in zip(self.pieces, *self.box, strict=True)
        )
        if not ordered or self.family.components == 1:
            return total
        return total + math.log(0.5 if self.pieces[:2] == self.pieces[2:4] else 1 - self.misordered_share())

    def misordered_share(self) -> float:
        return float(self.family.misordered(self.draw(np.random.default_rng(0), 4000)).mean())

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return draws, the few that fall outside the box moved to its edge."""
        points = np.empty((len(self.pieces), size))
        for axis, piece in enumerate(self.pieces):
            points[axis] = np.clip(
                piece.draw(rng, exp(self._log_shape(points, axis))), self.box[0][axis], self.box[1][axis]
            )
        return points


def flat_prior(family: Family, sample: Sample) -> JointPrior:
    """Return the prior behind the intervals of the estimators that have none of their own.

    In a simple family it is flat in ln shape and ln scale. In others that would be improper, since a
    component can vanish, and the weak prior stands in.
    """
    if not family.simple:
        return joint_prior(family, sample, WEAK)
    return JointPrior(family, tuple(_Flat(axis.role == "scale") for axis in family.coordinates), family.box)


def _for_each(items: Sequence[Item], family: Family, name: str) -> Sequence[Item]:
    if len(items) > family.components:
        raise InputError(
            f"the prior's {name} is given for {len(items)} components, but family {family.name} has "
            f"{family.components}. Name the family that the prior is meant for."
        )
    return list(items) * family.components if len(items) == 1 else items


def _settings(family: Family, sample: Sample, prior: Prior) -> tuple[Sequence[Range], Sequence[float], Range]:
    """Return each component's shape range and ln scale (none where the prior is weak), and the weight's."""
    ranges = _for_each(prior.shape_range, family, "shape_range")
    log_scales = [math.log(scale / sample.oldest_age) for scale in _for_each(prior.scale, family, "scale")]
    weights = prior.weight_range
    family.check_prior(prior)
    if prior.base == "published":
        ranges = ranges or [(0.5, 10.0 if family.mixed else 4.5)] * family.components
        if not log_scales or (family.mixed and not weights):
            _, log_scale, log_weight = family.unpack(graphical_point(family, sample)[:, np.newaxis])
            log_scales = log_scales or log_scale[:, 0].tolist()
            weights = weights or ((0.0, 0.5) if log_weight[0, 0] < math.log(0.5) else (0.5, 1.0))
    return ranges, log_scales, weights or (0.0, 1.0)


def joint_prior(family: Family, sample: Sample, prior: Prior) -> JointPrior:
    ranges, log_scales, weights = _settings(family, sample, prior)
    low, high = (ends.copy() for ends in family.box)
    pieces: list[Piece] = []
    least_shape = family.shapes[0]
    for axis, (_, role, component, _) in enumerate(family.coordinates):
        if role == "scale":
            if log_scales and least_shape * prior.scale_strength <= 1:
                raise InputError(
                    f"the prior's scale has no mean at shape {least_shape:g} unless scale_strength is above "
                    f"{1 / least_shape:g}. Raise scale_strength, or the lower end of shape_range."
                )
            pieces.append(
                _InverseGammaScale(log_scales[component], prior.scale_strength)
                if log_scales
                else _WeakScale()
            )
        elif role == "shape" and not ranges:
            pieces.append(_WeakShape())
            if log_scales:  # at lower shapes the scale's prior would have no mean
                least_shape = min(max(least_shape, 1.25 / prior.scale_strength), 1.0)
                low[axis] = math.log(least_shape)
        else:
            if role == "shape":
                piece = _StretchedBeta(ranges[component], prior.shape_strength, weight=False)
                least_shape = piece.ends[0]
            else:
                piece = _StretchedBeta(weights, prior.weight_strength, weight=True)
            pieces.append(piece)
            low[axis], high[axis] = np.clip(piece.coordinate(np.array(piece.ends)), -25, 25)
    joint = JointPrior(family, tuple(pieces), (low, high))
    if family.components > 1 and not sample.modes and max(len(prior.shape_range), len(prior.scale)) > 1:
        _check_order(joint)
    return joint


def _check_order(joint: JointPrior) -> None:
    if joint.misordered_share() > 0.8:
        raise InputError(
            "the prior lists the components in the wrong order. List a mixture's by rising scale, and "
            "competing risks by rising shape."
        )
