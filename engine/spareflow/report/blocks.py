"""What a report is made of. Nothing here knows the medium: text is plain, and numbers are numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

from spareflow.report.cells import CENTS, MONEY, NUMBER, WORDS, Cell, Form, Range, is_empty

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 40
MOST_CHARTS = 12
BY_WEIGHT = ", for the parts of highest cost or demand"


@dataclass(frozen=True)
class Chart:
    """A figure that is not drawn yet."""

    name: str
    """Its key in `spareflow.figures`."""
    title: str
    detail: str
    draw: Callable[["Axes"], None]
    height: float = 2.3
    """In inches."""
    scenario: str = ""
    """The scenarios that it stands for, if others differ."""


@dataclass(frozen=True)
class Gallery:
    """Charts that are read in the same way."""

    title: str
    caption: str
    charts: Sequence[Chart]
    wide: bool = False
    """Whether each takes the page's width, as a chart on its own always does."""
    most: int = MOST_CHARTS
    order: str = ""
    """How the first were chosen, as a clause for the note that says that some are left out."""

    def __bool__(self) -> bool:
        return bool(self.charts)


@dataclass(frozen=True)
class Column:
    header: str
    value: str | Callable[[Any], Cell]
    """A row's key, or a function of the row."""
    form: Form = NUMBER
    _: KW_ONLY
    key: bool = False
    """Whether this is the column to look at first."""
    detail: bool = False
    """Whether a summary leaves it out."""
    once: bool = False
    """Whether text leaves it blank where it, and all before it, repeat the row above."""

    @property
    def is_words(self) -> bool:
        return self.form is WORDS

    def cell(self, row: Any) -> Cell:
        found: Cell = row[self.value] if isinstance(self.value, str) else self.value(row)
        return found


def between(lower: str = "lower", upper: str = "upper") -> Callable[[Any], Range]:
    """Return a column's `value` that is the range between two keys of a row."""
    return lambda row: Range(row[lower], row[upper])


@dataclass(frozen=True)
class Table:
    """Make one with `table`, or with `Reading.tabulate`."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    """All of them, however many are shown."""
    note: str = ""
    """How to read it, for someone who does not know the statistics. A summary leaves this out."""
    remark: str = ""
    """What every reader needs beside it."""
    source: str = ""
    """The stored table that it comes from."""
    most: int | None = MOST_ROWS
    """How many rows are worth showing at once."""
    total: Sequence[Cell] = ()
    whole: bool = False
    """Whether the page holds every row, however many there are."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def text(self, rows: Sequence[Sequence[Cell]]) -> list[list[str]]:
        """Return a run of the table's rows, spelt out."""
        lines, above = [], None
        for row in rows:
            lines.append(
                [
                    "" if column.once and above and above[:end] == row[:end] else column.form.text(cell)
                    for end, (column, cell) in enumerate(zip(self.columns, row, strict=True), 1)
                ]
            )
            above = row
        return lines

    @property
    def cut(self) -> str:
        """The sentence that says that only the first `most` rows are shown, if there are more."""
        if self.most is None or len(self.rows) <= self.most:
            return ""
        return (
            f"These are {self.most:,} of {len(self.rows):,} rows; "
            f"the stored table “{self.source}” has them all."
        )


Block = Gallery | Table


@dataclass(frozen=True)
class Chapter:
    """What a section has to show of one run."""

    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = ()
    """What it comes to, in sentences for the top of the page."""

    def __bool__(self) -> bool:
        return any(self.blocks)


def table(
    title: str,
    rows: Iterable[Any],
    columns: Iterable[Column],
    note: str = "",
    *,
    remark: str = "",
    source: str = "",
    most: int | None = MOST_ROWS,
    total: Mapping[str, Cell] | None = None,
    whole: bool = False,
) -> Table:
    """Return a table without its empty columns. `total` is a last row, by header."""
    rows, kept, filled = list(rows), [], []
    for column in columns:
        cells = [column.cell(row) for row in rows]
        if not all(map(is_empty, cells)):
            cents = column.form is MONEY and any(map(_has_cents, cells))
            kept.append(replace(column, form=CENTS) if cents else column)
            filled.append(cells)
    last = [total.get(column.header) for column in kept] if total else ()
    return Table(title, kept, list(zip(*filled, strict=True)), note, remark, source, most, last, whole)


def _has_cents(cell: Cell) -> bool:
    return isinstance(cell, float) and round(cell, 2) != round(cell, 0)
