"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012).

Each round draws from a mixture that was fitted to the weighted points so far, with new components
where the weights are largest. Every point is kept, and weighted against all the rounds together.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from spareflow.estimation.bayes.proposal import Proposal
from spareflow.numerics import elementary
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Objective

TARGET_ESS = 3000
_MOST_ROUNDS = 30
_MOST_COMPONENTS = 24


class Weighted(NamedTuple):
    points: Floats
    weights: Floats
    """They add up to 1."""
    log_mass: float = np.nan
    """ln of the integral of the density that they were drawn from."""

    @property
    def ess(self) -> float:
        return float(1 / (self.weights**2).sum())


def normalised(log_weights: Floats) -> Floats:
    weights = elementary.exp(log_weights - log_weights.max(initial=-np.inf))
    return np.asarray(weights / weights.sum())


def resample(weights: Floats, size: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return sorted indices by systematic resampling, which adds the least noise."""
    cumulative = np.cumsum(weights)
    taken = np.minimum(np.floor(cumulative * (size / cumulative[-1]) - rng.random()) + 1, size)
    return np.repeat(np.arange(len(weights)), np.diff(taken.astype(np.intp), prepend=0))


def _flattened(log_weights: Floats, least_ess: float) -> Floats:
    """Return the weights, raised to a power below 1 if too few of them count."""
    for power in 0.6 ** np.arange(40):
        weights = normalised(power * log_weights)
        if 1 / (weights**2).sum() >= least_ess:
            break
    return weights


class Source(Protocol):
    """A proposal that does not adapt."""

    def draw(self, rng: np.random.Generator, size: int) -> Floats: ...

    def density(self, points: Floats) -> Floats: ...


class Effort(NamedTuple):
    wanted: Callable[[Weighted], float]
    """The effective size to reach, given the points so far."""
    size: int
    """The points in a round."""
    least_rounds: int
    """Or as many as there are dimensions."""
    source_size: int = 0
    """The further points in a round that come from a `Source`."""


FULL = Effort(lambda found: TARGET_ESS, 2500, 4)


def sample_density(
    log_density: Objective,
    start: Proposal,
    guard: Proposal,
    rng: np.random.Generator,
    effort: Effort = FULL,
    source: Source | None = None,
) -> Weighted:
    """Return weighted points from a density known up to a constant; none if it is zero wherever tried.

    `guard` is a wide mixture that has a small part in every round, to find what `start` has missed.
    """
    dimension, (wanted, size, least_rounds, source_size) = start.centres.shape[1], effort
    points, heights, cover, steady = np.empty((dimension, 0)), np.empty(0), np.empty(0), np.empty(0)
    mixture, used, found = start.scaled(1), None, Weighted(points, heights)
    for number in range(_MOST_ROUNDS):
        proposal = (mixture + guard.scaled(0.05 if number else 0.2)).rounded(size)
        used = proposal if used is None else used + proposal
        fresh = np.hstack([proposal.draw(rng), *([source.draw(rng, source_size)] if source else [])])
        height = log_density(fresh)
        fresh, height = fresh[:, height > -np.inf], height[height > -np.inf]
        cover = np.concatenate([cover + proposal.densities(points)[0], used.densities(fresh)[0]])
        steady = np.append(steady, source.density(fresh) if source else np.zeros(len(height)))
        points, heights = np.hstack([points, fresh]), np.concatenate([heights, height])
        if not len(heights):
            continue
        log_weights = heights - elementary.log(
            cover + steady * ((number + 1) * source_size / np.exp(start.log_constant))
        )
        weights = normalised(log_weights)
        log_mass = log_weights.max() - np.log(weights.max()) - start.log_constant
        found = Weighted(points, weights, float(log_mass))
        if number + 1 >= min(dimension, least_rounds) and found.ess >= wanted(found):
            break

        weights = _flattened(log_weights, 30 * dimension)
        picked, counts = np.unique(resample(weights, size * 3 // 5, rng), return_counts=True)
        if dimension > 1 and len(mixture.weights) < _MOST_COMPONENTS:
            heaviest = np.argpartition(weights, -min(2, len(weights)))[-2:]
            mixture = mixture.with_components_at(points[:, np.sort(heaviest)], 0.05)
        for _ in range(2):
            mixture = mixture.moved_to(points[:, picked], counts.astype(np.float64))
    return found
