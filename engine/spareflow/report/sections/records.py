"""What was wrong with the records, and the recorded parts that they could not speak for."""

import re

from spareflow.report.blocks import Column, Table
from spareflow.report.cells import WORDS
from spareflow.report.reading import Reading, Row, each_row, grouped
from spareflow.report.sections.section import Section
from spareflow.report.wording import file_name

_PART = (Column("Part", "part", WORDS), Column("Failures", "failures"))
_WHY = Column("Why", "note", WORDS)
_MOST_ROWS = 20


def _skipped(reading: Reading) -> Table:
    rows = each_row(reading.pieces("recorded_parts"), lambda row: not row["forecast"])
    return reading.tabulate("Recorded parts that have no forecast", "recorded_parts", rows, [*_PART, _WHY])


def _doubted(reading: Reading) -> Table:
    rows = each_row(reading.pieces("recorded_parts"), lambda row: row["forecast"] and row["note"])
    title = "Parts whose forecast is in doubt"
    return reading.tabulate(title, "recorded_parts", rows, [*_PART, _WHY], most=_MOST_ROWS)


def _unfitted(reading: Reading) -> Table:
    return reading.tabulate(
        "Recorded parts whose law is not fitted to the records",
        "recorded_parts",
        each_row(reading.pieces("recorded_parts", "part"), lambda row: row["forecast"] and not row["fitted"]),
        [*_PART, Column("Survivors", "survivors")],
        most=_MOST_ROWS,
    )


def _example(row: Row) -> str:
    return (f"Row {row['row']:,}: " if row["row"] else "") + str(row["problem"])


def _problems(reading: Reading) -> Table:
    return reading.tabulate(
        "Problems found, and what was done",
        "record_problems",
        [
            (piece, rows[0] | {"count": len(rows)})
            for piece in reading.pieces("record_problems")
            for rows in sorted(grouped(piece.rows, "file", "action").values(), key=len, reverse=True)
        ],
        [
            Column("File", lambda row: file_name(row["file"]), WORDS),
            Column("For example", _example, WORDS),
            Column("What was done", lambda row: re.sub("`([^`]*)`", r"“\1”", row["action"]), WORDS),
            Column("Cases", "count"),
        ],
        "The stored table “record_problems” lists each case.",
        most=_MOST_ROWS,
    )


SECTION = Section(
    "Notes on the records",
    "recorded_parts record_problems",
    page=[_skipped, _doubted, _unfitted, _problems],
    learnt=[_skipped],
    summary=[_unfitted],
)
