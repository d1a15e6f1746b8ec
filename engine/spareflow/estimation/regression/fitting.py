"""From lifetimes with covariates to their fit."""

import math
from functools import partial

import numpy as np

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError, listed
from spareflow.estimation.bayes import posterior as bayes
from spareflow.estimation.bayes.posterior import Draws
from spareflow.estimation.bayes.priors import flat_prior, joint_prior
from spareflow.estimation.estimators import Estimate, generator
from spareflow.estimation.families import FITTED, Family
from spareflow.estimation.families.family import LOG_ODDS_LIMIT
from spareflow.estimation.families.single import FixedShapeFamily
from spareflow.estimation.maximum import FEWEST_FAILURES, widened
from spareflow.estimation.options import WEAK, FitOptions
from spareflow.estimation.regression.design import Design, check_independent, separation
from spareflow.estimation.regression.draws import Posterior
from spareflow.estimation.regression.model import NO_LOCATION, Regression, Top
from spareflow.estimation.regression.result import Columns, RegressionFit
from spareflow.estimation.result import Candidate
from spareflow.estimation.sample import Sample, prepare
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.regression import ODDS

_RIVALS = ("lognormal", "loglogistic")
"""What `auto` tries beside the Weibull."""
_DECISIVE = 10.0
_REMOTE = 200.0
"""In ln scale. Much further off, the baseline is past the range of a float."""
_NEARLY_COLLINEAR = 50.0
"""A factor by which the other columns inflate the variance of an effect."""


def fit_covariates(data: Lifetimes, options: FitOptions, seed: int) -> RegressionFit:
    """Return the fit, whose draws may be still to make, or raise an InputError that says why not."""
    design = Design.of(data)
    if constant := design.constant:
        raise InputError(
            f"{listed(constant[:1])} is the same for every unit, so no effect can be measured. Remove it "
            "from the covariates."
        )
    if not data.failures or not (data.lower > data.entry).any():
        raise InputError(
            "covariates need units that have failed, and units that are known to have run. Remove them."
        )
    matrix, count = design.matrix(data), data.count.astype(np.float64)
    centre = matrix @ count / count.sum()
    matrix -= centre[:, np.newaxis]
    columns = Columns(design, centre, np.sqrt(np.einsum("jn,jn,n->j", matrix, matrix, count) / count.sum()))
    matrix /= columns.spread[:, np.newaxis]
    inflation = check_independent(design, matrix, count)

    model = Regression.of(_family(options), data, matrix)
    top, split = model.maximum(), separation(design, data, matrix)
    top = top._replace(flaw=split or top.flaw)
    doubts = _doubts(model, data, design, inflation, options)
    if top.flaw == NO_LOCATION:
        problem = (
            f"{top.flaw}, as it does at shapes near 1 or below. With covariates a weibull3 keeps to shapes "
            "above 1, so early lives and their bounds may be too long. Use family weibull, lognormal or "
            "loglogistic."
        )
        if options.method != "brm":
            raise InputError(f"no weibull3 law fits best: {problem}")
        doubts.append(f"this fit is not reliable: {problem}")
    elif top.flaw and options.method != "brm":
        remedy = "Merge categories with `codes`, remove" if split else "Remove"
        raise InputError(
            f"no {model.family.name} law fits best: {top.flaw}. {remedy} a covariate, or use method brm."
        )
    elif top.flaw:
        doubts.append(f"{top.flaw}. The estimate leans on the prior there, so look at its interval.")
    elif model.family.name == "limited" and top.local.point[ODDS] >= LOG_ODDS_LIMIT:
        doubts.append(
            "the limited likelihood is highest where it collapses to one Weibull: nothing shows that "
            "failures stop. Use family weibull."
        )

    draw = partial(_draws, model, columns, top, options, seed)
    estimate = (
        _central(model, draw())
        if options.method == "brm"
        else Estimate(top.local.point, top.local.value, draw)
    )
    lines, advice = _compared(
        model, top, data.units, rivals=options.family == "auto" and options.shape is None
    )
    shifts = model.effects(estimate.point) * centre / columns.spread
    if abs(shifts.sum()) > _REMOTE:
        name = design.terms[np.abs(shifts).argmax()].covariate
        doubts.append(
            f"{name} is so far from 0 that the scale among the parameters, which is for 0, means nothing. "
            "The effects and the lives are sound. To mend it, subtract a round value from the column."
        )
    return RegressionFit(
        family=model.family.name,
        method=options.method,
        law=model.laws(estimate.point, np.zeros(len(matrix))),
        loglik=estimate.loglik + model.log_jacobian,
        units=data.units,
        failures=data.failures,
        oldest_age=model.oldest_age,
        modes=(),
        warnings=(*doubts, *advice),
        _data=data,
        _family=model.family,
        _estimate=estimate,
        _swapped=False,
        _candidates=tuple(lines),
        _model=model,
        _columns=columns,
        _values={},
    )


def _family(options: FitOptions) -> Family:
    if options.shape is not None:
        return FixedShapeFamily((options.shape, options.shape))
    return FITTED["weibull" if options.family == "auto" else options.family]


def _doubts(
    model: Regression, data: Lifetimes, design: Design, inflation: Floats, options: FitOptions
) -> list[str]:
    doubts = []
    if options.method != "brm" and options.prior != WEAK:
        doubts.append(f"prior belongs to method brm, and has no effect on {options.method}.")
    if data.failures < FEWEST_FAILURES * model.size:
        doubts.append(
            f"{data.failures:,} failures say little about {model.size} parameters. Use fewer covariates or "
            "categories."
        )
    names = {
        term.covariate: None for term, x in zip(design.terms, inflation, strict=True) if x > _NEARLY_COLLINEAR
    }
    if names:
        doubts.append(
            f"the covariates {listed(list(names))} are nearly collinear, so their effects are hard to tell "
            "apart, and each is very uncertain. Lives at the usual values are not affected. Remove one."
        )
    return doubts


def _draws(model: Regression, columns: Columns, top: Top, options: FitOptions, seed: int) -> Draws:
    """Under `mle` the prior is flat, where that is proper, as it is without covariates."""
    family, oldest = model.family, _only_age(model.oldest_age)
    if not top.flaw and not family.fixed_shape:
        family = widened(family, float(np.exp(model.log_shape(top.local.point))))
    precision = columns.design.precision(columns.spread)
    if options.method == "brm" or not family.simple:
        prior = joint_prior(family, oldest, options.prior if options.method == "brm" else WEAK)
    else:
        prior, precision = flat_prior(family, oldest), precision * 0.01
    rng = generator(seed, "draws")
    found = Posterior(model, prior, precision).sample(None if top.flaw else top.local.point, rng)
    doubt = (
        f"the parameter draws are worth only {found.ess:.0f} independent ones, so intervals may be too "
        "narrow. Use fewer covariates or categories, or a simpler family."
    )
    return Draws(bayes.equally_weighted(found, rng), found.ess, (doubt,) * (found.ess < bayes.LEAST_ESS))


def _only_age(age: float) -> Sample:
    """Return all that a prior reads off the data."""
    return prepare(Lifetimes.right_censored([age], [True]))


def _central(model: Regression, draws: Draws) -> Estimate:
    """Return the median of the shape, of the typical ln scale and of each effect."""
    points = draws.points
    first = np.median(points[:2], axis=1)
    rest = np.median(np.vstack([model.surface.log_scale(points), model.effects(points)]), axis=1)
    rest[0] -= model.surface.centre
    point = np.append(first, np.exp(first[0]) * rest)
    if (loglik := model.surface.values(point[:, np.newaxis])[0]) == -np.inf:  # a location past some failure
        distances = (((points.T - point) / np.maximum(points.std(axis=1), 1e-12)) ** 2).sum(axis=1)
        point = points[:, distances.argmin()]
        loglik = model.surface.values(point[:, np.newaxis])[0]
    return Estimate(point, float(loglik), draws)


def _compared(model: Regression, top: Top, units: int, *, rivals: bool) -> tuple[list[Candidate], list[str]]:
    """Return the lines of this fit, of the family without covariates and of any rivals, and advice."""
    jacobian = model.log_jacobian

    def line(name: str, each: Regression, found: Top) -> Candidate:
        if not np.isfinite(loglik := found.local.value + jacobian):
            return Candidate(name, note=found.flaw)
        law = None if found.flaw else each.laws(found.local.point, np.zeros(len(each.columns)))
        aic, bic = 2 * each.size - 2 * loglik, each.size * math.log(units) - 2 * loglik
        return Candidate(name, law, loglik, aic, bic, found.flaw or None)

    own, plain = line(model.family.name, model, top), model.without_columns()
    others = [model.as_family(FITTED[name]) for name in _RIVALS if rivals and not top.flaw]
    lines = [line(each.family.name, each, each.maximum()) for each in others]
    best = min((each for each in lines if not each.note), key=lambda each: each.bic or 0.0, default=own)
    advice = []
    if (gain := (own.bic or 0.0) - (best.bic or 0.0)) > _DECISIVE:
        advice.append(
            f"with covariates, auto is one Weibull, and a {best.family} law fits far better (BIC lower by "
            f"{gain:,.0f}). Ask for family {best.family}."
        )
    return [own, *lines, line(f"{own.family} without covariates", plain, plain.maximum())], advice
