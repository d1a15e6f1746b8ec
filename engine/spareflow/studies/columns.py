"""What each column of the user's files was used as."""

from collections.abc import Iterator

from spareflow.assembly.context import Context
from spareflow.assembly.drift import drifts_of
from spareflow.assembly.files import events_in, inspections_in, lifetimes_in
from spareflow.assembly.records import records_of
from spareflow.assembly.sheet import sheet_of
from spareflow.data.tabular.cells import header_key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.base import Section
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(columns="file:text header:text used_as:text")


def prepare(scenario: Scenario, context: Context) -> Job | None:
    settings, records = scenario.settings, records_of(scenario, context)
    if not scenario.inputs:
        return None
    fits = list(_fits([settings.parts, settings.policies]))
    files = [
        *([records.columns] if records else []),
        *([sheet.columns] if (sheet := sheet_of(scenario, context)) else []),
        *(lifetimes_in(context, fit).columns for fit in fits if fit.fit != "records"),
        *(events_in(context, each).columns for each in settings.repairables.values()),
        *(inspections_in(context, each).columns for each in settings.inspections.values()),
    ]
    uses = dict.fromkeys(use for file in files for use in file)
    # Two parts may read one file in different ways.
    used = {(use.file, use.header) for use in uses if use.used_as}
    groups = {header_key(fit.by): "group" for fit in fits if fit.by}
    if (supply := scenario.settings.supply) and supply.sites:
        groups[header_key(supply.sites.by)] = "site"
    if records and (settings.forecast or settings.fleet):
        drifts = drifts_of(scenario, context, settings.forecast or ForecastSettings())
        groups = {header_key(each.column): "drift" for each in drifts if each and each.column} | groups
    # The vehicles are described by the first file that has the column.
    owners = {header_key(use.header): use.file for use in reversed(records.columns if records else ())}
    roles = {(owners.get(key), key): role for key, role in groups.items()}
    recorded = {use.file for use in (records.columns if records else ())}
    named = {header_key(name) for fit in fits for name, _ in fit.asked if fit.covariates}
    roles |= {(file, key): "covariate" for file in recorded for key in named}
    rows = [
        use._asdict() | {"used_as": use.used_as or roles.get((use.file, header_key(use.header)))}
        for use in uses
        if use.used_as or (use.file, use.header) not in used
    ]
    return Job(made={"columns": TABLES.from_rows("columns", rows)}) if rows else None


def _fits(settings: object) -> Iterator[FitSettings]:
    if isinstance(settings, FitSettings):
        yield settings
    elif isinstance(settings, Section | dict | list):
        for each in settings if isinstance(settings, list) else dict(settings).values():
            yield from _fits(each)
