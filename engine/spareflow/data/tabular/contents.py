"""What a column's cells say of its role, whatever its header."""

import datetime
import re
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import spell
from spareflow.data.tabular.dates import CENTURY_DATE, is_no_date, month_number, possible_dates
from spareflow.data.tabular.profile import FEW, MOSTLY, PIECES, Profile
from spareflow.data.vocabulary import UNITS, WORDS, meaning, unit_in, words_of

_DISPOSAL = frozenset(WORDS["disposal"].split())


class Sign(IntEnum):
    """How much the cells suggest a role."""

    NONE = 0
    WITH_NAME = 1
    WITH_HINT = 2
    ALONE = 3
    STRONG = 4
    """Even under a header that usually means something else."""
    PLAIN = 5
    """Beyond doubt, so that the column is used unless its header says otherwise."""
    NEVER = 6
    """More than any cells can give."""


class Evidence(NamedTuple):
    usable: bool
    sign: Sign = Sign.NONE


_NO = Evidence(False)


Named = Mapping[str, Profile]
"""The columns that have a role already."""


def _name(cells: Profile, named: Named) -> Evidence:
    units = all(fold(value) in UNITS or fold(value) in PIECES for value in cells.values)
    return Evidence(bool(cells.values) and not cells.dated and not (units and len(cells.values[0]) > 1))


def _label(cells: Profile, named: Named) -> Evidence:
    return Evidence(0 < len(cells.values) <= FEW and not len(cells.numbers) and not cells.dated)


def _number(cells: Profile, named: Named) -> Evidence:
    usable = len(cells.numbers) > 0 and not cells.dated
    return Evidence(usable, Sign.WITH_HINT if usable else Sign.NONE)


def _year(cells: Profile, named: Named) -> Evidence:
    return Evidence(cells.share(re.compile(r"(19|20)\d\d").fullmatch) == 1)


def _is_serial(cells: Profile) -> bool:
    """Tell whether the numbers may be a spreadsheet's dates, or those of DB2 for i."""
    days = (cells.numbers > 20_000) & (cells.numbers < 60_000)
    return len(days) > 0 and (bool(days.all()) or cells.share(CENTURY_DATE.fullmatch) == 1)


def _date(cells: Profile, named: Named) -> Evidence:
    return Evidence(cells.dated or _is_serial(cells), Sign.ALONE if cells.dated else Sign.NONE)


def _any_date(cells: Profile, named: Named) -> Evidence:
    return Evidence(all(map(is_no_date, cells.values)) or _date(cells, named).usable)


def _period(cells: Profile, named: Named) -> Evidence:
    periods = cells.share(lambda text: possible_dates(text, periods=True) or month_number(text)) >= MOSTLY
    months = len(cells.numbers) > 0 and set(cells.numbers.tolist()) <= set(range(1, 13))
    found = _date(cells, named)
    return found._replace(usable=found.usable or periods or months)


def _later_date(cells: Profile, named: Named) -> Evidence:
    """A disposal date: never before the entry into service, and empty for the vehicles that are left."""
    if not _date(cells, named).usable or "in_service" not in named:
        return Evidence(_any_date(cells, named).usable)
    entries = map(spell, named["in_service"].column.take(cells.rows).cells.to_pylist())
    spans = [
        max(ends) - min(starts)
        for entry, text in zip(entries, cells.texts, strict=True)
        if (ends := possible_dates(text)) and (starts := possible_dates(entry))
    ]
    # A 'Sale date' may be that of the sale to this fleet.
    if spans and sum(span > datetime.timedelta(0) for span in spans) < MOSTLY * len(spans):
        return _NO
    if cells.dated and cells.filled < 0.95:
        return Evidence(True, Sign.STRONG if cells.filled < 0.6 else Sign.ALONE)
    return Evidence(True, Sign.WITH_HINT)


def _earlier(cells: Profile, named: Named) -> Evidence:
    """An age that is never above the unit's last."""
    if not len(cells.numbers) or cells.dated or not (last := named.get("time") or named.get("upper")):
        return _NO
    own, ages = cells.numbers_at(cells.rows), np.minimum(last.numbers_at(cells.rows), 1e308)
    if (own < 0).any() or (own > ages).mean() > 1 - MOSTLY:
        return Evidence(False, Sign.WITH_NAME)
    if not (own > 0).any():
        return Evidence(True)
    shares = np.minimum(own, ages)[ages > 0] / ages[ages > 0]
    shares = shares[~np.isnan(shares)]
    # Not a copy of the age in another unit, nor the few levels of a test.
    varied = len(shares) > 0 and shares.max() > 0.4 and shares.std() > 0.3 * shares.mean()
    alone = varied and not (own > ages).any() and len(np.unique(own[own > 0])) >= min(len(own) / 3, 8)
    return Evidence(True, Sign.ALONE if alone and not cells.numbers_rows else Sign.WITH_HINT)


def _count(cells: Profile, named: Named) -> Evidence:
    found = cells.numbers
    if not len(found) or cells.dated or (found < 0).any():
        return _NO
    if (found != np.round(found)).mean() > 1 - MOSTLY:
        return Evidence(False, Sign.WITH_NAME)
    if cells.numbers_rows:
        # Rows 1, 2, 3 may as well hold that many units.
        return Evidence(len(found) < 5, Sign.WITH_NAME)
    if found.max() <= 1:
        return Evidence(True)
    # Grouped lives have single failures and larger groups. The levels of a factor run 1, 2, 3 without a gap.
    levels = np.unique(found[found > 0])
    factor = (
        len(found) >= 4 * len(levels)
        and levels[-1] == len(levels)
        and (found == 1).mean() < 1.4 / len(levels)
    )
    smallest = 1 if len(found) > 50 else 3 if len(found) > 20 else min(levels[-1] / 1.9, 100)
    grouped = (found <= smallest).mean() >= (0.15 if len(found) > 50 else 0.05)
    alone = grouped and not factor and (found > 0).mean() > 0.5
    return Evidence(True, Sign.ALONE if alone else Sign.WITH_HINT)


def _quantity(cells: Profile, named: Named) -> Evidence:
    found = abs(cells.numbers)
    if not len(found) or cells.dated or cells.numbers_rows:
        return Evidence(False, Sign.WITH_NAME if cells.values and not cells.dated else Sign.NONE)
    if found.max() <= 1 and not any("-" in text for text in cells.values):
        return Evidence(True)
    # Parts come singly, or in pairs and sets.
    usual = np.isin(found, [0, 1, 2, 4, 6, 8, 10, 12, 16]).mean() >= 0.9 and (found > 0).mean() >= MOSTLY
    alone = (
        (usual or (found == 1).mean() >= 0.6) and (found == np.round(found)).all() and np.median(found) <= 8
    )
    return Evidence(True, Sign.ALONE if alone and cells.filled >= MOSTLY else Sign.WITH_HINT)


def _flag(cells: Profile, named: Named) -> Evidence:
    return Evidence(cells.is_flag)


def _state(cells: Profile, named: Named) -> Evidence:
    found = cells.meanings("state")
    # Left and right alone are the sides of a vehicle, and single letters may be anything.
    sides = None not in cells.meanings("side")
    letters = all(len(value) < 3 for value in cells.values)
    if cells.values and None not in found and not cells.is_flag:
        if len(found) == 1 and "lower" in named:
            return _NO
        plain = not sides and len(found) > 1 and (not letters or {"f"} < set(map(fold, cells.values)))
        return Evidence(True, Sign.PLAIN if plain else Sign.WITH_HINT if sides else Sign.ALONE)
    if {"failure", "survivor"} <= found and not cells.is_flag:
        return Evidence(True, Sign.ALONE)
    if set(cells.values) == {"0", "1"}:
        return Evidence(False, Sign.STRONG)
    few = 2 <= len(cells.values) + (cells.filled < 1) <= 4 and len(cells.values) < len(cells.column.cells)
    return Evidence(
        False, Sign.ALONE if few or "survivor" in found else Sign.WITH_HINT if cells.values else Sign.NONE
    )


def _coded(table: str, telling: str, cells: Profile) -> Evidence:
    """Judge codes of which those that mean `telling` change the answer, and the rest are the default."""
    found = cells.meanings(table)
    if telling not in found:
        return Evidence(bool(found) and None not in found)
    spelt = any(len(value) > 3 and meaning(table, value) == telling for value in cells.values)
    plain = None not in found and (len(found) > 1 or (spelt and cells.filled < 1))
    return Evidence(True, Sign.PLAIN if plain else Sign.ALONE if len(cells.values) <= FEW else Sign.WITH_HINT)


def _reason(cells: Profile, named: Named) -> Evidence:
    found = _coded("reason", "preventive", cells)
    values, reasons = set(map(fold, cells.values)), cells.meanings("reason")

    def holding(pattern: str) -> int:
        return (
            sum(bool(re.search(WORDS[pattern], value)) for value in values) if 1 < len(values) <= FEW else 0
        )

    if (
        values in map(set, WORDS["reason_initials"].split())
        or (not found.usable and "failure" in reasons and holding("maybe_preventive"))
        or (not found.usable and holding("order_type") > 1)
    ):
        return Evidence(False, Sign.STRONG)
    if found.sign == Sign.ALONE and holding("surely_preventive"):
        found = Evidence(True, Sign.STRONG)
    if not found.usable and 1 < len(cells.values) + (cells.filled < 1) <= FEW and not cells.dated:
        return Evidence(False, Sign.WITH_HINT if cells.is_flag or not len(cells.numbers) else Sign.WITH_NAME)
    # 'Scheduled' beside 'Completed' is how far a job has got, and AM and PM are shifts.
    other = {"done", "open"} & cells.meanings("job") or "am" in map(fold, cells.values)
    return _NO if other else found


def _job_status(cells: Profile, named: Named) -> Evidence:
    return Evidence(bool({"cancelled", "open"} & cells.meanings("job")))


def _movement(cells: Profile, named: Named) -> Evidence:
    found = _coded("movement", "return", cells)
    if "issue" in (moves := cells.meanings("movement")):
        return found if found.usable else Evidence(False, Sign.WITH_NAME)
    if not 1 < len(cells.values) + (cells.filled < 1) <= 6:
        return _NO
    # Credit alone may be a way to pay.
    if "return" in moves and "credit" not in map(fold, cells.values):
        return Evidence(False, Sign.ALONE)
    return Evidence(False, Sign.WITH_NAME if cells.is_flag or max(map(len, cells.values)) < 3 else Sign.NONE)


def _vehicle_status(cells: Profile, named: Named) -> Evidence:
    found = cells.meanings("vehicle")
    if "retired" in found:
        plain = "active" in found or (found == {"retired"} and cells.filled < 1 and "retired" not in named)
        return Evidence(True, Sign.PLAIN if plain else Sign.ALONE)
    if "retired" not in named and cells.values and not cells.dated:
        # As in 'Sold at auction'.
        if cells.share(lambda text: meaning("vehicle", text.split()[0]) == "retired") > 0.3:
            return Evidence(False, Sign.PLAIN)
        if cells.filled < 0.6 and not _DISPOSAL.isdisjoint(words_of(cells.column.header)):
            return Evidence(False, Sign.ALONE)
    varied = (
        1 < len(cells.values) <= 6
        and found != {"active"}
        and "retired" not in named
        and set(map(len, cells.values)) != {2}
    )
    return Evidence(False, Sign.WITH_HINT if varied and not cells.dated else Sign.NONE)


def _event(cells: Profile, named: Named) -> Evidence:
    found = cells.meanings("event")
    return Evidence(bool(cells.values), Sign.PLAIN if {"failure", "end"} <= found else Sign.NONE)


def _is_side(text: str) -> bool:
    """Tell whether a text names a side, with or without its axle's number, as 2L does."""
    return bool(meaning("side", re.sub(r"(?i)^(axle|essieu)? ?\d[- ]?|\d$", "", text)))


def _side(cells: Profile, named: Named) -> Evidence:
    if not cells.values or cells.dated or cells.is_flag:
        return _NO
    # In an ERP, 'Pos' numbers the lines of an order.
    if len(cells.numbers) and words_of(cells.column.header) == ("position",):
        return Evidence(False, Sign.WITH_NAME if (cells.numbers % 10).any() else Sign.NONE)
    sides = len(cells.values) <= 5 * FEW and cells.share(_is_side) >= MOSTLY
    if sides and (
        sum(len(value) > 1 and _is_side(value) for value in cells.values) > 1
        or set(map(fold, cells.values)) == {"l", "r"}
    ):
        return Evidence(True, Sign.STRONG)
    if len(cells.values) == 1 or len(cells.values) > 5 * FEW:
        return Evidence(len(cells.values) == 1)
    return Evidence(True, Sign.ALONE if sides else Sign.WITH_HINT if len(cells.values) <= FEW else Sign.NONE)


def _unit(cells: Profile, named: Named) -> Evidence:
    units = [unit_in(value) if len(value) < 25 else None for value in cells.values[:FEW]]
    if units and all(units):
        bare = all(fold(value) in UNITS and len(value) > 1 for value in cells.values)
        plain = bare and {unit.measures for unit in units if unit} == {"distance"}
        return Evidence(True, Sign.NONE if len(set(units)) == 1 else Sign.PLAIN if plain else Sign.ALONE)
    # K and M may be kilometres and miles.
    unknown = len(cells.values) == 2 and {fold(value)[0] for value in cells.values} == {"k", "m"}
    if cells.is_flag and len(cells.values) == 2:
        return Evidence(False, Sign.WITH_NAME)
    return Evidence(False, Sign.WITH_HINT if unknown and "kg" not in map(fold, cells.values) else Sign.NONE)


TESTS: Mapping[str, Callable[[Profile, Named], Evidence]] = {
    "any": lambda cells, named: Evidence(not cells.dated),
    "any date": _any_date,
    "count": _count,
    "date": _date,
    "earlier": _earlier,
    "event": _event,
    "flag": _flag,
    "job status": _job_status,
    "label": _label,
    "later date": _later_date,
    "movement": _movement,
    "name": _name,
    "number": _number,
    "period": _period,
    "quantity": _quantity,
    "reason": _reason,
    "side": _side,
    "state": _state,
    "unit": _unit,
    "vehicle status": _vehicle_status,
    "year": _year,
}
