"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import struct
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from spareflow.data.tabular.cells import HEADER_SEARCH_ROWS, Column, Grid, HeaderScore, spell
from spareflow.data.tabular.source import MAX_COLUMNS, MAX_SHEET_CELLS, Source
from spareflow.data.tabular.surveys import Survey, cell_at, survey, xlsx_cells, xlsx_parts
from spareflow.errors import InputError, suggest

_PLACE = re.compile(rb' r="([A-Z]+)(\d+)"')
_CELL_TAG = re.compile(rb"<(?:\w+:)?c[\s/>]")
_DURATION = re.compile(r"PT(\d+)H0?(-?\d+)M(\d+(?:\.\d+)?)S")
"""LibreOffice writes some whole hours as PT1300H0-1M59.999999999S."""
_SPARSE = 200_000
"""A sheet of more cells than this, of which nearly all are empty, is packed before it is loaded."""

Rows = dict[int, list[Any]]
"""The filled rows of a sheet, by their index from 0."""


def read_sheets(
    source: Source, content: bytes, score_of: HeaderScore
) -> dict[str, tuple[int, Callable[[], Grid]]]:
    """Return the chosen sheet, or else the visible ones, each with its score and a way to load it."""
    with _readable(source):
        packed, moved = _packed(source, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(packed))
        sheets = {name: book.get_sheet_by_name(name) for name in _candidates(source, book)}

    def load(name: str, header: int) -> Grid:
        rows = dict(_filled_rows(sheets[name], moved.get(name)))
        with _readable(source):
            found = survey(content, name)
        _restore(rows, found, header)
        numbers, failed = sorted(index for index in rows if index >= header), frozenset(found.failed.values())
        columns = tuple(
            replace(Column.of_objects(spell(cells[0]), _in_hours(cells[1:])), failed=failed - {"#N/A"})
            for cells in zip(*(rows[index] for index in numbers), strict=True)
        )
        above = tuple([spell(cell) for cell in row] for index, row in rows.items() if index < header)
        return Grid(columns, np.array(numbers[1:], np.int64) + 1, False, name, above)

    best = {}
    for name, sheet in sheets.items():
        if sheet.end is not None:
            source.check_size(rows=sheet.end[0] + 1, columns=sheet.end[1] + 1, cells=MAX_SHEET_CELLS)
            top = islice(_filled_rows(sheet, moved.get(name)), HEADER_SEARCH_ROWS)
            if scores := [(score_of(row), -index) for index, row in top]:
                best[name] = max(scores)
    if not best:
        raise InputError(f"{source.label}: the sheet is empty. It needs a header and rows of data.")
    ranked = sorted(best, key=lambda name: best[name][0], reverse=True)
    return {name: (best[name][0][0], partial(load, name, -best[name][1])) for name in ranked}


@contextmanager
def _readable(source: Source) -> Iterator[None]:
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        struct.error,
        ElementTree.ParseError,
        LookupError,
        StopIteration,
    )
    try:
        yield
    except (CalamineError, RuntimeError, UnicodeError, *damage) as error:
        raise InputError(
            f"{source.label}: this is not a workbook that can be read ({error}). "
            "Save it again as .xlsx or CSV, with no password and outside any archive."
        ) from None


def _candidates(source: Source, book: CalamineWorkbook) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if source.sheet is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    chosen = spell(source.sheet)
    if named := [name for name in names if spell(name).casefold() == chosen.casefold()]:
        return named[:1]
    if chosen.isdecimal() and 1 <= int(chosen) <= len(names):
        return [names[int(chosen) - 1]]
    raise InputError(f"{source.label}: there is no sheet '{chosen}'. {suggest(chosen, names)}")


def _filled_rows(sheet: CalamineSheet, indices: list[int] | None) -> Iterator[tuple[int, list[Any]]]:
    """Yield each filled row from column A on, with its index: in a packed sheet, its entry of `indices`."""
    assert sheet.end is not None
    width = sheet.end[1] + 1
    for index, row in enumerate(sheet.iter_rows()):
        if row.count("") < len(row):
            yield indices[index] if indices else index, [""] * (width - len(row)) + row


def _restore(rows: Rows, found: Survey, header: int) -> None:
    """Put back the failed formulas, and give each merged cell's value to the rows that it spans."""
    width = max([len(rows[header]), *(column + 1 for _, column in found.failed if column < MAX_COLUMNS)])
    for row in rows.values():
        row += [""] * (width - len(row))
    for (index, column), text in found.failed.items():
        if index > header and column < width:
            rows.setdefault(index, [""] * width)[column] = text
    # A row with no cell of its own is only the lower half of a tall one.
    filled = sorted(rows)
    for (top, left), (bottom, right) in found.merges:
        if top in rows and left < width:
            value = rows[top][left]
            # Text across several columns is a title or a remark.
            last = left if isinstance(value, str) or top <= header else min(right, width - 1)
            for index in filled[bisect_left(filled, top) : bisect_right(filled, bottom)]:
                rows[index][left : last + 1] = [value] * (last + 1 - left)


def _in_hours(cells: tuple[Any, ...]) -> list[Any] | tuple[Any, ...]:
    """Turn durations, such as those formatted [h]:mm, into the hours that they show."""
    # From OpenDocument, calamine gives those of a day or more as text.
    written = any(type(cell) is str and cell.startswith("PT") for cell in cells)
    if not written and {datetime.timedelta, datetime.time}.isdisjoint(map(type, cells)):
        return cells

    def hours(cell: Any) -> Any:
        if isinstance(cell, str) and (span := _DURATION.fullmatch(cell)):
            return round(sum(float(part) * 60 ** (2 - at) for at, part in enumerate(span.groups())), 3) / 3600
        if isinstance(cell, datetime.time):
            cell = datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
        return cell.total_seconds() / 3600 if isinstance(cell, datetime.timedelta) else cell

    return [hours(cell) for cell in cells]


def _packed(source: Source, content: bytes) -> tuple[bytes, dict[str, list[int]]]:
    """Return the workbook without the empty rows of its sparse sheets, and where their other rows were.

    A sheet is loaded as a full rectangle, however few its cells. What would not fit in memory is refused.
    """
    if not content.startswith(b"PK"):
        return content, {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        source.check_size(size=sum(member.file_size for member in archive.infolist()))
        moved, rewritten = {}, {}
        for sheet, part in xlsx_parts(archive).items() if "xl/workbook.xml" in archive.namelist() else ():
            if _is_compact(xml := archive.read(part)):
                continue
            cells = list(xlsx_cells(xml))
            height, width = (max((cell[axis] + 1 for cell, _ in cells), default=0) for axis in (0, 1))
            source.check_size(rows=height, columns=width, cells=MAX_SHEET_CELLS)
            moved[sheet] = sorted({row for (row, _), _ in cells})
            rank = {row: number for number, row in enumerate(moved[sheet], 1)}
            body = (_cell_xml(rank[row], column, match) for (row, column), match in cells)
            rewritten[part] = b"<worksheet><sheetData><row>%b</row></sheetData></worksheet>" % b"".join(body)
        if not rewritten:
            return content, {}
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, rewritten.get(name) or archive.read(name))
    return packed.getvalue(), moved


def _is_compact(xml: bytes) -> bool:
    """Tell quickly that a sheet is within the limits and well filled. Its declared extent may be wrong."""
    places = _PLACE.findall(xml)
    if not places or len(places) < len(_CELL_TAG.findall(xml)):
        return False
    letters = max({letters for letters, _ in places}, key=lambda letters: (len(letters), letters))
    height, width = max(int(number) for _, number in places), cell_at(letters, b"1")[1] + 1
    return width <= MAX_COLUMNS and height * width <= min(max(_SPARSE, 20 * len(places)), MAX_SHEET_CELLS)


def _cell_xml(number: int, column: int, cell: re.Match[bytes]) -> bytes:
    letters = b""
    while column >= 0:
        letters, column = bytes([ord("A") + column % 26]) + letters, column // 26 - 1
    others = re.sub(rb"""\br\s*=\s*["']\w*["']""", b"", cell[2])
    return b'<c r="%b%d" %b>%b</c>' % (letters, number, others, cell[3])
