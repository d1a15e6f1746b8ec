"""An amount of time: a number of periods, or text such as `6 weeks`."""

import math
import numbers
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from spareflow.errors import InputError, suggest
from spareflow.periods import PERIODS, Period
from spareflow.scenario.sections.base import shown

_DAYS = {"hour": 1 / 24, "day": 1.0, **{name: period.length for name, period in PERIODS.items()}}
_TEXT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*([^\W\d]+)\s*")


def _parsed(text: str) -> tuple[float, str]:
    if not (match := _TEXT.fullmatch(text)):
        hint = "Use a decimal point and no thousands separator." if re.search(r"\d,\d", text) else ""
        hint = hint or "Write a number without quotes, or one number and its unit."
        raise InputError(f"must be a number of periods, or text such as `6 weeks`, not {shown(text)}. {hint}")
    unit = match[2].casefold().removesuffix("s")
    if unit not in _DAYS and unit != "period":
        raise InputError(f"'{match[2]}' is not a unit of time. {suggest(match[2], [f'{u}s' for u in _DAYS])}")
    return float(match[1]), unit


def _count(time: float | str) -> float:
    return _parsed(time)[0] if isinstance(time, str) else time


def _amount(value: Any) -> int | float | str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError(f"must be a number of periods, or text such as `6 weeks`, not {shown(value)}.")
    time: Any = value
    if not abs(_count(time)) < 1e12:
        raise InputError(f"must be a time of ordinary size, not {shown(value)}.")
    if _count(time) < 0:
        raise InputError(f"a time cannot be negative, and this is {shown(value)}. Give 0 or more.")
    return time if isinstance(time, str) else float(time) if time % 1 else int(time)


def _above_zero(time: float | str) -> float | str:
    if not _count(time):
        raise InputError(f"must be above 0, not {shown(time)}. Leave it out for none.")
    return time


Time = Annotated[int | float | str, BeforeValidator(_amount)]
PositiveTime = Annotated[Time, AfterValidator(_above_zero)]


def in_periods(time: float | str, period: Period) -> float:
    """Return an amount of time in periods. A year has 365.25 days, and a month a twelfth of them."""
    count, unit = _parsed(time) if isinstance(time, str) else (time, "period")
    if unit == "period":
        return count
    periods = count * _DAYS[unit] / period.length
    return round(periods) if math.isclose(periods, round(periods), rel_tol=1e-12) else periods
