"""A column's cells in brief: how full it is, its values, and whether they are numbers or dates."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import ERRORS, MISSING, CellError, Column, spell
from spareflow.data.tabular.dates import is_no_date, possible_dates
from spareflow.data.tabular.numbers import parse_numbers, split_suffix
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import UNITS, WORDS, flag_meanings, meaning
from spareflow.numerics.arrays import Floats

PIECES = frozenset(WORDS["pieces"].split())
_SAMPLE = 300
MOSTLY = 0.8
FEW = 30
"""The most values that a column of codes has."""
_NUMERIC = 0.6
"""With this share of numbers, a column is one of numbers, and its other cells are faults."""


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
        if self.whole and len(texts) <= FEW:
            texts = list(dict.fromkeys(texts + self.column.distinct()[1][: 10 * FEW]))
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
        return bool(texts) and sum(bool(possible_dates(text)) for text in texts) >= MOSTLY * len(texts)

    @cached_property
    def numbers_rows(self) -> bool:
        """Whether it counts the rows, as 1, 2, 3 or as serial numbers do."""
        found = self.numbers
        if len(found) < 3 or len(np.unique(found)) < len(found):
            return False
        return len(found) > 25 or bool((np.diff(np.sort(found)) == 1).all())

    def meanings(self, table: str) -> set[str | None]:
        return {meaning(table, value) for value in self.values[: 10 * FEW]}

    @cached_property
    def is_flag(self) -> bool:
        return bool(self.values) and all(flag_meanings(self.values[:FEW]))
