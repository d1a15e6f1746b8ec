"""The `inspections` section."""

from spareflow.scenario.sections.base import Date
from spareflow.scenario.sections.files import Data, FileOptions


class InspectionSettings(FileOptions):
    """Inspections of a part, which was for a time also scrapped as a precaution."""

    data: Data
    """A table of `date, time, scrapped`, `time` being the time since the last inspection."""
    change_date: Date
    """The first day on which only degraded parts were scrapped."""
