"""The `law_demand` table: the forecast under each plausible family, where its paths draw from several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.model import build_model
from spareflow.fleet.model import Model, Part
from spareflow.fleet.results import LOWER, UPPER
from spareflow.fleet.workload import estimate
from spareflow.laws import stacks
from spareflow.numerics.arrays import Ints
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.forecast import ForecastJob
from spareflow.studies.jobs import Jobs
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(law_demand="part:text family:text weight cum_mean cum_lower:int cum_upper:int")

_PLAUSIBLE = 0.02
_MOST_PARTS = 30
"""The table explains and decides nothing, so a catalogue does not pay for it part by part."""
_PATHS = 256, 4096
"""A twentieth of the forecast's paths, within these."""


@dataclass(eq=False, kw_only=True)
class LawDemandJob(Jobs[ForecastJob]):
    rows: list[dict[str, Any]]
    """One for each job's part, in order."""

    def tables(self) -> Tables:
        forecasts = [job.forecast() for job in self.jobs]
        demands = [each.by_period("cumulative", part.name) for each in forecasts for part in each.model.parts]
        rows = [
            row
            | {
                "cum_mean": found.mean[-1],
                "cum_lower": found.quantile(LOWER)[-1],
                "cum_upper": found.quantile(UPPER)[-1],
            }
            for row, found in zip(self.rows, demands, strict=True)
        ]
        order = {name: place for place, name in enumerate(dict.fromkeys(row["part"] for row in rows))}
        rows.sort(key=lambda row: (order[row["part"]], -row["weight"]))
        return {"law_demand": TABLES.from_rows("law_demand", rows)}


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if not scenario.settings.forecasts:
        return None
    settings = scenario.settings.forecast or ForecastSettings()
    model, _ = build_model(scenario, context, settings)
    # The first job has every part under its heaviest family, the second under the next, and so on.
    ranks: dict[int, list[tuple[Part, dict[str, Any]]]] = {}
    for part in _weightiest(model):
        for rank, (family, weight, draws) in enumerate(_plausible(part)):
            row = {"part": part.name, "family": family, "weight": weight}
            ranks.setdefault(rank, []).append((_at(part, draws), row))
    if not ranks:
        return None
    fewer = settings.model_copy(update={"paths": int(np.clip(settings.paths // 20, *_PATHS))})
    jobs = [_job(replace(model, parts=tuple(part for part, _ in rank)), fewer) for rank in ranks.values()]
    rows = [row for rank in ranks.values() for _, row in rank]
    return LawDemandJob(jobs=jobs, rows=rows, seconds=sum(job.seconds for job in jobs))


def _weightiest(model: Model) -> Sequence[Part]:
    """Return the parts or, of many, those of the highest cost or else demand, in their order."""
    if len(model.parts) <= _MOST_PARTS:
        return model.parts
    demands = np.array([load.renewals for load in estimate(model).parts])
    order = np.lexsort([demands, demands * [part.unit_cost or 0.0 for part in model.parts]])
    return [model.parts[number] for number in np.sort(order[-_MOST_PARTS:])]


def _plausible(part: Part) -> list[tuple[str, float, Ints]]:
    """Return the families, heaviest first, with their weights and their draws, if there are several."""
    if part.life.draws is None or part.life.members:
        return []
    families = stacks.families(part.life.draws)
    rows = {str(family): np.flatnonzero(families == family) for family in np.unique(families)}
    found = [
        (name, len(own) / len(families), own)
        for name, own in rows.items()
        if len(own) >= _PLAUSIBLE * len(families)
    ]
    return sorted(found, key=lambda each: -each[1]) if len(found) > 1 else []


def _at(part: Part, rows: Ints) -> Part:
    """Return the part with only some of its draws."""
    assert part.life.draws is not None
    life, drift = replace(part.life, draws=stacks.take(part.life.draws, rows)), part.drift
    spare = life if part.spare is part.life else part.spare
    return replace(
        part, life=life, spare=spare, drift=drift and drift.at(rows), lead_time=None, unit_cost=None
    )


def _job(model: Model, settings: ForecastSettings) -> ForecastJob:
    load = estimate(model)
    return ForecastJob(
        model=model, settings=settings, cells=load.cells, seconds=load.seconds * settings.paths
    )
