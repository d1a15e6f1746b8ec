"""A table written in any dialect reads back the same, or is refused as ambiguous."""

import csv
import datetime
import io

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import read_table
from spareflow.errors import InputError

NAMES = ["vehicle", "in_service", "km", "failed"]
FRENCH_MONTHS = [
    "janv.",
    "févr.",
    "mars",
    "avr.",
    "mai",
    "juin",
    "juil.",
    "août",
    "sept.",
    "oct.",
    "nov.",
    "déc.",
]
DATE_STYLES = {
    "iso": lambda day: day.isoformat(),
    "stamp": lambda day: f"{day} 08:30:00",
    "day_first": lambda day: f"{day:%d/%m/%Y}",
    "month_first": lambda day: f"{day.month}/{day.day}/{day:%y}",
    "english": lambda day: f"{day:%b} {day.day}, {day.year}",
    "french": lambda day: f"{day.day} {FRENCH_MONTHS[day.month - 1]} {day.year}",
    "serial": lambda day: str((day - datetime.date(1899, 12, 30)).days),
}
FLAG_STYLES = [("0", "1"), ("FALSE", "TRUE"), ("No", "Yes"), ("non", "oui")]

identifiers = st.sampled_from(["007", "7", "NA", "1e3", "null"]) | st.text(
    'abÉœ€0 ,;"\t-', min_size=1, max_size=6
)
rows = st.lists(
    st.tuples(
        identifiers.map(str.strip).filter(bool),
        st.dates(datetime.date(1970, 1, 1), datetime.date(2060, 1, 1)),
        st.builds(lambda digits, places: digits / 10**places, st.integers(0, 10**8), st.integers(0, 3)),
        st.booleans(),
    ),
    min_size=1,
    max_size=6,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dialects") / "table"


def read_back(source):
    table = read_table(source, NAMES)
    columns = table.text("vehicle"), table.date("in_service"), table.number("km"), table.flag("failed")
    return list(zip(*(column.tolist() for column in columns), strict=True)), table.rows.tolist()


def lay_out(pick, body):
    """Return a sheet as people arrange it, and the numbers of its rows of data."""
    case = pick([str, str.upper, lambda name: f" {name.replace('_', ' ').title()} "])
    order = pick([(0, 1, 2, 3), (3, 2, 1, 0), (2, None, 0, 1, 3), (None, 0, 1, 2, 3, None)])
    lines = list(pick([[], [["Parc, état au 31/12"], []], [[], ["Vehicle"], ["km; in all", 3]]]))
    numbers = []
    for row in [[case(name) for name in NAMES], *body]:
        lines.append(["" if index is None else row[index] for index in order])
        numbers.append(len(lines))
        lines += pick([[], [], [[]], [[""] * len(order)]])
    return lines, numbers[1:]


@settings(max_examples=300)
@given(rows, st.data())
def test_text_files(path, rows, data):
    def pick(choices):
        return data.draw(st.sampled_from(choices))

    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    decimal = pick(".,")
    grouping = pick(["", " ", "\xa0", "'", "," if decimal == "." else "."])
    dates, flags, pad = pick(list(DATE_STYLES)), pick(FLAG_STYLES), pick(["{}", " {} "]).format
    marks = {ord(","): grouping, ord("."): decimal}
    body = [
        [pad(name), pad(DATE_STYLES[dates](day)), pad(f"{km:,.12g}".translate(marks)), pad(flags[failed])]
        for name, day, km, failed in rows
    ]
    lines, numbers = lay_out(pick, body)
    separator, quoting = pick(",;\t"), pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text = io.StringIO(newline="")
    csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=pick(["\n", "\r\n", "\r"])
    ).writerows(lines)
    path.write_bytes(text.getvalue().rstrip(pick(["", "\r\n"])).encode(encoding))

    order = dates if dates.endswith("first") else None
    assert read_back(Source(path, decimal=decimal, dates=order)) == (rows, numbers)
    if (separator, grouping) != (",", "."):  # there, 1.234 is taken at its word
        try:
            found = read_back(Source(path))
        except InputError as error:
            found = "ambiguous" if "is ambiguous" in str(error) else error
        assert found in ((rows, numbers), "ambiguous")


@settings(max_examples=30)
@given(rows, st.data())
def test_workbooks(path, rows, data):
    lines, numbers = lay_out(lambda choices: data.draw(st.sampled_from(choices)), rows)
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    book.save(path)
    assert read_back(Source(path)) == (rows, numbers)


@settings(max_examples=25)
@given(rows)
def test_typed_tables(path, rows):
    columns = dict(zip(NAMES, map(list, zip(*rows, strict=True)), strict=True))
    table = pa.table(columns)
    expected = rows, list(range(1, len(rows) + 1))
    for data in (columns, table, table.to_pandas(date_as_object=False)):
        assert read_back(Source(data)) == expected
    for write in (pyarrow.parquet.write_table, pyarrow.feather.write_feather):
        write(table, path)
        assert read_back(Source(path)) == expected
    with pa.ipc.new_stream(path, table.schema) as stream:
        stream.write_table(table, max_chunksize=2)
    assert read_back(Source(path)) == expected
