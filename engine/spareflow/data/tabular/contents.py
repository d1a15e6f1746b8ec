"""What a column's cells say of its role, whatever its header."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import ERRORS, MISSING, CellError, Column, spell
from spareflow.data.tabular.dates import is_no_date, month_number, possible_dates
from spareflow.data.tabular.numbers import parse_numbers, split_suffix
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import UNITS, WORDS, flag_meanings, meaning, unit_in, words_of
from spareflow.numerics.arrays import Floats

PIECES = frozenset(WORDS["pieces"].split())
_SAMPLE = 300
_FEW = 30
"""The most values that a column of codes has."""
_MOSTLY = 0.8
_NUMERIC = 0.6
"""With this share of numbers, a column is one of numbers, and its other cells are faults."""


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


@dataclass(frozen=True, eq=False)
class Profile:
    """A column, looked at through a few hundred rows."""

    column: Column
    source: Source
    whole: bool = False
    """Whether every row is searched for rare codes."""

    @cached_property
    def rows(self) -> NDArray[np.int64]:
        cells = self.column.cells
        rows = np.flatnonzero(~self.column.blank()) if cells.null_count else np.arange(len(cells))
        return rows if len(rows) <= _SAMPLE else rows[np.linspace(0, len(rows) - 1, _SAMPLE).astype(np.int64)]

    @cached_property
    def texts(self) -> list[str]:
        return [spell(cell) for cell in self.column.take(self.rows).cells.to_pylist()]

    def _is_value(self, text: str) -> bool:
        return fold(text) not in MISSING and text not in ERRORS and text not in self.column.failed

    @cached_property
    def values(self) -> list[str]:
        """The distinct values, the commonest first."""
        texts = [text for text, _ in Counter(self.texts).most_common()]
        if self.whole and len(texts) <= _FEW:
            texts = list(dict.fromkeys(texts + self.column.distinct()[1][: 10 * _FEW]))
        return [text for text in texts if self._is_value(text)]

    @cached_property
    def filled(self) -> float:
        """The share of rows that have a value."""
        cells = self.column.cells
        valid = 1 - cells.null_count / max(len(cells), 1)
        return float(valid * sum(not is_no_date(text) for text in self.texts) / max(len(self.texts), 1))

    def share(self, test: Callable[[str], object]) -> float:
        """Return the share of the values that pass a test."""
        counts = Counter(filter(self._is_value, self.texts))
        return sum(count for text, count in counts.items() if test(text)) / max(counts.total(), 1)

    def numbers_at(self, rows: NDArray[np.int64]) -> Floats:
        """Return the numbers in some rows, NaN for what is none. An ambiguous mark is taken as decimal."""
        column = split_suffix(self.column.take(rows), {*UNITS, *PIECES, "+", "-"})[0]
        source = self.source
        for _ in range(3):
            try:
                return parse_numbers(column, source, True, "small")
            except CellError as error:
                if "ambiguous" in str(error):
                    source = replace(source, decimal=",")
                else:
                    column = column.without(error.wrong)
        return np.full(len(rows), np.nan)

    @cached_property
    def numbers(self) -> Floats:
        """The numbers, or none unless most of the values are."""
        if self.share(re.compile(r"[-+−]?[.,]?\d|(?i:inf)").match) < _NUMERIC:
            return np.empty(0)
        found = self.numbers_at(self.rows)
        found = found[~np.isnan(found)]
        return found if len(found) >= _NUMERIC * sum(map(self._is_value, self.texts)) else found[:0]

    @cached_property
    def dated(self) -> bool:
        texts = [text for text in self.values[:40] if not is_no_date(text)]
        return bool(texts) and sum(bool(possible_dates(text)) for text in texts) >= _MOSTLY * len(texts)

    @cached_property
    def numbers_rows(self) -> bool:
        """Whether it counts the rows, as 1, 2, 3 or as serial numbers do."""
        found = self.numbers
        if len(found) < 3 or len(np.unique(found)) < len(found):
            return False
        return len(found) > 25 or bool((np.diff(np.sort(found)) == 1).all())

    def meanings(self, table: str) -> set[str | None]:
        return {meaning(table, value) for value in self.values[: 10 * _FEW]}

    @cached_property
    def is_flag(self) -> bool:
        return bool(self.values) and all(flag_meanings(self.values[:_FEW]))


Named = Mapping[str, Profile]
"""The columns that have a role already."""


def _name(cells: Profile, named: Named) -> Evidence:
    units = all(fold(value) in UNITS or fold(value) in PIECES for value in cells.values)
    return Evidence(bool(cells.values) and not cells.dated and not (units and len(cells.values[0]) > 1))


def _label(cells: Profile, named: Named) -> Evidence:
    return Evidence(0 < len(cells.values) <= _FEW and not len(cells.numbers) and not cells.dated)


def _number(cells: Profile, named: Named) -> Evidence:
    usable = len(cells.numbers) > 0 and not cells.dated
    return Evidence(usable, Sign.WITH_HINT if usable else Sign.NONE)


def _year(cells: Profile, named: Named) -> Evidence:
    return Evidence(cells.share(re.compile(r"(19|20)\d\d").fullmatch) == 1)


def _is_serial(cells: Profile) -> bool:
    return len(cells.numbers) > 0 and bool(((cells.numbers > 20_000) & (cells.numbers < 60_000)).all())


def _date(cells: Profile, named: Named) -> Evidence:
    return Evidence(cells.dated or _is_serial(cells), Sign.ALONE if cells.dated else Sign.NONE)


def _any_date(cells: Profile, named: Named) -> Evidence:
    return Evidence(all(map(is_no_date, cells.values)) or _date(cells, named).usable)


def _period(cells: Profile, named: Named) -> Evidence:
    periods = cells.share(lambda text: possible_dates(text, periods=True) or month_number(text)) >= _MOSTLY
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
    if spans and sum(span > datetime.timedelta(0) for span in spans) < _MOSTLY * len(spans):
        return _NO
    if cells.dated and cells.filled < 0.95:
        return Evidence(True, Sign.STRONG if cells.filled < 0.6 else Sign.ALONE)
    return Evidence(True, Sign.WITH_HINT)


def _earlier(cells: Profile, named: Named) -> Evidence:
    """An age that is never above the unit's last."""
    if not len(cells.numbers) or cells.dated or not (last := named.get("time") or named.get("upper")):
        return _NO
    own, ages = cells.numbers_at(cells.rows), np.minimum(last.numbers_at(cells.rows), 1e308)
    if (own < 0).any() or (own > ages).mean() > 1 - _MOSTLY:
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
    if (found != np.round(found)).mean() > 1 - _MOSTLY:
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
    usual = np.isin(found, [0, 1, 2, 4, 6, 8, 10, 12, 16]).mean() >= 0.9 and (found > 0).mean() >= _MOSTLY
    alone = (
        (usual or (found == 1).mean() >= 0.6) and (found == np.round(found)).all() and np.median(found) <= 8
    )
    return Evidence(True, Sign.ALONE if alone and cells.filled >= _MOSTLY else Sign.WITH_HINT)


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
    return Evidence(
        True, Sign.PLAIN if plain else Sign.ALONE if len(cells.values) <= _FEW else Sign.WITH_HINT
    )


def _reason(cells: Profile, named: Named) -> Evidence:
    found = _coded("reason", "preventive", cells)
    if set(map(fold, cells.values)) in map(set, WORDS["reason_initials"].split()):
        return Evidence(False, Sign.ALONE)
    if not found.usable and 1 < len(cells.values) + (cells.filled < 1) <= _FEW and not cells.dated:
        return Evidence(False, Sign.WITH_HINT if cells.is_flag or not len(cells.numbers) else Sign.WITH_NAME)
    # 'Scheduled' beside 'Completed' is how far a job has got, and AM and PM are shifts.
    other = {"done", "open"} & cells.meanings("job") or "am" in map(fold, cells.values)
    return _NO if other else found


def _job_status(cells: Profile, named: Named) -> Evidence:
    return Evidence(bool({"cancelled", "open"} & cells.meanings("job")))


def _movement(cells: Profile, named: Named) -> Evidence:
    found = _coded("movement", "return", cells)
    return found if "issue" in cells.meanings("movement") else _NO


def _vehicle_status(cells: Profile, named: Named) -> Evidence:
    found = cells.meanings("vehicle")
    if "retired" in found:
        return Evidence(True, Sign.PLAIN if "active" in found else Sign.ALONE)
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


def _side(cells: Profile, named: Named) -> Evidence:
    if not cells.values or cells.dated or cells.is_flag:
        return _NO
    # In an ERP, 'Pos' numbers the lines of an order.
    if len(cells.numbers) and words_of(cells.column.header) == ("position",):
        return Evidence(False, Sign.WITH_NAME if (cells.numbers % 10).any() else Sign.NONE)
    sides = cells.share(lambda text: meaning("side", text)) >= _MOSTLY
    if sides and len([value for value in cells.values if len(value) > 1 and meaning("side", value)]) > 1:
        return Evidence(True, Sign.STRONG)
    if len(cells.values) == 1 or len(cells.values) > 5 * _FEW:
        return Evidence(len(cells.values) == 1)
    return Evidence(True, Sign.ALONE if sides else Sign.WITH_HINT if len(cells.values) <= _FEW else Sign.NONE)


def _unit(cells: Profile, named: Named) -> Evidence:
    units = [unit_in(value) if len(value) < 25 else None for value in cells.values[:_FEW]]
    if units and all(units):
        bare = all(fold(value) in UNITS and len(value) > 1 for value in cells.values)
        plain = bare and {unit.measures for unit in units if unit} == {"distance"}
        return Evidence(True, Sign.NONE if len(set(units)) == 1 else Sign.PLAIN if plain else Sign.ALONE)
    # K and M may be kilometres and miles.
    unknown = len(cells.values) == 2 and {fold(value)[0] for value in cells.values} == {"k", "m"}
    return Evidence(False, Sign.WITH_HINT if unknown and "kg" not in map(fold, cells.values) else Sign.NONE)


TESTS: Mapping[str, Callable[[Profile, Named], Evidence]] = {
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
