"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from spareflow.cli import terminal


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `spareflow run` wrote.")],
) -> None:
    """Write DIR/report.html, to read and print, and DIR/plan.xlsx, with the buy list."""
    from spareflow.runner.results import load

    results = load(folder)

    from spareflow.report.writing import written

    paths, notes = written(results, folder)
    terminal.show([f"Wrote {' and '.join(map(str, paths))}."])
    terminal.complain_of("Warning", notes)
