"""Whose results a folder holds, and which of its files are the user's."""

import hashlib
import itertools
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from spareflow.errors import InputError
from spareflow.runner.results import MANIFEST, read_manifest


def spelt_from(folder: Path, files: Iterable[Path | None]) -> list[str | None]:
    """Return scenario files as seen from their results, which stays true if both move. A dict is None."""

    def spelt(file: Path) -> str:
        try:
            return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
        except ValueError:  # another drive
            return file.as_posix()

    return [None if file is None else spelt(file) for file in dict.fromkeys(files)]


def owns(folder: Path, files: Iterable[Path | None], keys: Collection[str]) -> bool:
    """Tell whether a run of these files, with these scenarios, may replace what the folder holds.

    Two files of one name have the same default folder.
    Another file's results are refused. False means that nobody can tell: the manifest names no file, or
    one that is no longer there.
    """
    if not (folder / MANIFEST).exists():
        return True
    manifest, ours, known = read_manifest(folder / MANIFEST), set(filter(None, files)), True
    names = manifest.get("files")
    for name in names if isinstance(names, list) else [None]:
        if not isinstance(name, str) or not os.path.isfile(folder.resolve() / name):  # noqa: PTH113  (it never raises)
            known = False
        elif not any(map((theirs := (folder / name).resolve()).samefile, ours)):
            raise InputError(
                f"{folder}: this holds the results of another file, {theirs}. Give this scenario a `name` "
                f"of its own, or choose a folder with --out. `--out {folder}` replaces them."
            )
    return known or {entry["key"] for entry in manifest["scenarios"]} <= set(keys)


def free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.mine-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def set_aside(path: Path) -> str:
    """Rename a file of the user's that is in the way, and return a sentence that says so."""
    kept = path.rename(free_name(path))
    return f"{path} was edited, or is your own. It is kept as {kept.name}."


def signed(archive: bytes) -> bytes:
    """Return a zip archive with its own hash as its comment, which no program that saves it again keeps."""
    return archive[:-2] + (64).to_bytes(2, "little") + hashlib.sha256(archive[:-2]).hexdigest().encode()


def is_untouched(path: Path) -> bool:
    """Tell whether a file is a `signed` archive, just as it was written."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return signed(content[:-64]) == content
