"""How a study declares its tables' columns, and fills them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

Tables = dict[str, pa.Table]

_TYPES = {
    "text": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "bool": pa.bool_(),
    "date": pa.date32(),
}


class Schemas(dict[str, pa.Schema]):
    """A study's tables by name, each spelt `column:type column …`. A column with no type holds floats.

    Each table gets `scenario` in front of these columns when it is stored. `included` are the tables of
    modules that the study calls.
    """

    def __init__(self, *included: "Schemas", **tables: str) -> None:
        for each in included:
            if taken := self.keys() & each.keys():
                raise ValueError(f"Two studies declare the tables {sorted(taken)}")
            self.update(each)
        for name, columns in tables.items():
            pairs = (column.partition(":") for column in columns.split())
            self[name] = pa.schema([(column, _TYPES[kind or "float"]) for column, _, kind in pairs])

    def from_columns(self, name: str, blocks: Iterable[Mapping[str, Any]]) -> pa.Table:
        """Stack blocks of columns. A single value fills its column; NaN, None or no column at all is null."""
        layout, batches = self[name], []
        for block in blocks:
            if unknown := block.keys() - layout.names:
                raise KeyError(f"Table {name} has no columns {unknown}")
            size = max((len(values) for values in block.values() if _is_column(values)), default=1)
            arrays = [_array(block.get(field.name), field.type, size) for field in layout]
            batches.append(pa.RecordBatch.from_arrays(arrays, schema=layout))
        # A chunk for each of a thousand parts would slow every later step, and swell the file.
        return pa.Table.from_batches(batches, layout).combine_chunks()

    def from_rows(self, name: str, rows: list[dict[str, Any]]) -> pa.Table:
        """Return a table of rows that may leave columns out."""
        keys = {key for row in rows for key in row}
        return self.from_columns(
            name, [{key: [row.get(key) for row in rows] for key in keys}] if rows else []
        )


def _is_column(values: object) -> bool:
    return isinstance(values, np.ndarray | list | pa.Array)


def _array(values: Any, kind: pa.DataType, size: int) -> pa.Array:
    if _is_column(values):
        return pa.array(values, kind, from_pandas=True)
    return pa.repeat(pa.scalar(values, kind, from_pandas=True), size)
