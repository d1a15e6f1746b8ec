"""Simulated lifetimes, and a slow, obvious likelihood to test against."""

from pathlib import Path

import numpy as np
from scipy import integrate

from spareflow import CompetingRisks, Mixture, Weibull
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.data.tabular.source import Source
from spareflow.estimation.options import FitOptions
from spareflow.estimation.selection import fit_lifetimes

PUBLISHED = Path(__file__).parents[2] / "configs" / "data"

LAWS = {
    "weibull": Weibull(3, 200),
    "mixture": Mixture([0.3, 0.7], [1.5, 3], [50, 200]),
    "competing": CompetingRisks([0.9, 3], [500, 200]),
}


def lifetimes_in(table):
    return read_lifetimes(Source(table))


def fitted(data, family="auto", method="brm", seed=0, **options):
    """Fit as `spareflow.fit` does, leaving the doubts in `warnings` without issuing them."""
    lifetimes = data if isinstance(data, Lifetimes) else lifetimes_in(data)
    return fit_lifetimes(lifetimes, FitOptions(family, method, **options), seed, defer_draws=True)


def censored(law, size, limit, seed=0):
    """Return lives that are each watched for a time uniform on (0, limit)."""
    lives, ends = law.sample(size, seed=seed), limit * np.random.default_rng(seed).random(size)
    return Lifetimes.right_censored(np.minimum(lives, ends), lives <= ends)


def every_form(family, size, seed=0, *, labelled=0.0, late_entry=True):
    """Return lives with late entry, exact ages, survivors, intervals, left censoring and some causes."""
    law, rng = LAWS[family], np.random.default_rng(seed)
    shapes, scales = ([law.shape], [law.scale]) if family == "weibull" else (law.shapes, law.scales)
    latent = np.array(scales)[:, None] * rng.weibull(np.array(shapes)[:, None], (len(shapes), size))
    cause = (rng.random(size) > law.weights[0]).astype(int) if family == "mixture" else latent.argmin(axis=0)
    lives, entry = (
        latent[cause, np.arange(size)],
        np.where(rng.random(size) < 0.4 * late_entry, 60 * rng.random(size), 0),
    )
    step, end = 45.0, entry + 45 * rng.integers(1, 7, size)
    inspected, failed = rng.random(size) < 0.5, lives <= end
    last_visit = entry + step * np.floor((lives - entry) / step)
    lower = np.where(failed, np.where(inspected, last_visit, lives), end)
    upper = np.where(failed, np.where(inspected, last_visit + step, lives), np.inf)
    mode = np.where(failed & (rng.random(size) < labelled), cause, -1)
    columns = (column[lives > entry] for column in (lower, upper, entry, np.ones(size, np.int64), mode))
    return Lifetimes(*columns, modes=("a", "b") if labelled else ())


def plain_loglik(law, data):
    """Return the log-likelihood row by row. Cause k is the law's component k."""
    total = 0.0
    for lower, upper, entry, count, mode in zip(
        data.lower, data.upper, data.entry, data.count, data.mode, strict=True
    ):
        if mode < 0:
            chance = law.pdf(lower) if lower == upper else law.sf(lower) - law.sf(upper) * (upper < np.inf)
        else:
            part = Weibull(law.shapes[mode], law.scales[mode])

            def density(age, part=part, mode=mode):
                return (
                    law.weights[mode] * part.pdf(age)
                    if law.family == "mixture"
                    else part.hazard(age) * law.sf(age)
                )

            chance = density(lower) if lower == upper else integrate.quad(density, lower, upper)[0]
        total += count * np.log(chance / law.sf(entry))
    return total
