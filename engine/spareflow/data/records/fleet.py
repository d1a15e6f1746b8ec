"""A fleet's own history: its vehicles, their usage, and the parts replaced on them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spareflow.data.records.curves import Curve, spell_day, to_dates, to_days
from spareflow.data.records.files import UNNAMED, Dated, dated_jobs, dated_usage, read_files
from spareflow.data.records.job_readings import trusted, usage_from_jobs, with_job_readings
from spareflow.data.records.jobs import read_jobs
from spareflow.data.records.meters import Readings, job_meters
from spareflow.data.records.mixed_units import in_common_units
from spareflow.data.records.problems import Problems
from spareflow.data.records.replacements import (
    Replacements,
    in_curve_terms,
    read_replacements,
    rows_in_service,
)
from spareflow.data.records.rules import RecordRules
from spareflow.data.records.spans import known_from, last_date, retirements
from spareflow.data.records.unlisted import vehicles_in, with_assumed_service
from spareflow.data.records.usage import CALENDAR, YEAR, usage_curves, usage_readings
from spareflow.data.records.vehicles import Vehicles, read_vehicles, service_dates
from spareflow.data.spelling import without_unit
from spareflow.data.tabular.cells import Use, header_key
from spareflow.data.tabular.dates import YEARS
from spareflow.data.tabular.faults import Faults
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table
from spareflow.data.vocabulary import UNITS, meter_measures, unit_in, words_of
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Floats, Ints

__all__ = ["RecordRules", "Records", "read_records"]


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
    columns: tuple[Use, ...] = ()
    """What each column of the files was used as."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Each meter's unit, or '' if nothing names it."""
    from_jobs: bool = False
    """Whether the meters are read on the replacements' rows alone."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    """For covariates: the free columns of `replacements`, and of `vehicles` with a row for each."""
    vehicle_rows: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The row of its file on which each vehicle first appears."""

    @property
    def meters(self) -> tuple[str, ...]:
        """The meters that were read. `days` is always usable too."""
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
        unit = UNITS.get(name.lower())
        if unit and len(found := [meter for meter in self.meters if self.units.get(meter) == unit.name]) == 1:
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
    vehicles: Source | None,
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
    with Faults() as faults:
        problems = Problems(faults)
        tables = read_files({"vehicles": vehicles, "usage": usage, "replacements": replacements}, faults)
        files = {"usage": dated_usage(tables["usage"], rules)} if usage else {}
        if replacements is not None:
            files["replacements"] = dated_jobs(tables["replacements"])
        tables |= {name: file.table for name, file in files.items()}
        listed = None
        if vehicles is not None:
            tables["vehicles"], *listed = service_dates(tables["vehicles"], list(files.values()))
        for table in tables.values():
            problems.note_table(table)
        today = (
            last_date(listed or [], files, next(iter(tables.values())).label, problems)
            if as_of is None
            else _day_of(as_of)
        )
        first_day = None if start is None else _day_of(start)
        if first_day is not None and first_day > today:
            raise InputError(
                f"`records.start` is {start}, after the records end on {spell_day(today)}. Give an earlier "
                "date."
            )
        files = {name: file.up_to(today) for name, file in files.items()}
        if listed is None:
            fleet, described = vehicles_in(list(files.values()), today)
            # Where no file can say that a vehicle has left, its silence does.
            rules = replace(rules, stale_vehicles="retired") if rules.stale_vehicles == "error" else rules
        else:
            fleet, described = read_vehicles(tables["vehicles"], listed[0], listed[1], today, problems), None
        return _history(tables, files, fleet, described, (first_day, today), rules, problems)


def _history(
    tables: Mapping[str, Table],
    files: Mapping[str, Dated],
    fleet: Vehicles,
    described: Mapping[str, str] | None,
    span: tuple[int | None, int],
    rules: RecordRules,
    problems: Problems,
) -> Records:
    """Put the files together. With no vehicles file, `described` has the columns that date them."""
    (first_day, today), faults = span, problems.faults
    assert faults is not None
    readings = on_jobs = jobs = None
    if "usage" in files:
        with faults.caught():
            readings, rules = usage_readings(files["usage"], today, fleet, rules, problems)
    if "replacements" in files:
        log, blank = rows_in_service(
            files["replacements"], first_day, fleet, rules, problems, early_readings="usage" not in files
        )
        on_jobs = job_meters(log, blank, readings, described is not None, problems)
        jobs = read_jobs(log, on_jobs, first_day, problems)
        for values in on_jobs.meters.values():
            values[~log.sound()] = np.nan
        if readings is not None and UNNAMED in readings.meters and len(on_jobs.meters) == 1:
            readings = readings.named({next(iter(on_jobs.meters)): UNNAMED})
    (readings, on_jobs), units, scales = in_common_units(readings, on_jobs, fleet, problems)
    if "usage" not in files and on_jobs is not None:
        on_jobs = trusted(on_jobs, rules, problems)
    if described is not None and not faults:
        fleet = with_assumed_service(
            fleet, list(described.values()), readings, on_jobs, today, rules, problems
        )
    fleet = _with_first_readings(fleet, readings or on_jobs, scales)

    usage = usage_curves(readings, fleet, rules, problems) if readings and len(readings.day) else None
    removals = Replacements.none(tuple(usage.curves) if usage else ())
    if jobs is not None and on_jobs is not None:
        if "usage" not in files and on_jobs.meters:
            usage = usage_from_jobs(on_jobs, fleet, today, rules, problems)
        if usage is not None:
            on_jobs, telling = in_curve_terms(on_jobs, usage, problems)
            usage = with_job_readings(usage, telling, fleet, today, problems) if readings else usage
        removals = read_replacements(jobs, on_jobs, usage, rules, problems)
    faults.settle()
    retired = fleet.retired
    if usage is not None and readings is not None:
        retired = retirements(fleet, usage, removals, rules, problems)
        read = [curve.last_day[curve.last_day > curve.first_day] for curve in usage.curves.values()]
        if today - np.concatenate(read).max(initial=usage.latest) > usage.patience:
            problem = (
                f"the readings stop on {spell_day(usage.latest)}, long before `as_of` ({spell_day(today)})"
            )
            problems.note_file(readings.rows.label, problem, "parts keep the ages that they had then")
    return Records(
        as_of=date.fromisoformat(spell_day(today)),
        vehicles=fleet.names,
        in_service=to_dates(fleet.in_service),
        retired=to_dates(retired),
        attributes=fleet.attributes,
        known_from=to_dates(known_from(fleet, usage, removals, rules, span, problems)),
        curves=usage.curves if usage else {},
        replacements=removals,
        patience=usage.patience if usage else YEAR,
        rules=rules,
        problems=problems.table(),
        warnings=problems.warnings(),
        columns=_uses(tables, {"usage": readings, "replacements": on_jobs}, described or {}),
        units=units,
        from_jobs=usage is not None and readings is None,
        tables=_free_columns(tables, fleet),
        vehicle_rows=fleet.rows.numbers,
    )


def _free_columns(tables: Mapping[str, Table], fleet: Vehicles) -> dict[str, Table]:
    kept = {}
    if (log := tables.get("replacements")) is not None:
        kept["replacements"] = replace(
            log, columns={key: log.columns[key] for key in log.others}, faults=None
        )
    if (table := tables.get("vehicles")) is not None:
        others = tuple(key for key in table.columns if key not in ("vehicle", "in_service", "retired"))
        table = replace(
            table, columns={key: table.columns[key] for key in others}, others=others, faults=None
        )
        kept["vehicles"] = table.take(table.rows.searchsorted(fleet.rows.numbers))
    return kept


def _with_first_readings(
    fleet: Vehicles, readings: Readings | None, scales: Mapping[str, Floats]
) -> Vehicles:
    """Put the vehicles' readings at entry under the name of their meter, and in its unit."""
    found: dict[str, Floats] = {}
    for header, values in fleet.first_readings.items() if readings else ():
        assert readings is not None
        unit = unit_in(header)
        said = unit.measures if unit else next(filter(None, map(meter_measures, words_of(header))), "other")
        alike = [
            meter
            for meter in readings.meters
            if "other" in (said, readings.measures(meter)) or said == readings.measures(meter)
        ]
        found |= {meter: values * scales.get(meter, 1.0) for meter in alike[:1]}
    return replace(fleet, first_readings=found)


def _uses(
    tables: Mapping[str, Table], readings: Mapping[str, Readings | None], described: Mapping[str, str]
) -> tuple[Use, ...]:
    uses: list[Use] = []
    for kind, table in tables.items():
        also: dict[str, str | None] = {"year": None, **described}
        if read := readings.get(kind):
            for name in dict.fromkeys(read.columns.values()):
                also[name] = ", ".join(meter for meter, column in read.columns.items() if column == name)
            also |= {} if read.one_meter_a_row else {"meter": also.get("meter")}
        uses += table.uses(also)
    return tuple(uses)


def _day_of(day: date) -> int:
    return day.toordinal() - date(1970, 1, 1).toordinal()
