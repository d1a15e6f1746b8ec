"""Pydantic's complaints, put as a key and a sentence with a remedy."""

import re
from typing import Any

from pydantic import ValidationError

from spareflow.errors import suggest
from spareflow.scenario.document import Key
from spareflow.scenario.sections.base import SettingError, shown

_NEEDS = {
    "bool_type": "true or false",
    "dict_type": "a mapping of `key: value` entries",
    "finite_number": "a finite number",
    "float_type": "a number of ordinary size",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "int_from_float": "a whole number",
    "int_parsing_size": "a whole number of ordinary size",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "model_type": "a mapping of `key: value` entries",
    "string_type": "text",
    "tuple_type": "a list such as [1, 2]",
}
_HINTS = {
    "unit_cost": " Leave it out for a part that costs nothing.",
}


def explain(error: ValidationError) -> tuple[Key, str]:
    """Return the key of the first thing that is wrong, and what to say about it."""
    first = error.errors(include_url=False)[0]
    key = tuple(step for step in first["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(step)))
    kind, given = first["type"], first["input"]
    context: dict[str, Any] = first.get("ctx", {})
    if kind == "value_error":
        cause = context["error"]
        return key + (cause.key if isinstance(cause, SettingError) else ()), str(cause)
    if kind == "missing":
        return key, "this setting is missing. Add it."
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        return key, f"cannot be {shown(given)}. {suggest(str(given), choices)}"
    if kind == "too_short":
        return key, "is empty. Give at least one entry."
    if kind == "too_long":
        return key, f"has more entries than the limit of {context['max_length']:,}. Give fewer."
    if kind in _NEEDS:
        percent = context.get("lt", context.get("le")) == 1 and 1 < float(given) <= 100
        hint = f" Write {given:g}% as {given / 100:g}." if percent else ""
        hint = _HINTS.get(str(key[-1]), hint) if key else hint
        return key, f"must be {_NEEDS[kind].format(**context)}, not {shown(given)}.{hint}"
    return key, f"{first['msg']}, not {shown(given)}."
