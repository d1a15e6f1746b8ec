"""The table reader: values, messages, and the rows that they name."""

import datetime
import gzip
import io
import re
import subprocess
import sys
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from spareflow.data.tabular import source as limits
from spareflow.data.tabular.memory import digest_memory
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import read_table
from spareflow.errors import InputError
from tests.data.simulated_fleet import FOLDER


@pytest.fixture
def column(saved):
    """Return the table of a semicolon file whose column x holds some cells, from row 2."""

    def read(*cells, **options):
        return read_table(saved("id;x\n" + "".join(f"a;{cell}\n" for cell in cells), **options), ["x"])

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1\u202f234,567", "12\xa0000"], [1234.567, 12000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1'234.5", "+2", "−3", "1.5E+03"], [1234.5, 2, -3, 1500]),
        (["12,34,567", ".5"], [1234567, 0.5]),
        (["NA", " ", "#N/A", "7"], [np.nan, np.nan, np.nan, 7]),
    ],
)
def test_numbers(column, cells, expected):
    np.testing.assert_array_equal(column(*cells).number("x", optional=True), expected)


@pytest.mark.parametrize(("cell", "mark", "other"), [("1,234", ",", "."), ("1.234", ".", ",")])
def test_ambiguous_number_names_the_option_that_settles_it(column, cell, mark, other):
    with pytest.raises(
        InputError, match=f"row 3: '{cell}' in column 'x' is ambiguous.*`decimal: \"{mark}\"`"
    ):
        column("12", cell).number("x")
    assert column(cell, decimal=mark).number("x") == 1.234
    assert column(cell, decimal=other).number("x") == 1234


def test_a_late_cell_settles_the_column(column):
    assert column(*["1,234"] * 2000, "2,5").number("x")[0] == 1.234


def test_point_is_decimal_in_a_comma_separated_file(saved):
    assert read_table(saved("x,y\n1.234,a\n"), ["x"]).number("x") == 1.234


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "12 km"], "row 3: '12 km' in column 'x' is not a number"),
        (["1 2"], "is not a number"),
        (["1,2,3"], "is not a number"),
        (["1,5", "2,5", "3.5"], "row 4: '3.5' .* decimal comma that '1,5' has"),
        (["1", "", "nan"], r"row 3 \(and 1 more: 4\): column 'x' has no value"),
        (["1e999"], "not a finite number"),
    ],
)
def test_wrong_numbers(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(*cells).number("x")


@pytest.mark.parametrize(
    "cell",
    [
        "2021-08-15", "2021/8/15", "20210815", "2021-08-15T23:30:00+02:00", "2021-08-15 00:00:00.000",
        "15/08/2021", "8/15/21 1:05 PM", "15.08.2021 14h30", "15-Aug-21", "15 août 2021", "15AUG2021",
        "August 15th, 2021", "Sunday, 15 August 2021", "dimanche 15 aout 2021", "44423", "44423,75",
        "15-AUG-21 02.05.00.000000 PM", "2021-08-15-14.05.00.000000", "08/15/2021 02:05:00 PM EST",
        "15AUG2021:14:05:00", "20210815140500", "Sun Aug 15 14:05:00 CEST 2021", "15. August 2021",
    ],
)  # fmt: skip
def test_dates(column, cell):
    assert column(cell).date("x") == np.datetime64("2021-08-15")


@pytest.mark.parametrize("cell", ["2024-02", "02/2024", "févr. 2024"])
def test_a_month_is_its_first_or_last_day(column, cell):
    assert column(cell).date("x") == np.datetime64("2024-02-01")
    assert column(cell).date("x", month_end=True) == np.datetime64("2024-02-29")


def test_the_column_decides_the_order_of_day_and_month(column, saved):
    assert column("01/02/2020", "13/02/2020").date("x")[0] == np.datetime64("2020-02-01")
    assert column("01/02/2020", "02/13/2020").date("x")[0] == np.datetime64("2020-01-02")
    assert column("01/02/2020", dates="month_first").date("x") == np.datetime64("2020-01-02")
    table = read_table(saved("x,y\n01/02/2020,13/02/2020\n"), ["x", "y"])
    assert table.date("x", like="y") == np.datetime64("2020-02-01")


def test_dates_that_stand_for_none(column):
    assert np.isnat(
        column("", "9999-12-31", "31/12/9999", "NULL", "00.00.0000", "00000000", "31-DEC-4712").date(
            "x", optional=True
        )
    ).all()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/01/2020", "01/02/2020"], "row 3: '01/02/2020' .* ambiguous.*`dates: day_first` beside"),
        (["13/01/2020", "14/01/2020", "01/15/2020"], "row 4: .* another order than '13/01/2020'"),
        (["21-08-15"], "the year could come first"),
        (["2021-02-30"], "is not a date"),
        (["2021"], "is not a date"),
        (["1 jui 2021"], "is not a date"),
        (["2021-01-01", ""], "row 3: column 'x' has no date"),
    ],
)
def test_wrong_dates(column, cells, message):
    with pytest.raises(InputError, match=message):
        column(*cells).date("x")


def test_identifiers_stay_text(column):
    assert column("007", "7", "NA", " 7 ", "1e3", "e\u0301").text("x").tolist() == [
        "007",
        "7",
        "NA",
        "7",
        "1e3",
        "é",
    ]


def test_flags(column):
    assert column("Oui", "non", "TRUE", "0").flag("x").tolist() == [True, False, True, False]
    with pytest.raises(InputError, match="'2' in column 'x' is not a known code"):
        column("1", "2").flag("x")


def test_rows_are_the_lines_of_the_file(saved):
    text = 'Report "A\n\nx,note\n1,"two\nlines"\n\n,\n2\n3,,,\n'
    table = read_table(saved(text), ["x"])
    assert (table.rows.tolist(), table.number("x").tolist()) == ([4, 8, 9], [1, 2, 3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        ("a,b\n1,2\n", "no column 'x'. The headers are 'a', 'b'.*columns:"),
        ("x,y\n1,2\n1,5,2\n", "row 3: it has 3 cells, and the header has 2"),
        ('x,y\n1,"a\n2,b\n3,c\n', "row 2: a quote"),
        ('x,y\n1,a\n2,"b\n', "row 3: a quote"),
        ('x,y,z\n1,a,"big\n2,b,c\n3,d,5"\n', "row 2: a quote"),
        ("x, X \n1,2\n", "could both be 'x'"),
        (b"x\n\x81\n", "row 2: this is not cp1252 text.*encoding"),
        ("x\nЗаре\n".encode("cp1251"), "row 2: this is not utf-8 text.*encoding"),
        ("x\nDépôt\n".encode() + b"\xe9\n", "row 3: this is not utf-8 text"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a table"),
        (gzip.compress(b"x\n1\n"), "compressed archive"),
        (b"PK\x03\x04 cut short", "not a workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a workbook"),
        (b"PAR1 cut short", "Parquet file is damaged"),
        (b"ARROW1 cut short", "Arrow file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_wrong_files(saved, content, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read_table(saved(content), ["x"])


def test_headers(saved):
    source = saved("Km parcourus;In Service;Time (h);x;Model\n1;2;3;4;5\n", columns={"x": "km  PARCOURUS"})
    table = read_table(source, ["x", "in_service", "time"])
    assert [table.number(name)[0] for name in ("x", "in_service", "time")] == [1, 2, 3]
    assert table.others == ("x (2)", "model")
    with pytest.raises(InputError, match=r"gives 'Kms' for 'y'.*Did you mean 'Km'"):
        read_table(saved("x,Km\n1,2\n", columns={"y": "Kms"}), ["x"], ["y"])


def test_line_ends_may_change_far_into_a_file(saved):
    table = read_table(saved("x,y\r\n" + "1,a\r\n" * 50_000 + "2,b\r3,c\n"), ["x"])
    assert (table.rows[-1], table.number("x").sum()) == (50_003, 50_005)


def test_named_encoding(saved):
    source = saved("x\nDépôt\n".encode("cp850"), encoding="cp850")
    assert read_table(source, ["x"]).text("x")[0] == "Dépôt"


def test_sheets(saved):
    content = workbook(Notes=[["Read me"]], Old=[["x"], [1]], New=[["Title"], [], [None, "x"], [None, "two"]])
    with pytest.raises(InputError, match=r"'Old', 'New' could each be the table.*`sheet: Old`"):
        read_table(saved(content), ["x"])
    assert read_table(saved(content, sheet=2), ["x"]).number("x") == 1
    with pytest.raises(InputError, match="sheet 'New', row 4: 'two'"):
        read_table(saved(content, sheet="new"), ["x"]).number("x")
    with pytest.raises(InputError, match=r"no sheet 'Neww'. Did you mean 'New'"):
        read_table(saved(content, sheet="Neww"), ["x"])
    assert len(read_table(saved(workbook(Notes=[["Read me"]], Data=[["x"], [1]])), ["x"])) == 1


def test_a_sheet_mixes_stored_and_typed_values(saved):
    rows = [["x", "day", "id"], [1.234, datetime.date(2020, 2, 1), 7], ["2,5", "13/02/2020", "007"]]
    table = read_table(saved(workbook(Data=rows)), ["x", "day", "id"])
    assert table.number("x").tolist() == [1.234, 2.5]
    assert table.date("day").astype(str).tolist() == ["2020-02-01", "2020-02-13"]
    assert table.text("id").tolist() == ["7", "007"]


@pytest.mark.parametrize("cell", ["#REF!", "=A2*2"])
def test_a_failed_formula_is_not_an_empty_cell(saved, cell):
    table = read_table(saved(workbook(Notes=[], Data=[[], ["x", "y"], [1, cell], [2, 3]])), ["x", "y"])
    with pytest.raises(InputError, match=f"row 3: '{re.escape(cell)}' in column 'y' is not a number"):
        table.number("y", optional=True)


def test_data_in_memory():
    frame = pd.DataFrame(
        {
            "id": pd.Categorical(["a", "b"]),
            "x": pd.array([1, None], dtype="Int64"),
            "mixed": [Decimal("1.5"), "2,5"],
            "day": pd.to_datetime(["2020-02-01 00:30", None]).tz_localize("Europe/Paris"),
            "month": pd.period_range("2020-01", periods=2, freq="M"),
            "nested": [[1], [2]],
        }
    )
    table = read_table(Source(frame.set_index("id")), ["id", "x"])
    assert table.text("id").tolist() == ["a", "b"]
    np.testing.assert_array_equal(table.number("x", optional=True), [1, np.nan])
    assert table.number("mixed").tolist() == [1.5, 2.5]
    assert table.date("day", optional=True).astype(str).tolist() == ["2020-02-01", "NaT"]
    assert table.date("month").astype(str).tolist() == ["2020-01-01", "2020-02-01"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"x": [1, 2], "y": [1]}, "differ in length"),
        ({"x": 3}, "not a list of values"),
        ({"x": np.ones((2, 2))}, "not a list of values"),
        ([1, 2], "a list is not a table"),
        ({"x": [1, "a"]}, "row 2: 'a'"),
        ({"x": pd.to_timedelta([1], "D")}, "is not a number"),
    ],
)
def test_wrong_data_in_memory(data, message):
    with pytest.raises(InputError, match=f"mine.*{message}"):
        read_table(Source(data, name="mine"), ["x"]).number("x")


def test_digest_follows_the_content(saved):
    assert saved("abc").file_digest() == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    data = {"x": [1, 2], "y": ["a", None], "z": [0.5, float("nan")]}
    same = {digest_memory(Source(form)) for form in (data, pd.DataFrame(data), pa.table(data))}
    assert len(same) == 1
    for change in ({"x": [2, 1]}, {"z": [0.5000000001, None]}, {"y": ["a", "b"]}):
        assert digest_memory(Source(data | change)) not in same


def test_wrong_paths_and_options(saved, tmp_path):
    saved("x", "usage.csv")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'usage.csv'"):
        Source(tmp_path / "usages.csv").file_digest()
    with pytest.raises(InputError, match="a folder"):
        Source(tmp_path).file_digest()
    for name in ("decimal", "dates", "encoding"):
        with pytest.raises(InputError, match=f"{name}.*'hex'"):
            Source(tmp_path, **{name: "hex"})


def test_size_limit(tmp_path):
    with (path := tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    for read in (Source.file_digest, lambda source: read_table(source, ["x"])):
        with pytest.raises(InputError, match="the limit is 500 MB"):
            read(Source(path))


@pytest.mark.parametrize("kind", ["parquet", "plain parquet", "arrow", "xlsx"])
def test_compressed_files_are_measured_unpacked(kind, saved, tmp_path, monkeypatch):
    table, path = pa.table({"x": ["a" * 1000] * 1000}), tmp_path / "data"
    if kind == "xlsx":
        path = saved(workbook(Data=[["x"]] + [[f"{row}" + "a" * 1000] for row in range(1000)])).data
    elif kind == "arrow":
        pyarrow.feather.write_feather(table, path, compression="zstd")
    else:
        pyarrow.parquet.write_table(table, path, compression="zstd", use_dictionary=kind == "parquet")
    assert len(read_table(Source(path), ["x"])) == 1000
    monkeypatch.setattr(limits, "MAX_BYTES", 500_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(InputError, match="it holds 1 MB of data"):
        read_table(Source(path), ["x"])


def test_a_stray_cell_far_away_is_refused_but_a_stray_format_is_not(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "x", 1
    book.active["ALL1000000"].number_format = "0.0"
    book.save(path := tmp_path / "data.xlsx")
    assert read_table(Source(path), ["x"]).number("x") == 1
    book.active["ALL1000000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="1,000,000 rows of 1,000 columns"):
        read_table(Source(path), ["x"])


def test_csv_files_are_read_without_pandas():
    script = """
import sys
from spareflow.data.tabular.source import Source
assert "pyarrow" not in sys.modules
from spareflow.data import lifetimes_file
from spareflow.data.records import fleet as records, history, lives
from spareflow.periods import YEAR
files = [Source(f"{sys.argv[1]}/{name}.csv") for name in ("vehicles", "usage", "replacements")]
fleet = records.read_records(*files, rules=records.RecordRules(readings="per_period"))
assert len(fleet.problems) and len(lives.part_lives(fleet, "gearbox", "km").time)
history.usage_history(fleet, YEAR, 3)
lifetimes_file.read_lifetimes(Source(f"{sys.argv[1]}/../throttles.csv"))
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, FOLDER], check=True)
