"""Tables as Arrow, Parquet and CSV files."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

FORMATS = ("arrow", "parquet", "csv")

# A spreadsheet runs text that starts like a formula. An apostrophe in front keeps it text; text that
# starts with an apostrophe gets one too, so that reading can take exactly one off.
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|['\t\r\n])"


def write_table(table: pa.Table, path: Path, format: str) -> None:
    with path.open("wb") as file:
        if format == "arrow":
            options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
            with pa.ipc.new_file(file, table.schema, options=options) as writer:
                writer.write_table(table)
        elif format == "parquet":
            from pyarrow import parquet

            parquet.write_table(table, file)
        else:
            from pyarrow import csv

            csv.write_csv(_replace_in_text(table, _FORMULA, r"'\1"), file)


def read_table(content: bytes, format: str, columns: Mapping[str, str]) -> pa.Table:
    """Return the table in a file's content. `columns` gives the types, which CSV does not keep."""
    source = pa.BufferReader(content)
    if format == "arrow":
        return pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
    if format == "parquet":
        from pyarrow import parquet

        return parquet.ParquetFile(source).read(use_threads=False)
    from pyarrow import csv

    conversion = csv.ConvertOptions(
        column_types={name: pa.type_for_alias(kind) for name, kind in columns.items()},
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    table = csv.read_csv(
        source, csv.ReadOptions(use_threads=False), csv.ParseOptions(newlines_in_values=True), conversion
    )
    return _replace_in_text(table, "^'", "")


def _replace_in_text(table: pa.Table, pattern: str, replacement: str) -> pa.Table:
    from pyarrow import compute

    columns = [
        compute.replace_substring_regex(column, pattern, replacement, max_replacements=1)
        if column.type == pa.string()
        else column
        for column in table.columns
    ]
    return pa.Table.from_arrays(columns, schema=table.schema)
