"""How the columns of each file were read."""

from spareflow.report.blocks import Column, Table
from spareflow.report.cells import WORDS
from spareflow.report.reading import Reading, grouped
from spareflow.report.sections.section import Section
from spareflow.report.wording import column_uses, file_name

_MOST_FILES = 12


def _columns(reading: Reading) -> Table:
    rows = []
    for piece in reading.pieces("columns"):
        for same in grouped(piece.rows, "file").values():
            used, ignored = column_uses((row["header"], row["used_as"]) for row in same)
            rows.append((piece, {"file": file_name(same[0]["file"]), "used": used, "ignored": ignored}))
    return reading.tabulate(
        "How the columns were read",
        "columns",
        rows,
        [Column("File", "file", WORDS), Column("Used", "used", WORDS), Column("Ignored", "ignored", WORDS)],
        "A column that is ignored has no effect on any result.",
        most=_MOST_FILES,
    )


SECTION = Section("The data files", "columns", page=[_columns], learnt=[_columns])
