"""What a report is made of. Everything here is plain text, which only the page's template turns into HTML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 40
MOST_FOLDED = 2000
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
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: frozenset[int]
    """The columns that hold words. The others hold numbers."""
    note: str = ""
    key: int | None = None
    """The column to look at first."""
    total: Sequence[str] = ()
    folded: Sequence[Sequence[str]] = ()
    """More rows, which open on a click and are not printed until then."""

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Gallery | Table]
    findings: Sequence[str] = ()
    """What it comes to, in sentences for the top of the page."""

    def __bool__(self) -> bool:
        return any(self.blocks)


class Words(str):
    """The header of a column of words."""


def table(
    title: str,
    columns: Mapping[str, Sequence[str]],
    note: str = "",
    *,
    source: str = "",
    most: int | None = MOST_ROWS,
    key: str = "",
    total: Mapping[str, str] | None = None,
) -> Table:
    """Return a table without its empty columns, folded after `most` rows. `source` is the stored table."""
    kept = {header: cells for header, cells in columns.items() if any(cells)}
    headers, rows = list(kept), list(zip(*kept.values(), strict=True))
    if most is not None and len(rows) > most:
        note = f"{note} These are {most:,} of {len(rows):,} rows; the stored table “{source}” has them all."
    return Table(
        title,
        headers,
        rows[:most],
        frozenset(place for place, header in enumerate(headers) if isinstance(header, Words)),
        note.strip(),
        headers.index(key) if key in kept else None,
        [total.get(header, "") for header in headers] if total else (),
        rows[most:MOST_FOLDED] if most else (),
    )
