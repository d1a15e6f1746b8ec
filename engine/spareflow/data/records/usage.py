"""The usage file, turned into one curve per meter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.records.backward import falls, mend_meter
from spareflow.data.records.curves import Curve, spell_day
from spareflow.data.records.files import Dated
from spareflow.data.records.meters import CALENDAR, Readings, never_counts, usage_meters
from spareflow.data.records.pace import MONTH, Ends, last_leaps, meters_at_entry
from spareflow.data.records.problems import Problems
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.vehicles import Vehicles, match_vehicles, service_flags
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints

__all__ = ["CALENDAR", "YEAR", "Usage", "cumulative_curve", "usage_curves", "usage_readings", "usual_gap"]

YEAR = 366
_USED = {
    "new_parts": "it is taken as bought with that much on the meter, and its parts as new then. If they "
    f"were not, set {rule('used_vehicles', 'unknown_parts')}, or `original_parts`; if its meter was 0, "
    "`none`",
    "original_parts": "it is taken as bought with that much on the meter, and on its parts",
    "unknown_parts": "it is taken as bought with that much on the meter, and with parts of unknown age",
    "none": "kept, so check it",
}


@dataclass(frozen=True, eq=False)
class Usage:
    curves: Mapping[str, Curve]
    start: int
    """The first day that the readings cover."""
    interval: int
    """The median number of days between a vehicle's readings."""
    latest: int
    """The last day that they cover."""

    @property
    def patience(self) -> int:
        return _patience(self.interval)


def usage_readings(
    file: Dated, as_of: int, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> tuple[Readings, RecordRules]:
    """Return the readings that were known on day `as_of`, in order, and the rules by which to read them."""
    table, day = file.table, file.day
    rows, vehicle = match_vehicles(table, vehicles, rules, problems)
    early, late = service_flags(vehicles, vehicle, day)
    across = [name for name in table.free if table.columns[name].made_of]
    # A grid has a cell for every period, and a 0 outside a vehicle's service says nothing.
    said = ~table.text(across[0], optional=True).equals("0") if across and (early | late).any() else True
    problems.note(rows[early & said], "reading before entry into service", "left out")
    problems.note(rows[late & said], "reading after retirement", "left out")
    usable = (vehicle >= 0) & ~early & ~late
    if not usable.any():
        raise InputError(
            f"{table.label}: there is no reading of a vehicle in service on or before {spell_day(as_of)}. "
            "Add readings, or choose a later `as_of`."
        )
    if not usable.all():
        table, rows, vehicle, day = table.where(usable), rows[usable], vehicle[usable], day[usable]
    readings = usage_meters(
        table, Readings(rows, vehicle, day), rules.readings == "cumulative" and not across, problems
    )
    if across and any(
        never_counts(readings.vehicle, values, doubted=True) for values in readings.meters.values()
    ):
        if rules.readings == "cumulative":
            problem = "the figures across the page do not count up like a meter"
            problems.note_file(table.label, problem, "each is the usage in its period")
        rules = replace(rules, readings="per_period")
    return readings, rules


def usual_gap(vehicle: Ints, day: Ints) -> tuple[int, Ints]:
    """Return the median number of days between a vehicle's sorted readings, and the days after each."""
    gaps = np.diff(day)
    gaps[vehicle[1:] != vehicle[:-1]] = 0
    at_most = np.bincount(gaps, minlength=2)[1:].cumsum()
    return 1 + int(np.searchsorted(at_most, at_most[-1] / 2)) if at_most[-1] else MONTH, gaps


def usage_curves(readings: Readings, vehicles: Vehicles, rules: RecordRules, problems: Problems) -> Usage:
    if readings.one_meter_a_row:
        files = [
            readings.named({meter: meter}).take(~np.isnan(values))
            for meter, values in readings.meters.items()
        ]
        each = [usage_curves(file, vehicles, rules, problems) for file in files if len(file.day)]
        curves = {meter: curve for usage in each for meter, curve in usage.curves.items()}
        return Usage(
            curves, min(u.start for u in each), max(u.interval for u in each), max(u.latest for u in each)
        )
    readings = _one_row_a_day(readings, rules, problems)
    (interval, gaps), start = usual_gap(readings.vehicle, readings.day), int(readings.day.min())
    if rules.readings == "per_period":
        start -= interval
        curves = {
            meter: replace(
                _added_up(meter, readings, interval, vehicles, rules, problems),
                origin=_given_origin(meter, vehicles, rules),
            )
            for meter in readings.meters
        }
    else:
        silent = np.flatnonzero(gaps > _patience(interval))
        problems.note(
            readings.rows[silent + 1], "long gap since the previous reading", "the usage is spread evenly"
        )
        curves = {
            meter: cumulative_curve(meter, readings, vehicles, rules, problems) for meter in readings.meters
        }
    latest = max(
        int(curve.last_day[curve.last_day > curve.first_day].max(initial=start)) for curve in curves.values()
    )
    return Usage(curves, start, interval, latest)


def _patience(interval: int) -> int:
    """Return how many days without a reading are a long time."""
    return max(YEAR, 3 * interval)


def _one_row_a_day(readings: Readings, rules: RecordRules, problems: Problems) -> Readings:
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
        error = readings.rows[clashing].error(
            f"has another reading for {spell_day(readings.day[at])}, on row {readings.rows.numbers[at - 1]}",
            f"Keep one of them, or set {rule('duplicate_readings', 'highest')}{adding}.",
        )
        problems.stop(error)
    action = "they are added up" if rules.duplicate_readings == "sum" else "the highest is used"
    problems.note(readings.rows[clashing], "several readings on one day", action)
    problems.note(readings.rows[~starts & ~clash[group]], "duplicate reading", "counted once")
    return replace(readings.take(first), meters=meters)


def cumulative_curve(
    meter: str, readings: Readings, vehicles: Vehicles, rules: RecordRules, problems: Problems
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
    ends = Ends.of(vehicle, day, values)
    leaps = last_leaps(ends, day, values)
    problems.note(rows[leaps], f"{meter} reading far above the vehicle's pace", "kept, so check it")
    if vehicles.estimated:
        return Curve.through(vehicles.in_service, vehicle, day, values, offsets)
    origin, first = (
        meters_at_entry(ends, vehicle, day, values, vehicles.in_service),
        ends.first,
    )
    guessed = origin > 0
    if (given := _given_origin(meter, vehicles, rules, np.nan)) is not None:
        above = first[given[vehicle[first]] > values[first]]
        problems.note(
            rows[above], f"{meter} reading below that at entry into service", "the latter is not used"
        )
        given[vehicle[above]] = np.nan
        origin, guessed = np.where(np.isnan(given), origin, given), guessed & np.isnan(given)
    first = first[guessed[vehicle[first]]]
    problems.note(
        rows[first],
        f"first {meter} reading far above the vehicle's pace",
        _USED[rules.used_vehicles],
        [f"by about {float(f'{value:.3g}'):,.10g}" for value in origin[vehicle[first]]],
    )
    if rules.used_vehicles == "none" or not origin.any():
        return Curve.through(vehicles.in_service, vehicle, day, values, offsets)
    return replace(
        Curve.through(vehicles.in_service, vehicle, day, values - origin[vehicle], offsets), origin=origin
    )


def _given_origin(meter: str, vehicles: Vehicles, rules: RecordRules, blank: float = 0.0) -> Floats | None:
    given = vehicles.first_readings.get(meter)
    return None if given is None or rules.used_vehicles == "none" else np.where(given >= 0, given, blank)


def _added_up(
    meter: str, readings: Readings, interval: int, vehicles: Vehicles, rules: RecordRules, problems: Problems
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
    # A row that was set aside for a fault of its own would be missing here.
    if missing.any() and rules.missing_usage == "error" and not problems.faults:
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
