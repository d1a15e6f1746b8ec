"""Mixtures of Student laws: the heavy-tailed proposals of importance sampling."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.densities import STUDENT_POWER, add_student

# A Student law's covariance is well above its scale matrix, so this still leaves it the wider.
_TIGHTEN = 0.85


@dataclass(frozen=True, eq=False)
class Proposal:
    """Arrays run by component first. The degrees of freedom are 10 less the dimension."""

    weights: Floats
    centres: Floats
    spreads: Floats
    """The scale matrices."""

    @classmethod
    def around(cls, points: Floats, weight: float) -> Self:
        """Return one component with the mean and covariance of some points."""
        spread = np.atleast_2d(np.cov(points)) + 1e-6 * np.eye(len(points))
        return cls(np.array([weight]), points.mean(axis=1)[np.newaxis], spread[np.newaxis])

    @classmethod
    def covering(cls, points: Floats, components: int, rng: np.random.Generator) -> Self:
        """Return a mixture fitted to equally weighted points, from seeds spread as in k-means++."""
        whole = cls.around(points, 1.0)
        scaled = points / np.sqrt(np.diagonal(whole.spreads[0]))[:, np.newaxis]
        seeds, distance = [], np.full(points.shape[1], 1e9)
        for _ in range(components):
            seeds.append(rng.choice(len(distance), p=distance / distance.sum()))
            distance = np.minimum(
                distance, ((scaled - scaled[:, seeds[-1], np.newaxis]) ** 2).sum(axis=0) + 1e-9
            )
        mixture = cls(
            np.ones(components), points[:, seeds].T, np.repeat(whole.spreads / 4, components, axis=0)
        )
        for _ in range(8):
            mixture = mixture.moved_to(points, np.ones(points.shape[1]))
        return mixture

    @property
    def _freedom(self) -> int:
        return 2 * STUDENT_POWER - len(self.centres.T)

    @property
    def log_constant(self) -> float:
        """ln of the factor that `densities` leaves out."""
        dimension = len(self.centres.T)
        return math.lgamma(STUDENT_POWER) - math.lgamma(self._freedom / 2) - dimension / 2 * math.log(math.pi)

    def __add__(self, other: Self) -> Self:
        pairs = ((self.weights, other.weights), (self.centres, other.centres), (self.spreads, other.spreads))
        return type(self)(*map(np.concatenate, pairs))

    def scaled(self, total: float) -> Self:
        return type(self)(self.weights * (total / self.weights.sum()), self.centres, self.spreads)

    def rounded(self, size: int) -> Self:
        """Return the mixture with whole weights that add up to about `size`: how many points each gives."""
        counts = np.rint(self.scaled(size).weights)
        return type(self)(counts[counts > 0], self.centres[counts > 0], self.spreads[counts > 0])

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return as many points from each component as its weight."""
        ends, roots = np.cumsum(self.weights.astype(int)).tolist(), np.linalg.cholesky(self.spreads)
        points = rng.standard_normal((self.centres.shape[1], ends[-1]))
        points *= np.sqrt(self._freedom / rng.chisquare(self._freedom, ends[-1]))
        for centre, root, (first, last) in zip(self.centres, roots, pairwise([0, *ends]), strict=True):
            points[:, first:last] = root @ points[:, first:last] + centre[:, np.newaxis]
        return points

    def densities(self, points: Floats, *, summed: bool = True) -> Floats:
        """Return weight × density at the points, up to a constant: one row, or one for each component."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.spreads * self._freedom))
        maps = np.concatenate([whiten, -whiten @ self.centres[:, :, np.newaxis]], axis=2)
        heights = self.weights * np.diagonal(whiten, axis1=1, axis2=2).prod(axis=1)
        out = np.zeros((1 if summed else len(heights), points.shape[1]))
        add_student(np.ascontiguousarray(points), maps, heights, np.empty((2, 512)), out)
        return out

    def moved_to(self, points: Floats, counts: Floats) -> Self:
        """Return the mixture after one step of EM towards weighted points, less its idle components.

        Each component keeps a few points' worth of its old spread, which stops it from collapsing.
        """
        members = self.densities(points, summed=False) + 1e-300
        members *= counts / members.sum(axis=0)
        totals = members.sum(axis=1)
        kept = totals > 0.002 * totals.sum()
        members, totals = members[kept] / totals[kept, np.newaxis], totals[kept]
        middle, size = points @ counts / counts.sum(), len(points)
        offsets = points - middle[:, np.newaxis]
        shifts = members @ offsets.T
        squares = (members @ (offsets[:, np.newaxis] * offsets).reshape(size**2, -1).T).reshape(
            -1, size, size
        )
        centres, spreads = middle + shifts, squares - shifts[:, :, np.newaxis] * shifts[:, np.newaxis]
        old = (len(points) / (len(points) + 1 / (members**2).sum(axis=1)))[:, np.newaxis, np.newaxis]
        spreads = (1 - old) * _TIGHTEN * spreads + old * self.spreads[kept]
        # Keeps the matrix positive definite despite rounding, and when a few points lie in a plane.
        spreads += (1e-6 * spreads + 1e-13 * squares + 1e-24) * np.eye(len(points))
        return type(self)(totals / totals.sum(), centres, spreads)

    def with_components_at(self, points: Floats, weight: float) -> Self:
        """Return the mixture with a new component on each point, shaped like the one that is nearest."""
        nearest = self.densities(points, summed=False).argmax(axis=0)
        return self + type(self)(np.full(len(nearest), weight), points.T, self.spreads[nearest] / 2)
