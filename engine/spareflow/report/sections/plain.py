"""A stored table that no section knows, shown as it is."""

from functools import partial

import pyarrow as pa

from spareflow.report.blocks import MOST_ROWS, Column, Table
from spareflow.report.cells import NUMBER, WORDS, Cell
from spareflow.report.reading import Reading, Row, each_row

_MOST_COLUMNS = 10


def plain(name: str, reading: Reading) -> Table:
    fields = list(reading.results[name].schema)[1:]
    columns = [
        Column(_spelt(field.name), partial(_cell, field.name), WORDS if field.type == pa.string() else NUMBER)
        for field in fields[:_MOST_COLUMNS]
    ]
    more = len(fields) - _MOST_COLUMNS
    return reading.tabulate(
        _spelt(name),
        name,
        each_row(reading.pieces(name)),
        columns,
        remark=f"The stored table has {more} more columns." if more > 0 else "",
        most=MOST_ROWS // 2 if reading.brief else MOST_ROWS,
    )


def _spelt(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _cell(column: str, row: Row) -> Cell:
    value = row[column]
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value if value is None or isinstance(value, int | float) else str(value)
