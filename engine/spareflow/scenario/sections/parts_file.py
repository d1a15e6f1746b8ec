"""The `parts_file` setting."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from spareflow.scenario.sections.files import Data, FileSettings


class PartsFileSettings(FileSettings):
    """A sheet with `part`, and any of unit_cost, lead_time, quantity, on_hand, on_order, repair_time, scrap
    and description."""

    time_unit: Literal["days", "weeks", "months", "years"] | None = None
    """Of the times whose cells and header name none. The default is the forecast's period."""


def _with_options(value: Any) -> Any:
    return value if isinstance(value, Mapping) and "file" in value else {"file": value}


PartsFile = Annotated[
    PartsFileSettings, BeforeValidator(_with_options, json_schema_input_type=PartsFileSettings | Data)
]
