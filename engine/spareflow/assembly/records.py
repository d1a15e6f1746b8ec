"""The `records` section: a fleet's history, read once for all the scenarios that use it."""

from collections.abc import Hashable

from spareflow.assembly.context import Context
from spareflow.data.records.fleet import Records, read_records
from spareflow.scenario.loading import Scenario


def records_of(scenario: Scenario, context: Context) -> Records | None:
    settings = scenario.settings.records
    if settings is None:
        return None
    files = (settings.vehicles, settings.usage, settings.replacements)
    with scenario.at("records"):
        rules = settings.record_rules()
    usage, replacements = (file.source(settings) if file else None for file in files[1:])
    key: Hashable = ("records", *(file and file.file for file in files), repr(scenario.resolved["records"]))
    return context.shared(
        key,
        lambda: read_records(
            settings.vehicles.source(settings), usage, replacements, settings.as_of, rules, settings.start
        ),
    )
