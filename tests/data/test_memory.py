"""Tables from other libraries: lazy, readable once, or of unusual types."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import spareflow
from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import read_table
from spareflow.errors import InputError

NAMES = ["a name of over twelve bytes", "é", None, "é"]
LIVES = {"time": [3.0, 5.0, 8.0, 9.0], "failed": [1, 1, 1, 0]}


def names(data):
    return read_table(Source(data), ["x"]).text("x", optional=True).tolist()


@pytest.mark.parametrize("kind", ["String", "Categorical", "Enum"])
def test_polars_text(kind, tmp_path):
    pl = pytest.importorskip("polars")
    dtype = pl.Enum(NAMES[:2]) if kind == "Enum" else getattr(pl, kind)
    frame = pl.DataFrame({"x": pl.Series(["é", *NAMES], dtype=dtype), "y": range(5)})[1:]
    frame.write_ipc(tmp_path / "a")
    frame.write_parquet(tmp_path / "b")
    for form in (frame, frame.lazy(), frame.to_dict(), tmp_path / "a", tmp_path / "b"):
        assert names(form) == [name or "" for name in NAMES]


def scales(data):
    law = {"fit": data, "family": "exponential", "method": "mle"}
    fits = spareflow.run({"parts": {"a": {"lifetime": law}, "b": {"lifetime": dict(law)}}})["parameters"]
    return fits["estimate"].to_pylist()


def test_what_can_be_read_once_is_read_once():
    table = pa.table(LIVES)
    stream = table.to_reader()
    assert scales(stream) == scales({name: iter(cells) for name, cells in LIVES.items()}) == scales(table)
    with pytest.raises(InputError, match="can be read only once"):
        scales(stream)


def test_dask():
    frames = pytest.importorskip("dask.dataframe")
    frame = frames.from_pandas(pd.DataFrame(LIVES), npartitions=2)
    assert read_lifetimes(Source(frame)).lower.tolist() == LIVES["time"]


def test_duckdb():
    duckdb = pytest.importorskip("duckdb")
    query = duckdb.sql(
        "select x::date as x, x::timestamp as y, z::decimal(9, 4) as z "
        "from (values ('2020-02-01', 1), ('infinity', 0)) as t(x, z)"
    )
    for form in (lambda: query, query.arrow):
        table = read_table(Source(form()), ["x", "y", "z"])
        for name in "xy":
            assert table.date(name, optional=True).astype(str).tolist() == ["2020-02-01", "NaT"]
        assert table.flag("z").tolist() == [True, False]


def test_a_decimal_is_spelt_as_its_number():
    assert names({"x": [Decimal("1.000"), Decimal("0E-10"), Decimal("1200")]}) == ["1", "0", "1200"]


def test_sparks_date_for_never(tmp_path):
    days = pa.array([datetime.datetime(2020, 2, 1), datetime.datetime(9999, 12, 31)], pa.timestamp("us"))
    table = pa.table({"x": days, "y": [1, 2]})
    pyarrow.parquet.write_table(
        table, tmp_path / "a", use_deprecated_int96_timestamps=True, store_schema=False
    )
    found = read_table(Source(tmp_path / "a"), ["x"]).date("x", optional=True)
    np.testing.assert_array_equal(found, np.array(["2020-02-01", "NaT"], "datetime64[D]"))
