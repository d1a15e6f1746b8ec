"""What kind of table a file or a sheet holds, where the user has not said."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from spareflow.data import parts_sheet, vocabulary
from spareflow.data.lifetimes_file import NAMES as LIFETIMES
from spareflow.data.records import files
from spareflow.data.tabular.cells import Grid
from spareflow.data.tabular.grids import header_score, read_grids
from spareflow.data.tabular.judge import matching
from spareflow.data.tabular.numbers import holds_numbers
from spareflow.data.tabular.reshape import period_ends, tidy
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, name_columns
from spareflow.errors import InputError

NAMES: Mapping[str, Sequence[str]] = {
    **files.NAMES,
    "events": ("system", "time", "event"),
    "lifetimes": LIFETIMES,
    "parts": parts_sheet.NAMES,
}
RECORDS = ("replacements", "vehicles", "usage")


class Found(NamedTuple):
    source: Source
    """With its sheet."""
    kind: str | None
    table: Table | None
    headers: list[str]


def tables_in(source: Source, kinds: Sequence[str]) -> Iterator[Found]:
    """Yield each sheet, with the kind that it fits best. Of kinds that fit alike, the earlier wins."""
    names = {name for kind in kinds for name in NAMES[kind]} | set(source.columns.values())
    score = header_score(names, [vocabulary.kind(kind) for kind in kinds])
    for sheet, (_, load) in read_grids(source, score).items():
        grid, own = load(), replace(source, sheet=sheet)
        fits = []
        for kind in kinds:
            with suppress(InputError):
                fits.append((*_fit(own, grid, kind), kind))
        best = max(fits, key=lambda fit: fit[0], default=None)
        headers = [column.header for column in grid.columns if column.header]
        yield (
            Found(own, best[2], best[1], headers) if best and best[0] > 0 else Found(own, None, None, headers)
        )


def record_sheets(
    source: Source, given: Mapping[str, Source], priced: bool = False
) -> tuple[dict[str, Source], list[str]]:
    """Return the sheet for each kind of records that is not `given`, and a warning of those unused.

    `priced` says that the scenario has a parts sheet.
    """
    wanted = [kind for kind in RECORDS if kind not in given]
    found = list(tables_in(source, (*RECORDS, "parts")))
    sheets = {}
    for kind in wanted:
        alike = [each.source for each in found if each.kind == kind]
        named = [each for each in alike if vocabulary.kind(kind).names_sheet(str(each.sheet))]
        if len(named or alike) > 1:
            raise InputError(
                f"{source.label}: the sheets {', '.join(repr(each.sheet) for each in named or alike)} could "
                f"each be the {kind}. Join them in one, or choose as in `{kind}: {{file: "
                f"{source.name or source.label}, sheet: {alike[0].sheet}}}`."
            )
        if alike:
            sheets[kind] = (named or alike)[0]
    if not sheets and (not given or found[0].source.sheet is None):
        raise InputError(
            f"{source.label}: no table in it is known as replacements (`vehicle, part, date`), vehicles "
            "(`vehicle, in_service`) or usage (`vehicle, date` and a meter). The headers are "
            f"{', '.join(map(repr, found[0].headers[:40]))}. Name the columns with `columns`, or give the "
            "file as `replacements`, `vehicles` or `usage`."
        )
    used = {None, *(each.sheet for each in (*sheets.values(), *given.values()))}
    unused = [
        repr(each.source.sheet)
        for each in found
        if each.source.sheet not in used and each.kind in (None, *wanted)
    ]
    advice = "If one holds records, give it as in `usage: {file: FILE, sheet: NAME}`"
    doubts = [f"{source.label}: these sheets are not read: {', '.join(unused)}. {advice}."] * bool(unused)
    return sheets, doubts + [
        f"{source.label}: the sheet '{each.source.sheet}' has the parts' prices or stock, and is not read. "
        f"To use it, add `parts_file: {source.name or source.label}`."
        for each in found
        if each.kind == "parts" and not priced
    ]


def with_parts_sheet(source: Source) -> Source:
    """Return a source with its sheet of parts chosen, if it is a workbook of several."""
    if source.sheet is not None or len(sheets := read_grids(source, header_score((), []))) < 2:
        return source
    alike = [sheet for sheet in sheets if vocabulary.kind("parts").names_sheet(sheet or "")]
    if len(alike) != 1:
        found = tables_in(source, (*RECORDS, "parts"))
        alike = [str(each.source.sheet) for each in found if each.kind == "parts"]
    if len(alike) != 1:
        names = [str(sheet) for sheet in alike or sheets]
        raise InputError(
            f"{source.label}: {'each' if alike else 'none'} of the sheets {', '.join(map(repr, names))} "
            f"could be the parts. Choose one, as in {source.option('sheet', names[0])}{source.beside}."
        )
    return replace(source, sheet=alike[0])


def _parts_fit(table: Table, named: bool) -> int:
    """A log has parts and prices too, but repeats its parts and has no stock."""
    figures = {name for name in parts_sheet.FIGURES if table.has(name)}
    if not table.has("part") or not (figures if named else figures - {"quantity"}):
        return 0
    stocked = not figures.isdisjoint(("on_hand", "lead_time"))
    once = len(table.columns["part"].distinct()[1]) > 0.9 * len(table) or (stocked and table.has("site"))
    return 7 if once and stocked else 3 * once + 2 * named


def _fit(source: Source, grid: Grid, kind: str) -> tuple[int, Table]:
    """Return how well a grid fits a kind, 0 for not at all, and its table as that kind."""
    known = vocabulary.kind(kind)
    grid = tidy(grid, known)
    present = {name: header for name, header in source.columns.items() if matching(grid.columns, header)}
    own = files.own_options(replace(source, columns=present), kind) if kind in RECORDS else source
    own = replace(source, columns=present) if kind == "parts" else own
    table = name_columns(own, grid, NAMES[kind], known)
    if kind == "usage":
        table = files.usage_rows(table)
    needed = list(files.REQUIRED.get(kind, NAMES[kind]))
    if kind == "lifetimes":
        layouts = (
            ["lower", "upper"],
            ["installed", "removed"],
            ["time"],
            ["meter_out"],
            ["failures"],
            ["failed", "suspensions"],
            ["shipped"],
        )
        needed = next((roles for roles in layouts if all(map(table.has, roles))), ["time"])
        if needed == ["shipped"] and not period_ends([table.columns[name].header for name in table.free]):
            return 0, table
    named = known.names_sheet(grid.sheet or getattr(source.data, "stem", ""))
    if kind == "parts":
        return _parts_fit(table := parts_sheet.with_timed_headers(table), named), table
    if not named and (not all(map(table.has, needed)) or not len(table)):
        return 0, table
    numbers = [name for name in table.free if holds_numbers(table.columns[name])]
    vehicles = table.columns["vehicle"].distinct()[1] if table.has("vehicle") else ()
    once = len(vehicles) > 0.9 * len(table)
    if kind == "usage":
        fits = bool(numbers) and (not once or any(map(vocabulary.meter_measures, numbers)))
    elif kind == "events":
        fits = (
            table.has("event")
            and any(
                vocabulary.meaning("event", word) == "end" for word in table.columns["event"].distinct()[1]
            )
            and len(table.columns.get("system", table.columns["event"]).distinct()[1]) < len(table)
        )
    else:
        fits = once or kind != "vehicles"
    if not fits and not named:
        return 0, table
    missing = sum(not table.has(name) for name in needed)
    # A sheet that has the kind's name but lacks a column is refused with the column's name.
    if missing == len(needed) or (missing > 1 and kind in RECORDS):
        return 0, table
    weight = {"replacements": 6, "events": 6, "vehicles": 5, "usage": 4}.get(kind, 3)
    return max(weight + 3 * named - 2 * len(table.guessed.intersection(needed)) - 4 * missing, 1), table
