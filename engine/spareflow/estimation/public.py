"""`spareflow.fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spareflow import errors
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import ZeroFailures, read_lifetimes
from spareflow.data.tabular.source import Source
from spareflow.estimation.options import choose_options
from spareflow.estimation.selection import AnyFit, fit_any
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
    bandwidth: str | float | None = None,
    boundary: str | None = None,
    kernel: str | None = None,
    zero_failures: ZeroFailures | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> AnyFit:
    """Fit a lifetime law to a table of lifetimes: a path, a DataFrame, an Arrow table or a dict of columns.

    The columns are `time, failed` or `lower, upper`, and optionally `count`, `entry` and `mode`.

    family: weibull, exponential, lognormal, mixture, competing or delayed. `auto` takes whichever of
        weibull, mixture and competing has the least BIC. `kernel` smooths the failures, with no family.
    method: graphical, mle, em, sem or brm.
    prior: for brm: weak, published, or a mapping with an expert's `shape_range`, `scale` and so on.
    shape: a Weibull shape to hold fixed, for data with one failure or none.
    refine: false stops brm after one pass, as it was published.
    bandwidth, boundary, kernel: for family kernel; by default sheather_jones, log and gaussian.
    zero_failures: `drop` or `left_censor`, if there are failures at age 0.
    columns, sheet, decimal, encoding: how to read the table.
    """
    options = choose_options(
        family, method, prior, shape, refine, bandwidth=bandwidth, boundary=boundary, kernel=kernel
    )
    seed = checks.whole("seed", seed)
    source = Source(data, columns or {}, sheet, decimal, encoding=encoding)
    plain = None if columns or sheet or zero_failures else _plain_arrays(data)
    lifetimes = plain or read_lifetimes(source, zero_failures)
    result = fit_any(lifetimes, options, seed, defer_draws=True)
    result = replace(result, warnings=lifetimes.warnings + result.warnings)
    errors.warn(result.warnings)
    return result


def _plain_arrays(data: Any) -> Lifetimes | None:
    """Return the lifetimes in two faultless NumPy columns, which take less time to fit than to parse."""
    if type(data) is not dict or data.keys() != {"time", "failed"}:
        return None
    time, failed = data["time"], data["failed"]
    if not all(type(column) is np.ndarray and column.ndim == 1 for column in (time, failed)):
        return None
    if time.dtype != np.float64 or failed.dtype.kind not in "bi" or not 0 < len(time) == len(failed):
        return None
    faultless = 1e-30 < time.min() <= time.max() < 1e30 and 0 <= failed.min() <= failed.max() <= 1
    return Lifetimes.right_censored(time.copy(), failed) if faultless else None
