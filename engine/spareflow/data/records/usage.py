"""The usage file, turned into one curve per meter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.records.backward import falls, mend_meter
from spareflow.data.records.curves import Curve, sort_order, spell_day
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.vehicles import Vehicles, match_vehicles, service_flags, up_to
from spareflow.data.tabular.cells import header_key
from spareflow.data.tabular.numbers import holds_numbers
from spareflow.data.tabular.table import Table
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints

CALENDAR = "days"
"""The meter that every fleet has."""
NEGATIVE = "is negative, which usage cannot be. Correct it, or leave it empty."
_MONTH = 31
YEAR = 366


@dataclass(frozen=True, eq=False)
class Usage:
    curves: Mapping[str, Curve]
    start: int
    """The first day that the readings cover."""
    interval: int
    """The median number of days between a vehicle's readings."""

    @property
    def patience(self) -> int:
        return _patience(self.interval)


@dataclass(frozen=True, eq=False)
class _Readings:
    rows: Rows
    vehicle: Ints
    day: Ints
    meters: Mapping[str, Floats]

    def take(self, index: Ints) -> "_Readings":
        meters = {name: values[index] for name, values in self.meters.items()}
        return _Readings(self.rows[index], self.vehicle[index], self.day[index], meters)


def read_usage(
    table: Table, day: Ints, as_of: int, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> Usage:
    """Return the meters as they were known on day `as_of`."""
    table, day = up_to(table, day, as_of)
    rows, vehicle = match_vehicles(table, vehicles, rules, problems)
    early, late = service_flags(vehicles, vehicle, day)
    problems.note(rows[early], "reading before entry into service", "left out")
    problems.note(rows[late], "reading after retirement", "left out")
    usable = (vehicle >= 0) & ~early & ~late
    if not usable.any():
        raise InputError(
            f"{table.label}: there is no reading of a vehicle in service on or before {spell_day(as_of)}. "
            "Add readings, or choose a later `as_of`."
        )
    if not usable.all():
        table, rows, vehicle, day = table.where(usable), rows[usable], vehicle[usable], day[usable]
    readings = _meter_columns(table, _Readings(rows, vehicle, day, {}), rules, problems)
    readings = _one_row_a_day(readings, rules, problems)
    gaps = np.diff(readings.day)
    gaps[readings.vehicle[1:] != readings.vehicle[:-1]] = 0
    at_most = np.bincount(gaps, minlength=2)[1:].cumsum()
    interval = 1 + int(np.searchsorted(at_most, at_most[-1] / 2)) if at_most[-1] else _MONTH
    start = int(readings.day.min())
    if rules.readings == "per_period":
        curves = {
            meter: _added_up(meter, readings, interval, vehicles, rules, problems)
            for meter in readings.meters
        }
        return Usage(curves, start - interval, interval)
    silent = np.flatnonzero(gaps > _patience(interval))
    problems.note(
        readings.rows[silent + 1], "long gap since the previous reading", "the usage is spread evenly"
    )
    curves = {meter: _cumulative(meter, readings, vehicles, rules, problems) for meter in readings.meters}
    return Usage(curves, start, interval)


def _patience(interval: int) -> int:
    """Return how many days without a reading are a long time."""
    return max(YEAR, 3 * interval)


def _meter_columns(table: Table, readings: _Readings, rules: RecordRules, problems: Problems) -> _Readings:
    """Return the readings by vehicle and day, with the columns that are meters."""
    numeric = {
        name: table.number(name, optional=True)
        for name in table.others
        if holds_numbers(table.columns[name])
        or (name in table.source.columns and not table.columns[name].blank().all())
    }
    if not numeric:
        raise InputError(
            f"{table.label}: no column holds a meter's readings. Beside `vehicle` and `date`, give a column "
            "of numbers for each meter, such as `km`, with no unit in the cells."
        )
    readings = _Readings(readings.rows, readings.vehicle, readings.day, numeric)
    if (order := sort_order(readings.vehicle, readings.day)) is not None:
        readings = readings.take(order)
    extra = [
        name
        for name, values in readings.meters.items()
        if rules.readings == "cumulative"
        and name not in table.source.columns
        and _never_counts(readings, values)
    ]
    # If no column counts up, they are all meant as meters, and the message on falling meters fits best.
    meters = {
        name: values for name, values in readings.meters.items() if name not in extra
    } or readings.meters
    for name, values in numeric.items():
        if name not in meters:
            problems.note_file(table.label, f"column '{name}' does not count up like a meter", "ignored")
        elif header_key(name) == CALENDAR:
            raise InputError(
                f"{table.label}: a meter cannot be called '{name}', which means calendar time. "
                "Rename the column, as with `columns: {days_in_use: days}`."
            )
        else:
            table.refuse(values < 0, name, NEGATIVE)
    return _Readings(readings.rows, readings.vehicle, readings.day, meters)


def _never_counts(readings: _Readings, values: Floats) -> bool:
    """Tell a price or a depot's number from a meter: it falls a quarter of the time, or never moves."""
    vehicle = readings.vehicle
    if not (known := ~np.isnan(values)).all():
        vehicle, values = vehicle[known], values[known]
    same = vehicle[1:] == vehicle[:-1]
    steps, moves = np.count_nonzero(same), (same & (values[1:] != values[:-1])).any()
    return bool(len(falls(vehicle, values)) >= max(3, steps / 4) or (steps >= 3 and not moves))


def _one_row_a_day(readings: _Readings, rules: RecordRules, problems: Problems) -> _Readings:
    starts = run_starts(readings.vehicle, readings.day)
    if starts.all():
        return readings
    first, group = np.flatnonzero(starts), starts.cumsum() - 1
    clash = np.zeros(len(first), dtype=bool)
    meters = {}
    for name, values in readings.meters.items():
        meters[name] = highest = np.fmax.reduceat(values, first)
        if rules.readings == "cumulative":
            clash |= np.fmin.reduceat(values, first) < highest
        else:
            clash |= np.add.reduceat(values > 0, first) > 1
        if rules.duplicate_readings == "sum":
            meters[name] = np.where(np.isnan(highest), np.nan, np.add.reduceat(np.nan_to_num(values), first))
    clashing = np.flatnonzero(~starts & clash[group])
    if len(clashing) and rules.duplicate_readings == "error":
        at = clashing[0]
        adding = ", or `duplicate_readings: sum`" if rules.readings == "per_period" else ""
        raise readings.rows[clashing].error(
            f"has another reading for {spell_day(readings.day[at])}, on row {readings.rows.numbers[at - 1]}",
            f"Keep one of them, or set {rule('duplicate_readings', 'highest')}{adding}.",
        )
    action = "they are added up" if rules.duplicate_readings == "sum" else "the highest is used"
    problems.note(readings.rows[clashing], "several readings on one day", action)
    problems.note(readings.rows[~starts & ~clash[group]], "duplicate reading", "counted once")
    return _Readings(readings.rows[first], readings.vehicle[first], readings.day[first], meters)


def _cumulative(
    meter: str, readings: _Readings, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> Curve:
    rows, vehicle, day, values = readings.rows, readings.vehicle, readings.day, readings.meters[meter]
    if not (known := ~np.isnan(values)).all():
        problems.note(rows[~known], f"missing {meter} reading", "the vehicle's other readings are used")
        rows, vehicle, day, values = rows[known], vehicle[known], day[known], values[known]
    keep, offsets = mend_meter(meter, rows, vehicle, day, values, rules, problems)
    if not keep.all():
        rows, vehicle, day, values = rows[keep], vehicle[keep], day[keep], values[keep]
        offsets = None if offsets is None else offsets[keep]
    if offsets is not None:
        values = values + offsets
    leaps = _leaps(vehicle, day, values, vehicles.in_service)
    problems.note(rows[leaps], f"{meter} reading far above the vehicle's pace", "kept, so check it")
    return Curve.through(vehicles.in_service, vehicle, day, values, offsets)


def _leaps(vehicle: Ints, day: Ints, values: Floats, in_service: Ints) -> Ints:
    """Return the first and last readings that need ten times the usual pace, and that no fall gives away.

    The first is a meter that did not start at 0, and the last a digit too many.
    """
    first = np.flatnonzero(run_starts(vehicle))
    last = np.append(first, len(vehicle))[1:] - 1
    first, last = first[last > first + 1], last[last > first + 1]
    pace = (values[last - 1] - values[first]) / (day[last - 1] - day[first])
    if not pace.any():
        return np.empty(0, np.int64)
    limit = 10 * np.maximum(pace, np.median(pace[pace > 0]))
    early = values[first] > limit * np.maximum(day[first] - in_service[vehicle[first]], _MONTH)
    late = values[last] - values[last - 1] > limit * np.maximum(day[last] - day[last - 1], _MONTH)
    return np.concatenate([first[early], last[late]])


def _added_up(
    meter: str, readings: _Readings, interval: int, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> Curve:
    """Return the curve of usage given per period."""
    vehicle, day, values = readings.vehicle, readings.day, readings.meters[meter]
    starts, blank = run_starts(vehicle), np.isnan(values)
    steps = np.diff(values)[~starts[1:]]
    if (steps > 0).sum() >= max(10, len(steps) / 2) and not len(falls(vehicle, values)):
        problems.note_file(
            readings.rows.label,
            f"{meter} only ever rises, like a meter",
            "added up, as `readings: per_period` says",
        )
    gap = day - np.where(starts, vehicles.in_service[vehicle], np.roll(day, 1))
    # Only rows that come at a steady pace show that one is missing. A log of trips does not.
    steady = 2 * (abs(gap[~starts] - interval) <= 0.15 * interval).sum() > len(steps)
    skipped = gap > (1.5 * interval if steady else np.where(starts, _patience(interval), np.inf))
    skipped &= len(steps) > 0
    unknown = np.where(blank, gap, np.where(skipped, gap - interval, 0))
    older = starts & (vehicles.in_service[vehicle] < day.min() - interval) & (rules.first_parts == "unknown")
    last = np.zeros(len(vehicles.names), np.int64) - 1
    last[vehicle[~blank]] = np.flatnonzero(~blank)
    within = np.arange(len(day)) <= last[vehicle]
    missing = (unknown > 0) & within & (blank | ~older)
    if missing.any() and rules.missing_usage == "error":
        at = missing.argmax()
        raise readings.rows[missing].error(
            f"lacks some {meter} from {spell_day(day[at] - gap[at])} to {spell_day(day[at])}",
            f"Add it, or set {rule('missing_usage', 'zero')} if it stood idle, or `missing_usage: average`.",
        )
    action = "taken as idle" if rules.missing_usage == "zero" else "filled at the vehicle's average rate"
    problems.note(readings.rows[missing], f"periods with no {meter}", action)
    problems.note(readings.rows[~within], f"missing {meter} reading", "the vehicle's other readings are used")
    values = np.nan_to_num(values)
    rate = np.bincount(vehicle, values) / np.maximum(np.bincount(vehicle, gap - unknown), 1)
    filled = np.where(older | (rules.missing_usage == "average"), rate[vehicle] * unknown, 0.0)
    # A skipped stretch ends where the row's own period begins, so it gets a point of its own.
    split = np.flatnonzero((unknown > 0) & ~blank & within)
    vehicle, within = np.insert(vehicle, split, vehicle[split]), np.insert(within, split, True)
    day = np.insert(day, split, day[split] - interval)
    values = np.insert(np.where(blank, filled, values), split, filled[split])
    # Summed by vehicle, so that no vehicle's rounding depends on the rest of the fleet.
    totals = np.concatenate(
        [own.cumsum() for own in np.split(values, np.flatnonzero(run_starts(vehicle))[1:])]
    )
    return Curve.through(vehicles.in_service, vehicle[within], day[within], totals[within], None)
