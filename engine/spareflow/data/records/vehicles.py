"""The vehicles file, and the matching of other files' rows to it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.records.curves import NEVER, spell_day, to_days
from spareflow.data.records.files import Dated
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.spelling import without_zeros
from spareflow.data.tabular.cells import Column
from spareflow.data.tabular.dates import possible_dates
from spareflow.data.tabular.table import Table, Text
from spareflow.data.tabular.units import Units, column_units
from spareflow.data.vocabulary import kind
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Floats, Ints

_FIRST_DAY = np.datetime64("1900-01-01").astype(np.int64)
_ROUNDED = re.compile(r"\d(?:[.,]\d+[eE]\+\d+|[eE]\+\d\d)")


@dataclass(frozen=True, eq=False)
class Vehicles:
    """The vehicles that had entered service by `as_of`, in the file's order."""

    rows: Rows
    in_service: Ints
    retired: Ints
    attributes: Mapping[str, tuple[str, ...]]
    later: tuple[str, ...]
    """Those that enter service after `as_of`, so that an earlier row on one gets the right message."""
    units: Units | None = None
    """The unit of each one's meter, where the file gives it."""
    first_readings: Mapping[str, Floats] = field(default_factory=dict)
    """Each one's meter at its entry into service, under the header of the column that gives it."""
    estimated: bool = False
    """Whether the days of entry are worked out from the meters."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.rows.vehicles.values


def service_dates(table: Table, others: Sequence[Dated]) -> tuple[Table, Ints, Ints]:
    """Return the days of entry and of retirement. One that is said to be gone retires at its last record."""
    if not len(table):
        raise InputError(f"{table.label}: there are no vehicles below the header. Add a row for each.")
    table = _named_like(table, others)
    in_service, retired = to_days(table.date("in_service", like="retired")), np.full(len(table), NEVER)
    if table.has("retired"):
        retired = to_days(table.date("retired", optional=True, like="in_service"))
        # Databases that allow no empty date store their first day.
        retired = np.where((retired == _FIRST_DAY) & (in_service > _FIRST_DAY), NEVER, retired)
    # A vehicle whose date has a fault stays listed, so that its other rows can be checked.
    in_service = np.where(in_service == NEVER, -NEVER // 4, in_service)
    gone = np.zeros(len(table), dtype=bool)
    if table.has("status"):
        gone = table.coded("status", "vehicle", default="active", lenient=True).equals("retired")
    elif table.has("gone") or table.has("active"):
        gone = table.flag("gone", default="no") if table.has("gone") else ~table.flag("active", default="yes")
    undated = gone & (retired == NEVER)
    if not undated.any() and not table.doubts:
        return table, in_service, retired
    names = table.text("vehicle")
    last = np.full(len(names.values) + 1, -NEVER)
    for file in others:
        np.maximum.at(last, look_up(file.table.text("vehicle", optional=True), names.values), file.day)
    kept = (
        doubt
        for doubt in table.doubts
        if doubt.role.name != "retired" or _ends(doubt.column, last[names.codes])
    )
    table = replace(table, doubts=tuple(kept))
    if undated.any():
        retired = np.where(undated, np.maximum(last[names.codes], in_service), retired)
        table = table.noting(
            "vehicle has left the fleet, on no given date", "retired at its last record", table.rows[undated]
        )
    return table, in_service, retired


def _ends(column: Column, last: Ints) -> bool:
    """Tell whether a column's dates may have ended some vehicles' service: their records stop by then."""
    codes, texts = column.distinct()
    days = to_days(np.array([max(possible_dates(text), default=None) for text in texts], "datetime64[D]"))[
        codes
    ]
    if (days == NEVER).all() or last.max() == -NEVER:
        return True
    past = days <= last.max()
    return bool(past.any() and (last[past] <= days[past] + 31).mean() >= 0.7)


def _named_like(table: Table, others: Sequence[Dated]) -> Table:
    """Of the columns that name a vehicle, such as its number and its plate, take the one in use."""
    role = kind("vehicles").roles["vehicle"]
    rivals = [name for name in table.free if role.rank(name) is not None]
    if not rivals or not others or "vehicle" in table.source.columns:
        return table
    used = others[-1].table.text("vehicle", optional=True)
    found = {
        name: (look_up(used, tuple(table.columns[name].distinct()[1])) >= 0).sum()
        for name in ("vehicle", *rivals)
    }
    if 2 * found["vehicle"] >= found[best := max(found, key=found.__getitem__)]:
        return table
    former = table.columns["vehicle"]
    table, name = table.with_columns([best], vehicle=table.columns[best]), f"{former.header.lower()} "
    name = name.strip() if name.strip() not in table else f"{name}(2)"
    return replace(table, columns={**table.columns, name: former}, others=(*table.others, name))


def read_vehicles(table: Table, in_service: Ints, retired: Ints, as_of: int, problems: Problems) -> Vehicles:
    """Check the vehicles as they were known on day `as_of`."""
    seen = in_service <= as_of
    if not seen.any():
        raise InputError(
            f"{table.label}: no vehicle is in service by `as_of`, {spell_day(as_of)}: the first enters on "
            f"{spell_day(in_service.min())}. Choose a later date."
        )
    later = table.where(~seen).text("vehicle", optional=True).values
    table, in_service = table.where(seen), in_service[seen]
    retired = np.where(retired > as_of, NEVER, retired)[seen]
    table.refuse(
        retired < in_service, "retired", "is before the entry into service. Correct one of the dates."
    )
    names = table.text("vehicle")
    rows = Rows(table.label, table.rows, names)
    refuse_rounded(table, "vehicle", names)
    # A column with one of the later roles still describes the vehicles, and may group them.
    others = {
        name
        if name in table.others or name in table.source.columns
        else " ".join(column.header.lower().split()): column.distinct()
        for name, column in table.columns.items()
        if name not in ("vehicle", "in_service", "retired")
    }
    first = np.unique(names.codes, return_index=True)[1]
    original = first[names.codes]
    differs = (in_service != in_service[original]) | (retired != retired[original])
    if (differs := differs & table.sound() & table.sound()[original]).any():
        cause = f"is also on row {table.rows[original[differs.argmax()]]}, with other dates"
        problems.stop(rows[differs].error(cause, "Keep one row, or give the two vehicles different names."))
    problems.note(rows[original != np.arange(len(rows))], "vehicle listed twice", "its first row is used")
    attributes = {
        name: tuple(texts[code] for code in codes[first].tolist()) for name, (codes, texts) in others.items()
    }
    readings = {}
    if table.has("first_reading"):
        values = table.measure("first_reading", optional=True, usual="large")[0]
        readings[table.columns["first_reading"].header] = values[first]
    units = column_units(table, "meter_unit")[first]
    return Vehicles(rows[first], in_service[first], retired[first], attributes, later, units, readings)


def refuse_rounded(table: Table, name: str, text: Text) -> None:
    """Refuse long numbers that a spreadsheet has saved with six digits, which makes several into one."""
    if any(map(_ROUNDED.fullmatch, text.values)):
        complaint = (
            "is a long number that a spreadsheet has rounded to scientific notation, so different ones may "
            "look alike. Export the file again with this column as text, and do not save it from a "
            "spreadsheet."
        )
        table.refuse(text.test(_ROUNDED.fullmatch), name, complaint)


def look_up(text: Text, names: Sequence[str]) -> Ints:
    """Return each row's index among some names, or -1. Case and leading zeros matter only if they must."""
    exact = {name: index for index, name in enumerate(names)}
    found = [exact.get(value, -1) for value in text.values]
    for loosely in (str.casefold, without_zeros):
        if -1 in found:
            spellings = Counter(map(loosely, names))
            known = {loosely(name): index for name, index in exact.items() if spellings[loosely(name)] == 1}
            found = [
                known.get(loosely(value), -1) if index < 0 else index
                for value, index in zip(text.values, found, strict=True)
            ]
    return np.array(found, dtype=np.int64)[text.codes]


def match_vehicles(
    table: Table, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> tuple[Rows, Ints]:
    """Return the rows, and each one's vehicle: its index, -1 if unknown, or -2 if not in service yet."""
    text = table.text("vehicle")
    refuse_rounded(table, "vehicle", text)
    rows, names = Rows(table.label, table.rows, text), (*vehicles.names, *vehicles.later)
    found = look_up(Text(np.arange(len(text.values), dtype=np.int32), text.values), names)
    for value, index in zip(text.values, found.tolist(), strict=True):
        if index >= 0 and names[index].casefold() != value.casefold():
            problem = f"vehicles are named without their zeros, or with more, as '{value}' is"
            problems.note_file(table.label, problem, f"matched all the same, that one to '{names[index]}'")
            break
    vehicle = np.where(found >= len(vehicles.names), -2, found)[text.codes]
    unknown = rows[(vehicle == -1) & ~text.equals("") if "" in text.values else vehicle == -1]
    if len(unknown) and rules.unknown_vehicles == "error":
        hint = suggest(unknown.vehicles[0], vehicles.names)
        remedy = f"Correct the name or add the vehicle, or set {rule('unknown_vehicles', 'drop')}."
        problems.stop(
            unknown.error(
                f"is not in {vehicles.rows.label}", f"{hint} {remedy}" if hint.startswith("Did") else remedy
            )
        )
    problems.note(unknown, "unknown vehicle", "left out")
    return rows, vehicle


def service_flags(
    vehicles: Vehicles, vehicle: Ints, day: Ints
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell which rows are before their vehicle's entry into service, and which after its retirement."""
    # The two entries added are those of the indices -2 and -1.
    early = day < np.append(vehicles.in_service, [NEVER, -NEVER])[vehicle]
    return early, (day > np.append(vehicles.retired, [NEVER, NEVER])[vehicle]) & (day != NEVER)
