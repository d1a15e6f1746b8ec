"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from spareflow.cli import terminal


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `spareflow run` wrote.")],
) -> None:
    """Write DIR/report.html, one page to read, print and hand over."""
    from spareflow.runner.results import load

    results = load(folder)

    from spareflow.report.writing import write_report

    terminal.show([f"Wrote {' and '.join(map(str, write_report(results, folder)))}."])
