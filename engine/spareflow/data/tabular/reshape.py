"""A report as it is printed, made into a table: one row of headers, and below it nothing but data."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, matches, to_numpy
from spareflow.data.tabular.cells import MISSING, Column, Grid, Note, header_key, is_figure, spell
from spareflow.data.tabular.dates import month_number, possible_dates
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import UNITS, WORDS, Kind, meter_measures, words_of

_SAMPLE = 60
_NUMBER = re.compile(r"\s*\d+")
_FORMAT = re.compile(r"[(\[].*[)\]]|(?i:[dmyja]{2,4}[-/.][dmyja]{2,4}[-/.][dmyja]{2,4})")
_IS_WORD = np.array(
    [byte == 0 or byte > 127 or chr(byte).isalpha() or chr(byte) in "*=_(-" for byte in range(256)]
)
"""By first byte, the cells that are neither a date nor a number above 0. An empty one has byte 0."""


def tidy(grid: Grid, kind: Kind | None) -> Grid:
    """Join a header that takes several rows. Leave out empty rows, repeated headers, totals and footers."""
    empty = np.ones(len(grid.rows), dtype=bool)
    for column in grid.columns:
        if empty.any():
            empty &= column.blank()
    if empty.any():
        grid = grid.take(np.flatnonzero(~empty))
    if kind is None or not len(grid.rows):
        return grid
    headers = [[column.header for column in grid.columns]]
    grid = _with_upper_header(grid, kind)
    while len(headers) < 3 and len(grid.rows) and (lower := _lower_header(grid, kind)) is not None:
        headers.append(lower)
        note = Note("second row of headers", "read as part of the header", grid.rows[:1])
        grid = replace(_joined(grid, lower), notes=(*grid.notes, note)).take(np.arange(1, len(grid.rows)))
    return _without_furniture(grid, [*grid.above, *headers])


def age_in(header: str) -> int | None:
    """Return the 3 of a header such as '3', 'Month 3' or '3 months'."""
    words = [word for word in words_of(header) if word not in UNITS or UNITS[word].measures != "time"]
    return int(words[0]) if len(words) == 1 and words[0].isdecimal() and len(words[0]) < 10 else None


def period_ends(headers: Sequence[str]) -> list[datetime.date | None]:
    """Return the last day of the period that each header names, or nothing unless two or more name one.

    A spreadsheet keeps Mar-24 as the first of March, so headers that are all firsts are months.
    """
    ages = [age_in(header) for header in headers]
    if [age for age in ages if age is not None][:3] in ([1, 2, 3], [0, 1, 2]):
        return [None if age is None else datetime.date.min for age in ages]
    readings = [_dates_in(header) for header in headers]
    if sum(map(bool, readings)) < 2:
        return []
    orders = [[days[index] if days else None for days in readings] for index in (0, -1)]
    # Of day first and month first, the right one spans the longer time: 01/02, 01/03 are no two days running.
    ends = max(orders, key=lambda days: max(filter(None, days)) - min(filter(None, days)))
    if all(day.day == 1 for day in ends if day):
        return [day and possible_dates(f"{day:%Y-%m}", periods=True)[0] for day in ends]
    return ends


def stacked(columns: Sequence[Column], header: str) -> Column:
    """Return some columns end to end."""
    texts = [column.as_text() for column in columns]
    size = len(texts[0].cells)
    stored = np.concatenate([np.full(size, np.nan) if each.stored is None else each.stored for each in texts])
    return Column(
        header,
        pa.concat_arrays([each.cells for each in texts]),
        stored,
        made_of=tuple(column.header for column in columns),
        failed=frozenset().union(*(column.failed for column in columns)),
    )


def _dates_in(header: str) -> list[datetime.date]:
    """Return what a header such as '2024' or 'km Mar-24' could be the end of."""
    if len(header) > 40 or not re.search(r"\d\d", header):
        return []
    bare = " ".join(word for word in re.split(r"[\s_()]+", header) if word and not meter_measures(word))
    return possible_dates(bare, periods=True)


def _is_known(header: str, kind: Kind) -> bool:
    return bool(header and (kind.role_of(header) or meter_measures(header)))


def _with_upper_header(grid: Grid, kind: Kind) -> Grid:
    """Let the row above the header name the columns that it leaves blank, and qualify the others."""
    if not grid.above:
        return grid
    upper = [*grid.above[-1], *[""] * len(grid.columns)]
    several = sum(map(bool, upper)) > 1
    columns = []
    for column, top in zip(grid.columns, upper, strict=False):
        if not column.header and _is_known(top, kind):
            column = replace(column, header=top)
        elif top and several:
            column = replace(column, aliases=(f"{top} {column.header}",))
        columns.append(column)
    return replace(grid, columns=tuple(columns))


def _lower_header(grid: Grid, kind: Kind) -> list[str] | None:
    """Return the first row if it is more of the header: words above figures, which recur in no data."""
    first, *others = _texts(grid, np.arange(min(len(grid.rows), _SAMPLE)))
    filled = [at for at, text in enumerate(first) if text]
    if any(first[at][0].isdigit() for at in filled):
        return None
    data = [row for row in others if any(text[:1].isdigit() for text in row)]
    if data and all(first[at].lower() in MISSING or _FORMAT.fullmatch(first[at]) for at in filled):
        return [text if _FORMAT.fullmatch(text) else "" for text in first]
    first = ["" if text.lower() in MISSING else text for text in first]
    own = [at for at in filled if first[at] not in ("", grid.columns[at].header)]
    if not data or not own or any(row[at] == first[at] for row in data for at in own):
        return None
    headers = [column.header for column in grid.columns]
    figures = {first[at] for at in own if all(row[at][:1].isdigit() or not row[at] for row in data)}
    known = any(
        _is_known(first[at], kind)
        or _is_known(f"{headers[at]} {first[at]}", kind) > _is_known(headers[at], kind)
        or (first[at] in figures and _is_unit(first[at]))
        for at in own
    )
    return first if known or len(figures) > 2 else None


def _is_unit(text: str) -> bool:
    return bool(_FORMAT.fullmatch(text)) or " ".join(words_of(text)) in UNITS


def _joined(grid: Grid, lower: list[str]) -> Grid:
    uppers = [column.header for column in grid.columns]
    # A header that spans several columns is written in the first of them.
    groups: list[str] = []
    for header in uppers:
        groups.append(header or "".join(groups[-1:]))
    columns = []
    for column, group, text in zip(grid.columns, groups, lower, strict=True):
        header, both = column.header, f"{group} {text}".strip()
        if text and text != header:
            if header and _is_unit(text):
                bare = text.strip("()[]")
                same = header_key(bare) == header_key(header)
                column = replace(
                    column, header=header if same else f"{header} ({bare})", aliases=(header, bare)
                )
            elif not header or groups.count(group) > 1:
                column = replace(
                    column,
                    header=both if header or month_number(text) else text,
                    aliases=(both, text, header),
                )
            else:
                column = replace(column, aliases=(both, text, *column.aliases))
        columns.append(column)
    return replace(grid, columns=tuple(columns))


def _texts(grid: Grid, index: NDArray[np.int64]) -> list[list[str]]:
    cells = [column.cells.take(from_numpy(index)).to_pylist() for column in grid.columns]
    return [[spell(cell) for cell in row] for row in zip(*cells, strict=True)]


def _wordy(column: Column) -> NDArray[np.bool_]:
    """Tell from their first bytes which cells are empty or words."""
    cells = column.cells
    if not pa.types.is_string(cells.type) or not (data := cells.buffers()[2]):
        return to_numpy(cells.is_null(nan_is_null=True), np.bool_)
    starts = np.frombuffer(cells.buffers()[1], np.int32, len(cells), 4 * cells.offset)
    wordy: NDArray[np.bool_] = _IS_WORD.take(np.frombuffer(data, np.uint8).take(starts, mode="clip"))
    return wordy | to_numpy(cells.is_null(), np.bool_) if cells.null_count else wordy


def _is_bare_sum(grid: Grid, data: NDArray[np.bool_]) -> bool:
    """Tell whether the last row holds nothing but numbers, one of which adds up the `data` rows above it."""
    (last,) = _texts(grid, np.array([len(data) - 1]))
    if last[0] or data.sum() < 4 or not all(map(is_figure, filter(None, last))):
        return False
    for column in (column for column, text in zip(grid.columns, last, strict=True) if text):
        values = Profile(column, Source(None)).numbers_at(np.flatnonzero(data))
        if (values[:-1] > 0).sum() > 2 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4):
            return True
    return False


def _without_furniture(grid: Grid, headings: list[Sequence[str]]) -> Grid:
    """Leave out the rows that repeat a heading, add up or end the report.

    Only a row that lacks the others' dates is looked at, or if they have none, one of their numbers.
    """
    size = len(grid.rows)
    sample = _texts(grid, np.unique(np.linspace(0, size - 1, _SAMPLE).astype(np.int64)))
    dates: list[Column] = []
    numbers: list[Column] = []
    for column, texts in zip(grid.columns, zip(*sample, strict=True), strict=True):
        if 2 * sum(text[:1].isdigit() for text in texts) >= len(texts):
            dated = 2 * sum(bool(possible_dates(text)) for text in texts[:20]) >= len(texts[:20])
            (dates if dated else numbers).append(column)
    if dates:
        odd = np.logical_and.reduce([_wordy(column) for column in dates[:3]])
    else:
        odd = np.logical_or.reduce([np.full(size, not numbers), *map(_wordy, numbers[:6])])
    # The rows at the end may be padded, or have a sum in every column.
    last = np.arange(max(size - 3, 0), size)
    odd[last] |= [not any(map(possible_dates, row)) for row in _texts(grid, last)]
    pending = np.flatnonzero(odd)
    starts = {re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", next(filter(None, row), "")) for row in headings}
    repeats = _NUMBER.sub(r"\\s*\\d+", "|".join(starts))
    total = f"(?i:{WORDS['totals']})" + (r"|\*+" if dates else "")
    patterns = {"repeated heading": repeats, "row of totals": total, "footer": f"(?i:{WORDS['footers']})"}
    found = {problem: np.zeros(size, dtype=bool) for problem in patterns}
    for column in grid.columns:
        if not len(pending):
            break
        cells = column.take(pending)
        if pa.types.is_string(cells.cells.type):
            for problem, pattern in patterns.items():
                found[problem][pending[matches(pc.utf8_trim_whitespace(cells.cells), pattern)]] = True
        # The label is the row's first cell, or in a row that lacks its date, any.
        pending = pending if dates and len(pending) < 10_000 else pending[cells.blank()]
    index = np.flatnonzero(found["repeated heading"])
    known = {tuple(filter(None, row)) for row in headings}
    # A page's title differs from the first page's by its number or its time.
    titles = {_NUMBER.sub("0", next(filter(None, row), "")) for row in grid.above} - {"0"}
    for at, row in zip(index, _texts(grid, index), strict=True):
        found["repeated heading"][at] = tuple(filter(None, row)) in known or (
            bool(dates) and _NUMBER.sub("0", row[0]) in titles
        )
    if not dates and (totals := found["row of totals"]).any():
        # 'Average' may be one of the grades in the first column.
        labels, words = grid.columns[0].distinct()
        totals &= ~np.isin(labels, labels[~totals & (np.array(words) != "")[labels]])
        totals &= totals.sum() <= max(2, size / 5)
    if dates and odd[-1] and not any(rows[-1] for rows in found.values()):
        found["row of totals"][-1] = _is_bare_sum(grid, ~np.logical_or.reduce(list(found.values())))
    drop = np.logical_or.reduce(list(found.values()))
    if not drop.any():
        return grid
    notes = [Note(problem, "left out", grid.rows[rows]) for problem, rows in found.items() if rows.any()]
    return replace(grid.take(np.flatnonzero(~drop)), notes=(*grid.notes, *notes))
