"""What some files hold, and the settings with which they can be read.

The files are read as a run would read them. Each refusal names the setting that settles it, and the draft
takes that setting, with a likely value, until they read or nothing more can be guessed.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from spareflow.data.events import Events, read_histories
from spareflow.data.kinds import NAMES, RECORDS, Found, tables_in
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import read_lifetimes
from spareflow.data.parts_sheet import (
    TIMES,
    PartsSheet,
    bare_times,
    has_bare_quantity,
    own_rows,
    parts_table,
    read_parts_sheet,
)
from spareflow.data.records.fleet import Records, read_records
from spareflow.data.records.lives import part_lives, recorded_quantity
from spareflow.data.records.meters import CALENDAR
from spareflow.data.records.rules import RecordRules
from spareflow.data.tabular.dates import possible_dates
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table
from spareflow.errors import InputError
from spareflow.periods import YEAR
from spareflow.scenario.drafts.strangers import guess_table

_KINDS = ("replacements", "events", "vehicles", "usage", "lifetimes", "parts")
_NOT_SOURCE = ("zero_failures", "time_unit")
_ROUNDS = 20
_RULE = re.compile(r"`(\w+): (\w+)` under `records.rules`")
_OPTION = re.compile(r"`((?:dates|decimal|zero_failures|columns|codes): .*?)`")


@dataclass(eq=False)
class File:
    """A file or a sheet, and the options to write beside it."""

    kind: str
    source: Source
    table: Table
    options: dict[str, Any] = field(default_factory=dict)
    reasons: dict[tuple[str, ...], str] = field(default_factory=dict)
    """Why each guess was needed, by its key."""
    read: Lifetimes | Events | Records | PartsSheet | None = None

    @property
    def label(self) -> str:
        return self.table.label

    @property
    def settled(self) -> Source:
        return replace(
            self.source, **{key: value for key, value in self.options.items() if key not in _NOT_SOURCE}
        )


@dataclass(eq=False)
class Draft:
    files: list[File]
    rules: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each rule's value, and why it was needed."""
    records: Records | None = None
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    """What no setting mends."""

    @property
    def guesses(self) -> int:
        return len(self.rules) + sum(len(file.reasons) for file in self.files)


def draft_for(paths: Sequence[Path]) -> Draft:
    draft = Draft([])
    found = [each for path in dict.fromkeys(paths) for each in tables_in(Source(path), _KINDS)]
    vehicles: set[str] = set()
    for each in sorted(found, key=lambda each: each.kind is None):
        if (file := _file(each, vehicles)) is None:
            where = each.source.label + (f", sheet '{each.source.sheet}'" if each.source.sheet else "")
            draft.warnings.append(
                f"{where}: this is not known as records, lifetimes or events, and is left out. "
                f"Its headers are {', '.join(map(repr, each.headers[:12]))}."
            )
            continue
        draft.files.append(file)
        if file.table.has("vehicle"):
            vehicles.update(file.table.columns["vehicle"].distinct()[1])
    if not draft.files:
        remedy = (
            "Give a table with `vehicle, part, date`, with `time, failed`, or with `system, time, event`."
        )
        raise InputError("\n".join(f"{warning} {remedy}" for warning in draft.warnings))
    if all(file.kind in ("parts", "vehicles", "usage", "events") for file in draft.files):
        for file in [file for file in draft.files if file.kind == "parts"]:
            draft.files.remove(file)
            doubt = f"{file.label}: these are prices or stock, and no file says when the parts were replaced."
            if not draft.files:
                raise InputError(f"{doubt} Give that table too, with `vehicle, part, date`.")
            draft.warnings.append(f"{doubt} They are left out.")
    for kind in (*RECORDS, "parts"):
        if len(alike := [file.label for file in draft.files if file.kind == kind]) > 1:
            raise InputError(
                f"{' and '.join(alike)} could each be the {kind}. Join them in one table, or give only one."
            )
    if fleet := [file for file in draft.files if file.kind in RECORDS]:
        _settle(draft, fleet, lambda: _read_records(draft, fleet))
    for file in draft.files:
        if file.kind == "parts":
            _settle(draft, [file], lambda file=file: _read_parts(draft, file))  # type: ignore[misc]
        elif file.kind not in RECORDS:
            _settle(draft, [file], lambda file=file: _read_one(file))  # type: ignore[misc]
    draft.warnings += dict.fromkeys(
        warning for file in draft.files if file.read for warning in file.read.warnings
    )
    return draft


def _file(found: Found, vehicles: set[str]) -> File | None:
    guessed: dict[str, str] = {}
    unsure = found.kind == "lifetimes" and found.table is not None and "time" in found.table.guessed
    # A workbook's other sheets are more often notes than tables in an unknown tongue.
    if (found.kind is None or unsure) and not (found.source.sheet and vehicles):
        if (guess := guess_table(found.source, vehicles)) is None:
            return None
        kind, guessed = guess
        found = next(tables_in(replace(found.source, columns=guessed), [kind]))
    if found.kind is None or (table := found.table) is None:
        return None
    roles = {
        name: column for name, column in table.columns.items() if table.has(name) and column.made_of is None
    }
    file = File(found.kind, replace(found.source, columns={}), table)
    file.options["columns"] = {name: column.header for name, column in roles.items()}
    if found.kind == "parts" and has_bare_quantity(table):
        file.options["columns"]["on_hand"] = file.options["columns"].pop("quantity")
        file.reasons["columns", "on_hand"] = "write `quantity` if it is the units on each vehicle"
    for name in roles.keys() & {*table.guessed, *guessed}:
        meaning = "1 is read as a survivor; write `failed` if it marks a failure"
        file.reasons["columns", name] = meaning if name == "censored" else "told from its cells"
    return file


def _read_one(file: File) -> None:
    if file.kind == "events":
        file.read = read_histories(file.settled)
    else:
        file.read = read_lifetimes(file.settled, file.options.get("zero_failures"))


def _read_parts(draft: Draft, file: File) -> None:
    table, columns = parts_table(file.settled), file.options["columns"]
    wanted = draft.records.parts if draft.records else table.text("part", optional=True).values
    table = own_rows(table, wanted)
    times = [(name, *bare_times(table, name)) for name in TIMES if table.has(name)]
    for name, numbers, sizes in times:
        bare = numbers[np.isnan(sizes) & (numbers > 0)]
        # Under our own header, a small number is in periods, as it is in a scenario.
        if len(bare) and (columns[name] != name or bare.max() > 3) and "time_unit" not in file.options:
            whole = not (bare % 1).any()
            unit = "days" if bare.max() > 52 or np.median(bare) > 20 else "weeks" if whole else "years"
            file.options["time_unit"] = unit
            file.reasons["time_unit",] = f"'{columns[name]}' has no unit: days, weeks, months or years"
    file.read = read_parts_sheet(table, wanted, (YEAR.name, YEAR.length), file.options.get("time_unit"))


def _read_records(draft: Draft, fleet: list[File]) -> None:
    sources = {file.kind: file.settled for file in fleet}
    rules: dict[str, Any] = {name: value for name, (value, _) in draft.rules.items()}
    records = read_records(
        sources.get("vehicles"), sources.get("usage"), sources.get("replacements"), rules=RecordRules(**rules)
    )
    draft.records = records
    for file in fleet:
        file.read = records
    for warning in records.warnings if not records.meters else ():
        if "counts up like a meter" in warning and _take_option(draft, fleet, warning):
            return _read_records(draft, fleet)
    # A part that its records contradict is left out of a forecast, and most such need only a rule.
    problems = []
    for part in records.parts:
        try:
            part_lives(
                records, part, (*records.meters, CALENDAR)[0], recorded_quantity(records, part)
            ).lifetimes()
        except InputError as error:
            problems.append(str(error).replace("`zero_failures: drop`", "`zero_failures: left_censor`"))
    if problems := [line for line in problems if (rule := _RULE.search(line)) and rule[1] not in draft.rules]:
        raise InputError("\n".join(problems))
    return None


def _settle(draft: Draft, files: list[File], read: Callable[[], None]) -> None:
    for _ in range(_ROUNDS):
        try:
            return read()
        except InputError as error:
            lines = str(error).split("\n")
        # Of the columns that may say which units failed, the first is tried.
        lines = [
            line
            for at, line in enumerate(lines)
            if "which units failed" not in line or "which units failed" not in "".join(lines[:at])
        ]
        # How cells are written comes first, since the other refusals may follow from it.
        taken = [_take_option(draft, files, line) for line in lines]
        if not any(taken) and not any([_take_rule(draft, line) for line in lines]):  # noqa: C419  (all are taken)
            break
    draft.errors += lines
    return None


def _cause(line: str, label: str) -> str:
    cause = re.split(r"\. (?=[A-Z])", line.removeprefix(label).lstrip(",: "))[0]
    return re.sub(r" \(and [^)]*\)", "", cause).removesuffix(": ignored")


def _take_rule(draft: Draft, line: str) -> bool:
    if not (rule := _RULE.search(line)) or rule[1] in draft.rules:
        return False
    label = max((file.label for file in draft.files if line.startswith(file.label)), key=len, default="")
    # Of the remedies for a falling meter, this one mends both typing errors and new meters.
    value = "exchanged" if rule[1] == "backward_meters" and "exchanged" in line else rule[2]
    draft.rules[rule[1]] = value, f"{Path(label).name}, {_cause(line, label)}"
    return True


def _take_option(draft: Draft, files: list[File], line: str) -> bool:
    named = [file for file in files if line.startswith(file.label)]
    if not named or "HEADER" in line or _RULE.search(line):
        return False
    file, taken = max(named, key=lambda file: len(file.label)), False
    options: dict[str, Any] = {}
    for text in reversed(_OPTION.findall(line)):
        options |= YAML(typ="base", pure=True).load(text)
    new: dict[tuple[str, ...], str]
    for key, value in options.items():
        if key == "columns":
            new = {(key, name): header for name, header in value.items()}
        elif key == "codes":
            new = {
                (key, name, code): word
                for name, codes in value.items()
                for code, word in _meanings(file, name, list(codes)).items()
            }
        else:
            new = {
                (key,): _date_order(draft)
                if key == "dates"
                else _decimal(file, value)
                if key == "decimal"
                else value
            }
        for path, guess in new.items():
            if path not in file.reasons and not (key == "columns" and path[1] in file.options[key]):
                within = file.options
                for step in path[:-1]:
                    within = within.setdefault(step, {})
                within[path[-1]], taken = guess, True
                file.reasons[path] = "an unknown code" if key == "codes" else _cause(line, file.label)
    return taken


def _meanings(file: File, name: str, codes: list[str]) -> dict[str, str]:
    """Guess that an unknown code is a failure, but for the commonest state of a unit."""
    if name not in (*NAMES["lifetimes"], "status", "reason", "event"):
        return {}
    meanings = dict.fromkeys(codes, "failure")
    if file.kind == "lifetimes" and len(codes) > 1:
        columns = [column.distinct() for column in file.table.columns.values()]
        index, texts = next((each for each in columns if set(codes) <= set(each[1])), columns[0])
        counts = Counter(texts[code] for code in index.tolist())
        meanings[max(codes, key=counts.__getitem__)] = "survivor"
    return meanings


def _date_order(draft: Draft) -> str:
    """Return the order that any of the files shows, or else day first."""
    for file in draft.files:
        for column in file.table.columns.values():
            for text in column.distinct()[1][:200]:
                days = possible_dates(text) if re.match(r"\d\d?\D\d\d?\D\d", text) else []
                if len(days) == 1:
                    return "day_first" if int(re.split(r"\D", text)[0]) == days[0].day else "month_first"
    return "day_first"


def _decimal(file: File, mark: str) -> str:
    """Guess that a meter's 1,234 is in thousands, as is any that a comma-separated file has put in quotes."""
    thousands = file.kind in RECORDS or file.table.point_is_decimal
    return {",": ".", ".": ","}[mark] if thousands else mark
