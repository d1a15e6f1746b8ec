"""`forecast.sample_paths`: the first few simulated histories of demand, one by one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.model import build_model
from spareflow.fleet import workload
from spareflow.fleet.model import Model
from spareflow.fleet.simulation import Plan, make_plan, watch
from spareflow.numerics.arrays import Ints
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.base import at_most
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(sample_paths="part:text path:int period:int demand:int cumulative:int")


def _each_path(plan: Plan, first: int, last: int, stop: NDArray[np.uint8]) -> Ints:
    """Return the series by path."""
    return watch(plan, np.arange(len(plan.plus)), last, first, last, stop)[1].T


@dataclass(eq=False, kw_only=True)
class _PathsJob(Job):
    model: Model
    paths: int

    def tasks(self, pieces: int) -> list[Task]:
        plan, periods = make_plan(self.model), np.arange(self.model.periods)
        series = np.concatenate([plan.places["period", part.name] + periods for part in self.model.parts])
        plan = replace(plan, plus=plan.plus[series], minus=plan.minus[series])
        shares = np.array_split(np.arange(self.paths), min(pieces, self.paths))
        return [partial(_each_path, plan, int(share[0]), int(share[-1]) + 1) for share in shares]

    def tables(self) -> Tables:
        demand = np.vstack([self.results[number] for number in sorted(self.results)])
        by_part = demand.reshape(self.paths, len(self.model.parts), -1).swapaxes(0, 1)
        path, period = 1 + np.indices(by_part.shape[1:]).reshape(2, -1)
        columns = [
            {"part": part.name, "path": path, "period": period}
            | {"demand": own.ravel(), "cumulative": own.cumsum(axis=1).ravel()}
            for part, own in zip(self.model.parts, by_part, strict=True)
        ]
        return {"sample_paths": TABLES.from_columns("sample_paths", columns)}


def prepare(scenario: Scenario, context: Context) -> Job | None:
    settings = scenario.settings.forecast
    if settings is None or not settings.sample_paths:
        return None
    model, paths = build_model(scenario, context, settings)[0], settings.sample_paths
    if not model.parts:
        raise scenario.error(("forecast", "sample_paths"), "these are paths of demand. Add a part.")
    with scenario.at("forecast", "sample_paths"):
        at_most(
            paths * len(model.parts) * model.periods, limits.SAMPLE_ROWS, "rows (paths × parts × periods)"
        )
    seconds = paths * workload.estimate(model).seconds
    return _PathsJob(model=model, paths=paths, seconds=seconds)
