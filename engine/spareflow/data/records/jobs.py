"""The rows of a workshop's log that replaced something: which part, how many, where and why."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.records.meters import Readings
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.vehicles import refuse_rounded
from spareflow.data.spelling import fold, without_zeros
from spareflow.data.tabular.cells import MISSING
from spareflow.data.tabular.profile import PIECES
from spareflow.data.tabular.table import Table, Text
from spareflow.data.vocabulary import UNITS, meaning
from spareflow.numerics.arrays import Floats, Ints

_RETURN_DAYS = 366
_MOST_UNITS = 500
_AS_DATE = re.compile(
    r"\d{1,2}-(?i:jan|f[eé][bv]r?|mar|a[pv]r|ma[iy]|ju[nli]|a[uo]|sep|o[ck]t|nov|d[eé]c)\w{0,2}|(19|20)\d\d-\d\d-\d\d"
)


@dataclass(frozen=True, eq=False)
class Jobs:
    """One entry for each row of the file that took units off a vehicle."""

    index: Ints
    """Into the rows that were read."""
    part: Text
    position: Text
    failed: NDArray[np.bool_]
    count: Ints


def read_jobs(table: Table, readings: Readings, start: int | None, problems: Problems) -> Jobs:
    """Return what the rows from day `start` on replaced, less what was returned to the store."""
    index = np.arange(len(table))
    if start is not None:
        index = np.flatnonzero(readings.day >= start)
        table, readings = table.take(index), readings.take(index)
    quantity = _quantities(table, problems)
    partless = table.columns["part"].blank()
    # A work order has lines for labour too. In a bare list of replacements, the part has been forgotten.
    lines = table.has("quantity") or len(table.others) > len(readings.meters)
    counted = np.nan_to_num(quantity) != 0
    table.refuse(partless & (counted | (not lines)), "part", "is empty. Fill it in, or remove the row.")
    if partless.any():
        problems.note(readings.rows[partless], "job with no part", "it counts only for its readings")
        table, readings = table.where(~partless), readings.take(~partless)
        index, quantity = index[~partless], quantity[~partless]
    part, (position, both) = _parts(table, readings.rows, problems), _positions(table)
    failed, skipped = _reasons(table)
    problems.note(readings.rows[skipped], "job whose reason is to be skipped", "left out")
    quantity = np.where(np.isnan(quantity), 1.0, quantity)
    quantity = np.where(both & (abs(quantity) == 1), 2 * quantity, quantity)
    problems.note(readings.rows[quantity == 0], "quantity of 0", "left out")
    quantity = _less_returns(
        np.where(skipped | ~table.sound(), 0.0, quantity), readings, part, position, problems
    )

    # What comes in fractions, or by the hundreds, is oil or cable.
    odd = (abs(quantity - np.round(quantity)) > 1e-9) | (quantity > _MOST_UNITS)
    bulk = np.isin(part.codes, part.codes[odd]) & (quantity > 0) if odd.any() else odd
    details = [f"'{part.values[code]}'" for code in part.codes[bulk]]
    problems.note(readings.rows[bulk], "part issued in bulk", "each job counts as one replacement", details)
    count = np.where(bulk, 1, np.round(quantity)).astype(np.int64)
    if (keep := count > 0).all():
        return Jobs(index, part, position, failed, count)
    used, codes = np.unique(part.codes[keep], return_inverse=True)
    part = Text(codes.astype(np.int32), tuple(part.values[code] for code in used))
    return Jobs(index[keep], part, Text(position.codes[keep], position.values), failed[keep], count[keep])


def _quantities(table: Table, problems: Problems) -> Floats:
    """Return the units issued, below 0 for a return, and NaN where the row does not say."""
    quantity = np.full(len(table), np.nan)
    if table.has("quantity"):
        quantity, suffix = table.measure("quantity", {*PIECES, *UNITS, "-"}, optional=True, usual="small")
        quantity = np.where(suffix.equals("-"), -quantity, quantity)
    returned = np.zeros(len(table), dtype=bool)
    if table.has("movement"):
        movement = table.coded("movement", "movement", default="issue")
        returned, quantity = movement.equals("return"), np.where(movement.equals("skip"), 0.0, quantity)
    # A store's ledger counts what leaves it as negative.
    if (quantity[~returned] < 0).sum() > (quantity[~returned] > 0).sum():
        problems.note_file(
            table.label, "most quantities are negative", "those are issues, and the others are returns"
        )
        quantity = -quantity
    quantity = np.where(returned, -abs(np.where(np.isnan(quantity), 1.0, quantity)), quantity)
    if table.has("returned"):
        back = abs(table.measure("returned", PIECES, optional=True, usual="small")[0])
        quantity = np.where((back > 0) & ~(quantity < 0), np.nan_to_num(quantity) - back, quantity)
    return quantity


def _less_returns(
    quantity: Floats, readings: Readings, part: Text, position: Text, problems: Problems
) -> Floats:
    """Take each return off the latest issues of its part to its vehicle, within a year. Returns become 0."""
    if not (back := quantity < 0).any():
        return quantity
    group = readings.vehicle * len(part.values) + part.codes
    rows = np.flatnonzero(np.isin(group, group[back]) & (quantity != 0))
    rows = rows[np.lexsort((back[rows], readings.day[rows], group[rows]))]
    left, day = quantity.copy(), readings.day
    issues: list[int] = []
    for row in rows.tolist():
        if issues and group[issues[-1]] != group[row]:
            issues = []
        if not back[row]:
            issues.append(row)
            continue
        for at in reversed(range(len(issues))):
            if left[row] == 0 or day[row] - day[issue := issues[at]] > _RETURN_DAYS:
                break
            if "" in (position[row], position[issue]) or position[row] == position[issue]:
                taken = min(left[issue], -left[row])
                left[issue], left[row] = left[issue] - taken, left[row] + taken
                if not left[issue]:
                    del issues[at]
    problems.note(readings.rows[back & (left == 0)], "return to the store", "it cancels the latest issue")
    problems.note(
        readings.rows[left < 0], "return of more than was issued in the year before", "the excess is left out"
    )
    return np.maximum(left, 0.0)


def _reasons(table: Table) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Tell which jobs were for a failure, and which replaced nothing."""
    nothing = np.zeros(len(table), dtype=bool)
    if table.has("reason"):
        reason = table.coded("reason", "reason", default="failure")
        return reason.equals("failure"), reason.equals("skip")
    if table.has("planned"):
        return ~table.flag("planned", default="no"), nothing
    if table.has("breakdown"):
        # A box is ticked or left empty. Beside a no, an empty cell says nothing.
        ticked = (
            not table.text("breakdown", optional=True).test(lambda text: meaning("flag", text) == "no").any()
        )
        return table.flag("breakdown", default="no" if ticked else "yes"), nothing
    return ~nothing, nothing


def _positions(table: Table) -> tuple[Text, NDArray[np.bool_]]:
    """Return each row's position, '' if it has none, and which rows say that both sides were done."""
    position, both = Text(np.zeros(len(table), np.int32), ("",)), np.zeros(len(table), dtype=bool)
    for name in filter(table.has, ("axle", "position")):
        text = table.text(name, optional=True)
        sides = {value for value in text.values if meaning("side", value) == "both"}
        ours = fold(table.columns[name].header) == "position"
        words = [
            "" if value in sides or (fold(value) in MISSING and not ours) else value for value in text.values
        ]
        pairs, codes = np.unique(
            position.codes.astype(np.int64) * len(words) + text.codes, return_inverse=True
        )
        joined = [
            f"{position.values[pair // len(words)]} {words[pair % len(words)]}".strip()
            for pair in pairs.tolist()
        ]
        twice = text.equals(*sides)
        position, both = (
            Text(np.where(twice, len(joined), codes).astype(np.int32), (*joined, "")),
            both | twice,
        )
    return _one_spelling(position, {value.casefold(): value for value in reversed(position.values)}), both


def _parts(table: Table, rows: Rows, problems: Problems) -> Text:
    """Return the parts, having undone or pointed out what a spreadsheet may have done to their numbers."""
    text = table.text("part")
    refuse_rounded(table, "part", text)
    padded: dict[str, str] = {}
    for value in sorted(text.values, key=lambda value: (not value.isdecimal(), -len(value))):
        padded.setdefault(without_zeros(value), value)
    full = Text(text.codes, tuple(padded[without_zeros(value)] for value in text.values))
    short = text.test(lambda value: padded[without_zeros(value)] != value)
    details = [f"'{text.values[code]}' and '{full.values[code]}'" for code in text.codes[short]]
    problems.note(
        rows[short], "part number that differs from another only by zeros", "they are one part", details
    )
    dated = text.test(_AS_DATE.fullmatch)
    details = [f"'{text.values[code]}'" for code in text.codes[dated]]
    problems.note(
        rows[dated],
        "part number that a spreadsheet may have turned into a date",
        "kept, so check it",
        details,
    )
    part = _one_spelling(full, {value.casefold(): value for value in reversed(full.values)})
    _note_similar(part, rows, problems)
    return part


def _one_spelling(text: Text, spellings: dict[str, str]) -> Text:
    """Merge the names that differ by case, and sort them."""
    index = {key: rank for rank, key in enumerate(sorted(spellings))}
    codes = np.array([index[value.casefold()] for value in text.values], np.int32)
    return Text(codes[text.codes], tuple(spellings[key] for key in index))


def _note_similar(part: Text, rows: Rows, problems: Problems) -> None:
    """Note names that differ only by accents, spaces or punctuation, which may split one part's history."""
    counts = np.bincount(part.codes)
    usual: dict[str, int] = {}
    like = np.arange(len(counts))
    for code in np.argsort(-counts, kind="stable").tolist():
        like[code] = usual.setdefault("".join(filter(str.isalnum, fold(part.values[code]))), code)
    rarer = like[part.codes] != part.codes
    details = [f"'{part.values[code]}' and '{part.values[like[code]]}'" for code in part.codes[rarer]]
    problems.note(rows[rarer], "part spelt nearly like another", "they are two parts", details)
