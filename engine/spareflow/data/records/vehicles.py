"""The vehicles file, and the matching of other files' rows to it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.records.curves import NEVER, spell_day
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.tabular.table import Table, Text
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Ints


@dataclass(frozen=True, eq=False)
class Vehicles:
    """The vehicles that had entered service by `as_of`, in the file's order."""

    rows: Rows
    in_service: Ints
    retired: Ints
    attributes: Mapping[str, tuple[str, ...]]
    later: tuple[str, ...]
    """Those that enter service after `as_of`, so that an earlier row on one gets the right message."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.rows.vehicles.values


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
    others = {name: table.text(name, optional=True) for name in table.others}
    first = np.unique(names.codes, return_index=True)[1]
    original = first[names.codes]
    differs = (in_service != in_service[original]) | (retired != retired[original])
    if differs.any():
        raise rows[differs].error(
            f"is also on row {table.rows[original[differs.argmax()]]}, with other dates",
            "Keep one row, or give the two vehicles different names.",
        )
    problems.note(rows[original != np.arange(len(rows))], "vehicle listed twice", "its first row is used")
    attributes = {name: tuple(text[row] for row in first) for name, text in others.items()}
    return Vehicles(rows[first], in_service[first], retired[first], attributes, later)


def up_to(table: Table, day: Ints, as_of: int) -> tuple[Table, Ints]:
    """Return the rows dated `as_of` or earlier, and their days."""
    seen = day <= as_of
    return (table, day) if seen.all() else (table.where(seen), day[seen])


def match_vehicles(
    table: Table, vehicles: Vehicles, rules: RecordRules, problems: Problems
) -> tuple[Rows, Ints]:
    """Return the rows, and each one's vehicle: its index, -1 if unknown, or -2 if not in service yet."""
    text = table.text("vehicle")
    rows = Rows(table.label, table.rows, text)
    exact = dict.fromkeys(vehicles.later, -2) | {name: index for index, name in enumerate(vehicles.names)}
    spellings = Counter(name.casefold() for name in exact)
    folded = {name.casefold(): index for name, index in exact.items() if spellings[name.casefold()] == 1}
    found = [exact.get(name, folded.get(name.casefold(), -1)) for name in text.values]
    vehicle = np.array(found, dtype=np.int64)[text.codes]
    unknown = rows[vehicle == -1]
    if len(unknown) and rules.unknown_vehicles == "error":
        raise unknown.error(
            f"is not in {vehicles.rows.label}",
            f"{_nearest(unknown.vehicles, vehicles.names)}Correct the name or add the vehicle, "
            f"or set {rule('unknown_vehicles', 'drop')}.",
        )
    problems.note(unknown, "unknown vehicle", "left out")
    return rows, vehicle


def service_flags(
    vehicles: Vehicles, vehicle: Ints, day: Ints
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell which rows are before their vehicle's entry into service, and which after its retirement."""
    # The two entries added are those of the indices -2 and -1.
    early = day < np.append(vehicles.in_service, [NEVER, -NEVER])[vehicle]
    return early, day > np.append(vehicles.retired, [NEVER, NEVER])[vehicle]


def _nearest(unknown: Text, names: tuple[str, ...]) -> str:
    for name in names:
        if name.lstrip("0") == unknown[0].lstrip("0"):
            return f"It has '{name}': names are text, and a spreadsheet may have dropped the leading zeros. "
    hint = suggest(unknown[0], names)
    return f"{hint} " if hint.startswith("Did") else ""
