"""A fleet's own history: its vehicles, their usage, and the parts replaced on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spareflow.data.records.curves import NEVER, Curve, spell_day, to_dates, to_days
from spareflow.data.records.late_start import late_start
from spareflow.data.records.problems import Problems
from spareflow.data.records.replacements import Replacements, read_replacements
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.usage import CALENDAR, YEAR, Usage, read_usage
from spareflow.data.records.vehicles import Vehicles, read_vehicles
from spareflow.data.tabular.cells import header_key, without_unit
from spareflow.data.tabular.dates import YEARS
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, read_table
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Ints

__all__ = ["RecordRules", "Records", "read_records"]

_NAMES = ("vehicle", "in_service", "retired", "date", "part", "position", "reason")


@dataclass(frozen=True, eq=False)
class Records:
    """What was known on `as_of`. The arrays have one entry per vehicle."""

    as_of: date
    vehicles: tuple[str, ...]
    in_service: NDArray[np.datetime64]
    retired: NDArray[np.datetime64]
    """NaT if not retired by `as_of`."""
    attributes: Mapping[str, tuple[str, ...]]
    """The vehicles file's other columns, as text, under their headers in lower case."""
    known_from: NDArray[np.datetime64]
    """From when every replacement is on record: the entry into service, or else the start of the records."""
    curves: Mapping[str, Curve]
    replacements: Replacements
    patience: int
    """How many days without a reading are a long time, for this fleet."""
    rules: RecordRules
    problems: pa.Table
    """`file, row, vehicle, problem, action`."""
    warnings: tuple[str, ...]

    @property
    def meters(self) -> tuple[str, ...]:
        """The usage file's meters. `days` is always usable too."""
        return tuple(self.curves)

    @property
    def parts(self) -> tuple[str, ...]:
        return self.replacements.parts

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which vehicles are in service at `as_of`."""
        return np.isnat(self.retired)

    def meter_name(self, name: str) -> str:
        """Return the entry of `meters`, or `days`, that a name means whatever its case."""
        known = (*self.meters, CALENDAR)
        for spelling in (str, header_key, lambda meter: header_key(without_unit(meter))):
            if len(found := [meter for meter in known if spelling(meter) == spelling(name)]) == 1:
                return found[0]
        hint = suggest(name, known) if self.meters else "Add a `usage` file with its readings."
        raise InputError(f"The records have no meter '{name}'. {hint}")

    def curve(self, meter: str) -> Curve:
        """Return a meter's values through time. That of `days` runs to `as_of`, or to the retirement."""
        if (meter := self.meter_name(meter)) != CALENDAR:
            return self.curves[meter]
        start = to_days(self.in_service)
        end = np.minimum(to_days(self.retired), _day_of(self.as_of))
        curve = Curve.through(start, np.arange(len(start)), end, (end - start).astype(np.float64), None)
        return replace(curve, rate=np.ones(len(start)))


def read_records(
    vehicles: Source,
    usage: Source | None = None,
    replacements: Source | None = None,
    as_of: date | None = None,
    rules: RecordRules = RecordRules(),  # noqa: B008  (it is frozen)
    start: date | None = None,
) -> Records:
    """Read and check a fleet's records. Rows dated after `as_of` are not looked at, beyond their dates.

    `start` is the day from which every replacement is on record. By default, older first parts are unknown.
    """
    for name, given in (("as_of", as_of), ("start", start)):
        if given is not None and given.year not in YEARS:
            raise InputError(f"`records.{name}` is {given}. Give a date between {YEARS[0]} and {YEARS[-1]}.")
    if start is not None and rules.first_parts is None:
        rules = replace(rules, first_parts="unknown")
    problems = Problems()
    fleet_table = _read(vehicles, ("vehicle", "in_service"), ("retired",))
    if not len(fleet_table):
        raise InputError(f"{fleet_table.label}: there are no vehicles below the header. Add a row for each.")
    in_service = to_days(fleet_table.date("in_service", like="retired"))
    retired = np.full(len(fleet_table), NEVER)
    if "retired" in fleet_table:
        retired = to_days(fleet_table.date("retired", optional=True, like="in_service"))
    usage_table = removal_table = None
    usage_days = removal_days = np.empty(0, np.int64)
    if usage is not None:
        usage_table = _read(usage, ("vehicle", "date"))
        usage_days = to_days(usage_table.date("date", month_end=rules.readings == "per_period"))
    if replacements is not None:
        removal_table = _read(replacements, ("vehicle", "part", "date"), ("position", "reason"))
        removal_days = to_days(removal_table.date("date"))
    _check_renames(fleet_table, usage_table, removal_table)

    if as_of is None:
        listed = np.concatenate([in_service, retired[retired != NEVER]])
        today = _last_date(listed, usage_days, removal_days, fleet_table.label, problems)
    else:
        today = _day_of(as_of)
    first_day = None if start is None else _day_of(start)
    if first_day is not None and first_day > today:
        raise InputError(
            f"`records.start` is {start}, after the records end on {spell_day(today)}. Give an earlier date."
        )
    fleet = read_vehicles(fleet_table, in_service, retired, today, problems)
    meters = (
        None if usage_table is None else read_usage(usage_table, usage_days, today, fleet, rules, problems)
    )
    curves = meters.curves if meters else {}
    removals = Replacements.none(tuple(curves))
    if removal_table is not None:
        removal_table = _name_meters(removal_table, tuple(curves))
        removals = read_replacements(
            removal_table, removal_days, (first_day, today), fleet, meters, rules, problems
        )
    retired = fleet.retired
    if meters is not None and usage_table is not None:
        retired = _retirements(fleet, meters, removals, rules, problems)
        latest = max(
            int(curve.last_day[curve.last_day > curve.first_day].max(initial=meters.start))
            for curve in curves.values()
        )
        if today - latest > meters.patience:
            problem = f"the readings stop on {spell_day(latest)}, long before `as_of` ({spell_day(today)})"
            problems.note_file(usage_table.label, problem, "parts keep the ages that they had then")
    return Records(
        as_of=date.fromisoformat(spell_day(today)),
        vehicles=fleet.names,
        in_service=to_dates(fleet.in_service),
        retired=to_dates(retired),
        attributes=fleet.attributes,
        known_from=to_dates(_known_from(fleet, meters, removals, rules, (first_day, today), problems)),
        curves=curves,
        replacements=removals,
        patience=meters.patience if meters else YEAR,
        rules=rules,
        problems=problems.table(),
        warnings=problems.warnings(),
    )


def _day_of(day: date) -> int:
    return day.toordinal() - date(1970, 1, 1).toordinal()


def _read(source: Source, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> Table:
    """Read one of the files, ignoring the entries of `columns` that belong to the other two."""
    foreign = set(_NAMES) - {*required, *optional}
    columns = {name: header for name, header in source.columns.items() if name not in foreign}
    return read_table(replace(source, columns=columns), required, optional)


def _check_renames(vehicles: Table, usage: Table | None, replacements: Table | None) -> None:
    """Refuse the entries of `columns` that find no column, or that name one which nothing reads."""
    tables = [table for table in (vehicles, usage, replacements) if table is not None]
    for table in tables:
        for name, header in table.source.columns.items():
            # A meter of that name in another file must not hide a mistyped header in this one.
            if not any(
                name in other and (name in _NAMES or _has_header(other, name, header)) for other in tables
            ):
                headers = [column.header for other in tables for column in other.columns.values()]
                raise InputError(
                    f"{table.label}: `columns` gives '{header}' for '{name}', and there is no such column. "
                    f"{suggest(header, headers)}"
                )
    if replacements is not None:
        known = [*_NAMES, *vehicles.others, *(usage.others if usage is not None else ())]
        keys = {header_key(without_unit(name)) for name in known}
        for name in replacements.source.columns:
            if name in replacements and header_key(without_unit(name)) not in keys:
                raise InputError(
                    f"{replacements.label}: `columns` has '{name}', which is neither a column of this kind "
                    f"of file nor a meter of the usage file. {suggest(name, known)}"
                )


def _has_header(table: Table, name: str, header: str) -> bool:
    found = table.columns[name].header
    return header_key(header) in (header_key(found), header_key(without_unit(found)))


def _name_meters(table: Table, meters: tuple[str, ...]) -> Table:
    """Give the replacements file's meter columns the names that they have in the usage file."""
    columns = dict(table.columns)
    for meter in meters:
        key = header_key(without_unit(meter))
        found = [name for name in table.others if header_key(name) == header_key(meter)]
        if not found and sum(header_key(without_unit(other)) == key for other in meters) == 1:
            # 'km' and 'km (total)' match, but 'odometer (km)' and 'odometer (miles)' do not.
            plain = [name for name in table.others if header_key(without_unit(name)) == key]
            found = [name for name in plain if key in (header_key(name), header_key(meter))]
        if found:
            columns[meter] = table.columns[found[0]]
    return replace(table, columns=columns)


def _last_date(listed: Ints, usage: Ints, removals: Ints, label: str, problems: Problems) -> int:
    """Return the last date in the records, but for deliveries and retirements so late that they are plans."""
    if not len(usage):
        return int(max(listed.max(), removals.max(initial=-NEVER)))
    last = int(max(usage.max(), removals.max(initial=-NEVER)))
    planned = listed > last + YEAR
    recorded, last = last, int(listed[~planned].max(initial=last))
    if last > recorded + 31:
        problem = f"a vehicle arrives or retires on {spell_day(last)}, after the last record"
        problems.note_file(label, problem, "the forecast starts on the later date, unless you set `as_of`")
    if planned.any():
        problem = f"{planned.sum():,} of the vehicles' dates are over a year after the last record"
        problems.note_file(label, problem, f"ignored, and `as_of` is {spell_day(last)}")
    return last


def _retirements(
    fleet: Vehicles, usage: Usage, removals: Replacements, rules: RecordRules, problems: Problems
) -> Ints:
    """Return the days of retirement, having dealt with the vehicles whose readings stopped long ago."""
    last_read = np.max([curve.last_day for curve in usage.curves.values()], axis=0)
    latest = int(last_read[last_read > fleet.in_service].max(initial=usage.start))
    silent = last_read < np.minimum(fleet.retired, latest) - usage.patience
    stale = silent & (fleet.retired == NEVER)
    if stale.any() and rules.stale_vehicles == "error":
        raise fleet.rows[stale].error(
            f"is not retired, but has no reading after {spell_day(last_read[stale.argmax()])}, while others "
            f"have some until {spell_day(latest)}",
            f"Add its readings or its `retired` date, or set {rule('stale_vehicles', 'retired')}, "
            "or `stale_vehicles: active`.",
        )
    problems.note(
        fleet.rows[silent & ~stale], "no readings long before retirement", "its lives end at the last one"
    )
    overdue = ~silent & (fleet.retired == NEVER) & (last_read < latest - 3 * max(usage.interval, 31))
    problems.note(fleet.rows[overdue], "no recent reading", "its parts keep the ages that they last had")
    retire = rules.stale_vehicles == "retired"
    action = (
        "retired at its last record" if retire else "kept in service, with the ages that its parts had then"
    )
    details = [f"none after {spell_day(day)}" for day in last_read[stale]]
    problems.note(fleet.rows[stale], "readings stopped long ago", action, details)
    np.maximum.at(last_read, removals.vehicle, removals.day)
    return np.where(stale & retire, last_read, fleet.retired)


def _known_from(
    fleet: Vehicles,
    usage: Usage | None,
    removals: Replacements,
    rules: RecordRules,
    span: tuple[int | None, int],
    problems: Problems,
) -> Ints:
    """Return the day from which each vehicle's replacements are on record."""
    stated, today = span
    last = np.minimum(fleet.retired, today)
    if rules.first_parts is None and (opened := late_start(fleet.in_service, last, removals)) is not None:
        problems.note_file(
            removals.rows.label,
            f"the log seems to start about {spell_day(opened)}, long after the fleet",
            "earlier replacements are taken as unrecorded. Give the true date as `records.start`, or set "
            f"{rule('first_parts', 'original')} if there were none",
        )
        stated = opened
    start = int(removals.day.min(initial=usage.start if usage else NEVER)) if stated is None else stated
    problem = f"vehicle in service before the records start on {spell_day(start)}"
    if start == NEVER:
        return fleet.in_service
    if stated is None and rules.first_parts != "unknown":
        if usage is not None:
            action = f"the parts are taken as original, unless you set {rule('first_parts', 'unknown')}"
            problems.note(fleet.rows[fleet.in_service < start - usage.patience], problem, action)
        return fleet.in_service
    # A new vehicle's first reading comes one interval after it enters service, give or take a few days.
    slack = (
        0
        if usage is None or stated is not None
        else 4 + (usage.interval if rules.readings == "cumulative" else 0)
    )
    older = fleet.in_service < start - slack
    if rules.first_parts != "original":
        problems.note(fleet.rows[older], problem, "the age of its first parts is unknown")
    return np.where(older, np.minimum(start, fleet.retired), fleet.in_service)
