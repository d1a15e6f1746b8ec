"""A small weighted sample of a posterior, for a family that is only one part of an average.

Where the data show nothing of a family's further parameters, its posterior is a thin, curved sheet: those
parameters roam over their prior, and the first Weibull makes up whatever the data ask for. Student laws
cover such a sheet badly, so most points are drawn on it directly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.bayes.importance import Effort, Weighted, sample_density
from spareflow.estimation.bayes.posterior import IMPOSSIBLE, Posterior, peaks
from spareflow.estimation.bayes.proposal import Proposal
from spareflow.estimation.maximum import Maxima
from spareflow.estimation.sample import Sample
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow.numerics.elementary import arcsinh, exp, log, sinh


class Levels(NamedTuple):
    """What the data say of the cumulative hazard at an early and a late age, nearly whatever the family."""

    ages: Floats
    """A column of ln(age / oldest age)."""
    hazards: Proposal
    """The law of ln H there."""

    @classmethod
    def of(cls, sample: Sample, stack: Law) -> "Levels":
        """Read them off one family's draws, for ages in units of the oldest."""
        ends, through = sample.upper[sample.failed], np.cumsum(sample.count[sample.failed])
        early, late = np.sort(ends)[through.searchsorted(np.array([0.2, 0.85]) * through[-1])]
        ages = np.array([min(early, late - 0.05), late])
        logs = np.log(np.clip(stack.cumulative_hazard(np.exp(ages)), 1e-300, 1e300))
        return cls(ages[:, np.newaxis], Proposal.around(logs.T, 1.0))


@dataclass(frozen=True, eq=False)
class Sheet:
    """A proposal that draws the levels, and all but the first Weibull from the prior, and solves for that."""

    posterior: Posterior
    levels: Levels

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return the points that exist, out of `size` attempts."""
        ages, points = self.levels.ages, self.posterior.prior.draw(rng, size)
        total = exp(self.levels.hazards.rounded(size).draw(rng))
        with np.errstate(all="ignore"):
            weight, other = self.posterior.family.beside_first(points, ages)
            if weight is None:
                own = log(total - other)
            else:
                own = log(-np.log1p((np.expm1(-total) - (1 - weight) * np.expm1(-other)) / weight))
            shape = (own[1] - own[0]) / (ages[1] - ages[0])
            points[0], points[1] = log(shape), arcsinh(ages[1] - own[1] / shape)
        return self.posterior.ordered(points.compress(np.isfinite(points).all(axis=0), axis=1))

    def density(self, points: Floats) -> Floats:
        """Return the density of one attempt."""
        family, density = self.posterior.family, self._unordered(points)
        if family.components > 1 and not self.posterior.sample.modes:
            density += self._unordered(family.swapped(points))
        return density

    def _unordered(self, points: Floats) -> Floats:
        (ages, hazards), shape = self.levels, exp(points[0])
        with np.errstate(all="ignore"):
            log_scale = sinh(points[1])
            own = exp(shape * (ages - log_scale))
            weight, other = self.posterior.family.beside_first(points, ages)
            # `slopes` is d ln(total hazard) / d ln(own hazard).
            if weight is None:
                total = own + other
                slopes = own / total
            else:
                total = -np.log1p(weight * np.expm1(-own) + (1 - weight) * np.expm1(-other))
                slopes = weight * exp(total - own) * own / total
            jacobian = slopes.prod(axis=0) * (ages[1] - ages[0]) * shape**2 * np.sqrt(1 + log_scale**2)
            rest = exp(self.posterior.prior.log_marginal(points, 2) + hazards.log_constant)
            density = hazards.densities(log(total))[0] * rest * jacobian
        return np.where(np.isfinite(density), density, 0.0)


def survey(
    posterior: Posterior,
    maxima: Maxima,
    levels: Levels,
    wanted: Callable[[Weighted], float],
    rng: np.random.Generator,
    *,
    flat: bool,
) -> Weighted:
    """Return weighted points whose effective size is what `wanted` asks of them.

    A family is `flat` if it fits hardly better than one Weibull, and so has no high peak off the sheet.
    """
    cloud, sheet = posterior.ordered(posterior.prior.draw(rng, 300)), None
    guard, tops = Proposal.around(cloud, 1.0), posterior.ordered(maxima.points[:, :4])
    if posterior.family.simple:
        start, effort = peaks(posterior, tops[:, :1], 3), Effort(wanted, 400, 1)
    elif flat:
        start, effort, sheet = guard, Effort(wanted, 200, 1, 1500), Sheet(posterior, levels)
    else:
        sheet, effort = Sheet(posterior, levels), Effort(wanted, 1000, 2, 1000)
        cloud = np.hstack([cloud, sheet.draw(rng, 700)])
        cloud = cloud[:, np.argsort(-posterior.log_density(cloud), kind="stable")[:60]]
        start = Proposal.around(cloud, 0.5) + peaks(posterior, np.hstack([tops, cloud[:, :4]]), 8)
    found = sample_density(posterior.log_density, start, guard, rng, effort, sheet)
    if not len(found.weights):
        raise InputError(IMPOSSIBLE)
    return found
