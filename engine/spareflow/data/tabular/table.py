"""The one reader of every data file: any format in, typed columns out, errors by row."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from spareflow.data import vocabulary
from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import (
    ERRORS,
    MISSING,
    CellError,
    Column,
    Grid,
    Note,
    Use,
    header_key,
    is_figure,
    spell,
)
from spareflow.data.tabular.dates import parse_dates
from spareflow.data.tabular.faults import Faults, place
from spareflow.data.tabular.grids import read_grid
from spareflow.data.tabular.judge import Doubt, Judge, choices, matching
from spareflow.data.tabular.numbers import Usual, parse_numbers, split_suffix
from spareflow.data.tabular.reshape import tidy
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import Kind, flag_meanings, meaning
from spareflow.errors import InputError, suggest

Values = TypeVar("Values")
_FAILED_FORMULA = (
    "is an error, or a formula that was never calculated. Open the file in a spreadsheet, mend the cell if "
    "it shows an error, and save it."
)


@dataclass(frozen=True, eq=False)
class Text:
    """A column of identifiers: row i holds `values[codes[i]]`."""

    codes: NDArray[np.int32]
    values: tuple[str, ...]

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def tolist(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]

    def test(self, holds: Callable[[str], object]) -> NDArray[np.bool_]:
        """Tell which rows' values pass a test."""
        return np.array([bool(holds(value)) for value in self.values], dtype=bool)[self.codes]

    def equals(self, *values: str) -> NDArray[np.bool_]:
        return self.test(values.__contains__)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of data in a file.

    The accessors raise InputError at the first row that they cannot read. With `faults`, they note it there,
    and go on as if the cell were empty.
    """

    source: Source
    label: str
    columns: Mapping[str, Column]
    """By our name; the file's other columns are under their headers in lower case."""
    others: tuple[str, ...]
    """The columns that have no role."""
    rows: NDArray[np.int64]
    """The number of each row, as the user sees it in the file."""
    point_is_decimal: bool
    ignored: tuple[str, ...] = ()
    """Those of `others` that the user has set aside."""
    notes: tuple[Note, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    guessed: frozenset[str] = frozenset()
    """The roles that were given on less than a sure header."""
    faults: Faults | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def has(self, role: str) -> bool:
        """Tell whether a column plays a role, which one that merely has its name may not."""
        return role in self.columns and role not in self.others

    @property
    def free(self) -> list[str]:
        """The columns that have no role, and that the user has not set aside."""
        return [name for name in self.others if name not in self.ignored]

    def take(self, index: NDArray[np.int64]) -> "Table":
        columns = {name: column.take(index) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[index])

    def where(self, keep: NDArray[np.bool_]) -> "Table":
        """Return some of the rows, which keep their numbers."""
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def with_columns(self, used: Collection[str] = (), **made: Column) -> "Table":
        """Return the table with some columns in given roles, and without those that went into them."""
        columns = {name: column for name, column in self.columns.items() if name not in used} | made
        others = tuple(name for name in self.others if name in columns and name not in made)
        left = {columns[name].header for name in others}
        doubts = tuple(
            doubt for doubt in self.doubts if doubt.column.header in left and doubt.role.name not in made
        )
        return replace(self, columns=columns, others=others, doubts=doubts)

    def noting(self, problem: str, action: str, rows: NDArray[np.int64] | None = None) -> "Table":
        return replace(self, notes=(*self.notes, Note(problem, action, rows)))

    def all_notes(self) -> list[Note]:
        return [*self.notes, *(doubt.note(self.source) for doubt in self.doubts)]

    def warnings(self) -> list[str]:
        return [
            f"{self.label if rows is None else place(self.label, rows)}: {problem}: {action}."
            for problem, action, rows in self.all_notes()
        ]

    def uses(self, also: Mapping[str, str | None] | None = None) -> tuple[Use, ...]:
        """Return what each of the file's columns is used as. `also` overrules the roles."""
        found: list[Use] = []
        for name, column in self.columns.items():
            role = (also or {}).get(name, None if name in self.others else name)
            headers = (column.header,) if column.made_of is None else column.made_of
            found += [Use(self.label, header, role) for header in headers]
        return tuple(found)

    def require(self, *names: str) -> None:
        headers = ", ".join(f"'{column.header[:40]}'" for column in list(self.columns.values())[:40])
        if (
            not all(map(self.has, names))
            and (first := next(iter(self.columns.values()), None))
            and is_figure(first.header)
        ):
            raise InputError(
                f"{self.label}: the first row holds data ({headers}), and there is no header. Add one above "
                f"it, with {', '.join(f'`{name}`' for name in names)}."
            )
        lines = [
            f"{self.label}: there is no column '{name}'. The headers are {headers or 'missing'}. Rename one, "
            f"or name it with {self.source.column_option(name, 'HEADER')}{self.source.beside}."
            for name in names
            if not self.has(name)
        ]
        if lines:
            raise InputError("\n".join(lines))

    def sound(self) -> NDArray[np.bool_]:
        """Tell which rows have no fault so far."""
        return ~self.faults.spoilt(self.label, self.rows) if self.faults else np.ones(len(self), dtype=bool)

    def refuse(self, wrong: NDArray[np.bool_], name: str, complaint: str) -> None:
        """Fault the wrong rows that had no fault yet. `complaint` continues "'12x' in column 'time' …"."""
        self._fault(wrong & self.sound() if self.faults else wrong, name, complaint)

    def text(self, name: str, *, optional: bool = False) -> Text:
        """Return trimmed identifiers, '' for an empty cell if `optional`."""
        codes, values = self._column(name).distinct()
        text = Text(codes, tuple(values))
        if name not in self.others and (failed := self._failed(name).intersection(values)):
            self._fault(text.equals(*failed), name, _FAILED_FORMULA)
        if not optional and "" in values:
            self._fault(text.equals(""), name, "is empty. Fill it in, or remove the row.")
        return text

    def number(self, name: str, *, optional: bool = False, infinite: bool = False) -> NDArray[np.float64]:
        """Return numbers, NaN for an empty cell if `optional`."""
        return self._numbers(name, self._column(name), optional, infinite, None)

    def measure(
        self,
        name: str,
        suffixes: Collection[str] = vocabulary.UNITS,
        *,
        optional: bool = False,
        infinite: bool = False,
        usual: Usual = None,
    ) -> tuple[NDArray[np.float64], Text]:
        """Return numbers that may each be followed by a unit, and those units."""
        column, codes, found = split_suffix(self._column(name), suffixes)
        return self._numbers(name, column, optional, infinite, usual), Text(codes, tuple(found))

    def date(
        self,
        name: str,
        *,
        optional: bool = False,
        like: str | None = None,
        month_end: bool = False,
        periods: bool = False,
    ) -> NDArray[np.datetime64]:
        """Return days, NaT for an empty cell if `optional`.

        The column `like` may settle the order of day and month. `parse_dates` explains the other options.
        """
        evidence = self.columns[like].distinct()[1] if like and like in self else ()

        def parse(column: Column) -> NDArray[np.datetime64]:
            codes, texts = column.distinct()
            try:
                return parse_dates(
                    texts, self.source, evidence=evidence, month_end=month_end, periods=periods
                )[codes]
            except CellError as error:
                raise CellError(error.wrong[codes], str(error)) from None

        days, unread = self._parsed(name, self._column(name), parse)
        if not optional:
            self._fault(np.isnat(days) & ~unread, name, "has no date. Fill it in, or remove the row.")
        return days

    def coded(self, name: str, table: str, *, default: str | None = None, lenient: bool = False) -> Text:
        """Return each cell's meaning in a table of the vocabulary's codes.

        Empty cells take `default` if there is one, and with `lenient` so do unknown codes.
        """
        text = self.text(name, optional=default is not None)
        known = (
            flag_meanings(text.values)
            if table == "flag"
            else [meaning(table, value) for value in text.values]
        )
        found = [
            word or (default if lenient or fold(value) in MISSING else None)
            for value, word in zip(text.values, known, strict=True)
        ]
        unknown = [value for value, known in zip(text.values, found, strict=True) if value and not known]
        self.refuse_codes(name, text, unknown, table)
        return Text(text.codes, tuple(known or "" for known in found))

    def refuse_codes(self, name: str, text: Text, unknown: Sequence[str], table: str) -> None:
        if unknown := [value for value in unknown if value not in self._failed(name)]:
            setting = f"{self.source.codes_option(name, unknown[:12])}{self.source.beside}"
            more = f'. The code "*" stands for the {len(unknown) - 12:,} others' if unknown[12:] else ""
            self._fault(
                text.equals(*unknown),
                name,
                f"is not a known code. Correct it, or set {setting}, {choices(table)}{more}.",
            )

    def flag(self, name: str, *, default: str | None = None) -> NDArray[np.bool_]:
        return self.coded(name, "flag", default=default).equals("yes")

    def _column(self, name: str) -> Column:
        if name not in self:
            self.require(name)
        return self.columns[name]

    def _failed(self, name: str) -> frozenset[str]:
        return ERRORS | self.columns[name].failed

    def _numbers(
        self, name: str, column: Column, optional: bool, infinite: bool, usual: Usual
    ) -> NDArray[np.float64]:
        values, unread = self._parsed(
            name, column, lambda cells: parse_numbers(cells, self.source, self.point_is_decimal, usual)
        )
        if not optional:
            self._fault(np.isnan(values) & ~unread, name, "has no value. Fill it in, or remove the row.")
        if not infinite and (endless := np.isinf(values)).any():
            self._fault(endless, name, "is not a finite number. Correct it.")
            values[endless] = np.nan
        return values

    def _parsed(
        self, name: str, column: Column, parse: Callable[[Column], Values]
    ) -> tuple[Values, NDArray[np.bool_]]:
        """Return a column's values, and which cells were faulted and passed over to get them."""
        unread = np.zeros(len(self), dtype=bool)
        while True:
            try:
                return parse(column), unread
            except CellError as error:
                wrong, complaint = error.wrong, str(error)
            self._fault(wrong, name, complaint)
            column, unread = column.without(wrong), unread | wrong

    def _fault(self, wrong: NDArray[np.bool_], name: str, complaint: str) -> None:
        if not wrong.any():
            return
        column = self.columns[name]
        text = spell(column.cells[int(wrong.argmax())].as_py())
        if text in self._failed(name) and complaint != _FAILED_FORMULA:
            complaint = f"{complaint.partition('. ')[0]}: it {_FAILED_FORMULA}"
        shown = " ".join(text[:60].split())
        cell = f"'{shown}' in column '{column.header}'" if text else f"column '{column.header}'"
        message = " ".join(f"{place(self.label, self.rows[wrong])}: {cell} {complaint}".split("\n"))
        if self.faults is None:
            raise InputError(message)
        self.faults.add(message, self.label, self.rows[wrong])


def read_table(
    source: Source,
    required: Sequence[str],
    optional: Sequence[str] = (),
    kind: str | None = None,
    faults: Faults | None = None,
) -> Table:
    """Read a table, finding its header by the names asked for and by the vocabulary of its `kind`.

    A column that has one of those names plays that role whatever it holds. An entry of `source.columns` for
    any other name renames its column if the file has it.
    """
    names, known = [*required, *optional], vocabulary.kind(kind) if kind else None
    headers = [*names, *(source.columns[name] for name in names if name in source.columns)]
    table = name_columns(source, tidy(read_grid(source, headers, known), known), names, known)
    table.require(*required)
    return replace(table, faults=faults)


def name_columns(source: Source, grid: Grid, names: Sequence[str], kind: Kind | None) -> Table:
    label = source.label if grid.sheet is None else f"{source.label}, sheet '{grid.sheet}'"
    # A column with no header is a margin, or an index that pandas wrote.
    headed = [
        column
        for column in grid.columns
        if header_key(column.header) and not column.header.startswith(("Unnamed: ", "__index_level_"))
    ]
    judge = Judge(source, label, list(headed))
    if kind is not None and kind.name == "lifetimes" and not source.codes:
        judge.apply_legends()
    headed = list(judge.free)
    judge.claim_given(names)
    if kind is not None:
        judge.claim_usual(kind)
    doubts = tuple(judge.doubts(kind)) if kind else ()
    places = [headed.index(column) for column in (*judge.named.values(), *judge.free, *judge.ignored)]
    judge.recode(kind)
    named, roles = dict(judge.named), {*names, *(kind.roles if kind else ())} & judge.named.keys()
    for column in (*judge.free, *judge.ignored):
        name = base = " ".join(column.header.lower().split())
        copy = 1
        while name in named:
            name = f"{base} ({(copy := copy + 1)})"
        named[name] = column
    columns = dict(
        item for _, item in sorted(zip(places, named.items(), strict=True), key=lambda pair: pair[0])
    )
    return Table(
        source,
        label,
        columns,
        tuple(name for name in columns if name not in roles),
        grid.rows,
        grid.point_is_decimal,
        ignored=tuple(name for name, column in columns.items() if column in judge.ignored),
        notes=(*grid.notes, *judge.notes),
        doubts=doubts,
        guessed=frozenset(judge.guessed),
    )


def check_options(tables: Sequence[Table], kinds: Sequence[str], *, renames: bool = True) -> None:
    """Refuse the entries of `ignore` and `codes` that find no column, and with `renames` of `columns`."""
    roles = [name for kind in kinds for name in vocabulary.kind(kind).roles]
    columns = [column for table in tables for column in table.columns.values()]
    headers = [column.header for column in columns]
    for table in tables:
        source, label = table.source, table.label
        ignore, codes, rename = (
            ("--ignore", "--code", "--column") if source.flags else ("`ignore`", "`codes`", "`columns`")
        )
        for header in map(spell, source.ignore):
            if not matching(columns, header):
                raise InputError(
                    f"{label}: {ignore} has '{header}', and there is no such column. "
                    f"{suggest(header, headers)}"
                )
        for name in map(spell, source.codes):
            if (
                name not in roles
                and not matching(columns, name)
                and not any(name in other for other in tables)
            ):
                raise InputError(
                    f"{label}: {codes} has '{name}', which is no column. {suggest(name, [*roles, *headers])}"
                )
        for name, header in source.columns.items() if renames else ():
            if name not in roles:
                raise InputError(f"{label}: {rename} has an unknown name, '{name}'. {suggest(name, roles)}")
            if not table.has(name):
                raise InputError(
                    f"{label}: {rename} gives '{header}' for '{name}', and there is no such column. "
                    f"{suggest(header, headers)}"
                )
