"""Excel and OpenDocument workbooks."""

import html
import io
import posixpath
import re
import zipfile
import zlib
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from spareflow.data.tabular.cells import HEADER_SEARCH_ROWS, Column, Grid, header_score, spell
from spareflow.data.tabular.source import MAX_COLUMNS, MAX_SHEET_CELLS, Source, option
from spareflow.errors import InputError, suggest

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*><(?:\w+:)?(?:v|is|f)\b')
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>/]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]+)')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>/]*><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(source: Source, content: bytes, wanted: frozenset[str]) -> Grid:
    """Read the chosen sheet, or else the one whose header holds the `wanted` keys."""
    try:
        if content.startswith(b"PK"):
            _check_expansion(source, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in _candidates(source, book)}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{source.label}: this is not a workbook that can be read ({error}). "
            "Save it again as .xlsx or CSV, with no password and outside any archive."
        ) from None
    headers = {}
    for name, sheet in sheets.items():
        if sheet.end is not None:
            source.check_size(rows=sheet.end[0] + 1, columns=sheet.end[1] + 1, cells=MAX_SHEET_CELLS)
            top = sheet.to_python(skip_empty_area=False, nrows=HEADER_SEARCH_ROWS)
            scores = [header_score(row, wanted) for row in top]
            headers[name] = max(scores), scores.index(max(scores))
    if not headers:
        raise InputError(f"{source.label}: the sheet is empty. It needs a header and rows of data.")
    name = max(headers, key=lambda name: headers[name][0])
    (found, _), header = headers[name]
    rivals = [other for other in headers if headers[other][0][0] == found]
    if found and len(rivals) > 1:
        raise InputError(
            f"{source.label}: the sheets {', '.join(map(repr, rivals))} could each be the table. "
            f"Choose one, as in {option('sheet', name)}."
        )
    rows: list[list[Any]] = sheets[name].to_python(skip_empty_area=False)[header:]
    for row, column, text in _failed_formulas(content, name):
        if 0 < row - 1 - header < len(rows) and column <= len(rows[0]):
            rows[row - 1 - header][column - 1] = text
    columns = tuple(Column.of_objects(spell(cells[0]), cells[1:]) for cells in zip(*rows, strict=True))
    return Grid(columns, np.arange(header + 2, header + 1 + len(rows)), point_is_decimal=False, sheet=name)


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


def _check_expansion(source: Source, content: bytes) -> None:
    """Refuse what would not fit in memory. A sheet is loaded as a full rectangle, however few its cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        source.check_size(size=sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as member:
                head = member.read(4096)
                rows, columns = _extent(_DIMENSION.findall(head))
                # The declared extent is optional, and counts cells that hold nothing but a format.
                if not 1 < rows * columns <= MAX_SHEET_CELLS or columns > MAX_COLUMNS:
                    rows, columns = _extent(_FILLED_CELL.findall(head + member.read()))
            source.check_size(rows=rows, columns=columns, cells=MAX_SHEET_CELLS)


def _failed_formulas(content: bytes, sheet: str) -> list[tuple[int, int, str]]:
    """Return the row, column and text of each error such as #REF!, and each formula never calculated.

    Calamine gives them as empty cells, and an empty cell can mean a survivor or a vehicle still in service.
    """
    if not content.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
            return []
        entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        xml = archive.read(posixpath.join("/xl", target).lstrip("/"))
    found = _ERROR.findall(xml) if b't="e"' in xml else []
    if b"<f" in xml:
        found += [(letters, row, b"=" + formula) for letters, row, formula in _UNCALCULATED.findall(xml)]
    return [(*_extent([(letters, row)]), html.unescape(text.decode())) for letters, row, text in found]


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """Return the rows and columns that reach all of some cells, given as (b'AB', b'12')."""
    letters = max({column for column, _ in cells}, key=lambda column: (len(column), column), default=b"")
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
    return max((int(row) for _, row in cells), default=0), columns
