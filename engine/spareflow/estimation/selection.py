"""From lifetimes to a fit: try the families, compare them, and estimate the best."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.averaging import PRIORS, weigh
from spareflow.estimation.bayes.posterior import Draws
from spareflow.estimation.estimators import Estimate, check_usable, estimate, without_failures
from spareflow.estimation.families import AUTOMATIC, FITTED, Family
from spareflow.estimation.families.single import FixedShapeFamily
from spareflow.estimation.maximum import FEWEST_FAILURES, Maxima, Maximum, find_maxima
from spareflow.estimation.options import WEAK, FitOptions, check_covariates
from spareflow.estimation.regression.fitting import fit_covariates
from spareflow.estimation.result import Average, Candidate, Fit
from spareflow.estimation.rounding import rounding_step, unrounded
from spareflow.estimation.sample import Sample, prepare
from spareflow.estimation.smoothing.options import KernelOptions
from spareflow.estimation.smoothing.result import KernelFit, fit_kernel

# A gap in BIC that is very strong evidence (Kass and Raftery, 1995).
_DECISIVE = 10.0


@dataclass(frozen=True, eq=False)
class _Trial:
    maxima: Maxima
    target: Maximum
    line: Candidate


AnyFit = Fit | KernelFit


def fit_any(
    data: Lifetimes, options: FitOptions | KernelOptions, seed: int, *, defer_draws: bool = False
) -> AnyFit:
    if data.covariates:
        check_covariates(options)
    if isinstance(options, KernelOptions):
        return fit_kernel(data, options, seed)
    return fit_lifetimes(data, options, seed, defer_draws=defer_draws)


def fit_lifetimes(data: Lifetimes, options: FitOptions, seed: int, *, defer_draws: bool = False) -> Fit:
    """Return the fit, or raise an InputError that says why there is none.

    Its warnings do not repeat the data's. With `defer_draws`, a method that has its estimate without
    them makes its draws and its average on first use, and issues any doubt about them then.
    """
    try:
        fit = fit_covariates(data, options, seed) if data.covariates else _fit(data, options, seed)
        if options.method == "brm" or not defer_draws:
            fit = fit._completed()
    except InputError as error:
        raise InputError(f"{data.label}: {error}") from None
    return replace(fit, warnings=tuple(f"{data.label}: {doubt}" for doubt in fit.warnings))


def _families(options: FitOptions) -> list[Family]:
    if options.shape is not None:
        return [FixedShapeFamily((options.shape, options.shape))]
    return [FITTED[name] for name in (AUTOMATIC if options.family == "auto" else [options.family])]


def _fit(data: Lifetimes, options: FitOptions, seed: int) -> Fit:
    families, sample, doubts = _families(options), prepare(data), list[str]()
    if sample.modes and families[0].has_onset:
        doubts.append(f"family {families[0].name} does not use the recorded causes. Family competing does.")
        sample = prepare(data, causes=False)
    if len(sample.modes) > 2:
        names = ", ".join(sample.modes[:6])
        found = f"the data name {len(sample.modes)} causes ({names}), and a law has at most two"
        if families[0].components > 1:
            raise InputError(f"{found}. Merge them into two groups, or remove the mode column.")
        if len(families) > 1:
            doubts.append(f"{found}, so the causes were not used. Merge them into two groups to use them.")
        sample = prepare(data, causes=False)
    if options.method != "brm" and (options.prior != WEAK or not options.refine):
        doubts.append(f"prior and refine belong to method brm, and have no effect on {options.method}.")

    average, rivals = None, dict[str, str]()
    if not sample.failures:
        family, result, lines = _fit_survivors(families[0], sample, options, seed)
    else:
        family, result, lines, tried, rivals = _select(families, sample, options, seed)
        if len(families) > 1 and _averages(sample, options):
            average = partial(_average, family.name, result, tried, sample, options, seed)
        if sample.failures < FEWEST_FAILURES and not family.fixed_shape:
            doubts.append(
                f"{'one failure says' if sample.failures == 1 else 'two failures say'} little about the "
                "shape. If you know it from similar parts, fix it (shape: 2, say)."
            )
    swapped = bool(family.misordered(result.point))
    modes = (*sample.modes, "other")[:2] if sample.modes and family.components > 1 else ()
    return Fit(
        family=family.name,
        method=options.method,
        law=family.laws(result.point, sample.oldest_age),
        loglik=result.loglik + sample.log_jacobian,
        units=data.units,
        failures=sample.failures,
        oldest_age=sample.oldest_age,
        modes=modes[::-1] if swapped else modes,
        warnings=(*doubts, *result.warnings),
        _data=data,
        _sample=sample,
        _family=family,
        _estimate=result,
        _swapped=swapped,
        _candidates=tuple(lines),
        _average=average,
        _rivals=rivals,
    )


def _fit_survivors(
    family: Family, sample: Sample, options: FitOptions, seed: int
) -> tuple[Family, Estimate, list[Candidate]]:
    if options.method == "brm" and options.prior.scale:
        # The likelihood tends to 1 as the scale grows, so there is no maximum to start from.
        nowhere = np.empty((len(family.coordinates), 0))
        limit = Maximum(family.box[1], 0.0, "no unit has failed")
        result = estimate(Maxima(family, limit, None, nowhere), limit, sample, options, seed)
    elif family.fixed_shape:
        result = without_failures(family, sample, seed)
    else:
        raise InputError(
            "no unit has failed, so the data cannot show how the risk changes "
            "with age. Fix a Weibull's shape (shape: 2, say) to get a lower bound on life, or give a prior "
            "with a scale."
        )
    return (
        family,
        result,
        [_line(family, Maximum(result.point, 0.0, "no unit has failed"), sample, compared=False)],
    )


def _line(family: Family, maximum: Maximum, sample: Sample, *, compared: bool) -> Candidate:
    loglik, size, note = maximum.loglik + sample.log_jacobian, len(family.coordinates), maximum.flaw
    explained = loglik
    if compared and sample.modes and family.components == 1:
        # The other families also explain which cause each failure had. To be comparable, one Weibull
        # must do so too, by giving each cause a fixed share.
        counts = np.bincount(sample.cause[sample.cause >= 0], sample.count[sample.cause >= 0])
        explained += float((counts * np.log(counts / counts.sum())).sum())
        size += len(counts) - 1
        note = note or "its AIC and BIC include the recorded causes, each with a fixed share"
    aic, bic = 2 * size - 2 * explained, size * math.log(sample.units) - 2 * explained
    return Candidate(
        family.name, family.laws(maximum.point, sample.oldest_age), loglik, aic, bic, note or None
    )


def _try(family: Family, sample: Sample, method: str, *, compared: bool) -> _Trial:
    check_usable(family, sample, method)
    if compared and sample.failures < FEWEST_FAILURES * family.components and family.components > 1:
        raise InputError(f"it needs at least {FEWEST_FAILURES * family.components} failures")
    maxima = find_maxima(family, sample)
    if not np.isfinite(maxima.highest.loglik):
        raise InputError(
            f"the {family.name} likelihood has no maximum at which all the units could have been alive. "
            "Check the ages, and above all any old unit that failed at its very entry age."
        )
    target = (maxima.sound if compared else None) or maxima.highest
    return _Trial(maxima, target, _line(maxima.family, target, sample, compared=compared))


def _select(
    families: list[Family], sample: Sample, options: FitOptions, seed: int
) -> tuple[Family, Estimate, list[Candidate], list[Maxima], dict[str, str]]:
    """Estimate the sound family with the least BIC that the method can fit, or else the first.

    Also return every family's line and maxima, and the warnings about those that were passed over.
    """
    compared = len(families) > 1
    lines, trials, failures = {}, [], {}
    for family in families:
        try:
            trials.append(_try(family, sample, options.method, compared=compared))
            lines[family.name] = trials[-1].line
        except InputError as error:
            failures[family.name] = error
            lines[family.name] = Candidate(family.name, note=str(error))

    eligible = [trial for trial in trials if not trial.target.flaw or trial.line.family == families[0].name]
    passed_over = []
    for trial in sorted(eligible, key=lambda trial: trial.line.bic or 0.0):
        family = trial.maxima.family
        try:
            result = estimate(trial.maxima, trial.target, sample, options, seed)
        except InputError as error:
            failures[family.name] = error
            lines[family.name] = trial.line._replace(note=str(error))
            passed_over.append(f"family {family.name} has a lower BIC, but {error}")
            continue
        own, rivals = _doubts(trial, trials, sample)
        doubts = (*passed_over, *own, *rivals.values(), *result.warnings)
        return (
            family,
            replace(result, warnings=doubts),
            list(lines.values()),
            [each.maxima for each in trials],
            rivals,
        )
    raise failures[families[0].name]


def _averages(sample: Sample, options: FitOptions) -> bool:
    """Tell whether `auto` averages, or gives all the weight to the family that it has chosen.

    It cannot weigh two components on too few failures, and without them the average would lean to long
    lives. The published prior is read off the data, so its marginal likelihood is no evidence; and an
    unrefined pass does not give one.
    """
    published = options.method == "brm" and (options.prior.base == "published" or not options.refine)
    return sample.failures >= 2 * FEWEST_FAILURES and not published


def _average(
    chosen: str, result: Estimate, tried: list[Maxima], sample: Sample, options: FitOptions, seed: int
) -> Average:
    found, lines = {maxima.family.name: maxima for maxima in tried}, {}
    for name in (name for name in PRIORS if name not in found):
        try:
            trial = _try(FITTED[name], sample, "mle", compared=True)
            found[name], lines[name] = trial.maxima, trial.line
        except InputError as error:
            lines[name] = Candidate(name, note=str(error))
    # All the families must be judged on the same data, and one of them may need the ages unrounded.
    steps = {name: step for name, maxima in found.items() if (step := rounding_step(maxima, sample))}
    data = unrounded(sample, max(steps.values())) if steps else sample
    known = result.draws if isinstance(result.draws, Draws) and (not steps or chosen in steps) else None
    prior = options.prior if options.method == "brm" else WEAK
    members, refusals = weigh(found, chosen, known, data, prior, seed)
    return Average(tuple(members), tuple(lines.values()), refusals)


def _doubts(chosen: _Trial, trials: list[_Trial], sample: Sample) -> tuple[list[str], dict[str, str]]:
    """Return the doubts about the chosen family, and those about the others by name."""
    if rounding_step(chosen.maxima, sample) is not None:
        return [], {}  # the estimate has said what is wrong, and more exactly
    family, doubts, rivals = chosen.maxima.family, [], {}
    if chosen.target.flaw and not family.simple:
        doubts.append(
            f"the {family.name} likelihood is highest at a degenerate law: {chosen.target.flaw}. "
            "Family auto tells whether the data support "
            + ("two components." if family.components > 1 else "this family.")
        )
    for trial in trials:
        highest = trial.maxima.highest
        gain = (chosen.line.bic or 0.0) - (trial.line.bic or 0.0) + 2 * (highest.loglik - trial.target.loglik)
        if not highest.flaw or highest is chosen.target or gain <= _DECISIVE:
            continue
        if trial is chosen:
            doubts.append(
                f"a degenerate {family.name} law fits far better, and was passed over because "
                f"{highest.flaw}. Look at the probability plot."
            )
        else:
            rivals[trial.line.family] = (
                f"a {trial.line.family} law fits far better (BIC lower by {gain:,.0f}), but was passed over "
                f"because {highest.flaw}. Look at the probability plot. If ages are rounded, give them as "
                f"lower and upper; if the pattern is real, ask for family {trial.line.family}."
            )
    return doubts, rivals
