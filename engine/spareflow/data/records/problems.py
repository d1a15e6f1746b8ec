"""What was wrong with the records, and what was done about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, from_strings
from spareflow.data.tabular.faults import Faults, place
from spareflow.data.tabular.table import Table, Text
from spareflow.errors import InputError


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a file, and their vehicles."""

    label: str
    numbers: NDArray[np.int64]
    vehicles: Text

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: NDArray[np.bool_] | NDArray[np.int64]) -> "Rows":
        if which.dtype == bool:
            which = np.flatnonzero(which)
        return Rows(self.label, self.numbers[which], Text(self.vehicles.codes[which], self.vehicles.values))

    @property
    def place(self) -> str:
        return place(self.label, self.numbers)

    def error(self, cause: str, remedy: str) -> InputError:
        """Return the error whose `cause` continues "vehicle 'A' …", for the first of the rows."""
        return InputError(f"{self.place}: vehicle '{self.vehicles[0]}' {cause}. {remedy}")


@dataclass
class Problems:
    """The notes taken during one reading of the records."""

    faults: Faults | None = None
    _warnings: list[str] = field(default_factory=list)
    _notes: list[tuple[Rows, Sequence[str], str]] = field(default_factory=list)
    _summaries: list[str] = field(default_factory=list)

    def note(
        self, rows: Rows, problem: str, action: str, details: Sequence[str] = (), worst: str = ""
    ) -> None:
        """Note a problem of some rows, if there are any. `details` has one text a row, or one for all."""
        if len(rows):
            self._notes.append((rows, [f"{problem}: {detail}" for detail in details] or [problem], action))
            count = f"{len(rows):,} row{'s' if len(rows) > 1 else ''} of {rows.label}"
            self._summaries.append(f"{problem} ({count}{worst}): {action}")

    def note_file(self, label: str, problem: str, action: str) -> None:
        """Note a problem that belongs to no row."""
        nowhere = Rows(label, np.zeros(1, np.int64), Text(np.zeros(1, np.int32), ("",)))
        self._notes.append((nowhere, [problem], action))
        self._summaries.append(f"{problem} ({label}): {action}")

    def note_table(self, table: Table) -> None:
        """Take over what was done to a table's rows, and what is doubted about its columns."""
        if self.faults is not None:
            notes = (doubt.note(table.source) for doubt in table.doubts)
            self.faults.doubts += [f"{table.label}: {note.problem}: {note.action}." for note in notes]
        for problem, action, rows in table.all_notes():
            if rows is None:
                self.warn(f"{table.label}: {problem}: {action}.")
            else:
                self.note(
                    Rows(table.label, rows, Text(np.zeros(len(rows), np.int32), ("",))), problem, action
                )

    def warn(self, message: str) -> None:
        """Give a warning of its own to a doubt or an assumption."""
        self._warnings.append(message)

    def stop(self, error: InputError) -> None:
        """Refuse the records. Among `faults`, the reading goes on first, to find what else is wrong."""
        if self.faults is None:
            raise error
        self.faults.add(str(error))

    def warnings(self) -> tuple[str, ...]:
        """Return the doubts, and one warning for all the notes."""
        if not self._summaries:
            return tuple(self._warnings)
        sentences = " ".join(f"{text[0].upper()}{text[1:]}." for text in self._summaries)
        summary = f"The records have problems, listed by row in the `record_problems` table. {sentences}"
        return *self._warnings, summary

    def table(self) -> pa.Table:
        """Return `file, row, vehicle, problem, action`, a kind of problem at a time."""
        text = pa.string()
        schema = pa.schema(
            [("file", text), ("row", pa.int64()), ("vehicle", text), ("problem", text), ("action", text)]
        )
        batches = []
        for rows, problems, action in self._notes:
            order = np.argsort(rows.numbers, kind="stable")
            same = from_numpy(np.zeros(len(rows), np.int32))
            columns = [
                from_strings([rows.label]).take(same),
                from_numpy(rows.numbers[order], valid=rows.numbers[order] > 0),
                from_strings(rows.vehicles.values).take(from_numpy(rows.vehicles.codes[order])),
                from_strings(problems).take(from_numpy(order) if len(problems) > 1 else same),
                from_strings([action]).take(same),
            ]
            batches.append(pa.RecordBatch.from_arrays(columns, schema=schema))
        return pa.Table.from_batches(batches, schema)
