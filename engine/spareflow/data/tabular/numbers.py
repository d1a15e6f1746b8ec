"""Numbers as people write them. The decimal mark is decided for a whole column."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spareflow.data.arrays import from_numpy, matches, to_numpy
from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import MISSING, CellError, Column
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import UNITS

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_GROUPING = " \xa0\u202f\u2009'’"
_MISSING = "(?i:" + "|".join(re.escape(word) for word in sorted(MISSING)) + ")"
_UNIT = rf"(?:[{_GROUPING}]?(?i:{'|'.join(UNITS)})\.?|(?::[0-5]\d){{1,2}})?"
_SUFFIXED = rf"^(?P<number>.*\d)[{_GROUPING}]*(?P<suffix>[^\d{_GROUPING}.,][^\d]*?)\.?$"
_DURATION = r"\d+(?::[0-5]\d){1,2}"
_MANY = 10
_SAMPLE = 500


def _pattern(mark: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{_GROUPING}]\d{{3}})+|[1-9]\d{{0,2}}(?:[{_OTHER[mark]}]\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return rf"[-+−]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?|(?i:inf|infinity))"


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}


Usual = Literal["odometer", "large", "small", None]
"""What a column's numbers are known to be like, which may tell what 1,000 is."""


def parse_numbers(
    column: Column, source: Source, point_is_decimal: bool, usual: Usual = None
) -> NDArray[np.float64]:
    """Return the column's numbers, NaN where there is none."""
    if column.holds_typed_numbers:
        return to_numpy(column.cells, np.float64, null=np.nan)
    column = column.as_text()
    if column.stored is None:
        return _parse(column.cells, source, point_is_decimal, usual)
    written = np.isnan(column.stored)
    text = column.cells.take(from_numpy(np.arange(len(written)), valid=written))
    return np.where(written, _parse(text, source, point_is_decimal, usual), column.stored)


def split_suffix(column: Column, known: Collection[str]) -> tuple[Column, NDArray[np.int32], list[str]]:
    """Take known words, such as units, off the ends of the cells. A duration such as 12:30 is in hours.

    Return the bare numbers, and each cell's index into the suffixes, among which '' stands for none.
    """
    plain = column, np.zeros(len(column.cells), np.int32), [""]
    if not pa.types.is_string(column.cells.type) or not (data := column.cells.buffers()[2]):
        return plain
    if np.frombuffer(data, np.uint8).max(initial=0) <= ord("9") and not any(
        mark in known and mark.encode() in data.to_pybytes() for mark in "+-"
    ):
        return plain
    text = _trim(column.cells)
    parts = pc.extract_regex(text, _SUFFIXED)
    codes, found = Column("", pc.struct_field(parts, "suffix")).distinct()
    suffixes = [fold(word) if fold(word) in known else "" for word in found]
    if any(suffixes):
        bare = np.array([bool(word) for word in suffixes])[codes]
        both = pa.concat_arrays([text, pc.struct_field(parts, "number")])
        column = replace(column, cells=both.take(from_numpy(np.arange(len(text)) + len(text) * bare)))
    if "h" in known and (timed := matches(text, _DURATION)).any():
        stored = np.full(len(text), np.nan) if column.stored is None else column.stored.copy()
        cells = text.take(from_numpy(np.flatnonzero(timed))).to_pylist()
        stored[timed] = [sum(int(x) / 60**at for at, x in enumerate(cell.split(":"))) for cell in cells]
        column, codes[timed], suffixes = replace(column, stored=stored), len(suffixes), [*suffixes, "h"]
    return column, codes, suffixes


def holds_numbers(column: Column) -> bool:
    """Tell whether at least half of the filled cells are numbers, judging by the first few hundred."""
    filled = np.flatnonzero(~replace(column, cells=column.cells[: 2 * _SAMPLE]).blank())
    if len(filled) < _SAMPLE:
        filled = np.flatnonzero(~column.blank())
    if column.holds_typed_numbers or not len(filled):
        return len(filled) > 0
    text = _trim(column.take(filled[:_SAMPLE]).as_text().cells)
    numbers = matches(text, f"(?:{'|'.join(_PATTERNS.values())}){_UNIT}").sum()
    return bool(2 * numbers >= max(1, (~matches(text, _MISSING)).sum()))


def _trim(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text, " \t\r\n\xa0\u202f\u2009\u200b\ufeff")


def _parse(text: pa.Array, source: Source, point_is_decimal: bool, usual: Usual) -> NDArray[np.float64]:
    decimal: str | None = source.decimal
    data = text.buffers()[2]
    characters = data.to_pybytes() if data else b""
    present = [mark for mark in _OTHER if mark.encode() in characters]
    if decimal is None and len(present) == 1 and not (present == ["."] and point_is_decimal):
        decimal = _settle_ambiguity(text, present[0], source, point_is_decimal, usual)
    mark = decimal or (present[0] if present else ".")
    values = None if _OTHER[mark] in present else _parse_plain(text, characters, mark)
    if values is None:
        text = _trim(text)
        filled = to_numpy(text.is_valid(), np.bool_) & ~matches(text, _MISSING)
        mark = _choose_mark(text, filled, source)
        mark = decimal or mark
        plain = text.take(from_numpy(np.arange(len(text)), valid=filled))
        replacements = dict.fromkeys(_GROUPING + _OTHER[mark], "") | {mark: ".", "−": "-"}
        for old, new in replacements.items():
            if old != new and old.encode() in characters:
                plain = pc.replace_substring(plain, old, new)
        values = to_numpy(plain.cast(pa.float64()), np.float64, null=np.nan)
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


def _choose_mark(text: pa.Array, filled: NDArray[np.bool_], source: Source) -> str:
    """Return the first decimal mark with which every filled cell is a number."""
    wrong, decimal = {}, source.decimal
    for mark in [decimal] if decimal else list(_OTHER):
        wrong[mark] = filled & ~matches(text, _PATTERNS[mark])
        if not wrong[mark].any():
            return mark
    if decimal:
        raise CellError(
            wrong[decimal],
            f"is not a number with a decimal {_MARK_NAMES[decimal]}. Correct it, or change "
            f"{'--decimal' if source.flags else '`decimal`'}.",
        )
    if (neither := wrong["."] & wrong[","]).any():
        raise CellError(neither, "is not a number. Write the number, with no remark beside it.")
    usual = min(wrong, key=lambda mark: wrong[mark].sum())
    example = text[int(wrong[_OTHER[usual]].argmax())].as_py()
    raise CellError(
        wrong[usual],
        f"does not have the decimal {_MARK_NAMES[usual]} that '{example}' has. "
        "Write the whole column one way.",
    )


def _settle_ambiguity(
    text: pa.Array, mark: str, source: Source, point_is_decimal: bool, usual: Usual
) -> str | None:
    """Return the decimal mark, if the column's only mark could as well separate thousands in every cell.

    Stop if nothing tells which.
    """
    for cells in (text[:_SAMPLE], text):
        cells = _trim(cells)
        marked = to_numpy(pc.match_substring(cells, mark), np.bool_)
        doubtful = matches(cells, rf"[-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        if (marked & ~doubtful & ~matches(cells, _MISSING)).any():
            return None
    if not doubtful.any():
        return None
    if usual == "small" and matches(cells, rf"[-+−]?\d+[{mark}]\d\d?00?")[doubtful].all():
        return mark
    many = doubtful.sum() >= _MANY
    # A format that pads to three decimals would have padded the whole numbers too.
    padded = many and matches(cells, r".*0")[doubtful].any()
    large = usual in ("odometer", "large") and point_is_decimal
    if large or (usual == "odometer" and many) or (padded and matches(cells, r"[1-9]\d{0,2}").any()):
        return _OTHER[mark]
    raise CellError(
        doubtful,
        f"is ambiguous: the {_MARK_NAMES[mark]} could mark decimals or thousands. For decimals, set "
        f"{source.option('decimal', mark)}{source.beside}; for thousands, "
        f"{source.option('decimal', _OTHER[mark])}.",
    )
