"""The three files of a fleet's records, found, laid out in rows, and dated."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spareflow.data.records.curves import NEVER, to_days
from spareflow.data.records.rules import RecordRules
from spareflow.data.spelling import without_unit
from spareflow.data.tabular.cells import Column, header_key
from spareflow.data.tabular.dates import is_no_date, month_number
from spareflow.data.tabular.faults import Faults
from spareflow.data.tabular.numbers import holds_numbers
from spareflow.data.tabular.reshape import period_ends, stacked
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, check_options, read_table
from spareflow.data.vocabulary import kind, meter_measures
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Ints

NAMES = {
    "vehicles": ("vehicle", "in_service", "retired"),
    "usage": ("vehicle", "date"),
    "replacements": ("vehicle", "part", "date", "position", "reason"),
}
"""A column that has one of these names plays that role, whatever it holds."""
REQUIRED = {
    "vehicles": NAMES["vehicles"][:2],
    "usage": NAMES["usage"],
    "replacements": NAMES["replacements"][:3],
}
UNNAMED = "usage"
"""The meter of a sheet whose headers are periods or vehicles."""
_OURS = frozenset(name for names in NAMES.values() for name in names)


@dataclass(frozen=True, eq=False)
class Dated:
    """A table, and the day of each row: NEVER where that has a fault."""

    table: Table
    day: Ints

    def where(self, keep: np.ndarray) -> "Dated":
        return self if keep.all() else Dated(self.table.where(keep), self.day[keep])

    def up_to(self, as_of: int) -> "Dated":
        """Return the rows dated `as_of` or earlier. Those with no date stay, to be checked further."""
        if self.day.max(initial=as_of) <= as_of:
            return self
        return self.where((self.day <= as_of) | (self.day == NEVER))


def read_files(sources: Mapping[str, Source | None], faults: Faults) -> dict[str, Table]:
    """Return the tables that are given, by kind. Each has its required columns."""
    tables = {}
    for name, source in sources.items():
        if source is not None:
            with faults.caught():
                table = read_table(own_options(source, name), (), NAMES[name], name, faults)
                tables[name] = usage_rows(table) if name == "usage" else table
                tables[name].require(*REQUIRED[name])
    faults.settle()
    check_options(list(tables.values()), list(NAMES), renames=False)
    _check_renames(tables)
    return tables


def own_options(source: Source, name: str) -> Source:
    """Return the source without the entries of `columns` that belong to the other two files."""
    foreign = _OURS - set(NAMES[name])
    return replace(
        source, columns={key: header for key, header in source.columns.items() if key not in foreign}
    )


def dated_usage(table: Table, rules: RecordRules) -> Dated:
    return Dated(table, to_days(table.date("date", month_end=rules.readings == "per_period", periods=True)))


def dated_jobs(table: Table) -> Dated:
    """Return the jobs that were carried out."""
    if table.has("cancelled") and (cancelled := table.flag("cancelled", default="no")).any():
        table = table.noting("cancelled job", "left out", table.rows[cancelled]).where(~cancelled)
    if table.has("job_status"):
        status = table.coded("job_status", "job", default="done", lenient=True)
        undated = table.text("date", optional=True).test(is_no_date)
        left_out = {
            "cancelled job": status.equals("cancelled"),
            "open job with no date": status.equals("open") & undated,
        }
        for problem, rows in left_out.items():
            table = table.noting(problem, "left out", table.rows[rows]) if rows.any() else table
        table = table.where(~np.logical_or(*left_out.values()))
    return Dated(table, to_days(table.date("date")))


def usage_rows(table: Table) -> Table:
    """Return usage with a row for each vehicle and date, though periods or vehicles ran across the page."""
    free = table.free
    headers = [table.columns[name].header for name in free]
    years = table.text("year", optional=True) if table.has("year") else None
    if not table.has("date") or "date" in table.guessed:
        ends = [end if end and end > datetime.date.min else None for end in period_ends(headers)]
        months = [month_number(header) for header in headers]
        if any(ends):
            names = [name for name, end in zip(free, ends, strict=True) if end]
            index = np.repeat(np.arange(len(names)), len(table))
            return _melted(
                table, names, "date", Column.of_codes("date", index, [str(end) for end in ends if end])
            )
        if years is not None and sum(map(bool, months)) > 1:
            names = [name for name, month in zip(free, months, strict=True) if month]
            texts = [_month_end(year, month) for month in months if month for year in years.values]
            index = (np.arange(len(names))[:, None] * len(years.values) + years.codes).ravel()
            return _melted(
                table,
                names,
                "date",
                Column.of_codes("date", index, texts, table.columns["year"].header),
                "year",
            )
    if years is not None and not table.has("date"):
        return table.with_columns(["year"], date=table.columns["year"])
    if years is not None:
        cells = table.text("date", optional=True)
        months = [int(text) if text.isdecimal() else month_number(text) for text in cells.values]
        if all(1 <= month <= 12 for month in months):
            texts = [_month_end(year, month) for month in months for year in years.values]
            headers = [table.columns[name].header for name in ("year", "date")]
            index = cells.codes * len(years.values) + years.codes
            return table.with_columns(
                ["year"], date=Column.of_codes(" and ".join(headers), index, texts, *headers)
            )
    names = [name for name in free if holds_numbers(table.columns[name]) and header_key(name) != "total"]
    by_date = table.has("date") and not table.has("vehicle") and len(names) > 1
    if (
        by_date
        and not any(map(meter_measures, names))
        and len(table.columns["date"].distinct()[1]) == len(table)
    ):
        index = np.repeat(np.arange(len(names)), len(table))
        return _melted(
            table,
            names,
            "vehicle",
            Column.of_codes("vehicle", index, [table.columns[name].header for name in names]),
        )
    return table


def _month_end(year: str, month: int) -> str:
    return (
        str((np.datetime64(f"{year}-{month:02}") + 1).astype("datetime64[D]") - 1)
        if year.isdecimal()
        else year
    )


def _melted(table: Table, names: list[str], role: str, labels: Column, *used: str) -> Table:
    """Return a row for each filled cell of some columns. `labels` says for each what its header stood for."""
    columns = [table.columns[name] for name in names]
    values = stacked(columns, f"{columns[0].header} … {columns[-1].header}")
    index = np.flatnonzero(~values.blank())
    index = index[np.argsort(index % max(len(table), 1), kind="stable")]
    made = {role: labels.take(index)}
    # The headers may name their meters, as 'km 2024' and 'hours 2024' do.
    meters = [" ".join(filter(meter_measures, name.replace("_", " ").split())) for name in names]
    if len(set(meters)) > 1 and all(meters):
        made["meter"] = Column.of_codes("meter", index // len(table), meters)
    name = meters[0] if len(set(meters)) == 1 and meters[0] else UNNAMED
    rows = table.take(index % max(len(table), 1)).with_columns([*names, *used], **made)
    # Whatever else is on a row describes it, and is no meter.
    return replace(
        rows,
        columns={**rows.columns, name: values.take(index)},
        others=(*(other for other in rows.others if other != name), name),
        ignored=tuple(other for other in rows.others if other != name),
        notes=tuple(note for note in rows.notes if note.rows is not None),
    )


def _check_renames(tables: Mapping[str, Table]) -> None:
    """Refuse the entries of `columns` that find no column, or that name one which nothing reads."""
    for table in tables.values():
        for name, header in table.source.columns.items():
            # A meter of that name in another file must not hide a mistyped header in this one.
            if not any(
                name in other and (name in _OURS or _has_header(other, name, header))
                for other in tables.values()
            ):
                headers = [column.header for other in tables.values() for column in other.columns.values()]
                raise InputError(
                    f"{table.label}: `columns` gives '{header}' for '{name}', and there is no such column. "
                    f"{suggest(header, headers)}"
                )
    if (jobs := tables.get("replacements")) is None:
        return
    roles = [role for name in NAMES for role in kind(name).roles]
    known = [*roles, *(name for table in tables.values() if table is not jobs for name in table.others)]
    keys = {header_key(without_unit(name)) for name in known}
    for name in jobs.source.columns:
        meter = "usage" not in tables and not suggest(name, roles).startswith("Did")
        if (
            name in jobs
            and header_key(without_unit(name)) not in keys
            and not meter
            and not meter_measures(name)
        ):
            raise InputError(
                f"{jobs.label}: `columns` has '{name}', which is neither a column of this kind "
                f"of file nor a meter. {suggest(name, known)}"
            )


def _has_header(table: Table, name: str, header: str) -> bool:
    names = table.columns[name].names
    return header_key(header) in (
        header_key(form) for found in names for form in (found, without_unit(found))
    )
