"""The `records` section."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, get_type_hints

from pydantic import BeforeValidator, create_model, model_validator

from spareflow.data.records.rules import RecordRules
from spareflow.scenario.sections.base import Date, Section, SettingError
from spareflow.scenario.sections.files import Data, File, FileOptions

if TYPE_CHECKING:
    RuleSettings = Section
else:
    _RULES: dict[str, Any] = {
        name: (kind, getattr(RecordRules, name)) for name, kind in get_type_hints(RecordRules).items()
    }
    RuleSettings = create_model("RuleSettings", __base__=Section, __doc__=RecordRules.__doc__, **_RULES)


class RecordsSettings(FileOptions):
    """A fleet's own history. File options given here hold for all three files."""

    file: Data | None = None
    """A workbook, whose sheets are found by name or by header, or one table of any of the three kinds."""
    vehicles: File | None = None
    """Without it, the fleet is the vehicles in the other files."""
    usage: File | None = None
    replacements: File | None = None
    start: Date | None = None
    """From when every replacement is on record. The rule `first_parts` tells the age of the units then."""
    as_of: Date | None = None
    """Later records are ignored. The default is the last date in them."""
    rules: RuleSettings | None = None

    @model_validator(mode="after")
    def _has_a_file(self) -> Self:
        if not (self.file or self.vehicles or self.usage or self.replacements):
            raise SettingError("name a file: `replacements`, `vehicles`, `usage`, or a workbook as `file`.")
        return self

    def record_rules(self) -> RecordRules:
        return RecordRules(**dict(self.rules or {}))


FleetRecords = Annotated[
    RecordsSettings,
    BeforeValidator(
        lambda value: value if isinstance(value, Mapping | RecordsSettings) else {"file": value},
        json_schema_input_type=RecordsSettings | str,
    ),
]
"""The section, or a workbook's path alone."""
