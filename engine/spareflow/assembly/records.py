"""The `records` section: a fleet's history, read once for all the scenarios that use it."""

from collections.abc import Hashable
from dataclasses import replace

from spareflow.assembly.context import Context
from spareflow.data.kinds import record_sheets
from spareflow.data.records.fleet import Records, read_records
from spareflow.scenario.loading import Scenario


def records_of(scenario: Scenario, context: Context) -> Records | None:
    settings = scenario.settings.records
    if settings is None:
        return None
    files = {"vehicles": settings.vehicles, "usage": settings.usage, "replacements": settings.replacements}
    with scenario.at("records"):
        rules = settings.record_rules()

    priced = scenario.settings.parts_file is not None

    def read() -> Records:
        sources = {kind: file.source(settings) for kind, file in files.items() if file}
        warnings: list[str] = []
        if settings.file is not None:
            sheets, warnings = record_sheets(settings.source_of(settings.file), sources, priced)
            sources |= sheets
        vehicles, usage, replacements = map(sources.get, files)
        records = read_records(vehicles, usage, replacements, settings.as_of, rules, settings.start)
        return replace(records, warnings=(*warnings, *records.warnings))

    inputs = settings.file, *(file and file.file for file in files.values())
    key: Hashable = ("records", priced, *inputs, repr(scenario.resolved["records"]))
    return context.shared(key, read)
