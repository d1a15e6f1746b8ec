"""The average over families that `auto` stands for.

A family's weight is proportional to prior × ∫ L(θ) π(θ) dθ, with π normalised. Importance sampling gives
that integral beside the family's draws, and goes on for as long as the weight found so far deserves.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from spareflow.errors import InputError
from spareflow.estimation.bayes import posterior as bayes
from spareflow.estimation.bayes.importance import Weighted, normalised
from spareflow.estimation.bayes.posterior import Draws, Posterior
from spareflow.estimation.bayes.priors import JointPrior, joint_prior
from spareflow.estimation.bayes.survey import Levels, survey
from spareflow.estimation.estimators import generator, refined_draws
from spareflow.estimation.families import Family
from spareflow.estimation.maximum import Maxima
from spareflow.estimation.options import Prior
from spareflow.estimation.sample import Sample
from spareflow.laws import Law, stacks
from spareflow.numerics.arrays import Floats

PRIORS = {"weibull": 0.25, "competing": 0.55, "mixture": 0.05, "lognormal": 0.13, "limited": 0.02}
"""Each family's probability before the data. docs/methods/fitting.md has the reasons."""

_ESS = 1000
"""A family's sample is made worth this many independent draws, times its weight. So is the average then."""
_FEWEST = 100
_NEGLIGIBLE = 1e-3
_HARDLY_BETTER = 3.0
"""A gain in log-likelihood over one Weibull."""


@dataclass(frozen=True, eq=False)
class Member:
    """One family of a fit. What is costly about it is worked out on first use."""

    family: str
    log_weight: float
    """ln(prior × marginal likelihood), with densities per unit of ln age; 0 for the only family of a fit."""
    _law: Callable[[], Law]
    _stack: Callable[[], Law]
    ess: float = math.inf
    """What the draws at hand are worth."""
    _better_stack: Callable[[], Law] | None = None
    _made: dict[str, Law] = field(default_factory=dict)

    @classmethod
    def alone(cls, law: Law, stack: Law) -> "Member":
        return cls(law.family, 0.0, partial(_same, law), partial(_same, stack))

    def estimated_as(self, law: Law) -> "Member":
        return replace(self, _law=partial(_same, law))

    @property
    def law(self) -> Law:
        """The family's own estimate."""
        return self._once("law", self._law)

    def stack(self, weight: float = 1.0) -> Law:
        """Return the family's own draws, good enough for it to have this weight in an average.

        Up to a few times the weight that the fit gave it they are at hand. Beyond, it is sampled in full.
        """
        if self._better_stack is None or weight * _ESS <= 3 * self.ess:
            return self._once("stack", self._stack)
        return self._once("better", self._better_stack)

    def _once(self, key: str, make: Callable[[], Law]) -> Law:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]


def _same(law: Law) -> Law:
    return law


def weights_of(members: Sequence[Member]) -> Floats:
    """Return the members' posterior probabilities."""
    return normalised(np.array([member.log_weight for member in members]))


def doubts_about(members: Sequence[Member]) -> tuple[str, ...]:
    """Return a doubt about each family but the chosen one whose sampler fell far short of its aim."""
    return tuple(
        f"the draws of family {member.family} are worth only {member.ess:.0f} independent ones, so its "
        f"weight of {weight:.0%} is rough and intervals may be too narrow. Compare with a fit of that family."
        for member, weight in zip(members[1:], weights_of(members)[1:], strict=True)
        if 3 * member.ess < weight * _ESS
    )


def blend(members: Sequence[Member], weights: ArrayLike) -> Law:
    """Return the members' draws in proportion to the weights, as a stack whose first rows are so too."""
    member_of = stacks.turns(weights, bayes.DRAWS)
    shares = np.bincount(member_of, minlength=len(members)) / bayes.DRAWS
    own = [member.stack(share) if share else None for member, share in zip(members, shares, strict=True)]
    used = [stack for stack in own if stack is not None]
    return used[0] if len(used) == 1 else stacks.blend(own, member_of)


def weigh(
    found: Mapping[str, Maxima], chosen: str, known: Draws | None, sample: Sample, prior: Prior, seed: int
) -> tuple[list[Member], dict[str, str]]:
    """Return the members, the chosen family first, and why any other family could not be weighed.

    `known` are the chosen family's draws under this prior and from this sample, if they have been made.
    """
    first, refusals = found[chosen], {}
    posterior = Posterior.of(joint_prior(first.family, sample, prior), sample)
    draws = known or refined_draws(posterior, first, seed)
    members, levels = [_member(posterior, draws)], Levels.of(sample, first.family.laws(draws.points[:, :500]))
    plain = found["weibull"].highest.loglik if "weibull" in found and not sample.modes else -math.inf
    others = (maxima for name, maxima in found.items() if name != chosen)
    # The likeliest go first, so that the weight of each is known well enough to set its effort.
    for maxima in sorted(others, key=lambda each: -_log_factor(each.family, sample) - each.highest.loglik):
        family, rest = maxima.family, np.logaddexp.reduce([member.log_weight for member in members])
        try:
            joint = joint_prior(family, sample, prior)
            offset = _log_factor(family, sample) - joint.log_mass(ordered=not sample.modes) - rest
            posterior, rng = Posterior.coarse(joint, sample, maxima), generator(seed, f"{family.name} survey")
            flat = maxima.highest.loglik < plain + _HARDLY_BETTER
            points = survey(posterior, maxima, levels, partial(_wanted, offset), rng, flat=flat)
        except InputError as error:
            refusals[family.name] = str(error)
            continue
        draws = Draws(bayes.equally_weighted(points, rng), points.ess, log_mass=points.log_mass)
        members.append(_member(posterior, draws, partial(_full_stack, joint, sample, maxima, seed)))
    return members, refusals


def _wanted(offset: float, found: Weighted) -> float:
    """Return the effective size that a family deserves. `offset` turns its mass into its odds."""
    weight = math.exp(-np.logaddexp(0.0, -found.log_mass - offset))
    return max(_ESS * weight, _FEWEST) if weight > _NEGLIGIBLE else 0.0


def _log_factor(family: Family, sample: Sample) -> float:
    """Return ln of the family's prior, times the chance of the recorded causes if its likelihood omits them.

    A family without components gives each of two causes a fixed share, which is uniform beforehand.
    """
    factor = math.log(PRIORS[family.name])
    if sample.modes and family.components == 1:
        first, second = (sample.count[sample.cause == cause].sum() for cause in (0, 1))
        factor += math.lgamma(first + 1) + math.lgamma(second + 1) - math.lgamma(first + second + 2)
    return factor


def _member(posterior: Posterior, draws: Draws, better: Callable[[], Law] | None = None) -> Member:
    family, sample = posterior.family, posterior.sample
    return Member(
        family.name,
        _log_factor(family, sample) + posterior.log_evidence(draws),
        partial(_central_law, posterior, draws.points),
        partial(family.laws, draws.points, sample.oldest_age),
        draws.ess,
        better,
    )


def _central_law(posterior: Posterior, points: Floats) -> Law:
    return posterior.family.laws(bayes.central_point(posterior, points), posterior.sample.oldest_age)


def _full_stack(prior: JointPrior, sample: Sample, maxima: Maxima, seed: int) -> Law:
    return prior.family.laws(
        refined_draws(Posterior.of(prior, sample), maxima, seed).points, sample.oldest_age
    )
