"""The five estimators: from a family's maxima to one law, and to the draws behind its intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.bayes import posterior as bayes
from spareflow.estimation.bayes.importance import Weighted
from spareflow.estimation.bayes.posterior import Draws, Posterior
from spareflow.estimation.bayes.priors import flat_prior, joint_prior
from spareflow.estimation.bayes.restoration import stochastic_em
from spareflow.estimation.em import expectation_maximisation
from spareflow.estimation.families import Family
from spareflow.estimation.families.single import WeibullFamily
from spareflow.estimation.maximum import Maxima, Maximum, find_maxima, graphical_point
from spareflow.estimation.options import FitOptions
from spareflow.estimation.rounding import rounding_step, unrounded
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import COUNT, LOWER
from spareflow_kernels.streams import named_stream


@dataclass(frozen=True, eq=False)
class Estimate:
    point: Floats
    loglik: float
    """At the point, with densities per unit of ln age."""
    draws: Draws | Callable[[], Draws]
    """Or how to make them, where the point did not need them."""
    warnings: tuple[str, ...] = ()


def generator(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng(int(named_stream(seed, "fit", purpose)))


def _log_likelihood(family: Family, sample: Sample, point: Floats) -> float:
    return float(family.log_likelihood(sample.rows, point[:, np.newaxis])[0])


def check_usable(family: Family, sample: Sample, method: str) -> None:
    """Raise an InputError if the method cannot fit this family, or would have to ignore some data."""
    if method not in family.methods:
        raise InputError(
            f"method {method} is for Weibull components, not family {family.name}. "
            f"Use {' or '.join(family.methods)}."
        )
    if method == "em" and sample.has_intervals:
        raise InputError("method em cannot use failures known only within an interval. Use mle, sem or brm.")
    if method in ("em", "sem") and sample.truncated and family.mixed:
        raise InputError(f"method {method} cannot use entry ages in a mixture. Use mle or brm.")


def estimate(maxima: Maxima, target: Maximum, sample: Sample, options: FitOptions, seed: int) -> Estimate:
    """Return the method's estimate. `target` is the maximum that a likelihood method should aim for."""
    step = rounding_step(maxima, sample)
    if step is None:
        result = _estimate(maxima, target, sample, sample, options, seed)
        return replace(result, warnings=(target.remark, *result.warnings)) if target.remark else result
    doubt = (
        f"the ages seem rounded to {step:,.6g}, and the likelihood is highest at a degenerate "
        "mixture with a narrow component on one tied age. "
    )
    if options.method != "brm" and target is maxima.highest:
        result = _estimate(maxima, target, sample, sample, options, seed)
    else:
        result = _estimate(maxima, target, sample, unrounded(sample, step), options, seed)
        doubt += f"To keep clear of it, the draws take each failure to be within {step / 2:,.6g} of its age. "
    doubt += "Give each failure's interval as lower and upper, and the fit will allow for it exactly."
    return replace(result, warnings=(doubt, *result.warnings))


def _estimate(
    maxima: Maxima, target: Maximum, sample: Sample, for_draws: Sample, options: FitOptions, seed: int
) -> Estimate:
    family, method = maxima.family, options.method
    if method == "brm":
        return _bayesian(maxima, target, sample, for_draws, options, seed)
    if target.flaw:
        single = target if family.simple else find_maxima(WeibullFamily(), sample).highest
        if single.flaw:
            raise InputError(
                f"no {family.name} law fits best: {single.flaw}. Failures that all share the oldest age, or "
                "one interval, cannot show how the risk changes with age. "
                + (
                    "Use method brm."
                    if family.fixed_shape
                    else "Fix a Weibull's shape (shape: 2, say), or use method brm."
                )
            )
    draws = partial(_likelihood_draws, maxima, for_draws, seed)
    point, warnings = target.point, tuple[str, ...]()
    if method == "graphical":
        point = graphical_point(family, sample)
        if sample.modes and family.components > 1 and (family.mixed or not sample.fully_labelled):
            warnings = (
                "the plot does not use the recorded causes, except to name the components. Method mle does.",
            )
    elif method == "sem":
        point, warnings = stochastic_em(family, sample, target.point, generator(seed, "sem"))
    elif method == "em" and family.restorable and family.components > 1:
        point = expectation_maximisation(
            family, sample, np.inf if target is maxima.highest else target.loglik + 0.05
        )
    else:  # with one component there is no label to hide, and EM's first M step is the maximum
        return Estimate(point, target.loglik, draws)
    loglik = _log_likelihood(family, sample, point)
    if not np.isfinite(loglik):
        raise InputError(f"under the {method} estimate some of the units could not be alive. Use mle or brm.")
    if target.loglik - loglik > (0.01 if method == "em" else _far(point)):
        warnings += (
            f"the {method} estimate's log-likelihood is {target.loglik - loglik:.3g} below the maximum. "
            "Method mle or brm will fit these data better.",
        )
    return Estimate(point, loglik, draws, warnings)


def _far(point: Floats) -> float:
    """Return the fall in log-likelihood at the edge of a 99% region: χ²/2, by Wilson and Hilferty."""
    variance = 2 / (9 * len(point))
    return float(len(point) / 2 * (1 - variance + 2.326 * variance**0.5) ** 3)


def _draws(found: Weighted, rng: np.random.Generator, least_ess: float, remedy: str) -> Draws:
    doubt = (
        f"the parameter draws are worth only {found.ess:.0f} independent ones, so intervals may be "
        f"too narrow. {remedy}"
    )
    doubts = (doubt,) if found.ess < least_ess else ()
    return Draws(bayes.equally_weighted(found, rng), found.ess, doubts, found.log_mass)


def refined_draws(posterior: Posterior, maxima: Maxima, seed: int) -> Draws:
    rng = generator(seed, "draws")
    remedy = "The data probably support fewer parameters: try family auto."
    return _draws(bayes.refined(posterior, maxima.points, rng), rng, bayes.LEAST_ESS, remedy)


def _likelihood_draws(maxima: Maxima, sample: Sample, seed: int) -> Draws:
    return refined_draws(Posterior.of(flat_prior(maxima.family, sample), sample), maxima, seed)


def _bayesian(
    maxima: Maxima, target: Maximum, sample: Sample, for_draws: Sample, options: FitOptions, seed: int
) -> Estimate:
    family = maxima.family
    posterior = Posterior.of(joint_prior(family, sample, options.prior), for_draws)
    if options.refine:
        draws = refined_draws(posterior, maxima, seed)
    else:
        rng = generator(seed, "pass")
        draws = _draws(bayes.one_pass(posterior, rng), rng, 100, "Leave refine on.")
    point = bayes.central_point(posterior, draws.points)
    loglik = _log_likelihood(family, sample, point)
    warnings = []
    if target.flaw and family.simple:
        warnings.append(
            f"the data alone do not fix this law ({target.flaw}), so the estimate leans on the prior. "
            "Give what you know of the part as shape or prior."
        )
    elif for_draws is sample and maxima.sound and maxima.sound.loglik - loglik > _far(point):
        best = family.parameters(maxima.sound.point, sample.oldest_age)
        values = ", ".join(f"{name} {value:.4g}" for name, value in best.items())
        warnings.append(
            f"the prior pulls the estimate away from the data, which alone give {values} and a "
            f"log-likelihood higher by {maxima.sound.loglik - loglik:.1f}. Check the prior, or use method "
            "mle."
        )
    return Estimate(point, loglik, draws, tuple(warnings))


def without_failures(family: Family, sample: Sample, seed: int) -> Estimate:
    """Return the Weibayes estimate, which takes the first failure to be imminent.

    Its draws come from a flat prior on the rate scale^−shape, so their quantiles are the classical
    one-sided confidence bounds.
    """
    shape, rows = family.shapes[0], sample.rows
    log_exposure = np.log((rows[:, COUNT] * np.exp(shape * rows[:, LOWER])).sum())
    hazards = -np.log1p(-(generator(seed, "draws").permutation(bayes.DRAWS) + 0.5) / bayes.DRAWS)
    draws = Draws(np.arcsinh((log_exposure - np.log(hazards)) / shape)[np.newaxis], bayes.DRAWS)
    doubt = (
        "no unit has failed, so the scale is a lower bound (at 63% confidence) and forecasts err on the side "
        "of more failures. If you know roughly how long the part lasts, give that as the prior's scale."
    )
    return Estimate(np.arcsinh([log_exposure / shape]), -1.0, draws, (doubt,))
