"""The `records` section."""

from typing import TYPE_CHECKING, Any, get_type_hints

from pydantic import create_model

from spareflow.data.records.rules import RecordRules
from spareflow.scenario.sections.base import Date, Section
from spareflow.scenario.sections.files import File, FileOptions

if TYPE_CHECKING:
    RuleSettings = Section
else:
    _RULES: dict[str, Any] = {
        name: (kind, getattr(RecordRules, name)) for name, kind in get_type_hints(RecordRules).items()
    }
    RuleSettings = create_model("RuleSettings", __base__=Section, __doc__=RecordRules.__doc__, **_RULES)


class RecordsSettings(FileOptions):
    """A fleet's own history. File options given here hold for all three files."""

    vehicles: File
    usage: File | None = None
    replacements: File | None = None
    start: Date | None = None
    """From when every replacement is on record. The rule `first_parts` tells the age of the units then."""
    as_of: Date | None = None
    """Later records are ignored. The default is the last date in them."""
    rules: RuleSettings | None = None

    def record_rules(self) -> RecordRules:
        return RecordRules(**dict(self.rules or {}))
