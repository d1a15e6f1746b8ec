"""The `report` command."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spareflow.cli import terminal
from spareflow.errors import InputError

if TYPE_CHECKING:
    from spareflow.runner.results import Results

_PATIENCE = 2.0
"""Seconds to wait for a folder that another command holds."""


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `spareflow run` wrote.")],
) -> None:
    """Write DIR/report.html, one page to read, print and hand over."""
    from spareflow.runner.results import load

    results = load(folder)

    from spareflow.report.page import page

    terminal.show([f"Wrote {_save(folder, results, page(results))}."])


def _save(folder: Path, results: "Results", text: str) -> Path:
    """Put the page in place all at once, and only beside the results that it was drawn from."""
    from filelock import Timeout

    from spareflow.runner.locking import folder_lock
    from spareflow.runner.results import MANIFEST, STAGED, UNFINISHED, read_manifest
    from spareflow.runner.store import REPORT, Store

    # A draft that a kill leaves here does not stop the next run, as a stray file beside the tables would.
    draft = folder / UNFINISHED / REPORT
    try:
        with folder_lock(folder, _PATIENCE):
            if (folder / STAGED / MANIFEST).exists():
                Store(folder).recover()
            if read_manifest(folder / MANIFEST)["tables"] != results.manifest["tables"]:
                raise InputError(
                    f"{folder}: a run changed these results meanwhile. Ask for the report again."
                )
            try:
                draft.parent.mkdir(exist_ok=True)
                with draft.open("wb") as file:
                    file.write(text.encode())
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(folder / REPORT)
            finally:
                with suppress(OSError):
                    draft.unlink(missing_ok=True)
                    draft.parent.rmdir()
    except Timeout:
        raise InputError(f"{folder}: a run is using this folder. Ask for the report when it ends.") from None
    except OSError as error:
        raise InputError(
            f"{folder / REPORT}: this cannot be written ({error.strerror}). Mend that, or copy the folder "
            "elsewhere."
        ) from None
    return folder / REPORT
