"""What all sections share: refusal of unknown keys, and the kinds of value."""

import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from spareflow.errors import InputError, suggest

Item = TypeVar("Item")

_CONTROL = r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]"


class SettingError(InputError):
    """Raised by a validator about a setting at `key`, below the one that it was given."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A mapping of settings. A key with no value is the same as no key."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, given: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        if not isinstance(given, Mapping):
            return validate(given)
        if info.context is None:
            return validate(cls._known_keys(given))
        found: Self = info.context.once(cls, given, lambda: validate(cls._known_keys(given)))
        return found

    @classmethod
    def _known_keys(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        known = cls.model_fields
        for key in given:
            if key not in known:
                hint = suggest(str(key), known)
                if str(key).isdigit():
                    hint = "Write numbers with a decimal point and no thousands separator."
                elif re.fullmatch(r"\w+:\S+", str(key)):
                    hint = "Put a space after the colon."
                raise SettingError(f"unknown key. {hint}", str(key))
        return {key: value for key, value in given.items() if value is not None}


def shown(value: Any) -> str:
    """Return a value as a message quotes it."""
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    if value is None or isinstance(value, bool):
        return "empty" if value is None else str(value).lower()
    return f"{value!r:.60}"


def _number(value: Any) -> int | float:
    if type(value) is float and value == value:
        return value
    if isinstance(value, float) and math.isnan(value):
        raise InputError("must be a number, not NaN. Fill in the missing value.")
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        text = value if isinstance(value, str) else ""
        hint = "Write it in digits, without a unit or quotes."
        if text.endswith("%"):
            hint = "Write a share as a fraction: 0.95, not 95%."
        elif re.fullmatch(r"[-+]?[\d\s,.']+", text):
            hint = "Write it like 12000.5, with no thousands separator, quotes or leading zero."
        raise InputError(f"must be a number, not {shown(value)}. {hint}")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _text(value: Any) -> Any:
    if isinstance(value, numbers.Number):
        return getattr(value, "text", str(value).lower())
    return value


def _name(value: Any) -> Any:
    name = _text(value)
    if isinstance(name, str) and (not name.strip() or len(name) > 200 or re.search(_CONTROL, name)):
        raise InputError("a name must have 1 to 200 characters, on one line and with no control codes.")
    return name


def _flag(value: Any) -> Any:
    if isinstance(value, str):
        return {"yes": True, "on": True, "no": False, "off": False}.get(value.lower(), value)
    return bool(value) if isinstance(value, np.bool_) else value


def _date(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[D]"))
    if isinstance(value, datetime.date) and value == value:  # NaT is not equal to itself
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"must be a date, not {shown(value)}. Write it like 2024-12-31.") from None


def _listed(value: Any) -> Any:
    if isinstance(value, Iterator | set | frozenset):
        raise InputError("must be a list. A set has no order, and an iterator can be read only once.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "mM":  # `tolist` would give nanoseconds
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, le=1e30), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, le=1e30), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Level = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_number)]
PositiveCount = Annotated[int, Field(ge=1, lt=2**53), BeforeValidator(_number)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_flag)]
Name = Annotated[str, BeforeValidator(_name)]
Date = Annotated[datetime.date, BeforeValidator(_date)]
Many = Annotated[tuple[Item, ...], BeforeValidator(_listed)]
"""A list, which from Python may also be an array."""


def at_most(value: int, limit: int, what: str, *key: str) -> None:
    if value > limit:
        raise SettingError(f"{value:,} {what} are more than the limit of {limit:,}. Ask for fewer.", *key)
