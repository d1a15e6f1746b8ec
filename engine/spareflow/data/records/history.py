"""How much the vehicles were used, period by period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.data.arrays import run_ranks, run_starts
from spareflow.data.records.curves import Curve, to_days
from spareflow.data.records.fleet import Records
from spareflow.data.records.usage import CALENDAR
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints

_DAYS_PER_MONTH = 365.25 / 12


@dataclass(frozen=True, eq=False)
class UsageHistory:
    """One row per vehicle and period, by vehicle and then from the latest period back."""

    vehicle: Ints
    recency: Ints
    """0 for the period that ends at the vehicle's last reading."""
    usage: Floats
    """Rows × `Records.meters`."""
    warnings: tuple[str, ...] = ()


def usage_history(records: Records, months: int, window: int | None = None) -> UsageHistory:
    """Return the usage in whole periods of `months` calendar months, at most `window` for each vehicle.

    Periods run back from the last day on which all of a vehicle's meters are known. A vehicle with less than
    one whole period in service has no row, unless all have less: then each one's usage is scaled to a period.
    """
    curves = list(records.curves.values())
    start = to_days(records.in_service)
    end = np.min([curve.last_day for curve in curves or [records.curve(CALENDAR)]], axis=0)
    periods = _whole_months(start, end) // months
    if not periods.any():
        return _scaled(curves, start, end, months)
    if window is not None:
        periods = np.minimum(periods, window)
    vehicle = np.repeat(np.arange(len(start)), periods)
    recency = run_ranks(run_starts(vehicle))
    ends, starts = (_months_before(end[vehicle], (recency + step) * months) for step in (0, 1))
    return UsageHistory(vehicle, recency, _between(curves, vehicle, starts, ends))


def usage_rate(
    records: Records, meter: str, vehicle: ArrayLike, dates: NDArray[np.datetime64], days: int = 30
) -> Floats:
    """Return a meter's usage per day over `days` days centred on each (vehicle index, date).

    The span is moved to lie within the vehicle's readings. The rate is 0 in an idle spell, and the fleet's
    recent mean for a vehicle with no readings.
    """
    curve, index = records.curve(meter), np.asarray(vehicle, dtype=np.int64)
    first, last = curve.first_day[index], curve.last_day[index]
    start = np.maximum(np.minimum(to_days(dates) - days // 2, last - days), first)
    end = np.minimum(start + days, last)
    used = _between([curve], index, start, end)[:, 0]
    return np.where(end > start, used / np.maximum(end - start, 1), curve.rate[index])


def _between(curves: list[Curve], vehicle: Ints, start: Ints, end: Ints) -> Floats:
    usage = np.empty((len(vehicle), len(curves)))
    for column, curve in enumerate(curves):
        usage[:, column] = np.maximum(curve.at(vehicle, end) - curve.at(vehicle, start), 0.0)
    return usage


def _scaled(curves: list[Curve], start: Ints, end: Ints, months: int) -> UsageHistory:
    vehicle = np.flatnonzero((end > start) | (not curves))
    if not len(vehicle):
        raise InputError(
            "No vehicle has all its meters read after its first day in service, so its usage is unknown. "
            "Add readings, or give `fleet.usage` as `constant`, `values` or `profiles`."
        )
    span = np.maximum(end - start, 1)[vehicle]
    usage = (
        _between(curves, vehicle, start[vehicle], end[vehicle]) * (months * _DAYS_PER_MONTH / span)[:, None]
    )
    warning = (
        f"No vehicle has a whole period of readings: the longest has {span.max()} days. "
        "Their usage is scaled up to a period, which cannot show seasons."
    )
    return UsageHistory(vehicle, np.zeros_like(vehicle), usage, (warning,) if curves else ())


def _month_of(day: Ints) -> Ints:
    return day.astype("datetime64[D]").astype("datetime64[M]").view(np.int64)


def _first_day(month: Ints) -> Ints:
    return month.astype("datetime64[M]").astype("datetime64[D]").view(np.int64)


def _months_before(day: Ints, months: Ints) -> Ints:
    """Go back by calendar months. The end of a month goes to the end of a month."""
    month = _month_of(day)
    month_end = _first_day(month - months + 1) - 1
    same_day = _first_day(month - months) + day - _first_day(month)
    return np.where(day == _first_day(month + 1) - 1, month_end, np.minimum(same_day, month_end))


def _whole_months(start: Ints, end: Ints) -> Ints:
    """Count the months that fit. 1 January to 31 December is twelve, though it is a day short."""
    months = _month_of(end) - _month_of(start) + 1
    for _ in range(2):
        months = months - (_months_before(end, months) < start - 1)
    return months
