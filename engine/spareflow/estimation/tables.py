"""A fit as rows of the result tables, and what a forecast should say about it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spareflow.estimation.binning import binned
from spareflow.estimation.fitted import central
from spareflow.estimation.nonparametric import Steps, turnbull
from spareflow.estimation.result import Fit
from spareflow.estimation.sample import Sample, prepare
from spareflow.estimation.selection import AnyFit
from spareflow.numerics.arrays import Floats

_MOST_POINTS = 400


def fit_rows(fit: AnyFit) -> list[dict[str, Any]]:
    """Return a `fits` row for each family tried. Those not selected went no further than their maximum."""
    return fit._comparison_rows()


def parameter_rows(fit: AnyFit) -> list[dict[str, Any]]:
    """Return a `parameters` row for each parameter of the selected family, with its 95% interval."""
    if not isinstance(fit, Fit):
        return [{"family": fit.family, "parameter": "bandwidth", "estimate": fit.law.bandwidth}]
    rows = []
    for name, draws in fit._parameter_draws.items():
        lower, upper = central(draws, 0.95).tolist()
        rows.append(
            {
                "family": fit.family,
                "parameter": name,
                "estimate": fit.parameters[name],
                "lower": lower,
                "upper": upper,
            }
        )
    return rows


def reach_warnings(fit: AnyFit, age: float, unit: str = "") -> tuple[str, ...]:
    """Return a warning if parts that can get as old as `age` take a forecast far past the data."""
    return fit._reach_warnings(age, unit)


def plotting_positions(fit: AnyFit) -> tuple[Floats, Floats, str]:
    return sample_positions(_sample_of(fit), fit.law.cdf)


def _sample_of(fit: AnyFit) -> Sample:
    return fit._sample if isinstance(fit, Fit) else prepare(fit._data)


def _steps(sample: Sample) -> Steps:
    return turnbull(
        binned(sample, 20.0) if sample.has_intervals and len(sample.rows) > 20_000 else sample.rows
    )


def observed_hazard(fit: AnyFit) -> tuple[Floats, Floats]:
    """Return the edges of a few bands of age with equally many failures, and the failure rate in each."""
    sample = _sample_of(fit)
    if not sample.failures:
        return np.zeros(1), np.empty(0)
    steps = _steps(sample)
    through, alive = np.cumsum(steps.failures), 1 - np.cumsum(steps.drops)
    # The last failure may leave no unit, and so no finite rate. Turnbull's estimate leaves a sliver of one.
    usable = np.flatnonzero(steps.failures * alive > 0.25 * steps.drops)
    if not len(usable):
        return np.zeros(1), np.empty(0)
    bands = int(np.clip(np.sqrt(sample.failures), 1, 20))
    shares = np.arange(1, bands + 1) / bands
    last = np.unique(through.searchsorted(shares * through[usable[-1]] - 1e-9))
    edges = sample.oldest_age * np.exp(np.append(sample.entry.min(), steps.ages[last]))
    return edges, np.diff(-np.log(alive[last]), prepend=0.0) / np.maximum(np.diff(edges), 1e-300)


def sample_positions(sample: Sample, cdf: Callable[[float], Floats]) -> tuple[Floats, Floats, str]:
    """Return the ages and failed shares that the data give without a law, and the estimator's name.

    If no unit was watched from new, `cdf` supplies the share that failed before the first entry.
    """
    name = "Turnbull" if sample.has_intervals else "Kaplan–Meier"
    if not sample.failures:
        return np.empty(0), np.empty(0), name
    steps = _steps(sample)
    # Ranks that grow geometrically keep every early failure, which is where a plot has room for them.
    kept = np.arange(len(steps.ages))
    if len(kept) > _MOST_POINTS:
        kept = np.unique(np.geomspace(1, len(kept), 2 * _MOST_POINTS).round().astype(int)) - 1
    earlier = cdf(sample.oldest_age * np.exp(sample.entry.min()))
    return sample.oldest_age * np.exp(steps.ages[kept]), earlier + (1 - earlier) * steps.failed[kept], name
