"""The one reader of every data file: any format in, typed columns out, errors by row."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spareflow.data.tabular import columnar
from spareflow.data.tabular.cells import (
    MISSING,
    CellError,
    Column,
    Grid,
    fold,
    header_key,
    spell,
    without_unit,
)
from spareflow.data.tabular.dates import parse_dates
from spareflow.data.tabular.delimited import read_delimited
from spareflow.data.tabular.memory import read_memory
from spareflow.data.tabular.numbers import parse_numbers
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError, suggest

FLAGS = {
    **dict.fromkeys(["1", "true", "yes", "oui", "vrai", "y", "o", "1.0", "1,0", "1.00", "1,00"], 1),
    **dict.fromkeys(["0", "false", "no", "non", "faux", "n", "0.0", "0,0", "0.00", "0,00"], 0),
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARCHIVE_MARKS = (b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")


@dataclass(frozen=True, eq=False)
class Text:
    """A column of identifiers: row i holds `values[codes[i]]`."""

    codes: NDArray[np.int32]
    values: tuple[str, ...]

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def tolist(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]


@dataclass(frozen=True, eq=False)
class Table:
    """The filled rows of a file. The accessors raise InputError at the first row that they cannot read."""

    source: Source
    label: str
    columns: Mapping[str, Column]
    """By our name; the file's other columns are under their headers in lower case."""
    others: tuple[str, ...]
    """The columns that the reader did not ask for."""
    rows: NDArray[np.int64]
    """The number of each row, as the user sees it in the file."""
    point_is_decimal: bool

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def where(self, keep: NDArray[np.bool_]) -> "Table":
        """Return some of the rows, which keep their numbers."""
        if keep.all():
            return self
        index = np.flatnonzero(keep)
        columns = {name: column.take(index) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[index])

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self:
                headers = ", ".join(f"'{column.header[:40]}'" for column in list(self.columns.values())[:20])
                raise InputError(
                    f"{self.label}: there is no column '{name}'. The headers are {headers or 'missing'}. "
                    f'Rename one, or name it with `columns: {{{name}: "its header"}}` beside the file.'
                )

    def refuse(self, wrong: NDArray[np.bool_], name: str, complaint: str) -> None:
        """Raise at the first wrong row, if any. `complaint` continues "'12x' in column 'time' …"."""
        if wrong.any():
            column = self.columns[name]
            text = spell(column.cells[int(wrong.argmax())].as_py())
            cell = f"'{text[:60]}' in column '{column.header}'" if text else f"column '{column.header}'"
            raise InputError(f"{place(self.label, self.rows[wrong])}: {cell} {complaint}")

    def text(self, name: str, *, optional: bool = False) -> Text:
        """Return trimmed identifiers, '' for an empty cell if `optional`."""
        codes, values = self._column(name).distinct()
        if not optional and "" in values:
            self.refuse(codes == values.index(""), name, "is empty. Fill it in, or remove the row.")
        return Text(codes, tuple(values))

    def number(self, name: str, *, optional: bool = False, infinite: bool = False) -> NDArray[np.float64]:
        """Return numbers, NaN for an empty cell if `optional`."""
        with self._by_row(name):
            values = parse_numbers(self._column(name), self.source.decimal, self.point_is_decimal)
        if not optional:
            self.refuse(np.isnan(values), name, "has no value. Fill it in, or remove the row.")
        if not infinite:
            self.refuse(np.isinf(values), name, "is not a finite number. Correct it.")
        return values

    def date(
        self, name: str, *, optional: bool = False, like: str | None = None, month_end: bool = False
    ) -> NDArray[np.datetime64]:
        """Return days, NaT for an empty cell if `optional`.

        The column `like` may settle the order of day and month. A month without a day stands for its first
        day, or with `month_end` its last.
        """
        text = self.text(name, optional=True)
        evidence = self.text(like, optional=True).values if like and like in self else ()
        with self._by_row(name, text.codes):
            days = parse_dates(text.values, self.source.dates, evidence=evidence, month_end=month_end)
        if not optional and np.isnat(days).any():
            self.refuse(np.isnat(days)[text.codes], name, "has no date. Fill it in, or remove the row.")
        return days[text.codes]

    def choice(
        self, name: str, codes: Mapping[str, int], expected: str, *, default: int | None = None
    ) -> NDArray[np.int64]:
        """Return each cell's entry in `codes`, whose keys have no case or accents and whose values are >= 0.

        `expected` describes the codes to the user. Empty cells take `default`, if there is one.
        """
        text = self.text(name, optional=default is not None)
        known = dict(codes) if default is None else dict.fromkeys(MISSING, default) | dict(codes)
        values = np.array([known.get(fold(value), -1) for value in text.values], np.int64)[text.codes]
        self.refuse(values < 0, name, f"is not a known code. Use {expected}.")
        return values

    def flag(self, name: str) -> NDArray[np.bool_]:
        return self.choice(name, FLAGS, "1/0, true/false, yes/no or oui/non").astype(bool)

    def _column(self, name: str) -> Column:
        self.require(name)
        return self.columns[name]

    @contextmanager
    def _by_row(self, name: str, codes: NDArray[np.int32] | None = None) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            try:
                self.refuse(error.wrong if codes is None else error.wrong[codes], name, str(error))
            except InputError as refusal:
                raise refusal from None


def read_table(source: Source, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Read a table, finding its header by the names asked for.

    An entry of `source.columns` for any other name renames its column if the file has it.
    """
    names = [*required, *optional]
    headers = [*names, *(source.columns[name] for name in names if name in source.columns)]
    grid = _read_grid(source, frozenset(map(header_key, headers)))
    label = source.label if grid.sheet is None else f"{source.label}, sheet '{grid.sheet}'"
    columns = _name_columns(source, label, grid, names)
    others = tuple(name for name in columns if name not in names)
    table = Table(source, label, columns, others, grid.rows, grid.point_is_decimal)
    table.require(*required)
    empty = np.ones(len(table), dtype=bool)
    for column in grid.columns:
        if empty.any():
            empty &= column.blank()
    return table.where(~empty)


def place(label: str, rows: NDArray[np.int64]) -> str:
    """Name the first of some rows, and count the rest: 'usage.csv, row 7 (and 2 more: 9, 12)'."""
    rest = ", ".join(map(str, rows[1:5])) + (", …" if len(rows) > 5 else "")
    return f"{label}, row {rows[0]}" + (f" (and {len(rows) - 1:,} more: {rest})" if rest else "")


def _read_grid(source: Source, wanted: frozenset[str]) -> Grid:
    """Choose the format by the content, since exports often have the wrong extension."""
    if not isinstance(source.data, Path):
        return read_memory(source)
    with source.open() as file:
        content = file.read()
    if content.startswith(_WORKBOOK_MARKS):
        from spareflow.data.tabular.workbook import read_workbook

        return read_workbook(source, content, wanted)
    if content.startswith((columnar.PARQUET_MARK, columnar.ARROW_FILE_MARK, columnar.ARROW_STREAM_MARK)):
        return columnar.read_columnar(source, content)
    if content.startswith(_ARCHIVE_MARKS):
        raise InputError(f"{source.label}: this is a compressed archive. Unpack it, or save it as Parquet.")
    return read_delimited(source, content, wanted)


def _name_columns(source: Source, label: str, grid: Grid, names: list[str]) -> dict[str, Column]:
    # A column with no header is a margin, or an index that pandas wrote.
    free = [
        column
        for column in grid.columns
        if header_key(column.header) and not column.header.startswith(("Unnamed: ", "__index_level_"))
    ]
    headers = [column.header for column in free]
    named: dict[str, Column] = {}

    def claim(name: str, header: str) -> None:
        key = header_key(header)
        found = [column for column in free if header_key(column.header) == key]
        found = found or [column for column in free if header_key(without_unit(column.header)) == key]
        if len(found) > 1 and name in source.columns:
            found = [column for column in found if column.header == header] or found
        if len(found) > 1:
            raise InputError(
                f"{label}: the columns '{found[0].header}' and '{found[1].header}' could both be "
                f"'{name}'. Rename or remove one."
            )
        if found:
            named[name] = found[0]
            free.remove(found[0])

    for name in sorted(source.columns, key=lambda name: name not in names):
        claim(name, source.columns[name])
    for name in names:
        if name not in named:
            claim(name, name)
        if name not in named and name in source.columns:
            header = source.columns[name]
            raise InputError(
                f"{label}: `columns` gives '{header}' for '{name}', and there is no such column. "
                f"{suggest(header, headers)}"
            )
    for column in free:
        name = base = " ".join(column.header.lower().split())
        copy = 1
        while name in named:
            name = f"{base} ({(copy := copy + 1)})"
        named[name] = column
    return dict(sorted(named.items(), key=lambda item: grid.columns.index(item[1])))
