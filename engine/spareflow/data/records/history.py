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
from spareflow.periods import Period


@dataclass(frozen=True, eq=False)
class UsageHistory:
    """One row per vehicle and period, by vehicle and then from the latest period back."""

    vehicle: Ints
    recency: Ints
    """0 for the period that ends at the vehicle's last reading."""
    usage: Floats
    """Rows × `Records.meters`."""
    warnings: tuple[str, ...] = ()


def usage_history(records: Records, period: Period, window: int | None = None) -> UsageHistory:
    """Return the usage in whole periods, at most `window` for each vehicle.

    Periods run back from the last day on which all of a vehicle's meters are known. A vehicle with less than
    one whole period in service has no row, unless all have less: then each one's usage is scaled to a period.
    """
    curves = list(records.curves.values())
    start = to_days(records.in_service)
    end = np.min([curve.last_day for curve in curves or [records.curve(CALENDAR)]], axis=0)
    periods = period.between(start, end)
    if not periods.any():
        return _scaled(curves, start, end, period)
    if window is not None:
        periods = np.minimum(periods, window)
    vehicle = np.repeat(np.arange(len(start)), periods)
    recency = run_ranks(run_starts(vehicle))
    ends, starts = (period.after(end[vehicle], -recency - step) for step in (0, 1))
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


def _scaled(curves: list[Curve], start: Ints, end: Ints, period: Period) -> UsageHistory:
    vehicle = np.flatnonzero((end > start) | (not curves))
    if not len(vehicle):
        raise InputError(
            "No vehicle has all its meters read after its first day in service, so its usage is unknown. "
            "Add readings, or give `fleet.usage` as `constant`, `values` or `profiles`."
        )
    span = np.maximum(end - start, 1)[vehicle]
    usage = _between(curves, vehicle, start[vehicle], end[vehicle]) * (period.length / span)[:, None]
    warning = (
        f"No vehicle has a whole period of readings: the longest has {span.max()} days. "
        "Their usage is scaled up to a period, which cannot show seasons."
    )
    return UsageHistory(vehicle, np.zeros_like(vehicle), usage, (warning,) if curves else ())
