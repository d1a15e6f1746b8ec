"""What calamine would give as an empty cell or a zero, in every format. Each sheet has x = 1, 2, 3."""

import datetime
import io
import re
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from spareflow.data.tabular import workbook
from spareflow.data.tabular.table import read_table
from spareflow.errors import InputError

XLS = Path(__file__).parent / "workbooks"
"""Written with xlwt."""


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def xlsx(cells, merge=None, edit=lambda xml: xml):
    book = openpyxl.Workbook()
    for place, value in ({"A1": "x", "B1": "y", "A2": 1, "A3": 2, "A4": 3, "B2": 5} | cells).items():
        book.active[place] = value
    if merge:
        book.active.merge_cells(merge)
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    return zipped({name: edit(xml) if "sheet1" in name else xml for name, xml in members.items()})


def ods(second, span=""):
    def number(value, more=""):
        return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'

    header = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>'
        for name in "xy"
    )
    rows = [header, number(1) + number(5, span), number(2) + second, number(3)]
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">'
        f"{table}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xlsb(second=(), after=()):
    def records(*entries):
        kinds = (bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) for kind, _ in entries)
        return b"".join(
            kind + bytes([len(body)]) + body for kind, (_, body) in zip(kinds, entries, strict=True)
        )

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    def row(index, *values):
        cells = [
            (6, struct.pack("<II", at, 0) + text(x))
            if isinstance(x, str)
            else (5, struct.pack("<IId", at, 0, x))
            for at, x in enumerate(values)
        ]
        return [(0, struct.pack("<I", index) + bytes(21)), *cells]

    cells = [*row(0, "x", "y"), *row(1, 1, 5), *row(2, 2), *second, *row(3, 3)]
    extent = (148, struct.pack("<4I", 0, 3, 0, 1))
    sheet = records((129, b""), extent, (145, b""), *cells, (146, b""), *after, (130, b""))
    book = records((156, bytes(8) + text("rId1") + text("S")), (144, b""), (132, b""))
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    root = (
        '<Relationships><Relationship Id="rId1" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org'
        '/officeDocument/2006/relationships/officeDocument"/></Relationships>'
    )
    parts = {"workbook.bin": book, "_rels/workbook.bin.rels": link, "worksheets/sheet1.bin": sheet}
    return zipped({"_rels/.rels": root} | {f"xl/{name}": data for name, data in parts.items()})


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def stored(value):
    return lambda xml: re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>", xml)


FAILED = {
    "xlsx": lambda: xlsx({"B3": "#REF!"}),
    "reordered": lambda: xlsx({"B3": "#REF!"}, edit=lambda xml: xml.replace('r="B3" t="e"', "t='e' r='B3'")),
    "prefixed": lambda: xlsx({"B3": "#REF!"}, edit=prefixed),
    "no references": lambda: xlsx({"B3": "#REF!"}, edit=lambda xml: re.sub(r' r="\w+"', "", xml)),
    "no result": lambda: xlsx({"B3": "=A3*2"}, edit=prefixed),
    "stored as 0": lambda: xlsx({"B3": "=A3*2"}, edit=stored(0)),
    "xls": (XLS / "error.xls").read_bytes,
    "xls formula": (XLS / "formula.xls").read_bytes,
    "xlsb": lambda: xlsb([(3, struct.pack("<IIB", 1, 0, 23))]),
    "ods": lambda: ods(
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    ),
    "ods formula": lambda: ods('<table:table-cell table:formula="of:=[.A3]*2"/>'),
}
MERGED = {
    "xlsx": lambda: xlsx({}, "B2:B3"),
    "xls": (XLS / "merged.xls").read_bytes,
    "xlsb": lambda: xlsb(after=[(176, struct.pack("<4I", 1, 2, 1, 1))]),
    "ods": lambda: ods("<table:covered-table-cell/>", 'table:number-rows-spanned="2"'),
}


def y(source):
    return read_table(source, ["x", "y"]).number("y", optional=True)


@pytest.mark.parametrize("kind", FAILED)
def test_a_failed_cell_is_refused(saved, kind):
    with pytest.raises(InputError, match="row 3: '[#=].*' in column 'y'"):
        y(saved(FAILED[kind]()))


def test_a_calculated_zero_is_a_zero(saved):
    content = xlsx(
        {"B3": "=A3-2", "B4": "=A4"}, edit=lambda xml: stored(0)(xml).replace("A4</f><v>0", "A4</f><v>3")
    )
    assert y(saved(content)).tolist() == [5, 0, 3]


@pytest.mark.parametrize("kind", MERGED)
def test_a_merged_cell_holds_for_all_its_rows(saved, kind):
    np.testing.assert_array_equal(y(saved(MERGED[kind]())), [5, 5, np.nan])


def test_a_tall_row_counts_once(saved):
    assert len(y(saved(xlsx({}, "A4:A6")))) == 3


def test_durations_are_hours(saved):
    cells = {"B3": datetime.timedelta(hours=1250.5), "B4": datetime.time(5, 15)}
    assert y(saved(xlsx(cells))).tolist() == [5, 1250.5, 5.25]
    for span, hours in {"PT1250H30M00S": 1250.5, "PT1300H0-1M59.999999999S": 1300}.items():
        assert (
            y(saved(ods(f'<table:table-cell office:value-type="time" office:time-value="{span}"/>')))[1]
            == hours
        )


@pytest.mark.parametrize("edit", [str, prefixed, lambda xml: xml.replace("A1:J900000", "A1:B4")])
def test_the_empty_rows_before_a_far_cell_are_never_loaded(saved, edit):
    source = saved(xlsx({"A900000": 4, "J900000": "note"}, edit=edit))
    table = read_table(source, ["x", "y"])
    assert (table.rows.tolist(), table.number("x").tolist()) == ([2, 3, 4, 900_000], [1, 2, 3, 4])
    packed, _ = workbook._packed(source, source.data.read_bytes())
    assert workbook.CalamineWorkbook.from_filelike(io.BytesIO(packed)).get_sheet_by_index(0).end == (4, 9)
