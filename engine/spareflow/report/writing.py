"""The report's files, put in a folder: what `spareflow report` and `spareflow.write_report` both do."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import Timeout

from spareflow.errors import InputError, warn
from spareflow.report.page import page
from spareflow.report.workbook import workbook
from spareflow.runner.locking import folder_lock
from spareflow.runner.ownership import is_untouched, set_aside, signed
from spareflow.runner.results import MANIFEST, STAGED, UNFINISHED, Results, load, read_manifest
from spareflow.runner.store import PLAN, REPORT, Store

_PATIENCE = 2.0
"""Seconds to wait for a folder that another command holds."""


def _contents(results: Results) -> dict[str, bytes]:
    """Return each file of the report, by its name."""
    contents, plan = {REPORT: page(results).encode()}, workbook(results)
    return contents | ({PLAN: signed(plan)} if plan else {})


def write_report(results: Results | str | os.PathLike[str], folder: str | os.PathLike[str]) -> list[Path]:
    """Write the files that `spareflow report` writes.

    Parameters
    ----------
    results : Results, str or path
        What `run` or `load` returned, or a folder that a run wrote.
    folder : str or path
        Where to write; it is made if need be. An earlier report there is replaced, and all else is kept.
        A plan.xlsx that was edited is renamed, with a warning.

    Returns
    -------
    list of Path
        report.html and, if there is a forecast of parts, plan.xlsx.

    Raises
    ------
    InputError
        If the folder cannot be written to, or holds the tables of other results.

    Examples
    --------
    >>> results = spareflow.run(
    ...     {
    ...         "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...         "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ...     }
    ... )
    >>> spareflow.write_report(results, "pumps")[0].as_posix()
    'pumps/report.html'
    """
    paths, notes = written(results_of(results, "write_report"), folder)
    warn(notes)
    return paths


def written(results: Results, folder: str | os.PathLike[str]) -> tuple[list[Path], list[str]]:
    """Write the report, and return its files and what is to be said of the user's."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"write_report needs the path of a folder, not {type(folder).__name__}.")
    folder, contents = Path(folder).expanduser(), _contents(results)
    path, notes = folder / REPORT, []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _held(folder, results):
            for name, content in contents.items():
                path = folder / name
                if name == PLAN and os.path.lexists(path) and not is_untouched(path):
                    notes.append(set_aside(path))
                _replace(path, content)
    except Timeout:
        raise InputError(f"{folder}: a run is using this folder. Ask for the report when it ends.") from None
    except OSError as error:
        raise InputError(
            f"{path}: this cannot be written ({error.strerror}). Close it if it is open, or copy the folder "
            "elsewhere."
        ) from None
    return [folder / name for name in contents], notes


def results_of(given: object, function: str) -> Results:
    """Return the results that a public function was given, or those in the folder that it was given."""
    if isinstance(given, str | os.PathLike):
        return load(given)
    if not isinstance(given, Results):
        raise InputError(
            f"{function} needs what `run` or `load` returned, or a results folder, "
            f"not {type(given).__name__}."
        )
    return given


@contextmanager
def _held(folder: Path, results: Results) -> Iterator[None]:
    """Keep runs out of a results folder, so that a report lies only beside the tables it was drawn from."""
    if not any((folder / name).exists() for name in (MANIFEST, UNFINISHED)):
        yield
        return
    with folder_lock(folder, _PATIENCE):
        if (folder / STAGED / MANIFEST).exists():
            Store(folder).recover()
        if (folder / MANIFEST).exists() and not _describes(folder, results):
            raise InputError(
                f"{folder}: this holds other results, or a run changed these results meanwhile. Ask for the "
                "report again, or choose another folder."
            )
        yield


def _describes(folder: Path, results: Results) -> bool:
    stored, own = read_manifest(folder / MANIFEST), results.manifest
    if stored["tables"] == own.get("tables"):
        return True
    # Results that were never stored, or stored in another format, are told by what they were computed from.
    ours, theirs = ([(x["name"], x["key"], x["status"]) for x in each["scenarios"]] for each in (own, stored))
    return ours == theirs


def _replace(path: Path, content: bytes) -> None:
    """Put a file in place all at once. A draft that a kill leaves in `UNFINISHED` stops no later run."""
    draft = path.parent / UNFINISHED / path.name
    try:
        draft.parent.mkdir(exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
            draft.parent.rmdir()
