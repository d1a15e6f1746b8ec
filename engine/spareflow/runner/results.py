"""A run's tables and manifest, and how they are read back from a folder."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from spareflow.errors import InputError, suggest
from spareflow.runner.formats import FORMATS, read_table
from spareflow.scenario.resolved import expand

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
UNFINISHED = ".unfinished"
STAGED = f"{UNFINISHED}/tables"
"""New tables wait here. Once their manifest is here too they are the results, even before they are moved."""

_AGAIN = "Run the scenario again to rebuild the folder, or restore it from a copy."


class Results(Mapping[str, pa.Table]):
    """The tables of a run: a read-only mapping from names to `pyarrow.Table`s. `run` and `load` return it.

    The first column of every table is `scenario`, and the table `scenarios` has a row for each.

    Attributes
    ----------
    manifest : dict
        How the tables were made: `spareflow_version`, the run's `warnings`, and in `scenarios` each one's
        `name`, `status`, `seed`, `settings` with their defaults, and the SHA-256 of its `inputs`.

    Examples
    --------
    >>> results = spareflow.run(
    ...     {
    ...         "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...         "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ...         "forecast": {"periods": 3},
    ...     }
    ... )
    >>> "stock" in results
    True
    >>> results["demand"].to_pandas()[["part", "period", "cum_mean"]].round()
       part  period  cum_mean
    0  pump       1       5.0
    1  pump       2      10.0
    2  pump       3      15.0
    >>> results.manifest["scenarios"][0]["status"]
    'done'
    """

    def __init__(self, tables: Mapping[str, pa.Table], manifest: dict[str, Any]) -> None:
        self._tables = dict(tables)
        self.manifest = manifest

    def __getitem__(self, name: str) -> pa.Table:
        if name not in self._tables:
            raise KeyError(f"These results have no table {name!r}. {suggest(str(name), self._tables)}")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<Results: {', '.join(f'{name} ({len(table):,} rows)' for name, table in self.items())}>"

    def _repr_html_(self) -> str:
        from spareflow.report.notebook import results_html

        return results_html(self)


def load(folder: str | os.PathLike[str]) -> Results:
    """Return the results stored in a folder, having checked that they are whole.

    Parameters
    ----------
    folder : str or path
        What `spareflow run`, or `run` with `out`, wrote: in any format, by this release or an earlier one.
        While a run replaces the tables, it gives the old ones or the new, and never a mixture.

    Returns
    -------
    Results
        The tables and the manifest, in memory.

    Raises
    ------
    InputError
        If the folder holds no finished run, or a file is missing, damaged or changed.

    Examples
    --------
    >>> scenario = {
    ...     "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...     "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ... }
    >>> results = spareflow.run(scenario, out="results/pumps", format="csv")
    >>> spareflow.load("results/pumps")["stock"].equals(results["stock"])
    True
    """
    folder = Path(folder).expanduser()
    while True:
        before = _state(folder)
        try:
            return _load(folder)
        except InputError:
            if _state(folder) == before:  # otherwise a run replaced the tables while they were being read
                raise


def _state(folder: Path) -> list[tuple[int, int]]:
    state = []
    for path in (folder, folder / MANIFEST, folder / STAGED / MANIFEST):
        with suppress(OSError):
            status = path.stat()
            state.append((status.st_ino, status.st_mtime_ns))
    return state


def _load(folder: Path) -> Results:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the one that `spareflow run` wrote.")
    places = [folder / STAGED, folder] if (folder / STAGED / MANIFEST).exists() else [folder]
    if not (places[0] / MANIFEST).exists():
        if (folder / UNFINISHED).exists():
            raise InputError(
                f"{folder}: the run has not finished. If it was stopped, the same command resumes it."
            )
        raise InputError(f"{folder}: there is no {MANIFEST}. Give a folder that `spareflow run` wrote.")
    manifest = read_manifest(places[0] / MANIFEST)
    lists, tables = manifest.pop("lists", {}), {}
    for scenario in manifest["scenarios"]:
        try:
            scenario["settings"] = expand(scenario["settings"], lists)
        except (KeyError, TypeError):
            raise InputError(
                f"{places[0] / MANIFEST}: this is damaged (a list is missing). {_AGAIN}"
            ) from None
    for name, entry in manifest["tables"].items():
        file = f"{name}.{manifest['format']}"
        path = next((place / file for place in places if (place / file).is_file()), None)
        if path is None:
            raise InputError(f"{folder / file}: this table is missing. {_AGAIN}")
        try:
            content = path.read_bytes()
            if hashlib.sha256(content).hexdigest() != entry["sha256"]:
                raise ValueError("it is not the file that the manifest describes")
            tables[name] = read_table(content, manifest["format"], entry["columns"])
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(
                f"{path}: this table is damaged or was changed ({error}). Rename it to keep it, or else "
                "delete it. Then run the scenario again, which rebuilds it."
            ) from None
    return Results(tables, manifest)


def table_files(manifest: Mapping[str, Any]) -> list[str]:
    return [f"{name}.{manifest['format']}" for name in manifest["tables"]]


def read_manifest(path: Path) -> dict[str, Any]:
    """Return a manifest of a format that this version reads."""
    damaged = f"{path}: this is damaged, or is not a spareflow manifest"
    remedy = "Restore it from a copy, or run the scenario into a new folder."
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{damaged} ({error}). {remedy}") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{damaged} (it has no format version). {remedy}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: these results have format version {version}, and this spareflow reads up to "
            f"version {FORMAT_VERSION}. Upgrade spareflow."
        )
    tables, scenarios = manifest.get("tables"), manifest.get("scenarios")
    if not (
        manifest.get("format") in FORMATS
        and isinstance(tables, dict)
        and all(re.fullmatch(r"[a-z0-9_]+", name) for name in tables)
        and all(_has(entry, sha256=str, columns=dict) for entry in tables.values())
        and isinstance(scenarios, list)
        and all(
            _has(entry, name=str, key=str, status=str, rows=dict, warnings=list, settings=dict)
            for entry in scenarios
        )
    ):
        raise InputError(f"{damaged} (its lists of tables and scenarios are not whole). {remedy}")
    return manifest


def _has(entry: object, **kinds: type) -> bool:
    return isinstance(entry, dict) and all(isinstance(entry.get(key), kind) for key, kind in kinds.items())
