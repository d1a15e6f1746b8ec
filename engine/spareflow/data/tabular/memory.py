"""Tables in memory: pandas, Polars, Dask, DuckDB, Arrow, or a dict of columns."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from spareflow.data.arrays import from_numpy
from spareflow.data.tabular.cells import Column, Grid, spell
from spareflow.data.tabular.columnar import arrow_column, arrow_grid
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError


def is_table(data: Any) -> bool:
    # The class is asked first, since a lazy frame works out its schema to tell its columns.
    names = ("columns", "__arrow_c_stream__")
    return isinstance(data, Mapping) or any(hasattr(of, name) for of in (type(data), data) for name in names)


def held(data: Any, label: str) -> Any:
    """Return the table in a form that reads the same every time: a query is run, and a stream drained."""
    if isinstance(data, Mapping):
        return {key: _held_column(values) for key, values in data.items()}
    if hasattr(type(data), "__dask_graph__"):
        data = data.compute()
    elif hasattr(type(data), "collect_schema") and hasattr(type(data), "collect"):
        data = data.collect()
    if isinstance(data, pa.Table) or hasattr(data, "iloc") or not hasattr(data, "__arrow_c_stream__"):
        return data
    spent = InputError(
        f"{label}: this Arrow stream gives no rows. A stream can be read only once, so give a table in its "
        "place, as `read_all()` returns."
    )
    try:
        stream = pa.RecordBatchReader.from_stream(data)
        table = stream.read_all()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{spent} ({error})") from None
    if not table.num_rows and not hasattr(type(data), "__len__"):
        raise spent
    return table


def read_memory(source: Source) -> Grid:
    data = held(source.data, source.label)
    if isinstance(data, pa.Table):
        return arrow_grid(source, data)
    if isinstance(data, Mapping):
        return _grid(source, data.items())
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        levels = [name for name in data.index.names if name is not None and name not in data.columns]
        return _grid(source, [*((name, data.index.get_level_values(name)) for name in levels), *data.items()])
    raise InputError(
        f"{source.label}: a {type(data).__name__} is not a table. "
        "Give a path, a DataFrame, an Arrow table or a dict of columns."
    )


def digest_memory(source: Source) -> str:
    """Return the SHA-256 of the headers and cells, whatever holds them and however they are chunked."""
    digest = hashlib.sha256()
    for column in read_memory(source).columns:
        codes, texts = column.distinct()
        digest.update(json.dumps([column.header, len(codes), texts]).encode())
        digest.update(codes.astype("<i4").tobytes())
    return digest.hexdigest()


def _held_column(values: Any) -> Any:
    if hasattr(type(values), "__dask_graph__"):
        return values.compute()
    return list(values) if isinstance(values, Iterator) else values


def _grid(source: Source, named: Iterable[tuple[object, Any]]) -> Grid:
    columns = tuple(_column(source, spell(header), values) for header, values in named)
    lengths = {len(column.cells): column.header for column in columns}
    if len(lengths) > 1:
        found = ", ".join(f"'{header}' has {length}" for length, header in lengths.items())
        raise InputError(
            f"{source.label}: the columns differ in length ({found}). Give each one value a row."
        )
    rows = max(lengths, default=0)
    source.check_size(rows=rows, columns=len(columns))
    return Grid(columns, np.arange(1, rows + 1))


def _column(source: Source, header: str, values: Any) -> Column:
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    elif hasattr(type(values), "to_arrow"):
        values = values.to_arrow()
    if isinstance(values, pa.ChunkedArray | pa.Array):
        return arrow_column(source, header, values)
    if (
        isinstance(values, str | bytes | Mapping | set)
        or not isinstance(values, Iterable)
        or (getattr(values, "ndim", 1) != 1)
    ):
        raise InputError(f"{source.label}: column '{header}' is not a list of values. Give one value a row.")
    if hasattr(values, "dtype") and values.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            cells = pa.array(values, from_pandas=True)
            if not isinstance(cells.type, pa.BaseExtensionType):
                return arrow_column(source, header, cells)
    values = list(values)
    if set(map(type, values)) <= {int, float}:
        numbers = np.array(values)
        if numbers.dtype != object:
            return Column(header, from_numpy(numbers))
    return Column.of_objects(header, values)
