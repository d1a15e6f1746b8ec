"""Laplace's approximation: a likelihood, taken as quadratic, under each of many Gaussian priors."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from spareflow.numerics.arrays import Floats, Ints

_STEPS, _TOLERANCE, _LONGEST = 60, 1e-3, 1.5


class Quadratic(Protocol):
    @property
    def point(self) -> Floats: ...
    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...
    @property
    def curvature(self) -> Floats: ...


Local = TypeVar("Local", bound=Quadratic)


class Posteriors(NamedTuple):
    """One entry for each prior."""

    log_evidence: Floats
    mean: Floats
    covariance: Floats


def root(covariance: Floats) -> Floats:
    """Return L such that L Lᵀ is the covariance, which may be singular."""
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(sizes.clip(0))[..., np.newaxis, :])


def mode(expand: Callable[[Floats], Local], mean: Floats, covariance: Floats, start: Floats) -> Local:
    """Return the likelihood's expansion at the posterior's mode, by Newton's method."""
    basis = root(covariance + 1e-12 * np.eye(len(mean)))
    basis = basis[:, (basis**2).sum(axis=0) > 1e-9]
    place = (start - mean) @ basis / (basis**2).sum(axis=0)
    here = expand(mean + basis @ place)
    for _ in range(_STEPS):
        bends, axes = np.linalg.eigh(np.eye(len(place)) + basis.T @ here.curvature @ basis)
        pull = (here.gradient @ basis - place) @ axes
        move = pull / np.maximum(abs(bends), 0.5)
        if pull @ move < 2 * _TOLERANCE:
            return here
        move = axes @ move
        move /= max(1.0, abs(basis @ move).max() / _LONGEST)
        for _ in range(12):
            there = expand(mean + basis @ (place + move))
            if there.value - here.value > move @ (place + move / 2):
                break
            move /= 3
        else:
            break
        here, place = there, place + move
    raise ArithmeticError(f"Newton's method did not settle in {_STEPS} steps.")


def posteriors(local: Quadratic, means: Floats, covariances: Floats) -> Posteriors:
    """Return the marginal likelihood and the posterior under each prior. Convex directions count as flat."""
    half = root(local.curvature)
    curvature, offsets = half @ half.T, means - local.point
    slopes = local.gradient - offsets @ curvature
    values = local.value + ((local.gradient + slopes) * offsets).sum(axis=1) / 2
    shrinkage = np.eye(len(half)) + covariances @ curvature
    covariance = np.linalg.solve(shrinkage, covariances)
    moves = np.einsum("pij,pj->pi", covariance, slopes)
    log_evidence = values + ((slopes * moves).sum(axis=1) - np.linalg.slogdet(shrinkage)[1]) / 2
    return Posteriors(log_evidence, means + moves, np.asarray(covariance))


def choose(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Return `count` indices in proportion to the weights, in a random order."""
    cumulated = np.exp(log_weights - log_weights.max()).cumsum()
    return np.asarray(np.searchsorted(cumulated, (rng.permutation(count) + 0.5) / count * cumulated[-1]))


def scatter(found: Posteriors, chosen: Ints, rng: np.random.Generator) -> Floats:
    """Return a draw from each chosen posterior, less its mean."""
    (distinct, which), size = np.unique(chosen, return_inverse=True), found.mean.shape[1]
    roots = np.linalg.cholesky(found.covariance[distinct] + 1e-10 * np.eye(size))
    return np.asarray((roots[which] @ rng.standard_normal((len(chosen), size, 1)))[..., 0])
