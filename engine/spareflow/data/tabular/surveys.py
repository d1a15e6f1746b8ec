"""What a workbook's cells hold that calamine does not tell: errors, formulas never calculated, and merges.

Calamine gives all three as empty cells or zeros, and those can mean a survivor or a vehicle still in service.
The formats are ECMA-376 (.xlsx), OpenDocument 1.2 (.ods), [MS-XLSB], and [MS-XLS] within [MS-CFB].
"""

import html
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

Cell = tuple[int, int]
"""A row and a column, from 0."""

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_UNKNOWN_FORMULA = "=…"
_TAG = rb"(?:\w+:)?"
_ROW_OR_CELL = re.compile(
    rb"<%brow\b([^>]*)>|<%bc(?=[\s/>])([^>]*?)(?:/>|>(.*?)</%bc>)" % (_TAG, _TAG, _TAG), re.DOTALL
)
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Z]*)(\d+)""")
_TYPE = re.compile(rb"""\bt\s*=\s*["'](\w+)""")
_FORMULA = re.compile(rb"<%bf(?=[\s/>])[^>]*>([^<]*)" % _TAG)
_VALUE = re.compile(rb"<%bv(?:\s[^>]*)?>([^<]*)" % _TAG)
_MERGE = re.compile(rb"""mergeCell\s[^>]*ref\s*=\s*["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")


@dataclass
class Survey:
    failed: dict[Cell, str] = field(default_factory=dict)
    """Each error such as #REF!, and the text of each formula that has no result."""
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)
    """The first and last cell of each."""


def survey(content: bytes, sheet: str) -> Survey:
    if not content.startswith(b"PK"):
        return _xls(_compound_stream(content), sheet)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "content.xml" in names:
            return _ods(archive.read("content.xml"), sheet)
        if "xl/workbook.bin" in names:
            return _xlsb(
                archive.read(_part(archive, "bin", _xlsb_key(archive.read("xl/workbook.bin"), sheet)))
            )
        book = archive.read("xl/workbook.xml")
        return _xlsx(archive.read(xlsx_parts(archive)[sheet]), bool(_RECALCULATE.search(book)))


def xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the archive's member for each sheet."""
    entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        entry.attrib["name"]: _part(archive, "xml", key)
        for entry in entries
        for name, key in entry.items()
        if name.endswith("}id") and key
    }


def xlsx_cells(xml: bytes) -> Iterator[tuple[Cell, re.Match[bytes]]]:
    """Yield the cells that hold something. A match's groups 2 and 3 are the attributes and the content."""
    row = column = -1
    for found in _ROW_OR_CELL.finditer(xml):
        if found[1] is not None:
            place = _REFERENCE.search(found[1])
            row, column = int(place[2]) - 1 if place else row + 1, -1
            continue
        place = _REFERENCE.search(found[2])
        row, column = cell_at(place[1], place[2]) if place else (row, column + 1)
        if found[3]:
            yield (row, column), found


def cell_at(letters: bytes, number: bytes) -> Cell:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(number) - 1, column - 1


def _part(archive: zipfile.ZipFile, extension: str, key: str) -> str:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/workbook.{extension}.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    name = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
    return next((member for member in archive.namelist() if member.lower() == name.lower()), name)


def _xlsx(xml: bytes, stale: bool) -> Survey:
    """`stale` says that the workbook asks to be calculated when it is opened."""
    found = Survey(merges=[(cell_at(*ends[:2]), cell_at(*ends[2:])) for ends in _MERGE.findall(xml)])
    if not any(mark in xml for mark in (b'"e"', b"'e'", b"<f>", b"<f ", b":f>", b":f ")):
        return found
    blanks: dict[Cell, str] = {}
    calculated = False
    for cell, match in xlsx_cells(xml):
        kind, value, formula = _TYPE.search(match[2]), _VALUE.search(match[3]), _FORMULA.search(match[3])
        result = value[1].strip() if value else b""
        if kind and kind[1] == b"e":
            found.failed[cell] = html.unescape(result.decode()) or "#VALUE!"
            calculated |= bool(formula)
        elif formula:
            text = f"={html.unescape(formula[1].decode())}" if formula[1].strip() else _UNKNOWN_FORMULA
            if not result and not (kind and kind[1] in (b"str", b"inlineStr")):
                found.failed[cell] = text
            elif result in (b"", b"0"):
                blanks[cell] = text
            else:
                calculated = True
    # Libraries that cannot calculate store 0 for every formula.
    found.failed |= blanks if stale and not calculated else {}
    return found


def _ods(xml: bytes, sheet: str) -> Survey:
    found = Survey()
    if not any(mark in xml for mark in (b"formula", b"error", b"-spanned")):
        return found

    def attributes(element: ElementTree.Element) -> dict[str, str]:
        return {name.rpartition("}")[2]: value for name, value in element.items()}

    tables = ElementTree.fromstring(xml).iterfind(".//{*}table")
    table = next(table for table in tables if attributes(table).get("name") == sheet)
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        height, column = int(attributes(line).get("number-rows-repeated", 1)), 0
        for cell in line:
            given, text = attributes(cell), "".join(cell.itertext()).strip()
            width = int(given.get("number-columns-repeated", 1))
            spans = [int(given.get(f"number-{axis}-spanned", 1)) - 1 for axis in ("rows", "columns")]
            if any(spans):
                found.merges.append(((row, column), (row + spans[0], column + spans[1])))
            failure = None
            if given.get("value-type") == "error" or ("formula" in given and text.startswith(("#", "Err:"))):
                failure = text or "#VALUE!"
            elif "formula" in given and "value-type" not in given and not len(cell):
                failure = "=" + given["formula"].partition("=")[2]
            if failure:
                # One fault a column is enough to stop the reading, however often it is repeated.
                found.failed |= {(row, column + step): failure for step in range(min(width, 2000))}
            column += width
        row += height
    return found


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        numbers = []
        for _ in range(2):
            number, shift = data[at] & 0x7F, 7
            while data[at] & 0x80:
                at += 1
                number, shift = number | (data[at] & 0x7F) << shift, shift + 7
            at += 1
            numbers.append(number)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _xlsb_key(book: bytes, sheet: str) -> str:
    for kind, body in _xlsb_records(book):
        if kind == 156:  # BrtBundleSh
            end = 12 + 2 * struct.unpack_from("<i", body, 8)[0]
            if body[end + 4 :].decode("utf-16-le") == sheet:
                return body[12:end].decode("utf-16-le")
    raise KeyError(sheet)


def _xlsb(data: bytes) -> Survey:
    found, row = Survey(), 0
    for kind, body in _xlsb_records(data):
        if kind == 0:  # BrtRowHdr
            row = struct.unpack_from("<I", body)[0]
        elif kind in (3, 11):  # BrtCellError, BrtFmlaError
            found.failed[row, struct.unpack_from("<I", body)[0]] = _ERRORS.get(body[8], "#VALUE!")
        elif kind == 176:  # BrtMergeCell
            top, bottom, left, right = struct.unpack_from("<4I", body)
            found.merges.append(((top, left), (bottom, right)))
    return found


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the substream that begins at an offset, but for those of its charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == 0x809) - (kind == 0x0A)
        if not depth:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _xls(stream: bytes, sheet: str) -> Survey:
    book = list(_xls_records(stream, 0))
    starts = {}
    for body in (body for kind, body in book if kind == 0x85):  # BoundSheet
        # Before Excel 97, no byte says whether the name's characters are wide.
        wide = len(body) > 7 + body[6] and body[7] & 1
        name = body[8:].decode("utf-16-le", "replace") if wide else body[-body[6] :].decode("latin-1")
        starts[name] = struct.unpack_from("<I", body)[0]
    found, blanks, calculated = Survey(), {}, any(kind == 0x1C1 for kind, _ in book)  # RecalcId
    for kind, body in _xls_records(stream, starts.get(sheet, len(stream))):
        if kind == 0x205 and body[7]:  # BoolErr
            found.failed[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "#VALUE!")
        elif kind == 0x06:  # Formula
            cell, special = struct.unpack_from("<HH", body), body[12:14] == b"\xff\xff"
            if special and body[6] == 2:
                found.failed[cell] = _ERRORS.get(body[8], "#VALUE!")
            if (special and body[6] == 3) or (not any(body[6:14]) and body[14] & 2):
                blanks[cell] = _UNKNOWN_FORMULA
            else:
                calculated = True
        elif kind == 0xE5:  # MergeCells
            spans = struct.iter_unpack("<4H", body[2:])
            found.merges += [((top, left), (bottom, right)) for top, bottom, left, right in spans]
    found.failed |= {} if calculated else blanks
    return found


def _compound_stream(content: bytes) -> bytes:
    """Return the workbook's stream from a compound file."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory, _, cutoff, small_table, _, more = struct.unpack_from("<6I", content, 48)

    def numbers(data: bytes) -> list[int]:
        return list(struct.unpack_from(f"<{len(data) // 4}I", data))

    def chain(data: bytes, table: list[int], sector: int, width: int) -> bytes:
        pieces: list[bytes] = []
        while sector < len(table) and len(pieces) * width < len(data):
            pieces.append(data[sector * width : (sector + 1) * width])
            sector = table[sector]
        return b"".join(pieces)

    body, places = content[size:], numbers(content[76:512])
    while more * size < len(body) and len(places) * size < len(body):
        *further, more = numbers(body[more * size : (more + 1) * size])
        places += further
    table = numbers(b"".join(body[place * size : (place + 1) * size] for place in places))
    entries = chain(body, table, directory, size)
    for at in range(0, len(entries), 128):
        if entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower() in (
            "workbook",
            "book",
        ):
            start, length = struct.unpack_from("<II", entries, at + 116)
            if length >= cutoff:
                return chain(body, table, start, size)
            small = chain(body, table, struct.unpack_from("<I", entries, 116)[0], size)
            return chain(small, numbers(chain(body, table, small_table, size)), start, 64)
    return b""
