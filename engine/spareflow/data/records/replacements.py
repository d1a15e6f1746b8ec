"""The replacements file, sorted by part, with every meter's value at each removal."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.records.curves import Curve, sort_order, spell_day
from spareflow.data.records.files import Dated
from spareflow.data.records.jobs import Jobs
from spareflow.data.records.meters import Readings
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.usage import Usage
from spareflow.data.records.vehicles import Vehicles, look_up, match_vehicles, service_flags
from spareflow.data.tabular.table import Table, Text
from spareflow.numerics.arrays import Floats, Ints

_SAME_DAY_ACTIONS = {
    "error": "an error unless the vehicle has that many units, or `same_day_replacements` is set",
    "merge": "each unit is counted once",
    "keep": "all are kept",
}


@dataclass(frozen=True, eq=False)
class Replacements:
    """Removals sorted by part, vehicle, day and row. Those of part i are `bounds[i]:bounds[i + 1]`."""

    parts: tuple[str, ...]
    bounds: Ints
    rows: Rows
    vehicle: Ints
    day: Ints
    failed: NDArray[np.bool_]
    position: Text
    meters: Mapping[str, Floats]
    """NaN where the vehicle has no reading to go by."""
    count: Ints
    """How many units each took out."""

    @classmethod
    def none(cls, meters: tuple[str, ...]) -> "Replacements":
        nothing, text = np.empty(0, np.int64), Text(np.empty(0, np.int32), ())
        values = dict.fromkeys(meters, np.empty(0))
        return cls(
            (),
            np.zeros(1, np.int64),
            Rows("", nothing, text),
            nothing,
            nothing,
            nothing > 0,
            text,
            values,
            nothing,
        )


class _Removals(NamedTuple):
    rows: Rows
    vehicle: Ints
    day: Ints

    def take(self, index: Ints) -> "_Removals":
        return _Removals(self.rows[index], self.vehicle[index], self.day[index])


def rows_in_service(
    file: Dated,
    start: int | None,
    vehicles: Vehicles,
    rules: RecordRules,
    problems: Problems,
    *,
    early_readings: bool,
) -> tuple[Table, Readings]:
    """Return the rows on vehicles in service. With `early_readings`, sound ones before `start` stay."""
    if start is not None and (early := file.day < start).any():
        names = file.table.text("vehicle", optional=True)
        problems.note(
            Rows(file.table.label, file.table.rows, names)[early],
            "replacement before `records.start`",
            "left out",
        )
        vehicle = look_up(names, vehicles.names)
        sound = (vehicle >= 0) & ~np.logical_or(*service_flags(vehicles, vehicle, file.day))
        file = file.where(~early | (sound & early_readings))
    rows, vehicle = match_vehicles(file.table, vehicles, rules, problems)
    usable = (vehicle >= 0) & _in_service(rows, vehicles, vehicle, file.day, rules, problems)
    readings = Readings(rows, vehicle, file.day)
    return file.table.where(usable), readings if usable.all() else readings.take(usable)


def in_curve_terms(jobs: Readings, usage: Usage, problems: Problems) -> tuple[Readings, dict[str, Readings]]:
    """Return the jobs' readings as the curves count, and note those at odds with them.

    Return too, by meter and in order, those of the vehicles on which a job tells more than the curve does.
    """
    order = sort_order(jobs.vehicle, jobs.day)
    order = np.arange(len(jobs.day)) if order is None else order
    meters, telling = {}, {}
    for meter, written in jobs.meters.items():
        at, meters[meter] = order[~np.isnan(written)[order]], written.copy()
        read = Readings(jobs.rows[at], jobs.vehicle[at], jobs.day[at], {meter: written[at]})
        meters[meter][at], news = _on_curve(meter, usage.curves[meter], read, problems)
        if news.any():
            own = np.isin(read.vehicle, read.vehicle[news], kind="table")
            telling[meter] = replace(read, meters={meter: meters[meter][at]}, columns=jobs.columns).take(own)
    return replace(jobs, meters=meters), telling


def read_replacements(
    jobs: Jobs, readings: Readings, usage: Usage | None, rules: RecordRules, problems: Problems
) -> Replacements:
    """Sort the jobs, whose `readings` are in the curves' terms, and find the meters that their rows lack."""
    if len(jobs.index) < len(readings.day):
        readings = readings.take(jobs.index)
    rows, vehicle, day = readings.rows, readings.vehicle, readings.day
    part, position = jobs.part, jobs.position
    # Meters are looked up in the order of vehicle and day, which walks their readings once.
    if (by_day := sort_order(vehicle, day)) is None:
        by_day = np.arange(len(day))
    removals = _Removals(rows, vehicle, day).take(by_day)
    parts, positions = part.codes[by_day], position.codes[by_day]
    by_position = _stable_order(positions)
    by_unit = by_position[_stable_order(parts[by_position])]
    starts = run_starts(parts[by_unit], positions[by_unit], removals.vehicle[by_unit])
    same_day = ~starts & ~run_starts(removals.day[by_unit])
    action = _SAME_DAY_ACTIONS[rules.same_day_replacements]
    problems.note(removals.rows[by_unit[same_day]], "part replaced twice on one day", action)

    by_part = _stable_order(parts)
    meters = {}
    if usage is not None:
        for meter in usage.curves:
            written = readings.meters.get(meter, np.full(len(day), np.nan))
            values = written[by_day]
            blank = np.flatnonzero(np.isnan(values))
            values[blank] = _estimates(meter, usage, removals.take(blank), problems)
            ordered = values[by_unit]
            fallen = np.flatnonzero(~starts & ~same_day & (ordered < np.roll(ordered, 1)))
            if len(fallen):
                _refuse_fall(meter, removals.rows[by_unit], ordered, fallen, rules, problems)
                unit, estimate = starts.cumsum(), _estimates(meter, usage, removals, Problems())
                doubted = by_unit[np.isin(unit, unit[fallen]) & (ordered != estimate[by_unit])]
                values[doubted] = estimate[doubted]
                problem = f"{meter} falls between replacements"
                problems.note(removals.rows[doubted], problem, "the usage file is used")
            meters[meter] = values[by_part]
    order = by_day[by_part]
    bounds = np.searchsorted(parts[by_part], np.arange(len(part.values) + 1))
    position = Text(positions[by_part], position.values)
    return Replacements(
        part.values,
        bounds,
        rows[order],
        vehicle[order],
        day[order],
        jobs.failed[order],
        position,
        meters,
        jobs.count[order],
    )


def _estimates(meter: str, usage: Usage, removals: _Removals, problems: Problems) -> Floats:
    """Return the meter that the curve gives at each removal, or NaN if it has nothing to go by."""
    curve, (rows, vehicle, day) = usage.curves[meter], removals
    estimate = curve.at(vehicle, day)
    beyond = day - curve.last_day[vehicle]
    unread = (curve.last_day == curve.first_day)[vehicle] & (beyond > usage.patience)
    # Further past the fleet's last reading than its whole history, the year is more likely mistyped.
    latest = curve.last_day[curve.last_day > curve.first_day].max(initial=usage.start)
    unread |= day - latest > max(usage.patience, latest - curve.first_day.min())
    estimate[unread] = np.nan
    problems.note(
        rows[~unread & (beyond > usage.interval)],
        f"replacement well after the last {meter} reading",
        "the meter is carried on at its recent rate",
    )
    return estimate


def _stable_order(codes: NDArray[np.int32]) -> Ints:
    """Sort small codes, which NumPy does in linear time if they have 16 bits."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")


def _in_service(
    rows: Rows, vehicles: Vehicles, vehicle: Ints, day: Ints, rules: RecordRules, problems: Problems
) -> NDArray[np.bool_]:
    early, late = service_flags(vehicles, vehicle, day)
    for wrong, when in ((early, "before entry into service"), (late, "after retirement")):
        if wrong.any() and rules.outside_service == "error":
            error = rows[wrong].error(
                f"has a replacement on {spell_day(day[wrong.argmax()])}, {when}",
                f"Correct it here or in {vehicles.rows.label}, or set {rule('outside_service', 'drop')}.",
            )
            problems.stop(error)
        problems.note(rows[wrong], f"replacement {when}", "left out")
    return ~early & ~late


def _on_curve(
    meter: str, curve: Curve, read: Readings, problems: Problems
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the readings in the curve's terms, and which are news to it. Note those at odds with it."""
    rows, vehicle, day, written = read.rows, read.vehicle, read.day, read.meters[meter]
    before, after = curve.around(vehicle, day)
    if curve.origin is not None:
        written = np.maximum(written - curve.origin[vehicle], 0.0)
    if curve.offsets is not None:
        # Between the readings on either side of an exchange, a row may quote the old meter or the new one.
        old = np.where(before < 0, 0.0, curve.offsets[before])
        new = np.where(before < 0, 0.0, curve.offsets[before + (day <= curve.last_day[vehicle])])
        expected = curve.at(vehicle, day)
        written = written + np.where(abs(written + old - expected) <= abs(written + new - expected), old, new)
    low = np.where(before < 0, 0.0, curve.values[before])
    high = np.where(after < 0, np.inf, curve.values[after])
    excess = written - np.clip(written, low, high)
    if (odd := abs(excess) > 1e-9 * written).any():
        problems.note(
            rows[odd],
            f"replacement's date and {meter} disagree",
            "the value on the row is used",
            [
                f"{abs(by):,.10g} {'above the next' if by > 0 else 'below the previous'} reading"
                for by in excess[odd].tolist()
            ],
            f", the worst by {abs(excess).max():,.10g}",
        )
    return written, curve.is_news(vehicle, day, written, before, after)


def _refuse_fall(
    meter: str, rows: Rows, values: Floats, fallen: Ints, rules: RecordRules, problems: Problems
) -> None:
    if rules.backward_meters == "error":
        at = fallen[0]
        error = rows[fallen].error(
            f"has this part replaced at {values[at]:,.10g} {meter}, below the {values[at - 1]:,.10g} of its "
            f"previous replacement (row {rows.numbers[at - 1]})",
            f"Correct a date or a reading, or set {rule('backward_meters', 'drop')} to use the usage file.",
        )
        problems.stop(error)
