"""What every file format is turned into: headers, columns of cells, and row numbers."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, from_strings, to_numpy

HEADER_SEARCH_ROWS = 100
MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "-", "–", "—"})
"""What stands for no value among numbers, dates and codes. Among identifiers, these are names."""
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0xA0: " ", 0x202F: " "}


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

    @classmethod
    def of_objects(cls, header: str, values: Sequence[object]) -> "Column":
        """Return the column of Python values of any types."""
        stored = np.array([value if _is_number(value) else np.nan for value in values], dtype=np.float64)
        return cls(header, from_strings([spell(value) for value in values]), stored)

    def take(self, index: NDArray[np.int64]) -> "Column":
        stored = None if self.stored is None else self.stored[index]
        return Column(self.header, self.cells.take(from_numpy(index)), stored)

    def distinct(self) -> tuple[NDArray[np.int32], list[str]]:
        """Return each cell's index into the distinct texts, which come in order of first appearance."""
        encoded = pc.dictionary_encode(self.cells, null_encoding="encode")
        texts: dict[str, int] = {}
        merged = [texts.setdefault(spell(value), len(texts)) for value in encoded.dictionary.to_pylist()]
        codes = to_numpy(encoded.indices, np.int32)
        return codes if len(texts) == len(merged) else np.array(merged, np.int32)[codes], list(texts)

    def blank(self) -> NDArray[np.bool_]:
        if pa.types.is_string(self.cells.type):
            return to_numpy(pc.utf8_is_space(self.cells), np.bool_, null=True)
        return to_numpy(self.cells.is_null(nan_is_null=True), np.bool_)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells below the header."""

    columns: tuple[Column, ...]
    rows: NDArray[np.int64]
    """Each row's number: its line in a text file, its row in a sheet, or its rank from 1."""
    point_is_decimal: bool = True
    """Whether 1.234 can be trusted not to mean 1234."""
    sheet: str | None = None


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


def fold(word: str) -> str:
    """Return a word without its case and accents."""
    if word.isascii():
        return word.lower()
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def header_key(header: str) -> str:
    """Return what is compared of a header: 'In service' and 'in_service' have the same key."""
    return re.sub(r"[\s_\-]+", "", fold(spell(header)).lstrip("#")).replace("’", "'")


def without_unit(header: str) -> str:
    """Return 'Time' for 'Time (h)'."""
    return re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]\s*$", "", header)


def header_score(row: Iterable[object], wanted: frozenset[str]) -> tuple[int, int]:
    """Rank a row as the header: by the wanted keys that it holds, and failing any, by its filled cells."""
    texts = [text for cell in row if (text := spell(cell))]
    keys = {header_key(form) for text in texts if len(text) < 200 for form in (text, without_unit(text))}
    found = len(keys & wanted)
    return found, 0 if found else len(texts)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal | np.integer | np.floating) and not isinstance(value, bool)
