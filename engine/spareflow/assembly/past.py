"""A scenario as it could have been run at an earlier date."""

import datetime
from dataclasses import replace

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.parts import parts_of
from spareflow.data.records.curves import to_days
from spareflow.data.records.fleet import Records
from spareflow.errors import InputError
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.parts import PartSettings


def recorded_span(scenario: Scenario, records: Records) -> tuple[int, int]:
    """Return the fleet's first day, and the last on record, which no planned delivery moves."""
    end = to_days(np.array([records.as_of], "datetime64[D]"))
    if records.curves and not getattr(scenario.settings.records, "as_of", None):
        days = [curve.last_day[curve.last_day > curve.first_day] for curve in records.curves.values()]
        end = np.concatenate([*days, records.replacements.day])
    return int(to_days(records.in_service).min()), int(end.max())


def as_of(scenario: Scenario, cutoff: datetime.date) -> Scenario:
    """Return the scenario without later records, and without its plans for today's future."""
    settings = scenario.settings
    assert settings.records is not None
    usage = settings.fleet and settings.fleet.usage
    changes = {
        "records": settings.records.model_copy(update={"as_of": cutoff}),
        "fleet": FleetSettings.model_construct(usage=usage if usage and usage.history else None),
        "parts": {name: _without_spares(part) for name, part in settings.parts.items()},
    }
    resolved = scenario.resolved | {"records": scenario.resolved["records"] | {"as_of": cutoff.isoformat()}}
    origin = replace(scenario.origin, note=f"{scenario.origin.note} (as of {cutoff})")
    return replace(scenario, settings=settings.model_copy(update=changes), resolved=resolved, origin=origin)


def _without_spares(part: PartSettings) -> PartSettings:
    if not isinstance(part.lifetime, FitSettings) or not part.lifetime.spares:
        return part
    return part.model_copy(update={"lifetime": part.lifetime.model_copy(update={"spares": {}})})


def fittable(past: Scenario, context: Context) -> tuple[Scenario, list[str]]:
    """Return the scenario without the listed parts that had no law yet, and their names."""
    names = list(past.settings.parts)

    def only(kept: set[str]) -> Scenario:
        parts = {name: past.settings.parts[name] for name in names if name in kept}
        return replace(past, settings=past.settings.model_copy(update={"parts": parts}))

    def fits(scenario: Scenario) -> bool:
        try:
            parts_of(scenario, context)
        except InputError:
            return False
        return True

    if fits(past):
        return past, []
    # A part may borrow its law, so each round tries the rest beside those that the last one kept.
    kept: set[str] = set()
    while more := {name for name in names if name not in kept and fits(only(kept | {name}))}:
        kept |= more
    return (only(kept), [name for name in names if name not in kept]) if kept else (past, [])
