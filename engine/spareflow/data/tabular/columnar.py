"""Tables whose columns have Arrow's types, and the files that hold them."""

import struct
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spareflow.data.arrays import from_numpy, from_strings, to_numpy
from spareflow.data.tabular.cells import Column, Grid, spell
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError

PARQUET_MARK = b"PAR1"
ARROW_FILE_MARK = b"ARROW1"
ARROW_STREAM_MARK = b"\xff\xff\xff\xff"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CALENDAR = (-719_161, 2_932_895)
"""The days from 1970 to 2 January of year 1 and to 30 December 9999, which leaves room for a time zone."""
_INFINITE = 2**63 - 1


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
    return arrow_grid(source, table)


def arrow_grid(source: Source, table: pa.Table) -> Grid:
    source.check_size(rows=table.num_rows, columns=table.num_columns)
    named = zip(table.column_names, table.columns, strict=True)
    columns = tuple(arrow_column(source, spell(header), cells) for header, cells in named)
    return Grid(columns, np.arange(1, table.num_rows + 1))


def arrow_column(source: Source, header: str, cells: Any) -> Column:
    """Return Arrow cells in one piece, and in a type that every supported pyarrow can compute with."""
    chunks = [_plain(source, chunk) for chunk in ([cells] if isinstance(cells, pa.Array) else cells.chunks)]
    if not len(cells):
        return Column(header, pa.nulls(0, pa.string()))
    source.check_size(size=sum(chunk.nbytes for chunk in chunks if pa.types.is_string(chunk.type)))
    kind = chunks[0].type
    if pa.types.is_nested(kind) or pa.types.is_decimal(kind) or isinstance(kind, pa.BaseExtensionType):
        return Column.of_objects(header, [value for chunk in chunks for value in chunk.to_pylist()])
    # Unlike combine_chunks, this copies a slice, so that the buffers hold the column's own text alone.
    return Column(header, pa.concat_arrays(chunks))


def _plain(source: Source, cells: pa.Array) -> pa.Array:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        values = _plain(source, cells.dictionary)
        if values.type in (pa.string(), pa.binary(), pa.large_binary()):
            source.check_size(
                size=int(to_numpy(pc.binary_length(values).take(cells.indices), np.int64).sum())
            )
        return values.take(cells.indices)
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return _without_views(source, cells)
    if pa.types.is_large_string(kind) or pa.types.is_null(kind):
        source.check_size(size=cells.nbytes)
        return cells.cast(pa.string())
    if pa.types.is_float16(kind):
        return cells.cast(pa.float64())
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return _within_calendar(cells)
    return cells


def _without_views(source: Source, cells: pa.Array) -> pa.Array:
    """Return Polars's kind of text as ordinary strings. Older pyarrows can neither measure nor cast it."""
    if len(cells):
        # A view is 16 bytes, of which the first four are its text's length.
        lengths = np.frombuffer(cells.buffers()[1], "<u4", 4 * len(cells), 16 * cells.offset)[::4]
        source.check_size(size=int(lengths[to_numpy(cells.is_valid(), np.bool_)].sum(dtype=np.int64)))
    with suppress(pa.ArrowException):
        return cells.cast(pa.string())
    return from_strings([spell(value) for value in cells.to_pylist()])


def _within_calendar(cells: pa.Array) -> pa.Array:
    """Return dates of which none is past what Python can hold. Those are a database's word for never."""
    kind = cells.type
    narrow = pa.types.is_date32(kind)
    per_day = 1 if narrow else 86_400 * _PER_SECOND[getattr(kind, "unit", "ms")]
    ticks = to_numpy(cells.view(pa.int32() if narrow else pa.int64()), np.int64)
    first, last = (min(max(day * per_day, -_INFINITE), _INFINITE) for day in _CALENDAR)
    if not (beyond := (ticks <= first) | (ticks >= last)).any():
        return cells
    return cells.take(from_numpy(np.arange(len(cells)), valid=~beyond))


def _read_parquet(source: Source, content: bytes) -> pa.Table:
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(pa.BufferReader(content))
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    size = sum(group.total_byte_size for group in groups)
    source.check_size(size=size, rows=metadata.num_rows, columns=metadata.num_columns)
    # Kept as dictionaries, repeated texts can be measured before they are expanded.
    # In nanoseconds, the 9999-12-31 that Spark writes as INT96 would wrap round to 1816.
    file = pq.ParquetFile(
        pa.BufferReader(content),
        read_dictionary=range(metadata.num_columns),
        coerce_int96_timestamp_unit="ms",
    )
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
