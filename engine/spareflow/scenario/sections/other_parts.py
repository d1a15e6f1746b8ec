"""The entry of `parts` that stands for every recorded part that is not listed."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from spareflow.scenario.sections.base import Name, SettingError
from spareflow.scenario.sections.parts import PartSettings

OTHERS = "*"

_SCHEMA: dict[str, Any] = {
    "description": "Every recorded part that is not listed. `lifetime` defaults to {fit: records}.",
    "type": ["object", "null"],
    "propertyNames": {
        "enum": [key for key in PartSettings.model_fields if key not in ("quantity", "installed")]
    },
}


def _with_defaults(parts: Any) -> Any:
    if not isinstance(parts, Mapping) or not isinstance(parts.get(OTHERS, 0), Mapping | None):
        return parts
    given = {key: value for key, value in (parts[OTHERS] or {}).items() if value is not None}
    for key in ("quantity", "installed"):
        if key in given:
            raise SettingError(
                "the records give this for each part. Remove it, or list the part.", OTHERS, key
            )
    others = {"lifetime": {"fit": "records"}, **given}
    return {name: others if name == OTHERS else _inheriting(own, others) for name, own in parts.items()}


def _inheriting(own: Any, others: Mapping[str, Any]) -> Any:
    """Give a listed part with no law that of the others, and with it the meter that the law is in."""
    if not isinstance(own, Mapping | None) or (own and own.get("lifetime") is not None):
        return own
    given = {key: value for key, value in (own or {}).items() if value is not None or key not in others}
    return {key: others[key] for key in ("lifetime", "meter") if key in others} | given


def _schema(schema: dict[str, Any]) -> None:
    """Let a listed part leave out its `lifetime`, but only beside the others."""
    schema["properties"] = {OTHERS: _SCHEMA}
    schema["additionalProperties"] = {"anyOf": [schema["additionalProperties"], {"type": "null"}]}
    schema["if"] = {"required": [OTHERS]}
    schema["else"] = {"additionalProperties": {"type": "object", "required": ["lifetime"]}}


Parts = Annotated[
    dict[Name, PartSettings],
    BeforeValidator(_with_defaults),
    Field(json_schema_extra=_schema),
]
