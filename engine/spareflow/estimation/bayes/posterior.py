"""Posterior draws: one pass of Bayesian Restoration Maximization, and its refinement."""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.bayes.importance import Weighted, normalised, resample, sample_density
from spareflow.estimation.bayes.priors import JointPrior
from spareflow.estimation.bayes.proposal import Proposal
from spareflow.estimation.bayes.restoration import log_kernel_density, restore_and_maximise
from spareflow.estimation.bayes.tempering import explore
from spareflow.estimation.binning import precise_rows
from spareflow.estimation.families import Family
from spareflow.estimation.families.family import USUAL_SHAPES
from spareflow.estimation.maximum import Maxima
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb

DRAWS = 4000
REPLICATES = 1000
LEAST_ESS = 1000
_POPULATION = 1200
_STARTING_REPLICATES = 200
# With more units than this the posterior is too narrow for a pass to say where it is.
_MOST_UNITS_TO_START = 2000
IMPOSSIBLE = "the prior allows no law that could give these data. Widen it, and check its unit."


@dataclass(frozen=True, eq=False)
class Draws:
    points: Floats
    """Equally weighted, in random order."""
    ess: float
    warnings: tuple[str, ...] = ()
    log_mass: float = np.nan
    """ln of the integral of `Posterior.log_density`, where the sampler gives it."""


@dataclass(frozen=True, eq=False)
class Posterior:
    prior: JointPrior
    sample: Sample
    rows: Floats

    @classmethod
    def of(cls, prior: JointPrior, sample: Sample) -> "Posterior":
        axes = [
            axis for axis, coordinate in enumerate(prior.family.coordinates) if coordinate.role == "shape"
        ]
        steepest = np.exp(prior.box[1][axes]).max() if axes else prior.family.shapes[1]
        return cls(prior, sample, prior.family.posterior_rows(sample, max(steepest, 5.0)))

    @classmethod
    def coarse(cls, prior: JointPrior, sample: Sample, maxima: Maxima) -> "Posterior":
        """Return the posterior on wider bins, which are as good unless a law steeper than usual fits."""
        family = prior.family
        steepest = max(2 * np.exp(maxima.highest.point[0]), 2.5) if family.simple else family.shapes[1] / 2
        return cls(prior, sample, family.posterior_rows(sample, float(steepest)))

    def stand_ins(self) -> list["Posterior"]:
        """Return the posterior on much wider bins, the widest first, where that spares many rows."""
        wider = (self.family.posterior_rows(self.sample, steepest) for steepest in (2.5, 5.0, 10.0))
        return [replace(self, rows=rows) for rows in wider if len(rows) < 0.8 * len(self.rows)]

    def log_evidence(self, draws: Draws) -> float:
        """Return ln ∫ L π from this posterior's draws, less the bins' error in ln L at a few of them."""
        few, exact = draws.points[:, :32], precise_rows(self.sample, USUAL_SHAPES[1])
        errors = self.family.log_likelihood(exact, few) - self.family.log_likelihood(self.rows, few)
        return draws.log_mass + float(np.median(errors)) - self.prior.log_mass(ordered=not self.sample.modes)

    @property
    def family(self) -> Family:
        return self.prior.family

    def smooth_log_density(self, points: Floats) -> Floats:
        """Return the log-density up to a constant, ignoring the prior's box and the components' order."""
        return self.family.log_likelihood(self.rows, points) + self.prior.log_density(points)

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(self.log_terms(points).sum(axis=0))

    def log_terms(self, points: Floats) -> Floats:
        """Return the log-likelihood and the log-prior, as two rows. Both are −inf where no law is allowed."""
        low, high = self.prior.box
        inside = ((low[:, None] <= points) & (points <= high[:, None])).all(axis=0)
        if not self.sample.modes:
            inside &= ~self.family.misordered(points)
        out, allowed = np.full((2, points.shape[1]), -np.inf), points.compress(inside, axis=1)
        out[0][inside] = self.family.log_likelihood(self.rows, allowed)
        out[1][inside] = self.prior.log_density(allowed)
        return out

    def ordered(self, points: Floats) -> Floats:
        return points if self.sample.modes else self.family.ordered(points)


def one_pass(posterior: Posterior, rng: np.random.Generator) -> Weighted:
    """Return BRM as published: replicates weighted by likelihood × prior / their own kernel density."""
    family = posterior.family
    if not family.restorable:
        raise InputError(
            f"an unrefined pass needs Weibull components, not family {family.name}. Leave refine on."
        )
    points = restore_and_maximise(family, posterior.sample, posterior.prior.draw(rng, REPLICATES), rng)
    heights = posterior.log_density(points)
    if not (heights > -np.inf).any():
        raise InputError("every replicate fell outside the prior's ranges. Widen them, or leave refine on.")
    return Weighted(points, normalised(heights - log_kernel_density(points)))


def refined(posterior: Posterior, maxima: Floats, rng: np.random.Generator) -> Weighted:
    """Return a faithful weighted sample, started from the prior and from the maxima of the likelihood."""
    family, prior = posterior.family, posterior.prior
    cloud = posterior.ordered(prior.draw(rng, _POPULATION - _STARTING_REPLICATES * family.simple))
    guard = Proposal.around(cloud, 1.0)
    if not family.simple:
        cloud = explore([each.log_terms for each in (*posterior.stand_ins(), posterior)], cloud, rng)
        if not cloud.size:
            raise InputError(IMPOSSIBLE)
        start = Proposal.covering(cloud, 16, rng).scaled(4)
    else:  # one peak, which the best replicates surround
        if family.restorable and posterior.sample.units <= _MOST_UNITS_TO_START:
            draws = prior.draw(rng, _STARTING_REPLICATES)
            cloud = np.hstack([cloud, restore_and_maximise(family, posterior.sample, draws, rng)])
        cloud = cloud[:, np.argsort(-posterior.log_density(cloud), kind="stable")[:60]]
        start = Proposal.around(cloud, 0.2)
    start += peaks(posterior, np.hstack([posterior.ordered(maxima), cloud[:, :2]]))
    found = sample_density(posterior.log_density, start, guard, rng)
    if not len(found.weights):
        raise InputError(IMPOSSIBLE)
    return found


def peaks(posterior: Posterior, starts: Floats, steps: int = 40) -> Proposal:
    """Return a component on each peak of the posterior that the starts lead to, however narrow."""
    low, high = posterior.prior.box
    found = climb(posterior.smooth_log_density, starts, (low + 1e-3, high - 1e-3), 1e-3, steps)
    tops = found.distinct(6, gap=0.01)
    bends, axes = np.linalg.eigh(found.curvatures[tops])
    spreads = (axes / np.maximum(np.abs(bends), 1.0)[:, None, :]) @ axes.transpose(0, 2, 1)
    centres = posterior.ordered(found.points[:, tops])
    # A swap permutes the coordinates and may change a sign, so it is linear.
    swap, turned = (
        posterior.family.swapped(np.eye(len(starts))),
        (centres != found.points[:, tops]).any(axis=0),
    )
    spreads[turned] = swap @ spreads[turned] @ swap.T
    masses = found.values[tops] + np.linalg.slogdet(spreads)[1] / 2
    return Proposal(normalised(masses / 2), centres.T, spreads)


def equally_weighted(found: Weighted, rng: np.random.Generator) -> Floats:
    return found.points.take(rng.permutation(resample(found.weights, DRAWS, rng)), axis=1)


def central_point(posterior: Posterior, draws: Floats) -> Floats:
    """Return one law to stand for the draws.

    In a simple family it has the median of each parameter. In others, the draws can have several modes,
    between which lie laws that fit nothing. It is then the most probable of the laws whose reliability
    keeps close to the posterior mean, from the first failures to four times the oldest age.
    """
    family, sample = posterior.family, posterior.sample
    if family.simple:
        middle = slice((draws.shape[1] - 1) // 2, draws.shape[1] // 2 + 1)
        return np.asarray(np.sort(draws, axis=1)[:, middle].mean(axis=1))  # far quicker than np.median
    ends = np.sort(sample.upper[sample.failed])
    seen = ends[np.linspace(0, len(ends) - 1, 8).astype(int)] if len(ends) else ends
    ages = np.r_[seen, np.linspace(0, np.log(4), 8)]
    curves = family.reliability(ages, draws)
    mean = curves.mean(axis=1, keepdims=True)
    allowed = (0.35 * curves.std(axis=1) + np.where(ages > 0, 0.005, 1e-9))[:, np.newaxis]

    def merit(points: Floats) -> Floats:
        distance = (((family.reliability(ages, points) - mean) / allowed) ** 2).sum(axis=0)
        return np.asarray(posterior.smooth_log_density(points) - distance / 2)

    trials = draws[:, :1000]
    starts = trials[:, np.argsort(-merit(trials), kind="stable")[:4]]
    low, high = posterior.prior.box
    return posterior.ordered(climb(merit, starts, (low + 1e-3, high - 1e-3), 1e-4, 25).points[:, 0])
