"""What one scenario gave, and how a batch's outcomes become one set of tables."""

import datetime
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

import spareflow
from spareflow.runner.results import FORMAT_VERSION, Results
from spareflow.scenario.loading import Scenario, spell
from spareflow.scenario.resolved import abbreviate
from spareflow.version import __version__


@dataclass(frozen=True, eq=False)
class Outcome:
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """Without their `scenario` column."""
    warnings: tuple[str, ...] = ()
    error: BaseException | None = None

    @property
    def reason(self) -> str | None:
        if self.error is None or isinstance(self.error, spareflow.InputError):
            return None if self.error is None else str(self.error)
        return f"{type(self.error).__name__}: {self.error}"


@cache
def code_digest() -> str:
    """Return a hash of spareflow's own source. A version number would miss changes between releases."""
    from spareflow_kernels.vectors.compiler import SOURCE_DIGEST

    return hashlib.sha256(SOURCE_DIGEST.encode() + source_of(Path(spareflow.__file__).parent)).hexdigest()


def source_of(package: Path) -> bytes:
    """Return a package's modules, in the same order and with the same line ends on every system."""
    files = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    # What cannot be imported, such as macOS's `._name.py` or an editor's `.#name.py`, is no module.
    modules = sorted(name for name in files if all(map(str.isidentifier, name)))
    return b"".join(files[name].read_bytes().replace(b"\r\n", b"\n") for name in modules)


def key_of(scenario: Scenario) -> str:
    """Return a hash of all that the scenario's outcome depends on: settings, data and code."""
    content = [code_digest(), abbreviate(scenario.resolved, {}), [each.digest for each in scenario.inputs]]
    # A default that was written out overrules the records and the parts sheet, and one left out does not.
    for part in scenario.settings.parts.values():
        content.append(
            ["quantity" in part.model_fields_set, part.repair and sorted(part.repair.model_fields_set)]
        )
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]


def assemble(scenarios: Sequence[Scenario], keys: Sequence[str], outcomes: Sequence[Outcome]) -> Results:
    pieces: dict[str, list[pa.Table]] = {}
    entries = []
    for scenario, key, outcome in zip(scenarios, keys, outcomes, strict=True):
        label = pa.scalar(scenario.name, pa.string())
        for name, table in outcome.tables.items():
            pieces.setdefault(name, []).append(table.add_column(0, "scenario", pa.repeat(label, len(table))))
        entries.append(
            {
                "name": scenario.name,
                "status": "done" if outcome.error is None else "failed",
                "error": outcome.reason,
                "seed": scenario.settings.seed,
                "settings": scenario.resolved,
                "inputs": {each.name: each.digest for each in scenario.inputs},
                "warnings": list(outcome.warnings),
                "key": key,
                "rows": {name: len(table) for name, table in outcome.tables.items()},
            }
        )
    tables = {name: pa.concat_tables(parts) for name, parts in pieces.items()}
    tables["scenarios"] = _scenarios_table(scenarios, entries)
    manifest = {"format_version": FORMAT_VERSION, "spareflow_version": __version__}
    manifest["date"] = datetime.date.today().isoformat()
    return Results(tables, manifest | {"warnings": _batch_warnings(entries), "scenarios": entries})


def split(results: Results) -> Iterator[tuple[str, Outcome]]:
    """Invert `assemble`, for the scenarios that finished."""
    offsets = dict.fromkeys(results, 0)
    for entry in results.manifest["scenarios"]:
        tables = {}
        for name, rows in entry["rows"].items():
            tables[name] = results[name].slice(offsets[name], rows).remove_column(0)
            offsets[name] += rows
        if entry["status"] == "done":
            yield entry["key"], Outcome(tables, tuple(entry["warnings"]))


def _scenarios_table(scenarios: Sequence[Scenario], entries: list[dict[str, Any]]) -> pa.Table:
    text = {
        "scenario": [scenario.name for scenario in scenarios],
        "name": [scenario.base_name for scenario in scenarios],
        "variant": [scenario.variant for scenario in scenarios],
        "status": [entry["status"] for entry in entries],
        "error": [entry["error"] for entry in entries],
    }
    columns = {name: pa.array(values, pa.string()) for name, values in text.items()}
    for path in dict.fromkeys(path for scenario in scenarios for path in scenario.swept):
        values = [scenario.swept.get(path) for scenario in scenarios]
        kinds = {type(value) for value in values if value is not None}
        if kinds == {bool} or (kinds and kinds <= {int, float} and all(abs(x or 0) < 2**53 for x in values)):
            columns[path] = pa.array(values)
        else:
            columns[path] = pa.array(
                [None if value is None else spell(value) for value in values], pa.string()
            )
    return pa.table(columns)


def _batch_warnings(entries: list[dict[str, Any]]) -> list[str]:
    """Return each warning once, with the scenarios that raised it unless all did."""
    raised: dict[str, list[str]] = {}
    for entry in entries:
        for warning in entry["warnings"]:
            raised.setdefault(warning, []).append(entry["name"])
    finished, warnings = sum(entry["status"] == "done" for entry in entries), []
    for warning, names in raised.items():
        others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
        warnings.append(warning if len(names) == finished else f"In {names[0]}{others}: {warning}")
    return warnings
