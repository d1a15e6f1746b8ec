"""The `parts` section: each part's meter and laws, and the tables that describe them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lives import PartLives, part_lives
from spareflow.data.records import Records
from spareflow.data.usage import CALENDAR
from spareflow.errors import InputError, suggest
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.parts import PartSettings
from spareflow.studies.groups import grouped
from spareflow.studies.lives import ResolvedLife, resolve_life
from spareflow.studies.records import records_of
from spareflow.studies.study import Context, Job
from spareflow.studies.tables import from_columns, from_rows


@dataclass(frozen=True, eq=False)
class ResolvedPart:
    name: str
    settings: PartSettings
    meter: str | None
    """None only in a scenario that has no usage of any kind."""
    life: ResolvedLife
    spare: ResolvedLife
    lives: PartLives | None
    """What the records show of it."""

    def roles(self) -> Iterator[tuple[str, ResolvedLife]]:
        yield "lifetime", self.life
        if self.spare is not self.life:
            yield "replacement", self.spare


def parts_of(scenario: Scenario, context: Context) -> list[ResolvedPart]:
    resolve = partial(_resolve, scenario, context)
    return context.shared(("parts", scenario), lambda: context.map(resolve, scenario.settings.parts))


def _resolve(scenario: Scenario, context: Context, name: str) -> ResolvedPart:
    settings, records = scenario.settings.parts[name], records_of(scenario, context)
    with scenario.at("parts", name, "meter"):
        meter = _meter(settings.meter, scenario, records)
    lives = from_records = None
    if records is not None and meter is not None:
        identity = ("lives", records, name, meter, settings.quantity)
        lives = context.shared(identity, partial(part_lives, records, name, meter, settings.quantity))
        from_records = partial(context.shared, ("lifetimes", lives), lives.lifetimes)
    life = spare = resolve_life(
        scenario, context, ("parts", name, "lifetime"), settings.lifetime, from_records
    )
    if settings.replacement is not None:
        spare = resolve_life(
            scenario, context, ("parts", name, "replacement"), settings.replacement, from_records
        )
    if records is not None and lives is not None:
        life = grouped(
            scenario, context, ("parts", name, "lifetime"), settings.lifetime, life, lives, records
        )
        key = ("parts", name, "replacement")
        spare = (
            grouped(scenario, context, key, settings.replacement, spare, lives, records)
            if settings.replacement
            else life
        )
    return ResolvedPart(name, settings, meter, life, spare, lives)


def _meter(name: str | None, scenario: Scenario, records: Records | None) -> str | None:
    fleet = scenario.settings.fleet
    meters = records.meters if records else fleet.usage.meters if fleet and fleet.usage else ()
    if name is None:
        if len(meters) > 1:
            raise InputError(f"say which meter wears this part. {suggest('', (*meters, CALENDAR))}")
        return meters[0] if meters else CALENDAR if records else None
    if records is not None:
        return records.meter_name(name)
    if meters and name not in (*meters, CALENDAR):
        raise InputError(f"`fleet.usage` has no meter '{name}'. {suggest(name, (*meters, CALENDAR))}")
    return name


def prepare(scenario: Scenario, context: Context) -> Job | None:
    parts, records = parts_of(scenario, context), records_of(scenario, context)
    if not parts:
        return None
    job = Job()
    lifetimes, fits, parameters = [], [], []
    for part in parts:
        job.warnings += part.lives.warnings if part.lives else ()
        for role, life in part.roles():
            labels = {"part": part.name, "role": role}
            job.warnings += life.warnings
            parameters += [labels | row for row in life.parameter_rows]
            fits += [labels | {"meter": part.meter} | row for row in life.fit_rows]
            if (data := life.data) is not None:
                recorded = getattr(part.settings, role).fit == "records"
                make = partial(_lifetimes, data, part, role, records if recorded else None)
                lifetimes.append(context.shared(("table", data, part.name, part.meter, role), make))
                job.notes.append(
                    f"{part.name}: {data.failures:,} failures and {data.units - data.failures:,} survivors "
                    f"in {data.label}."
                )
    job.made = {
        "lifetimes": pa.concat_tables(lifetimes or [from_columns("lifetimes", [])]),
        "fits": from_rows("fits", fits),
        "parameters": from_rows("parameters", parameters),
    }
    return job


def _lifetimes(data: Lifetimes, part: ResolvedPart, role: str, records: Records | None) -> pa.Table:
    interval = data.failed & (data.upper > data.lower)
    columns: dict[str, Any] = {"part": part.name, "meter": part.meter, "role": role}
    columns |= {"time": data.lower, "failed": data.failed, "count": data.count, "entry": data.entry}
    columns["upper"] = np.where(interval, data.upper, np.nan)
    if records is not None and (lives := part.lives) is not None:
        fitted = lives.age_known & ~(lives.failed & (lives.time == 0) & (lives.zero_failures == "drop"))
        columns["vehicle"] = pa.array(records.vehicles, pa.string()).take(lives.vehicle[fitted])
    return from_columns("lifetimes", [columns])
