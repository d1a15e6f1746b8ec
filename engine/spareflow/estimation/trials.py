"""Estimators tried on simulated samples from a known law."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.options import FitOptions
from spareflow.estimation.selection import fit_lifetimes
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow_kernels.streams import named_stream

Scheme = Literal["random", "fixed"]
"""Each unit is watched for a time that is uniform up to a limit, or all are watched up to the limit."""


@dataclass(frozen=True)
class Design:
    """Samples of `size` lives, of which the share `censoring` is censored on average."""

    law: Law
    size: int
    censoring: float
    scheme: Scheme = "random"

    def limit(self) -> float:
        """Return the longest time for which a unit is watched."""
        if (lasting := float(self.law.sf(np.inf))) and self.censoring <= lasting:
            raise InputError(
                f"{lasting:.3g} of the units never fail under this law, so censor more than that."
            )
        if self.censoring == 0:
            return np.inf
        fixed = float(self.law.ppf(1 - self.censoring))
        if self.scheme == "fixed":
            return fixed
        from scipy.optimize import brentq

        # The share censored is the mean of R over (0, limit), which falls as the limit grows.
        shares = (np.arange(20_000) + 0.5) / 20_000
        lives = self.law.ppf(shares) / fixed

        def excess(log_limit: float) -> float:
            return float(np.minimum(lives * np.exp(-log_limit), 1.0).mean()) - self.censoring

        return fixed * float(np.exp(brentq(excess, -1.0, 200.0)))


def simulate(design: Design, limit: float, seed: int) -> Lifetimes:
    lives, ends = design.law.sample(design.size, seed=seed), np.full(design.size, limit)
    if design.scheme == "random":
        ends *= 1 - np.random.default_rng(seed).random(design.size)
    return Lifetimes.right_censored(np.minimum(lives, ends), lives <= ends, "a simulated sample")


def check_estimator(law: Law, options: FitOptions) -> None:
    """Raise the InputError of settings that could fit no sample, not even a large uncensored one."""
    lives = law.ppf((np.arange(200) + 0.5) / 200)
    ages = np.minimum(lives, 2 * law.ppf(0.999 * law.cdf(np.inf)))
    data = Lifetimes.right_censored(ages, lives < np.inf, "a simulated sample")
    fit_lifetimes(data, options, 0, defer_draws=True)


def try_estimator(
    design: Design,
    options: FitOptions,
    ages: Sequence[float],
    seed: int,
    repeats: range,
    stop: NDArray[np.uint8],
) -> Floats:
    """Return reliability's estimate and 95% bounds, by repeat, then those three, then age.

    They are NaN where no fit was possible. A repeat's sample depends only on the seed, its number and
    the design, so all estimators meet the same samples, however the repeats are divided. Setting `stop[0]`
    abandons the work.
    """
    limit, results = design.limit(), np.full((len(repeats), 3, len(ages)), np.nan)
    for row, repeat in zip(results, repeats, strict=True):
        if stop[0]:
            break
        own = int(named_stream(seed, "trial", design.size, repeat))
        try:
            fit = fit_lifetimes(simulate(design, limit, own), options, own)
        except InputError:
            continue
        row[:] = fit.law.sf(ages), *fit._band("sf", ages, 0.95)
    return results


def score(design: Design, ages: Sequence[float], results: Floats) -> list[dict[str, Any]]:
    """Return for each age the bias, RMSE, coverage and mean interval width over the fitted samples."""
    fitted = results[~np.isnan(results[:, 0, 0])]
    rows = []
    for k, age in enumerate(ages):
        truth, (estimate, lower, upper) = float(design.law.sf(age)), fitted[:, :, k].T
        row = {"age": age, "reliability": truth, "repeats": len(results), "fitted": len(fitted)}
        if len(fitted):
            row["bias"], row["rmse"] = (
                float((estimate - truth).mean()),
                float(np.sqrt(((estimate - truth) ** 2).mean())),
            )
            row["coverage"] = float(((lower <= truth) & (truth <= upper)).mean())
            row["width"] = float((upper - lower).mean())
        rows.append(row)
    return rows
