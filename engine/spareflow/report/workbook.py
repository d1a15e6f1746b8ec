"""plan.xlsx: the sheets of `plan.py`, as a workbook. It holds values only, and no formula."""

import datetime
import io
import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import xlsxwriter

from spareflow.report.plan import Field, Sheet, sheets
from spareflow.report.reading import Reading
from spareflow.report.wording import day, short, some
from spareflow.runner.results import Results

_WIDEST = 44
_LINE = 15
"""The height of a line of text, in points."""
_HEADER = {
    "bold": True,
    "font_color": "#FFFFFF",
    "bg_color": "#1D5A92",
    "text_wrap": True,
    "valign": "vcenter",
}
_CELL = {"valign": "top", "bottom": 1, "bottom_color": "#D9DEE4"}
_KEY = {"bold": True, "bg_color": "#EEF4FA"}
_DATE = "yyyy-mm-dd"
_FORMULA = re.compile(r"\s*[=+\-@]")

Style = Callable[..., Any]
"""Returns the workbook's one format with the given properties."""


def workbook(results: Results) -> bytes | None:
    """Return the file, or None if no parts were forecast."""
    reading, file = Reading(results), io.BytesIO()
    if not (found := sheets(reading)):
        return None
    title = f"{short(some(reading.names), 50)}: spare-parts plan of {day(reading.date)}"
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        created = datetime.datetime.combine(reading.date, datetime.time())
        book.set_properties({"title": title, "author": "spareflow", "created": created})
        style = cache(lambda **properties: book.add_format(_CELL | properties))
        for sheet in found:
            page = book.add_worksheet(sheet.name)
            for place, field in enumerate(sheet.fields):
                _column(page, style, place, field)
            _arrange(page, sheet, title)
    return file.getvalue()


def _column(page: Any, style: Style, place: int, field: Field) -> None:
    own = (_KEY if field.key else {}) | ({"text_wrap": True, "align": "left"} if field.prose else {})
    texts = field.pattern is None
    words = own | ({"indent": 1, "align": "left"} if texts else {})
    as_text, as_number = style(**words), style(**words, num_format=field.pattern or "#,##0")
    page.set_column(place, place, _width(field))
    heading = style(**_HEADER, **({"indent": 1, "align": "left"} if texts else {"align": "center"}))
    page.write_string(0, place, field.header, heading)
    for row, cell in enumerate(field.cells, 1):
        if isinstance(cell, str):
            # A quote prefix keeps such text from becoming a formula even when someone edits the cell.
            _text(
                page, row, place, cell, style(**words, quote_prefix=True) if _FORMULA.match(cell) else as_text
            )
        elif isinstance(cell, datetime.date):
            page.write_datetime(
                row, place, cell, as_number if field.pattern else style(**words, num_format=_DATE)
            )
        elif cell is None or not math.isfinite(cell):
            page.write_blank(row, place, None, as_text)
        else:
            money = texts and isinstance(cell, float)
            page.write_number(row, place, cell, style(**words, num_format="#,##0.00") if money else as_number)


def _text(page: Any, row: int, place: int, text: str, form: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
        page.write_rich_string(row, place, text[:1], text[1:2], text[2:], form)
    elif text:
        page.write_string(row, place, text, form)


def _length(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _width(field: Field) -> float:
    if field.prose:
        return field.prose
    cells = {*field.cells} - {None}
    if field.pattern is None:
        longest = min(1.1 * max(map(_length, map(str, cells)), default=0), _WIDEST)
    elif numbers := [cell for cell in cells if isinstance(cell, int | float)]:
        longest = len(f"{max(map(abs, numbers)):,.2f}")
    else:
        longest = len(_DATE)
    # A header may take three lines, beside the filter's button.
    header = max(*map(len, field.header.split()), len(field.header) / 2.4) + 2
    return max(longest, header) + 2.5


def _lines(fields: Sequence[Field], row: int) -> int:
    return max(len(textwrap.wrap(str(field.cells[row]), field.prose - 4)) for field in fields)


def _arrange(page: Any, sheet: Sheet, title: str) -> None:
    """Set up the sheet for scrolling and for printing."""
    rows, prose = len(sheet.fields[0].cells), [field for field in sheet.fields if field.prose]
    page.set_row(0, 1.4 * _LINE if prose else 3.1 * _LINE)
    for row in range(rows if prose else 0):
        page.set_row(row + 1, _LINE * max(_lines(prose, row), 1) + 3)
    page.freeze_panes(1, 0 if prose else 1 + (sheet.fields[0].header == "Scenario"))
    if not prose:
        page.autofilter(0, 0, rows, len(sheet.fields) - 1)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    page.set_landscape()
    page.set_paper(9)  # A4
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
    page.print_area(0, 0, rows, sum(field.printed for field in sheet.fields) - 1)
    page.set_margins(0.5, 0.5, 0.9, 0.7)
    title, caption = (text.replace("&", "&&") for text in (title, short(sheet.caption, 100)))
    page.set_header(f'&L&"-,Bold"{title}\n&"-,Regular"{caption}')
    page.set_footer("&L&A&R&P of &N")
