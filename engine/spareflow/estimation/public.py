"""`spareflow.fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from spareflow import errors
from spareflow.data.lifetimes_file import ZeroFailures, read_lifetimes
from spareflow.data.source import Source
from spareflow.estimation.fit import Fit
from spareflow.estimation.fitting import fit_lifetimes
from spareflow.estimation.options import FitOptions, Prior
from spareflow.laws import checks


def fit(
    data: Any,
    family: str = "auto",
    method: str = "brm",
    seed: int = 0,
    *,
    prior: str | Mapping[str, Any] = "weak",
    shape: float | None = None,
    refine: bool = True,
    zero_failures: ZeroFailures | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Fit:
    """Fit a lifetime law to a table of lifetimes: a path, a DataFrame, an Arrow table or a dict of columns.

    The columns are `time, failed` or `lower, upper`, and optionally `count`, `entry` and `mode`.

    family: weibull, exponential, lognormal, mixture or competing. `auto` takes whichever of weibull,
        mixture and competing has the least BIC.
    method: graphical, mle, em, sem or brm.
    prior: for brm: weak, published, or a mapping with an expert's `shape_range`, `scale` and so on.
    shape: a Weibull shape to hold fixed, for data with one failure or none.
    refine: false stops brm after one pass, as it was published.
    zero_failures: `drop` or `left_censor`, if there are failures at age 0.
    columns, sheet, decimal, encoding: how to read the table.
    """
    options = FitOptions(family, method, Prior.parse(prior), shape, refine)
    seed = checks.whole("seed", seed)
    lifetimes = read_lifetimes(Source(data, columns or {}, sheet, decimal, encoding=encoding), zero_failures)
    result = fit_lifetimes(lifetimes, options, seed, defer_draws=True)
    result = replace(result, warnings=lifetimes.warnings + result.warnings)
    errors.warn(result.warnings)
    return result
