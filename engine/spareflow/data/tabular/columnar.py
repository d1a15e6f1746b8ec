"""Tables whose columns have types: Parquet and Arrow files, and data in memory."""

import hashlib
import json
import struct
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spareflow.data.arrays import from_numpy, to_numpy
from spareflow.data.tabular.cells import Column, Grid, spell
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError

PARQUET_MARK = b"PAR1"
ARROW_FILE_MARK = b"ARROW1"
ARROW_STREAM_MARK = b"\xff\xff\xff\xff"


def read_columnar(source: Source, content: bytes) -> Grid:
    """Read a Parquet or Arrow file, having checked what it expands to."""
    parquet = content.startswith(PARQUET_MARK)
    try:
        table = _read_parquet(source, content) if parquet else _read_arrow(source, content)
        table.validate(full=True)
    except (pa.ArrowException, OSError, struct.error) as error:
        raise InputError(
            f"{source.label}: this {'Parquet' if parquet else 'Arrow'} file is damaged or cut short "
            f"({str(error).strip()}). Export it again."
        ) from None
    return _grid(source, zip(table.column_names, table.columns, strict=True))


def read_memory(source: Source) -> Grid:
    """Read a DataFrame, an Arrow table or a dict of columns."""
    data = source.data
    if isinstance(data, Mapping):
        return _grid(source, data.items())
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        levels = [name for name in data.index.names if name is not None and name not in data.columns]
        return _grid(source, [*((name, data.index.get_level_values(name)) for name in levels), *data.items()])
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "iloc"):
        table = pa.RecordBatchReader.from_stream(data).read_all()
        return _grid(source, zip(table.column_names, table.columns, strict=True))
    raise InputError(
        f"{source.label}: a {type(data).__name__} is not a table. "
        "Give a path, a DataFrame, an Arrow table or a dict of columns."
    )


def digest_memory(source: Source) -> str:
    """Hash the headers and cells, whatever holds them and however they are chunked."""
    digest = hashlib.sha256()
    for column in read_memory(source).columns:
        codes, texts = column.distinct()
        digest.update(json.dumps([column.header, len(codes), texts]).encode())
        digest.update(codes.astype("<i4").tobytes())
    return digest.hexdigest()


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
    if isinstance(values, pa.ChunkedArray | pa.Array):
        return _arrow_column(source, header, values)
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
                return _arrow_column(source, header, cells)
    values = list(values)
    if set(map(type, values)) <= {int, float}:
        numbers = np.array(values)
        if numbers.dtype != object:
            return Column(header, from_numpy(numbers))
    return Column.of_objects(header, values)


def _arrow_column(source: Source, header: str, cells: Any) -> Column:
    if isinstance(cells, pa.Array):
        cells = pa.chunked_array([cells])
    if pa.types.is_dictionary(cells.type):
        source.check_size(size=sum(map(_decoded_size, cells.chunks)))
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if pa.types.is_large_string(kind) or pa.types.is_string_view(kind) or pa.types.is_null(kind):
        source.check_size(size=cells.nbytes)
        cells = cells.cast(pa.string())
    elif pa.types.is_float16(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_nested(kind) or pa.types.is_decimal(kind) or isinstance(kind, pa.BaseExtensionType):
        return Column.of_objects(header, cells.to_pylist())
    # Unlike combine_chunks, this copies a slice, so that the buffers hold the column's own text alone.
    return Column(header, pa.concat_arrays(cells.chunks) if len(cells) else pa.nulls(0, pa.string()))


def _decoded_size(cells: pa.DictionaryArray) -> int:
    if cells.type.value_type not in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return 0
    return int(to_numpy(pc.binary_length(cells.dictionary).take(cells.indices), np.int64).sum())


def _read_parquet(source: Source, content: bytes) -> pa.Table:
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    size = sum(group.total_byte_size for group in groups)
    source.check_size(size=size, rows=metadata.num_rows, columns=metadata.num_columns)
    # Kept as dictionaries, repeated texts can be measured before they are expanded.
    file = pq.ParquetFile(pa.BufferReader(content), read_dictionary=range(metadata.num_columns))
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    return file.read(columns=flat, use_threads=False)


def _read_arrow(source: Source, content: bytes) -> pa.Table:
    is_file = content.startswith(ARROW_FILE_MARK)
    buffer = pa.py_buffer(content)
    stream = buffer.slice(max(content.find(ARROW_STREAM_MARK), 0))
    sizes = [_batch_size(message) for message in pa.ipc.MessageReader.open_stream(stream)]
    options = pa.ipc.IpcReadOptions(use_threads=False)
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(buffer, options=options)
    source.check_size(
        size=sum(size for _, size in sizes), rows=sum(rows for rows, _ in sizes), columns=len(reader.schema)
    )
    return reader.read_all()


def _batch_size(message: pa.Message) -> tuple[int, int]:
    """Return the rows of an Arrow message and its bytes once decompressed, which pyarrow does not expose.

    The metadata is a FlatBuffer, laid out by the Arrow format's Message.fbs. Each compressed buffer starts
    with its full length.
    """
    if message.type not in ("record batch", "dictionary"):
        return 0, 0
    metadata = message.metadata.to_pybytes()

    def read(code: str, at: int) -> int:
        return int(struct.unpack_from("<" + code, metadata, at)[0])

    def field(table: int, index: int) -> int:
        """Return where a table's field is, or 0 if it is absent."""
        layout = table - read("i", table)
        offset = read("H", layout + 4 + 2 * index) if 4 + 2 * index < read("H", layout) else 0
        return table + offset if offset else 0

    def follow(at: int) -> int:
        return at + read("I", at)

    batch = follow(field(follow(0), 2))
    if message.type == "dictionary":
        batch, rows = follow(field(batch, 1)), 0
    else:
        rows = read("q", length) if (length := field(batch, 0)) else 0
    if not field(batch, 3):
        return rows, message.body.size
    buffers = follow(field(batch, 2))
    spans = struct.iter_unpack("<qq", metadata[buffers + 4 : buffers + 4 + 16 * read("I", buffers)])
    return rows, sum(max(struct.unpack_from("<q", message.body, at)[0], size) for at, size in spans if size)
