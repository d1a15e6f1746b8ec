"""What a table's cell holds, and the forms in which its numbers are written.

A number stays a number until a renderer spells it. A cell of several is a named tuple, which a renderer
may also spread over one column for each field.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from spareflow.report import wording


class Range(NamedTuple):
    lower: float | None
    upper: float | None


class Estimate(NamedTuple):
    """A value with its 95% range."""

    estimate: float
    lower: float | None
    upper: float | None


class OutOf(NamedTuple):
    some: int
    total: int


class Measured(NamedTuple):
    value: float | Range
    unit: str | None


Cell = str | float | Range | Estimate | OutOf | Measured | None
"""None is an empty cell. Text in a column of numbers stands as it is."""


def is_empty(cell: Cell) -> bool:
    if isinstance(cell, Range):
        return None in cell
    return cell is None or cell == "" or (isinstance(cell, float) and math.isnan(cell))


@dataclass(frozen=True)
class Form:
    """How a column's numbers are written."""

    spell: Callable[[float], str]
    pattern: str | None = None
    """The same as a spreadsheet's number format. None if the decimals depend on the value."""

    def text(self, cell: Cell) -> str:
        match cell:
            case _ if cell is None or is_empty(cell):
                return ""
            case str():
                return cell
            case Range(lower, upper):
                return wording.span(lower, upper, self.spell)
            case Estimate(estimate, lower, upper):
                spread = self.text(Range(lower, upper))
                return self.text(estimate) + (f" ({spread})" if spread else "")
            case OutOf(some, total):
                return f"{some:,} of {total:,}"
            case Measured(value, unit):
                return f"{self.text(value)} {wording.short(unit or '', 16)}".strip()
            case _:
                return self.spell(cell)


def significant(digits: int) -> Form:
    return Form(partial(wording.number, digits=digits))


def fixed(decimals: int, *, signed: bool = False, percent: bool = False) -> Form:
    """Return the form with so many decimals: of a percentage, if the values are shares."""
    pattern = f"#,##0.{'0' * decimals}".rstrip(".") + "%" * percent
    specification = f"{'+' * signed},.{decimals}{'%' if percent else 'f'}"
    return Form(lambda value: format(value, specification), f"+{pattern};-{pattern}" if signed else pattern)


WORDS = Form(str, "@")
NUMBER = significant(3)
EXACT = Form(wording.exact)
"""A number that someone chose."""
INTERVAL = Form(wording.interval)
LIFE = Form(lambda value: "unbounded" if value == math.inf else wording.number(value))
SHARE = fixed(1, percent=True)
ROUGH_SHARE = fixed(0, percent=True)
CHANCE = Form(wording.chance, "0.0%")
ROUGH_CHANCE = Form(wording.rough_chance, "0%")
DAYS = Form(wording.duration)
CHANGE = Form(wording.change, "+0.0%;-0.0%")
MONEY = Form(wording.money, "#,##0")
"""A table turns this into CENTS if any amount in the column has some."""
CENTS = Form(lambda value: wording.money(value) if 0 < value < 1 else f"{value:,.2f}", "#,##0.00")
