"""A draft, written as a commented scenario."""

import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import recorded_failures
from spareflow.data.records.meters import CALENDAR
from spareflow.data.tabular.judge import choices
from spareflow.data.tabular.source import quoted
from spareflow.data.vocabulary import UNITS, kind
from spareflow.scenario.drafts.guesses import Draft, File

_MARGIN = 44
_WIDTH = 110
_FEWEST_FAILURES = 3
_YEAR = UNITS["years"].size


def written(draft: Draft, folder: Path) -> str:
    """Return the text of a scenario that is to lie in `folder`."""
    lines = [
        "# A spareflow scenario for your own files. Run it with `spareflow run scenario.yaml`.",
        "# Paths are relative to this file. Under `columns`, each line gives our name for one of your "
        "headers.",
        "# A line marked GUESS could not be told from the files, and may change the answer: check it.",
        "",
        _line(
            0, f"name: {quoted(_name(folder.resolve().name))}", "the tables go to results/, under this name"
        ),
    ]
    for section in (_records, _parts_file, _parts, _repairables):
        if body := list(section(draft, folder)):
            lines += ["", *body]
    return "\n".join(lines) + "\n"


def _name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("._")[:100] or "mine"


def _line(depth: int, setting: str, comment: str = "") -> str:
    setting = "  " * depth + setting
    return f"{setting:<{_MARGIN - 1}} # {_one_line(comment)}" if comment else setting


def _one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _comment(depth: int, text: str) -> list[str]:
    indent = "  " * depth + "# "
    return textwrap.wrap(
        _one_line(text), _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _file(depth: int, key: str, file: File, folder: Path) -> Iterator[str]:
    """Yield the lines that name a file and say how to read it."""
    path = file.source.data.resolve()
    try:
        relative = Path(os.path.relpath(path, folder.resolve()))
    except ValueError:  # on another drive
        relative = path
    shown = path if relative.parts[:3] == ("..",) * 3 else relative
    yield _line(depth, f"{key}: {quoted(('./' if str(shown) == 'records' else '') + shown.as_posix())}")
    if file.source.sheet is not None:
        yield _line(depth, f"sheet: {quoted(str(file.source.sheet))}")
    said = " ".join(file.read.warnings) if file.read else None
    doubts = [
        doubt
        for doubt in file.table.doubts
        if doubt.column.header not in file.options["columns"].values()
        and (said is None or f"'{doubt.column.header}' looks like" in said)
    ]
    yield from _options(depth, file, {"columns": file.options["columns"]})
    for doubt in doubts:
        role = next(iter(doubt.role.flags)) if doubt.is_flag and doubt.role.flags else doubt.role.name
        caveat = f"; only if 1 means '{role}'" if role != doubt.role.name else ""
        yield _line(
            depth + 1, f"# {role}: {quoted(doubt.column.header)}", f"looks like {doubt.role.looks}{caveat}"
        )
    for doubt in doubts:
        if doubt.unknown_codes and not doubt.is_flag and doubt.role.codes:
            setting = file.source.codes_option(doubt.role.name, doubt.unknown_codes[:12]).strip("`")
            yield _line(depth, f"# {setting}", choices(doubt.role.codes))
    yield from _options(depth, file, {key: value for key, value in file.options.items() if key != "columns"})
    if doubts:
        headers = ", ".join(quoted(doubt.column.header) for doubt in doubts)
        yield _line(depth, f"# ignore: [{headers}]", "if it does not matter")
    uses = [use for use in file.read.columns if use.file == file.label] if file.read else []
    roles = kind(file.kind).roles
    meters = _few([use.header for use in uses if use.used_as and use.used_as not in roles])
    if meters and file.kind in ("usage", "replacements"):
        yield from _comment(depth, f"Read as meters, unless listed under `ignore`: {meters}")
    if unused := [use.header for use in uses if not use.used_as]:
        yield from _comment(depth, f"Not used: {', '.join(unused)}")


def _few(headers: list[str]) -> str:
    return ", ".join(headers if len(headers) < 8 else [headers[0], "…", headers[-1]])


def _options(depth: int, file: File, options: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping):
            role = kind(file.kind).roles.get(key) if path == ("codes",) else None
            words = (
                choices("state" if file.kind == "lifetimes" else role.codes) if role and role.codes else ""
            )
            yield _line(depth, f"{key}:", words.replace("where MEANING is", "each is"))
            yield from _options(depth + 1, file, value, (*path, key))
        else:
            reason = file.reasons.get((*path, key))
            yield _line(depth, f"{quoted(key)}: {quoted(value)}", f"GUESS: {reason}" if reason else "")


def _records(draft: Draft, folder: Path) -> Iterator[str]:
    files = {file.kind: file for file in draft.files}
    if not (kinds := [name for name in ("vehicles", "usage", "replacements") if name in files]):
        return
    yield "records:"
    for name in kinds:
        yield _line(1, f"{name}:")
        yield from _file(2, "file", files[name], folder)
    if "vehicles" not in files:
        yield _line(1, "# vehicles: vehicles.csv", "without it, entries into service are assumed")
    if records := draft.records:
        yield _line(1, f"# as_of: {records.as_of}", "the last day on record; the forecast starts after it")
        yield _line(1, f"# start: {records.known_from.min()}", "from when every replacement is in the log")
    if draft.rules:
        yield _line(1, "rules:")
        yield from (
            _line(2, f"{name}: {value}", f"GUESS: {why}") for name, (value, why) in draft.rules.items()
        )


def _parts_file(draft: Draft, folder: Path) -> Iterator[str]:
    if file := next((file for file in draft.files if file.kind == "parts"), None):
        yield _line(0, "parts_file:", "prices, lead times and stock, for the buy list")
        yield from _file(1, "file", file, folder)
        if file.table.has("unit_cost") and not getattr(file.read, "currency", None):
            yield _line(0, "# currency: EUR", "of the prices")
    elif draft.records:
        yield _line(0, "# parts_file: prices.xlsx", "with the columns part, unit_cost, lead_time and on_hand")


def _names(files: list[File]) -> Iterator[tuple[str, File]]:
    taken: set[str] = set()
    for file in files:
        several = sum(other.source.data == file.source.data for other in files) > 1
        name = _name(str(file.source.sheet) if several else file.source.data.stem)
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        yield quoted(name), file


def _parts(draft: Draft, folder: Path) -> Iterator[str]:
    records, lives = draft.records, [file for file in draft.files if file.kind == "lifetimes"]
    logged = any(file.kind == "replacements" for file in draft.files)
    if not logged and not lives:
        return
    yield "parts:"
    if logged:
        yield from _recorded_parts(records)
    for name, file in _names(lives):
        yield _line(1, f"{name}:")
        yield _line(2, "lifetime:")
        yield from _file(3, "fit", file, folder)
        data = file.read if isinstance(file.read, Lifetimes) else None
        if data and data.failures < 2:
            yield _line(3, "shape: 1", "GUESS: so few failures cannot tell the shape")
        else:
            yield _line(3, "family: auto", "or weibull, lognormal, mixture, ...")
        if records:
            yield _line(2, f"meter: {quoted((*records.meters, CALENDAR)[0])}", "GUESS: the unit of its ages")
        elif data and data.units > data.failures:
            yield _line(2, "installed: survivors", "the file's unfailed units are in service, at their ages")
    yield ""
    if records or logged:
        if gone := records is not None and not records.active.any():
            yield from _comment(
                0,
                "Every vehicle has retired. For a forecast, set an earlier `as_of` or add "
                "`fleet: {deliveries: [10]}`, and remove the # from these lines.",
            )
        yield from _forecast("# " * gone)
        yield from ["", _line(0, "# backtest: {}", "try the forecast on the past years, which takes longer")]
        return
    read = [file.read for file in lives if isinstance(file.read, Lifetimes)]
    units = {data.unit for data in read}
    unit = UNITS.get(units.pop() or "") if len(units) == 1 else None
    # Hours are a machine's, and not the clock's.
    known = unit is not None and unit.measures == "time" and unit.size >= 24
    usage = _YEAR / unit.size if unit and known else max((data.lower.max() for data in read), default=5.0) / 5
    running = bool(read) and all(data.units > data.failures for data in read)
    off = "" if known and running else "# "
    if off:
        yield from _comment(
            0, "For a forecast, say how much a unit is used in a year, and remove the # from these lines."
        )
    yield f"{off}fleet:"
    yield _line(
        0,
        f"{off}  usage: {{constant: {{{unit.name if unit else 'usage'}: "
        f"{float(f'{usage:.5g}' if known else f'{usage:.1g}'):.10g}}}}}",
        "for each unit and year",
    )
    yield _line(0, f"{off}  {'# ' * running}deliveries: [10]", "new vehicles in years 1, 2, ...")
    yield from _forecast(off)


def _recorded_parts(records: Records | None) -> Iterator[str]:
    failures = {part: recorded_failures(records, part) for part in records.parts} if records else {}
    yield _line(1, '"*":', "every recorded part that is not listed")
    if failures and max(failures.values()) < _FEWEST_FAILURES:
        yield _line(
            2, "lifetime: {fit: records, family: exponential}", "GUESS: too few failures to show wear"
        )
    else:
        yield _line(2, "lifetime: {fit: records}")
    if records and records.meters:
        others = ", ".join([*records.meters[1:], CALENDAR])
        if len(records.meters) > 1:
            yield _line(
                2, f"# meter: {quoted(records.meters[0])}", f"or {others}; by default, whichever fits best"
            )
        else:
            yield _line(2, f"meter: {quoted(records.meters[0])}", f"what wears the parts; or {others}")
    if failures:
        yield from _comment(1, "To give a part settings of its own, list it:")
        busiest = quoted(max(failures, key=failures.__getitem__))
        yield _line(1, f"# {busiest}: {{unit_cost: 100, lead_time: 6 weeks}}")


def _forecast(off: str) -> Iterator[str]:
    yield f"{off}forecast:"
    yield f"{off}  periods: 5"
    yield _line(0, f"{off}  period: year", "or quarter, month, week")
    yield _line(0, f"{off}  # plan: lifetime", "buy once for all the periods, and not for one lead time")
    yield _line(0, f"{off}  paths: 10000", "simulated histories of the whole fleet")


def _repairables(draft: Draft, folder: Path) -> Iterator[str]:
    for number, (name, file) in enumerate(_names([file for file in draft.files if file.kind == "events"])):
        yield from ["repairables:"] * (number == 0)
        yield _line(1, f"{name}:")
        yield from _file(2, "events", file, folder)
        yield _line(2, "# plan: {horizon: 1000}", "forecast this far past each system's end")
