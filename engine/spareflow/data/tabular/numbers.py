"""Numbers as people write them. The decimal mark is decided for a whole column."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, matches, to_numpy
from spareflow.data.tabular.cells import MISSING, CellError, Column
from spareflow.data.tabular.source import option

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_GROUPING = " \xa0\u202f\u2009'’"
_MISSING = "(?i:" + "|".join(re.escape(word) for word in sorted(MISSING)) + ")"
# A meter's column with units in its cells must be refused, not passed over as text.
_UNIT = rf"(?:[{_GROUPING}]?(?i:kms?|mi|miles|h|hrs?|hours|heures))?"
_SAMPLE = 500


def _pattern(mark: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{_GROUPING}]\d{{3}})+|[1-9]\d{{0,2}}(?:[{_OTHER[mark]}]\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return rf"[-+−]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity))"


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


def parse_numbers(column: Column, decimal: str | None, point_is_decimal: bool) -> NDArray[np.float64]:
    """Return the column's numbers, NaN where there is none."""
    if _is_typed(column):
        return to_numpy(column.cells, np.float64, null=np.nan)
    text = _text(column)
    if column.stored is None:
        return _parse(text, decimal, point_is_decimal)
    written = np.isnan(column.stored)
    text = text.take(from_numpy(np.arange(len(text)), valid=written))
    return np.where(written, _parse(text, decimal, point_is_decimal), column.stored)


def holds_numbers(column: Column) -> bool:
    """Tell whether at least half of the filled cells are numbers, judging by the first few hundred."""
    filled = np.flatnonzero(~column.blank())
    if _is_typed(column) or not len(filled):
        return len(filled) > 0
    text = _trim(_text(column.take(filled[:_SAMPLE])))
    numbers = matches(text, f"(?:{'|'.join(_PATTERNS.values())}){_UNIT}").sum()
    return bool(2 * numbers >= max(1, (~matches(text, _MISSING)).sum()))


def _is_typed(column: Column) -> bool:
    return bool(pa.types.is_integer(column.cells.type) or pa.types.is_floating(column.cells.type))


def _text(column: Column) -> pa.Array:
    if not pa.types.is_string(column.cells.type):
        codes, texts = column.distinct()
        column = Column.of_objects(column.header, texts).take(codes.astype(np.int64))
    return column.cells


def _trim(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text, " \t\r\n\xa0\u202f\u2009\u200b\ufeff")


def _parse(text: pa.Array, decimal: str | None, point_is_decimal: bool) -> NDArray[np.float64]:
    data = text.buffers()[2]
    characters = data.to_pybytes() if data else b""
    present = [mark for mark in _OTHER if mark.encode() in characters]
    mark = decimal or (present[0] if present else ".")
    values = None if _OTHER[mark] in present else _parse_plain(text, characters, mark)
    if values is None:
        text = _trim(text)
        filled = to_numpy(text.is_valid(), np.bool_) & ~matches(text, _MISSING)
        mark = _choose_mark(text, filled, decimal)
        plain = text.take(from_numpy(np.arange(len(text)), valid=filled))
        replacements = dict.fromkeys(_GROUPING + _OTHER[mark], "") | {mark: ".", "−": "-"}
        for old, new in replacements.items():
            if old != new and old.encode() in characters:
                plain = pc.replace_substring(plain, old, new)
        values = to_numpy(plain.cast(pa.float64()), np.float64, null=np.nan)
    if decimal is None and len(present) == 1 and not (present == ["."] and point_is_decimal):
        _refuse_ambiguity(text, present[0])
    return values


def _parse_plain(text: pa.Array, characters: bytes, mark: str) -> NDArray[np.float64] | None:
    """Convert without patterns, several times faster, if every cell is a bare number."""
    if mark == ",":
        buffers = [*text.buffers()[:2], pa.py_buffer(characters.replace(b",", b"."))]
        text = pa.Array.from_buffers(text.type, len(text), buffers, offset=text.offset)
    try:
        # A cast goes on past its first error, slowly, so a few cells are tried first.
        text[:_SAMPLE].cast(pa.float64())
        return to_numpy(text.cast(pa.float64()), np.float64, null=np.nan)
    except pa.ArrowInvalid:
        return None


def _choose_mark(text: pa.Array, filled: NDArray[np.bool_], decimal: str | None) -> str:
    """Return the first decimal mark with which every filled cell is a number."""
    wrong = {}
    for mark in [decimal] if decimal else list(_OTHER):
        wrong[mark] = filled & ~matches(text, _PATTERNS[mark])
        if not wrong[mark].any():
            return mark
    if decimal:
        raise CellError(
            wrong[decimal],
            f"is not a number with a decimal {_MARK_NAMES[decimal]}. Correct it, or change `decimal`.",
        )
    if (neither := wrong["."] & wrong[","]).any():
        raise CellError(neither, "is not a number. Write the number alone, with no unit or remark.")
    usual = min(wrong, key=lambda mark: wrong[mark].sum())
    example = text[int(wrong[_OTHER[usual]].argmax())].as_py()
    raise CellError(
        wrong[usual],
        f"does not have the decimal {_MARK_NAMES[usual]} that '{example}' has. "
        "Write the whole column one way.",
    )


def _refuse_ambiguity(text: pa.Array, mark: str) -> None:
    """Stop if the column's only mark could be a thousands separator in every cell, and a decimal mark too."""
    for cells in (text[:_SAMPLE], text):
        marked = to_numpy(pc.match_substring(cells, mark), np.bool_)
        doubtful = matches(cells, rf"[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        if (marked & ~doubtful).any():
            return
    if doubtful.any():
        setting = option("decimal", f'"{mark}"')
        raise CellError(
            doubtful,
            f"is ambiguous: the {_MARK_NAMES[mark]} could mark decimals or thousands. "
            f'For decimals, set {setting}; for thousands, `decimal: "{_OTHER[mark]}"`.',
        )
