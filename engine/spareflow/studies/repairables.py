"""The `repairables` section: what the services achieved, and what they should be from now on."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.files import events_in
from spareflow.data.events import Events
from spareflow.errors import InputError
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.repairables import PlanSettings, RepairableSettings
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(
    repairable_fits="name:text shape scale alpha p p_corrective loglik systems:int services:int failures:int",
    repairable_parameters="name:text parameter:text estimate lower upper",
    repairable_models="name:text model:text shape scale p p_corrective loglik aic p_value",
    repairable_profile="name:text shape p scale loglik",
    pm_efficiency="name:text system:text time probability",
    repairable_intensity="name:text system:text time event:text intensity cumulative_intensity failures:int",
    repairable_demand=(
        "name:text period:int time interval mean sd lower:int upper:int cum_mean cum_sd cum_lower:int "
        "cum_upper:int cum_mean_error"
    ),
    repairable_demand_pmf="name:text period:int count:int probability",
    service_intervals="name:text interval services failures cost cost_error planned:bool best:bool",
)

_FIT_SECONDS, _EVENT_SECONDS, _SYSTEM_PATH_SECONDS = 0.2, 5e-5, 5e-7


@dataclass(frozen=True, eq=False)
class _Group:
    """Systems that share their parameters."""

    name: str
    events: Events
    imperfect: bool
    plan: PlanSettings | None
    seed: int


@dataclass(eq=False, kw_only=True)
class RepairablesJob(Job):
    groups: list[_Group] = field(default_factory=list)

    def tasks(self, pieces: int) -> list[Task]:
        return [partial(_analyse, group) for group in self.groups]

    def tables(self) -> Tables:
        pieces: dict[str, list[pa.Table]] = {}
        for number, group in enumerate(self.groups):
            tables, warnings = self.results[number]
            self.warnings += [f"Repairables '{group.name}': {warning}" for warning in warnings]
            for name, table in tables.items():
                pieces.setdefault(name, []).append(table)
        return {name: pa.concat_tables(tables) for name, tables in pieces.items()}


def _analyse(group: _Group, stop: NDArray[np.uint8]) -> tuple[Tables, tuple[str, ...]]:
    from spareflow.repairables import planning, states, tables
    from spareflow.repairables.fitting import fit_events
    from spareflow.repairables.model import BrownProschan
    from spareflow_kernels.streams import named_stream

    events, plan = group.events, group.plan
    try:
        fit = fit_events(BrownProschan, events, group.imperfect)
        columns, warnings = tables.past_columns(fit, events, group.imperfect), fit.warnings
        if plan is not None:
            stream = named_stream(group.seed, "repairables", group.name)
            outlook = planning.Outlook(
                fit.model, states.present(fit.model, events), plan.horizon, stream, stop
            )
            interval = plan.interval or planning.usual_interval(events)
            columns |= tables.demand_columns(outlook, interval, plan.periods, plan.paths)
            if "p" not in fit.intervals:
                if plan.interval or plan.failure_cost:
                    raise InputError("services cannot be planned, since no history shows what they achieve.")
            elif plan.failure_cost and plan.preventive_cost:
                costs = planning.cost_curve(
                    outlook, interval, plan.failure_cost, plan.preventive_cost, plan.paths
                )
                columns |= tables.cost_columns(costs, interval)
                warnings += planning.doubts(outlook, costs)
    except InputError as error:
        raise ScenarioFailure(f"Repairables '{group.name}': {error}") from None
    named = {
        table: TABLES.from_columns(table, [{"name": group.name, **block}]) for table, block in columns.items()
    }
    return named, warnings


def _events_of(scenario: Scenario, context: Context, name: str, settings: RepairableSettings) -> Events:
    from spareflow.repairables.histories import respace

    events = events_in(context, settings)
    if settings.earlier_spacing is None:
        return events
    with scenario.at("repairables", name, "earlier_spacing"):
        if not events.start.any():
            raise InputError("no system has a `start` after time 0, so no service is earlier. Remove this.")
        return respace(events, settings.earlier_spacing)


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if not scenario.settings.repairables:
        return None
    from spareflow.repairables.planning import MOST_SERVICES, usual_interval

    job = RepairablesJob()
    for name, settings in scenario.settings.repairables.items():
        events, plan = _events_of(scenario, context, name, settings), settings.plan
        job.groups.append(
            _Group(name, events, settings.corrective == "imperfect", plan, scenario.settings.seed)
        )
        job.warnings += events.warnings
        job.notes.append(
            f"Repairables '{name}': {len(events.failures):,} failures and {len(events.services):,} services "
            f"of {len(events.systems):,} system{'s' if len(events.systems) > 1 else ''}."
        )
        job.seconds += _FIT_SECONDS + _EVENT_SECONDS * (len(events.failures) + len(events.services))
        if plan is not None:
            services = plan.horizon / (plan.interval or usual_interval(events))
            if services > MOST_SERVICES:
                raise scenario.error(
                    ("repairables", name, "plan", "horizon"),
                    f"this holds {services:,.0f} services of each system; the limit is {MOST_SERVICES:,}. "
                    "Give `horizon` and `interval` in the unit of the file's `time`.",
                )
            runs = len(events.systems) + (100 if plan.failure_cost else 0)
            job.seconds += _SYSTEM_PATH_SECONDS * plan.paths * runs * (1 + services / 10)
    return job
