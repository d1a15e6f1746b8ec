"""What every file format is turned into: headers, columns of cells, and row numbers."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, from_strings, to_numpy
from spareflow.data.spelling import fold

HEADER_SEARCH_ROWS = 100
MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "<na>", "null", "none", *"-–—*•."})
"""What stands for no value among numbers, dates and codes. Among identifiers, these are names."""
ERRORS = frozenset(
    {"#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#VALEUR!", "#NOM?"}
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " ", 0x202F: " "}


HeaderScore = Callable[[Sequence[object]], tuple[int, int]]
"""Ranks a row as the header. The first number is 0 for one that names no column that is sought."""


class CellError(Exception):
    """Cells that cannot be read. The table, which knows their rows, turns this into an InputError."""

    def __init__(self, wrong: NDArray[np.bool_], complaint: str) -> None:
        super().__init__(complaint)
        self.wrong = wrong


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    cells: pa.Array
    """Text, or any one type that the file stores."""
    stored: NDArray[np.float64] | None = None
    """Where text and numbers are mixed, as in a sheet: the cells stored as numbers, NaN elsewhere."""
    aliases: tuple[str, ...] = ()
    """Other readings of a header that takes several rows."""
    made_of: tuple[str, ...] | None = None
    """For a column that reshaping has made, the headers of those that went into it."""
    failed: frozenset[str] = frozenset()
    """The texts that stand for a sheet's errors, and for its formulas that have no result."""

    @classmethod
    def of_objects(cls, header: str, values: Sequence[object]) -> "Column":
        """Return the column of Python values of any types."""
        stored = np.array([value if _is_number(value) else np.nan for value in values], dtype=np.float64)
        return cls(header, from_strings([spell(value) for value in values]), stored)

    @classmethod
    def of_numbers(cls, header: str, values: NDArray[np.float64], *made_of: str) -> "Column":
        return cls(header, from_numpy(values, valid=~np.isnan(values)), made_of=made_of)

    @classmethod
    def of_codes(
        cls, header: str, codes: NDArray[np.integer], texts: Sequence[str], *made_of: str
    ) -> "Column":
        return cls(header, from_strings(texts).take(from_numpy(codes)), made_of=made_of)

    @property
    def names(self) -> tuple[str, ...]:
        return self.header, *self.aliases

    def take(self, index: NDArray[np.int64]) -> "Column":
        stored = None if self.stored is None else self.stored[index]
        return replace(self, cells=self.cells.take(from_numpy(index)), stored=stored)

    def without(self, wrong: NDArray[np.bool_]) -> "Column":
        """Return the column with some cells emptied."""
        stored = None if self.stored is None else np.where(wrong, np.nan, self.stored)
        return replace(
            self, cells=self.cells.take(from_numpy(np.arange(len(wrong)), valid=~wrong)), stored=stored
        )

    def as_text(self) -> "Column":
        """Return the column as a sheet would hold it."""
        if pa.types.is_string(self.cells.type):
            return self
        codes, texts = self.distinct()
        stored = to_numpy(self.cells, np.float64, null=np.nan) if self.holds_typed_numbers else None
        return replace(self, cells=from_strings(texts).take(from_numpy(codes)), stored=stored)

    def recoded(self, meanings: Mapping[str, str]) -> "Column":
        """Return the column with the user's meanings in place of their codes, whatever the case."""
        codes, texts = self.distinct()
        known = {fold(spell(code)): spell(meaning) for code, meaning in meanings.items()}
        changed = np.array([fold(text) in known for text in texts], dtype=bool)
        stored = self.as_text().stored
        return replace(
            self,
            cells=from_strings([known.get(fold(text), text) for text in texts]).take(from_numpy(codes)),
            stored=None if stored is None else np.where(changed[codes], np.nan, stored),
        )

    @property
    def holds_typed_numbers(self) -> bool:
        return bool(pa.types.is_integer(self.cells.type) or pa.types.is_floating(self.cells.type))

    def distinct(self) -> tuple[NDArray[np.int32], list[str]]:
        """Return each cell's index into the distinct texts, which come in order of first appearance."""
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        values, codes = encoded.dictionary.to_pylist(), to_numpy(encoded.indices, np.int32)
        spelt = [x.strip() if type(x) is str and x.isascii() else spell(x) for x in values]
        if len(texts := list(dict.fromkeys(spelt))) == len(spelt):
            return codes, texts
        index = {text: code for code, text in enumerate(texts)}
        return np.array([index[text] for text in spelt], np.int32)[codes], texts

    def blank(self) -> NDArray[np.bool_]:
        if pa.types.is_string(self.cells.type):
            return to_numpy(pc.utf8_is_space(self.cells), np.bool_, null=True)
        return to_numpy(self.cells.is_null(nan_is_null=True), np.bool_)


class Note(NamedTuple):
    """Something that was done to a table, or taken for granted, on the way to its values."""

    problem: str
    action: str
    rows: NDArray[np.int64] | None = None


class Use(NamedTuple):
    """A row of the table `columns`."""

    file: str
    header: str
    used_as: str | None


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells below the header."""

    columns: tuple[Column, ...]
    rows: NDArray[np.int64]
    """Each row's number: its line in a text file, its row in a sheet, or its rank from 1."""
    point_is_decimal: bool = True
    """Whether 1.234 can be trusted not to mean 1234."""
    sheet: str | None = None
    above: tuple[Sequence[str], ...] = ()
    """The filled rows above the header."""
    notes: tuple[Note, ...] = ()

    def take(self, index: NDArray[np.int64]) -> "Grid":
        return replace(
            self, columns=tuple(column.take(index) for column in self.columns), rows=self.rows[index]
        )


def spell(value: object) -> str:
    """Return a cell as trimmed text: 7.0 is '7', a date is ISO, and a missing value is empty."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize(
                "NFC", value if value.isprintable() else value.translate(_INVISIBLE)
            )
        return value.strip()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, Decimal):
        return format(value.normalize(), "f") if value.is_finite() else spell(float(value))
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return str(value)


def header_key(header: str) -> str:
    """Return what is compared of a header: 'In service' and 'in_service' have the same key."""
    return re.sub(r"[\s_\-]+", "", fold(spell(header)).lstrip("#")).replace("’", "'")


def is_figure(text: str) -> bool:
    """Tell whether a text is a number or a date in digits."""
    return bool(re.fullmatch(r"[-+]?\d[-\d.,:/ T]*", text))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal | np.integer | np.floating) and not isinstance(value, bool)
