"""The output folder: locked while in use, filled as scenarios finish, and changed all at once."""

import hashlib
import itertools
import json
import os
import shutil
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import Timeout

from spareflow.errors import InputError, listed
from spareflow.runner.formats import read_table, write_table
from spareflow.runner.locking import LOCK, MARKER, folder_lock
from spareflow.runner.outcome import Outcome, split
from spareflow.runner.ownership import free_name, is_untouched, set_aside
from spareflow.runner.results import MANIFEST, STAGED, UNFINISHED, Results, load, read_manifest, table_files
from spareflow.scenario.resolved import abbreviate

REPORT, PLAN = "report.html", "plan.xlsx"
_LITTER = (
    *(f"{LOCK}*", ".filelock-*"),
    *("._*", ".ds_store", ".appledouble", ".localized", "icon\r"),  # macOS
    *("*thumbs.db", "desktop.ini", "*zone.identifier", ".directory", "@eadir"),  # other file managers
    *(".nfs*", ".smb*", ".__smb*", "cifs????", ".__afs*", ".fuse_hidden*"),  # deleted, but open elsewhere
    *("~$*", ".~*", "~*.tmp", "lu*.tmp", "*.sb-????????-??????"),  # office suites
    *(".*.sw?", ".*.kate-swp", ".#*", ".ipynb_checkpoints"),  # editors
)
"""What systems and programs leave in a folder unasked, in lower case. It stays, and stops no run."""


@dataclass(frozen=True)
class Store:
    folder: Path

    def finished(self, keys: Collection[str]) -> dict[str, Outcome]:
        """Return the outcomes that earlier runs left for these keys. What is damaged is simply not there."""
        found = {}
        if (self.folder / MANIFEST).exists():
            stored = {entry["key"] for entry in read_manifest(self.folder / MANIFEST)["scenarios"]}
            with suppress(InputError, KeyError):
                found = {} if stored.isdisjoint(keys) else dict(split(load(self.folder)))
        for path in (self.folder / UNFINISHED).glob("*.scenario"):
            if path.stem in keys and (outcome := _decode(path.read_bytes())):
                found[path.stem] = outcome
        return {key: outcome for key, outcome in found.items() if key in keys}

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep a finished scenario, so that a run that is cut short can resume."""
        (self.folder / UNFINISHED).mkdir(exist_ok=True)
        (self.folder / UNFINISHED / f"{key}.scenario").write_bytes(_encode(outcome))

    def publish(self, results: Results, format: str) -> None:
        """Replace the folder's results, and add the files' descriptions to the manifest."""
        staged, described = self.folder / STAGED, {}
        staged.mkdir(parents=True, exist_ok=True)
        try:
            for name, table in results.items():
                write_table(table, path := staged / f"{name}.{format}", format)
                columns = {field.name: str(field.type) for field in table.schema}
                described[name] = {"rows": len(table), "sha256": _seal(path), "columns": columns}
            results.manifest["warnings"] += self._make_way([f"{name}.{format}" for name in described])
            results.manifest |= {"format": format, "tables": described}
            draft = staged / "manifest.draft"
            draft.write_text(_manifest_text(results), encoding="utf-8")
            _seal(draft)
        except BaseException:
            shutil.rmtree(staged, ignore_errors=True)
            raise
        draft.replace(staged / MANIFEST)
        self.recover()
        shutil.rmtree(self.folder / UNFINISHED, ignore_errors=True)  # litter may be undeletable for now

    def _make_way(self, files: Collection[str]) -> list[str]:
        """Rename what is the user's and would be lost: a file with a new table's name, or one just edited."""
        manifest = self.folder / MANIFEST
        ours = table_files(read_manifest(manifest)) if manifest.exists() else []
        ours += [REPORT] * manifest.exists()
        taken = [self.folder / name for name in (*files, REPORT) if name not in ours]
        return [set_aside(path) for path in (*filter(os.path.lexists, taken), *_edited_tables(self.folder))]

    def copy_aside(self) -> str:
        """Copy the results to a new folder beside this one, and return a sentence that says so."""
        names = (f"{self.folder.name}.earlier-{number}" for number in itertools.count(1))
        copy = next(path for path in map(self.folder.with_name, names) if not os.path.lexists(path))
        copy.mkdir()
        for name in (*table_files(read_manifest(self.folder / MANIFEST)), REPORT, PLAN, MANIFEST):
            with suppress(FileNotFoundError):
                shutil.copyfile(self.folder / name, copy / name)
        return f"{self.folder} held results that may be another scenario's. They are now in {copy}."

    def recover(self) -> None:
        """Move staged results into place if they are complete, or else discard them. It can be repeated."""
        staged, manifest = self.folder / STAGED, self.folder / MANIFEST
        if (staged / MANIFEST).exists():
            new, old = (
                read_manifest(staged / MANIFEST),
                read_manifest(manifest) if manifest.exists() else None,
            )
            files, earlier = table_files(new), table_files(old) if old else []
            same = old is not None and old["scenarios"] == new["scenarios"]
            for stale in {*earlier, *([] if same else [REPORT])}.difference(files):
                (self.folder / stale).unlink(missing_ok=True)
            if not same and is_untouched(self.folder / PLAN):
                # Windows keeps a workbook that is open. The next report replaces it, or says why not.
                with suppress(PermissionError):
                    (self.folder / PLAN).unlink()
            for file in [*files, MANIFEST]:
                with suppress(FileNotFoundError):
                    (staged / file).replace(self.folder / file)
        shutil.rmtree(staged, ignore_errors=True)


@contextmanager
def open_store(folder: Path, typed: bool = True) -> Iterator[Store]:
    """Take a folder that is new or empty, or that holds results and whatever the user keeps beside them.

    One whose path was not `typed` is the default, which is a results folder whatever it holds.
    """
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any((folder / name).exists() for name in (LOCK, MARKER)):
            _refuse_other_files(folder, typed)
        lock = folder_lock(folder, timeout=0)
        lock.acquire()
    except Timeout as error:
        stale = f" If it has died, delete {folder / MARKER}." if error.lock_file.endswith(MARKER) else ""
        raise InputError(
            f"{folder}: another run is using this folder. Wait for it, or choose another.{stale}"
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: results cannot be written here ({error.strerror}). Choose another folder."
        ) from None
    try:
        _refuse_other_files(folder, typed)
        store = Store(folder)
        store.recover()
        _refuse_edited_tables(folder)
        yield store
    finally:
        unused = created and all(_is_litter(path.name) for path in folder.glob("*"))
        lock.release()
        with suppress(OSError):
            for path in created if unused else ():
                (path / LOCK).unlink(missing_ok=True)
                path.rmdir()


def _is_litter(name: str) -> bool:
    return any(fnmatchcase(name.lower(), pattern) for pattern in _LITTER)


def _refuse_other_files(folder: Path, typed: bool) -> None:
    """Keep a mistyped path from strewing tables over a folder that has another use."""
    if (folder / MANIFEST).exists():
        read_manifest(folder / MANIFEST)
    elif typed and not (folder / UNFINISHED).exists():
        others = sorted(path.name for path in folder.iterdir() if not _is_litter(path.name))
        if others:
            raise InputError(
                f"{folder}: this folder holds files that are not spareflow's results ({listed(others)}). "
                f"Choose a new folder, such as {folder / 'results'}."
            )


def _edited_tables(folder: Path) -> list[Path]:
    """Return the tables that someone has changed. One that no longer reads is damaged, unless it is text."""
    if not (folder / MANIFEST).exists():
        return []
    manifest, edited = read_manifest(folder / MANIFEST), []
    for name, entry in manifest["tables"].items():
        path = folder / f"{name}.{manifest['format']}"
        if path.is_file() and _digest(path) != entry["sha256"]:
            with suppress(pa.ArrowException, OSError):
                if manifest["format"] != "csv":
                    read_table(path.read_bytes(), manifest["format"], {})
                edited.append(path)
    return edited


def _refuse_edited_tables(folder: Path) -> None:
    if edited := _edited_tables(folder):
        raise InputError(
            "\n".join(
                f"{path}: this was changed after spareflow wrote it. To keep it, rename it, as to "
                f"{free_name(path).name}; or delete it. Then run again."
                for path in edited
            )
        )


def _manifest_text(results: Results) -> str:
    """Return JSON with a line for each scenario, which is quick to write and to search in a large batch."""
    lists: dict[str, list[Any]] = {}
    entries = [
        entry | {"settings": abbreviate(entry["settings"], lists)} for entry in results.manifest["scenarios"]
    ]
    head = json.dumps({key: value for key, value in results.manifest.items() if key != "scenarios"}, indent=1)
    lines = ",\n  ".join(map(json.dumps, entries))
    return f'{head[:-2]},\n "scenarios": [\n  {lines}\n ],\n "lists": {json.dumps(lists)}\n}}\n'


def _seal(path: Path) -> str:
    """Force a file to the disk, and return its SHA-256."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
    return _digest(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _encode(outcome: Outcome) -> bytes:
    """Return a checksum, a line of JSON, and each table as an Arrow stream."""
    sink = pa.BufferOutputStream()
    sink.write(json.dumps({"tables": list(outcome.tables), "warnings": outcome.warnings}).encode() + b"\n")
    sink.write(b"\0" * (-sink.tell() % 64))
    for table in outcome.tables.values():
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
    body: bytes = sink.getvalue().to_pybytes()
    return zlib.crc32(body).to_bytes(4) + body


def _decode(content: bytes) -> Outcome | None:
    body = content[4:]
    if not body or zlib.crc32(body).to_bytes(4) != content[:4]:
        return None
    end = body.index(b"\n") + 1
    header, source = json.loads(body[:end]), pa.BufferReader(body[end + -end % 64 :])
    tables = {name: pa.ipc.open_stream(source).read_all() for name in header["tables"]}
    return Outcome(tables, tuple(header["warnings"]))
