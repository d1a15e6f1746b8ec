"""Columns that describe units, such as a load or a supplier, as numbers or as categories."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, cast, get_args

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import MISSING, CellError, Column, header_key, spell
from spareflow.data.tabular.faults import place
from spareflow.data.tabular.judge import matching
from spareflow.data.tabular.numbers import holds_numbers, parse_numbers
from spareflow.data.tabular.table import Table
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Floats, Ints

Reading = Literal["auto", "number", "category"]
Asked = tuple[tuple[str, Reading], ...]
"""The columns that a user names, and how each is to be read."""

ORIGINAL, BLANK = "original", "not recorded"
"""Stand for what the replacement rows do not tell: the units that came with the vehicle, and empty cells."""

_PADDED = re.compile(r"0\d+")
_NO_VALUE = MISSING - {"none", "na"}
"""Those two may well name a category: no coating, or North America."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """A value for each unit: one of `levels`, or else a number."""

    name: str
    codes: Ints
    """Into `levels`; −1 for a number."""
    levels: tuple[str, ...] = ()
    numbers: Floats | None = None

    @classmethod
    def of_numbers(cls, name: str, numbers: Floats) -> "Covariate":
        return cls(name, np.full(len(numbers), -1), (), numbers)

    @classmethod
    def of_texts(cls, name: str, codes: Ints, texts: Sequence[str]) -> "Covariate":
        """Return the categories in their natural order, spellings that differ by case being one."""
        spellings = {fold(text): text for text in reversed(texts)}
        index = {key: rank for rank, key in enumerate(sorted(spellings, key=_naturally))}
        ranks = np.array([*(index[fold(text)] for text in texts), -1])
        return cls(name, ranks[codes], tuple(spellings[key] for key in index))

    def take(self, index: Ints) -> "Covariate":
        return replace(
            self, codes=self.codes[index], numbers=None if self.numbers is None else self.numbers[index]
        )

    def joined(self, other: "Covariate") -> "Covariate":
        """Return these units, and then the other's."""
        codes = np.append(self.codes, np.where(other.codes < 0, -1, other.codes + len(self.levels)))
        both = Covariate.of_texts(self.name, codes, (*self.levels, *other.levels))
        if self.numbers is None and other.numbers is None:
            return both
        numbers = [np.zeros(len(x.codes)) if x.numbers is None else x.numbers for x in (self, other)]
        return replace(both, numbers=np.concatenate(numbers))

    def value(self, unit: int) -> str | float:
        if self.numbers is None or self.codes[unit] >= 0:
            return self.levels[int(self.codes[unit])]
        return float(self.numbers[unit])


def _naturally(text: str) -> tuple[bool, list[Any]]:
    """Put B9 before B10, and the stand-ins last."""
    pieces = re.split(r"([0-9]{1,18})", text)
    return text in (ORIGINAL, BLANK), [(int(x), x) if at % 2 else (0, x) for at, x in enumerate(pieces)]


def asked_for(covariates: Any) -> Asked:
    """Check a `covariates` option: a header, a list of them, or a mapping of each to how it is read."""
    if isinstance(covariates, str):
        covariates = [covariates]
    if not isinstance(covariates, Mapping) and not hasattr(covariates, "__len__"):
        raise InputError(f"covariates must be a list of column names, not {covariates!r:.60}.")
    given = covariates.items() if isinstance(covariates, Mapping) else ((x, "auto") for x in covariates)
    found: dict[str, tuple[str, Reading]] = {}
    for name, reading in given:
        if not isinstance(name, str | int) or not (key := header_key(str(name))):
            raise InputError(
                f"covariates must be names of columns, such as [load, supplier], not {name!r:.60}. Put their "
                "values in the table, beside the ages."
            )
        if reading not in get_args(Reading):
            raise InputError(f"covariate '{name}' can be a number or a category, not {reading!r:.60}.")
        if key in found:
            raise InputError(f"covariate '{name}' is named twice. Remove one.")
        found[key] = str(name), cast(Reading, reading)
    return tuple(found.values())


def column_in(table: Table, name: str) -> Column | None:
    """Return the column with this header, with the user's `codes` applied."""
    found = matching([table.columns[key] for key in table.others], name)
    if len(found := [column for column in found if column.header == name] or found) > 1:
        raise InputError(
            f"{table.label}: the columns '{found[0].header}' and '{found[1].header}' could both be '{name}'. "
            "Rename one."
        )
    if not found:
        return None
    codes = [codes for key, codes in table.source.codes.items() if matching(found, spell(key))]
    ignored = any(table.columns[key] is found[0] for key in table.ignored)  # the others have been recoded
    return found[0].recoded(codes[0]) if codes and ignored else found[0]


def required_in(table: Table, name: str) -> Column:
    if (column := column_in(table, name)) is not None:
        return column
    if others := [table.columns[key].header for key in table.others]:
        raise InputError(
            f"{table.label}: there is no column '{name}' beside the ages. {suggest(name, others)}"
        )
    raise InputError(
        f"{table.label}: there is no column '{name}' beside the ages. Add it, with each row's value."
    )


def read_covariate(
    table: Table, column: Column, name: str, reading: Reading, *, blanks: bool = False
) -> Covariate:
    """Return a value for each of the table's rows. An empty cell is an error, or with `blanks` a category."""

    def refuse(wrong: NDArray[np.bool_], complaint: str) -> InputError:
        text = spell(column.cells[int(wrong.argmax())].as_py())[:60]
        cell = f"'{text}' in column '{column.header}'" if text else f"column '{column.header}'"
        return InputError(f"{place(table.label, table.rows[wrong])}: {cell} {complaint}")

    if pa.types.is_boolean(column.cells.type) and reading != "category":
        column = replace(column, cells=column.cells.cast(pa.float64()))
    if reading == "number" or (reading == "auto" and _is_numeric(column)):
        try:
            numbers = parse_numbers(column, table.source, table.point_is_decimal)
        except CellError as error:
            setting = (
                f"--covariate {name}=category"
                if table.source.flags
                else f"`covariates: {{{name}: category}}`"
            )
            raise refuse(error.wrong, f"{error} If the column holds names, write {setting}.") from None
        if np.abs(np.nan_to_num(numbers, posinf=np.inf, neginf=np.inf)).max(initial=0) > 1e30:
            raise refuse(np.abs(numbers) > 1e30, "is not a usable number. Correct it.")
        empty = np.isnan(numbers)
        found = Covariate(name, empty - 1, (BLANK,) if empty.any() else (), np.nan_to_num(numbers))
    else:
        codes, texts = column.distinct()
        lacking = np.array([fold(text) in _NO_VALUE for text in texts], bool)
        texts = [BLANK if lacks else text for text, lacks in zip(texts, lacking, strict=True)]
        found, empty = Covariate.of_texts(name, codes.astype(np.int64), texts), lacking[codes]
    if empty.any() and not blanks:
        filler = "the best figure that you have" if found.numbers is not None else "a value such as 'other'"
        raise refuse(empty, f"has no value. Give it {filler}, or remove the row.")
    return found


def _is_numeric(column: Column) -> bool:
    """Tell whether the cells are mostly numbers. Those with leading zeros are names, such as a batch's."""
    if column.holds_typed_numbers:
        return True
    first = replace(column, cells=column.cells[:500], stored=None)
    return holds_numbers(column) and not any(map(_PADDED.fullmatch, first.distinct()[1]))
