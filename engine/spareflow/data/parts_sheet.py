"""The parts sheet: each part's price, lead time and stock."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.data import vocabulary
from spareflow.data.arrays import from_strings
from spareflow.data.spelling import fold, without_zeros
from spareflow.data.tabular.cells import Column, Use, header_key, spell
from spareflow.data.tabular.faults import Faults, place
from spareflow.data.tabular.profile import PIECES
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, check_options, read_table
from spareflow.data.vocabulary import UNITS, unit_in, words_of
from spareflow.errors import InputError, listed
from spareflow.numerics.arrays import Floats

FIGURES = ("unit_cost", "lead_time", "quantity", "on_hand", "on_order", "repair_time", "scrap")
NAMES = ("part", *FIGURES, "description")
TIMES = ("lead_time", "repair_time")

_CURRENCIES = "EUR USD GBP CHF CAD AUD NZD JPY CNY INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR AED SGD HKD KRW"
_CURRENCY = re.compile(
    rf"(?:\b[A-Z]{{1,2}})?\$|[€£¥₹₩]|(?<![a-z])(?i:{_CURRENCIES.replace(' ', '|')})(?![a-z])"
)
_SYMBOLS = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "US$": "USD"}
_WORKING = frozenset({"working", "work", "business", "ouvres", "ouvrables"})
_INITIALS = {"d": "days", "w": "weeks", "y": "years"}
_PACK = re.compile(r"per|price[ _]?(unit|per|qty|quantity)|preiseinheit|peinh|pack[ _]?(size|qty|quantity)")
_SPAN = re.compile(r"\d\s*(?:[-–]|to)\s*\d")
_LONGEST = 5 * 365.25
"""Days. A bare number of periods that comes to more is likelier to be in days or weeks."""
_MOST = {"quantity": 1_000_000, "on_hand": 1_000_000_000, "on_order": 100_000}


@dataclass(frozen=True, eq=False)
class PartsSheet:
    label: str
    parts: Mapping[str, Mapping[str, Any]]
    """By part, the cells that are filled. Times are in days, and `on_hand` may be by site."""
    others: tuple[str, ...]
    """The sheet's parts that were not asked for."""
    currency: str | None
    columns: tuple[Use, ...]
    warnings: tuple[str, ...]


def part_key(name: str) -> str:
    """Return what is compared of a part's name."""
    return without_zeros(spell(name).casefold())


def _matcher(parts: Collection[str]) -> Callable[[str], str | None]:
    """Return what finds the part that a row names. Parts as alike as 7 and 007 must be spelt exactly."""
    counts, exact = Counter(map(part_key, set(parts))), {spell(name): name for name in parts}
    loose = {key: name for name in parts if counts[key := part_key(name)] == 1}
    return lambda name: exact.get(spell(name)) or loose.get(part_key(name))


def parts_table(source: Source) -> Table:
    table = with_timed_headers(read_table(source, (), NAMES, "parts"))
    table.require("part")
    check_options([table], ["parts"])
    if not any(map(table.has, NAMES[1:])):
        raise InputError(
            f"{table.label}: no column is known as {', '.join(FIGURES)} or description. The headers are "
            f"{', '.join(repr(column.header) for column in table.columns.values())}. Name one as in "
            f"{source.column_option('unit_cost', 'HEADER')}{source.beside}."
        )
    return table


def with_timed_headers(table: Table) -> Table:
    """Give their roles to the headers that end in a unit with no brackets, as 'Lead time weeks' does."""
    kind = vocabulary.kind("parts")
    for name in table.free:
        column = table.columns[name]
        words = words_of(_CURRENCY.sub(" ", column.header))
        bare = " ".join(word for word in words if word not in {*UNITS, *_WORKING, "in", "en", "calendar"})
        bare = "repair time" if bare == "repair" and unit_in(column.header) else bare
        if (role := kind.role_of(bare)) in (*TIMES, "unit_cost") and role and not table.has(role):
            table = table.with_columns([name], **{role: column})
    return table


def own_rows(table: Table, parts: Collection[str]) -> Table:
    match = _matcher(parts)
    return table.where(table.text("part", optional=True).test(lambda name: match(name) is not None))


def read_parts_sheet(
    table: Table, wanted: Collection[str], period: tuple[str, float], time_unit: str | None = None
) -> PartsSheet:
    """Return the rows of the `wanted` parts. A stock list has many others, whose faults do not matter.

    A time with no unit is in `time_unit`, or else in the forecast's `period`: its name, and its days.
    """
    match, names = _matcher(wanted), table.text("part", optional=True)
    others = tuple(name for name in names.values if name and match(name) is None)
    warnings = [*table.warnings(), *_overlooked(table), *_packs(table)]
    with Faults() as faults:
        own = replace(own_rows(table, wanted), faults=faults)
        _refuse_bare_quantity(own)
        values: dict[str, list[Any]] = {}
        currency = None
        for name in filter(own.has, FIGURES):
            if name == "unit_cost":
                found, currency = _prices(own, warnings)
            elif name in TIMES:
                found = _days(own, name, period, time_unit, warnings)
            else:
                found = _shares(own) if name == "scrap" else _counts(own, name)
            values[name] = [None if x != x else int(x) if name in _MOST else x for x in found.tolist()]
        if own.has("description"):
            values["description"] = [text or None for text in own.text("description", optional=True).tolist()]
        faults.settle()
        parts = _by_part(own, [match(name) or name for name in own.text("part").tolist()], values)
    return PartsSheet(table.label, parts, others, currency, table.uses(), tuple(warnings))


def _overlooked(table: Table) -> list[str]:
    """Return a doubt about each ignored column whose header hints at a role that no column has."""
    source, roles = table.source, vocabulary.kind("parts").roles
    return [
        f"{table.label}: column '{header}' may be the {role.replace('_', ' ')}, and is ignored. "
        f"If it is, set {source.column_option(role, header)}{source.beside}; if not, "
        f"{source.ignore_option(header)}."
        for header in (table.columns[name].header for name in table.free)
        for role in FIGURES
        if not table.has(role) and roles[role].is_hinted(header)
    ]


def _packs(table: Table) -> list[str]:
    """Return a doubt about an ignored column that says that some prices are for several spares."""
    return [
        f"{table.label}: column '{column.header}' may be the number of spares that a price is for, and is "
        f"ignored. If it is, give the price of one; if not, {table.source.ignore_option(column.header)}."
        for column in map(table.columns.__getitem__, table.free)
        if table.has("unit_cost") and _PACK.fullmatch(fold(column.header).strip())
        if any(cell and cell.isdecimal() and int(cell) > 1 for cell in column.as_text().cells.to_pylist())
    ]


def has_bare_quantity(table: Table) -> bool:
    """Tell whether a header such as 'Qty', which in a stock list is the stock, was taken for `quantity`."""
    if not table.has("quantity") or "quantity" in table.source.columns or table.has("on_hand"):
        return False
    header = table.columns["quantity"].header
    return words_of(header) == ("quantity",) and header_key(header) != "quantity"


def _refuse_bare_quantity(table: Table) -> None:
    if has_bare_quantity(table):
        header, source = table.columns["quantity"].header, table.source
        raise InputError(
            f"{table.label}: column '{header}' could be the stock or the units on each vehicle. "
            f"For the stock, set {source.column_option('on_hand', header)}{source.beside}; otherwise "
            f"{source.column_option('quantity', header)}."
        )


def _without(table: Table, name: str, marks: re.Pattern[str]) -> tuple[Table, list[str]]:
    """Return the table with some marks taken out of a column, and each row's mark."""
    column = table.columns[name].as_text()
    texts = [text or "" for text in column.cells.to_pylist()]
    found = [match[0] if (match := marks.search(text)) else "" for text in texts]
    if not any(found):
        return table, found
    bare = [marks.sub("", text).strip() for text in texts]
    made: dict[str, Column] = {name: replace(column, cells=from_strings(bare))}
    return table.with_columns((), **made), found


def _prices(table: Table, warnings: list[str]) -> tuple[Floats, str | None]:
    table, marks = _without(table, "unit_cost", _CURRENCY)
    prices = table.measure("unit_cost", (), optional=True, usual="large")[0]
    table.refuse((prices < 0) | (prices > 1e30), "unit_cost", "is no price. Correct it, or leave it empty.")
    if (free := prices == 0).any():
        warnings.append(f"{place(table.label, table.rows[free])}: a price of 0 is taken as no price.")
    prices = np.where(free, np.nan, prices)
    if table.has("currency"):
        given = table.text("currency", optional=True).tolist()
        marks = [code or mark for code, mark in zip(given, marks, strict=True)]
    headed = match[0] if (match := _CURRENCY.search(table.columns["unit_cost"].header)) else ""
    codes = [currency_code(mark or headed) for mark in marks]
    found = list(dict.fromkeys(code for code, price in zip(codes, prices, strict=True) if code and price > 0))
    if len(found) > 1:
        complaint = f"is not in {found[0]}: the prices are in {listed(found)}. Convert them to one currency."
        table.refuse(np.isin(codes, found[1:]) & (prices > 0), "unit_cost", complaint)
    return prices, found[0] if found else None


def currency_code(mark: str) -> str:
    """Return one spelling of a currency. A bare $ or ¥ could be any of several, and stays."""
    return _SYMBOLS.get(mark, mark.upper() if len(mark) == 3 else mark)


def bare_times(table: Table, name: str) -> tuple[Floats, Floats]:
    """Return a column's numbers, and the days in each one's unit: NaN where the sheet names none."""
    header = table.columns[name].header
    spans = table.text(name, optional=True).test(_SPAN.search)
    table.refuse(spans, name, "is a range. Give one time: the longer is the safer.")
    numbers, suffixes = table.measure(name, {*UNITS, *_INITIALS}, optional=True)
    by_row = table.text("time_unit", optional=True).tolist() if table.has("time_unit") else [""] * len(table)
    sizes, wrong = np.full(len(table), np.nan), np.zeros(len(table), dtype=bool)
    headed = header if unit_in(header) else ""
    for row, (suffix, beside) in enumerate(zip(suffixes.tolist(), by_row, strict=True)):
        if text := suffix or (beside if name == "lead_time" or not headed else "") or headed:
            if (unit := unit_in(_INITIALS.get(text.lower(), text))) is None or unit.measures != "time":
                wrong[row] = True
            else:
                working = unit.name == "days" and not _WORKING.isdisjoint(re.findall(r"[a-z]+", fold(text)))
                sizes[row] = unit.size / 24 * (7 / 5 if working else 1)
    table.refuse(wrong & ~np.isnan(numbers), name, "has no unit of time. Use days, weeks, months or years.")
    return numbers, sizes


def _days(
    table: Table, name: str, period: tuple[str, float], unit: str | None, warnings: list[str]
) -> Floats:
    numbers, sizes = bare_times(table, name)
    header, bare = table.columns[name].header, np.isnan(sizes) & (numbers > 0)
    days = numbers * np.where(np.isnan(sizes), UNITS[unit].size / 24 if unit else period[1], sizes)
    if bare.any() and unit is None:
        remedy = f"If it is in days or weeks, set `time_unit: days` or the like{table.source.beside}."
        long = bare & (days > _LONGEST)
        if header != name:
            table.refuse(long, name, f"has no unit, and would be that many {period[0]}s. {remedy}")
        if header != name or long.any():
            warnings.append(f"{table.label}: '{header}' has no unit, and is read in {period[0]}s. {remedy}")
    table.refuse(days < 0, name, "is negative. Correct it, or leave it empty.")
    table.refuse(days > 1200 * period[1], name, f"is over 1,200 {period[0]}s. Correct it, or its unit.")
    if name == "lead_time" and (instant := days == 0).any():
        warnings.append(
            f"{place(table.label, table.rows[instant])}: a lead time of 0 is taken as one day. "
            "Leave it empty for a part that cannot be reordered."
        )
        days = np.where(instant, 1.0, days)
    return days


def _counts(table: Table, name: str) -> Floats:
    counts, least = table.measure(name, PIECES, optional=True, usual="large")[0], int(name == "quantity")
    wrong = (counts < least) | (counts > _MOST[name]) | (counts % 1 > 0)
    table.refuse(wrong, name, f"is not a whole number from {least} to {_MOST[name]:,}. Correct it.")
    return counts


def _shares(table: Table) -> Floats:
    bare, marks = _without(table, "scrap", re.compile("%"))
    shares, percent = bare.number("scrap", optional=True), np.array(marks) == "%"
    # Under such a header, a spreadsheet's 10% is still stored as 0.1.
    if re.search(r"%|(?i:percent|pct)", table.columns["scrap"].header) and (shares[~percent] >= 1).any():
        percent[:] = True
    shares = np.where(percent, shares / 100, shares)
    table.refuse((shares < 0) | (shares > 1), "scrap", "is not a share. Write it like 0.1, or 10%.")
    return shares


def _by_part(table: Table, names: list[str], values: Mapping[str, list[Any]]) -> dict[str, dict[str, Any]]:
    """Return a row for each part. It may have one for each site, with the stock there."""
    sites = table.text("site", optional=True).tolist() if table.has("site") else [""] * len(table)
    parts: dict[str, dict[str, Any]] = {}
    seen, repeated = set(), np.zeros(len(table), dtype=bool)
    clashes = {name: repeated.copy() for name in values}
    for row, (key, site) in enumerate(zip(names, sites, strict=True)):
        repeated[row] = (key, site) in seen
        seen.add((key, site))
        part = parts.setdefault(key, {})
        for name, cells in values.items():
            if (value := cells[row]) is None:
                continue
            if name == "on_hand":
                part.setdefault(name, {})[site] = value
            elif name == "on_order":
                part[name] = part.get(name, 0) + value
            else:
                clashes[name][row] = part.setdefault(name, value) != value and name != "description"
    remedy = "Keep one row for each part, or tell them apart by a column `site`."
    table.refuse(repeated, "part", f"is on an earlier row too. {remedy}")
    for name, wrong in clashes.items():
        table.refuse(wrong, name, "differs from the part's earlier row. Give one value for all its sites.")
    return parts
