"""`spareflow.fit`."""

import datetime
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from spareflow import errors
from spareflow.data.covariates import Asked, Covariate, asked_for
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import ZeroFailures, read_lifetimes
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from spareflow.estimation.options import choose_options
from spareflow.estimation.selection import AnyFit, fit_any
from spareflow.laws import checks

Function = TypeVar("Function", bound=Callable[..., Any])

_HOW = (
    "Write fit(times, failed), with 1 or True for each failure, and 0 or False for each unit still running."
)


def _is_column(value: Any) -> bool:
    if isinstance(value, str | bytes | Mapping) or not hasattr(type(value), "__len__"):
        return False
    return not hasattr(value, "columns") and getattr(value, "ndim", 1) == 1


def _failed_may_come_second(function: Function) -> Function:
    """Let fit(times, failed, ...) stand for fit(times, ..., failed=failed)."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if len(arguments) > 1 and _is_column(arguments[0]) and _is_column(arguments[1]):
            return function(arguments[0], *arguments[2:], failed=arguments[1], **options)
        return function(*arguments, **options)

    return cast(Function, call)


@_failed_may_come_second
def fit(
    data: Any,
    family: str | ArrayLike = "auto",
    method: str = "brm",
    seed: int = 0,
    *,
    failed: ArrayLike | None = None,
    covariates: Sequence[str] | Mapping[str, str] = (),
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
    codes: Mapping[str, Mapping[Any, Any]] | None = None,
    ignore: Sequence[str] = (),
    dates: Literal["day_first", "month_first"] | None = None,
    as_of: datetime.date | str | None = None,
) -> AnyFit:
    """Fit a lifetime law to a table of lifetimes.

    Parameters
    ----------
    data : str, path, DataFrame, Arrow table or dict of columns; or an array of times
        The columns are `time, failed` or `lower, upper`, and optionally `count`, `entry` and `mode`.
    failed : array, optional
        Beside an array of times: 1 for a failure, and 0 for a unit still running. It may come second, as in
        `fit(times, failed, "weibull")`.
    family : str, default "auto"
        weibull, weibull3, exponential, lognormal, loglogistic, gamma, mixture, competing, delayed or limited;
        or kernel, which smooths the failures with no family. With `auto`, the bounds come from an average
        over five families, and the parameters describe whichever of weibull, mixture and competing has the
        least BIC.
    method : {"brm", "mle", "em", "sem", "graphical"}
        The estimator of the parameters.
    seed : int, default 0
        Sets the draws.
    covariates : list of str, optional
        Columns of numbers or categories that move the scale. {"batch": "category"} says how to read one. The
        fit then has `effects`, and `at` for a unit of given values.
    prior : str or dict, default "weak"
        For brm: weak, published, or an expert's `shape_range`, `scale` and so on.
    shape : float, optional
        A Weibull shape to hold fixed, for data with one failure or none.
    refine : bool, default True
        False stops brm after one pass, as it was published.
    bandwidth, boundary, kernel : optional
        For family kernel; by default sheather_jones, log and gaussian.
    zero_failures : {"drop", "left_censor"}, optional
        What to do with failures at age 0, which are otherwise an error.
    columns : dict, optional
        The table's header for each of our names, such as {"time": "Km"}.
    sheet, decimal, encoding : optional
        A workbook's sheet by name or number, the decimal mark, and a text file's encoding.
    codes : dict, optional
        What a column's values mean, such as {"status": {"HS": "failure", "OK": "survivor"}}.
    ignore : list of str, optional
        The headers of columns that are neither to be used nor doubted.
    dates, as_of : optional
        For lives given by dates: the order of day and month, and the last day on which units were observed.

    Returns
    -------
    Fit
        The estimate as `family`, `parameters` and `law`; its uncertainty through `bounds`, `intervals` and
        `draws`; and the families tried, with their weights, in `comparison`.

    Raises
    ------
    InputError
        If the table cannot be read, or the data fix no law by this method.

    Warns
    -----
    SpareflowWarning
        Of each doubt about the data or the fit. They are kept in `warnings` too.

    Examples
    --------
    >>> fit = spareflow.fit("configs/data/throttles.csv", family="weibull", method="mle")
    >>> {name: float(f"{value:.4g}") for name, value in fit.parameters.items()}
    {'shape': 1.014, 'scale': 8449.0}

    Columns may be given directly:

    >>> round(spareflow.fit([90, 120, 200], [1, 1, 0], "exponential", "mle").mtbf)
    205
    """
    if failed is not None or _is_column(data):
        data = _two_columns(data, failed)
    options = choose_options(
        cast(str, family), method, prior, shape, refine, bandwidth=bandwidth, boundary=boundary, kernel=kernel
    )
    seed = checks.whole("seed", seed)
    source = Source(
        data, columns or {}, sheet, decimal, dates, encoding, codes=codes or {}, ignore=ignore, as_of=as_of
    )
    asked = asked_for(() if covariates is None else covariates)
    plain = None if columns or sheet or zero_failures or codes or len(ignore) else _plain_arrays(data, asked)
    lifetimes = plain or read_lifetimes(source, zero_failures, asked)
    result = fit_any(lifetimes, options, seed, defer_draws=True)
    result = replace(result, warnings=lifetimes.warnings + result.warnings)
    errors.warn(result.warnings)
    return result


def _two_columns(times: Any, failed: Any) -> dict[str, Any]:
    if failed is None:
        raise InputError(f"An array of times does not say which units failed. {_HOW}")
    if not (_is_column(times) and _is_column(failed)):
        raise InputError(
            f"`failed` is an array that goes with an array of times, and not with a table. {_HOW}"
        )
    if len(times) != len(failed):
        raise InputError(
            f"There are {len(times):,} times and {len(failed):,} values of `failed`. Put the ages of "
            f"failures and of survivors in one array. {_HOW}"
        )
    return {"time": times, "failed": failed}


def _plain_arrays(data: Any, asked: Asked) -> Lifetimes | None:
    """Return the lifetimes in faultless NumPy columns, which take less time to fit than to parse."""
    if (
        type(data) is not dict
        or data.keys() != {"time", "failed", *dict(asked)}
        or len(data) != 2 + len(asked)
    ):
        return None
    time, failed = data["time"], data["failed"]
    if not all(type(column) is np.ndarray and column.ndim == 1 for column in (time, failed)):
        return None
    if time.dtype != np.float64 or failed.dtype.kind not in "bi" or not 0 < len(time) == len(failed):
        return None
    faultless = 1e-30 < time.min() <= time.max() < 1e30 and 0 <= failed.min() <= failed.max() <= 1
    for name, reading in asked:
        column = data[name]
        plain = type(column) is np.ndarray and column.dtype == np.float64 and column.shape == time.shape
        faultless = faultless and plain and reading != "category" and np.abs(column).max() < 1e30
    if not faultless:
        return None
    lifetimes = Lifetimes.right_censored(time.copy(), failed)
    covariates = tuple(Covariate.of_numbers(name, data[name].copy()) for name, _ in asked)
    return replace(lifetimes, covariates=covariates) if asked else lifetimes
