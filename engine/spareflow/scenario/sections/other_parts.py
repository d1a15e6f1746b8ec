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
    return {**parts, OTHERS: {"lifetime": {"fit": "records"}, **given}}


Parts = Annotated[
    dict[Name, PartSettings],
    BeforeValidator(_with_defaults),
    Field(json_schema_extra={"properties": {OTHERS: _SCHEMA}}),
]
