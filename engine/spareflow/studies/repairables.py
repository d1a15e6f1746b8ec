"""The `repairables` section: what the services achieved, and what they should be from now on."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from spareflow.repairables.estimates import RepairableFit

TABLES = Schemas(
    repairable_fits=(
        "name:text shape scale alpha p p_corrective loglik systems:int services:int failures:int model:text "
        "q q_preventive"
    ),
    repairable_parameters="name:text parameter:text estimate lower upper",
    repairable_models="name:text model:text shape scale p p_corrective loglik aic p_value q q_preventive",
    repairable_comparison=(
        "name:text model:text selected:bool shape scale p p_corrective q q_preventive "
        "parameters:int loglik aic note:text"
    ),
    repairable_profile="name:text shape p scale loglik",
    pm_efficiency="name:text system:text time probability",
    repairable_intensity=(
        "name:text system:text time event:text intensity cumulative_intensity failures:int "
        "hindsight_intensity"
    ),
    mean_cumulative="name:text time systems:int mean error lower upper",
    trend_tests="name:text test:text statistic p_value trend:text",
    repairable_demand=(
        "name:text period:int time interval mean sd lower:int upper:int cum_mean cum_sd cum_lower:int "
        "cum_upper:int cum_mean_error"
    ),
    repairable_demand_pmf="name:text period:int count:int probability",
    service_intervals="name:text interval services failures cost cost_error planned:bool best:bool",
)

_FIT_SECONDS, _EVENT_SECONDS, _SYSTEM_PATH_SECONDS = 0.5, 1e-4, 5e-7


@dataclass(frozen=True, eq=False)
class _Group:
    """Systems that share their parameters."""

    name: str
    events: Events
    model: str
    imperfect: bool
    compare: bool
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


def _planned(
    fit: "RepairableFit[Any]", group: _Group, plan: PlanSettings, stop: NDArray[np.uint8]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    from spareflow.repairables import draws, planning, tables
    from spareflow.repairables.surface import SERVICES
    from spareflow_kernels.streams import named_stream

    surface, stream = fit._search.surface, named_stream(group.seed, "repairables", group.name)
    if SERVICES in {*surface.effects} - {*surface.coordinates} and (plan.interval or plan.failure_cost):
        raise InputError("services cannot be planned, since no history shows what they achieve.")
    points = surface.parameters(fit._search.summits.at[:1])
    if plan.parameter_uncertainty:
        rng = np.random.default_rng(named_stream(group.seed, "repairable draws", group.name))
        points = draws.draw(fit._search, planning.draws_for(group.events, plan.paths), rng)
    outlook = planning.Outlook(surface, points, plan.horizon, stream, stop)
    interval = plan.interval or planning.usual_interval(group.events)
    columns = tables.demand_columns(outlook, interval, plan.periods, plan.paths)
    demand, warnings = columns["repairable_demand"], tuple[str, ...]()
    if demand["cum_mean"][-1] > max(demand["cum_upper"][-1], 1):
        warnings += (
            "The expected failures rest on a few extreme parameters that the histories cannot rule out. "
            "Go by the range, shorten the horizon, or add the histories of similar systems.",
        )
    if plan.failure_cost and plan.preventive_cost:
        costs = planning.cost_curve(outlook, interval, plan.failure_cost, plan.preventive_cost, plan.paths)
        columns |= tables.cost_columns(costs, interval)
        warnings += planning.doubts(outlook, costs)
    return columns, warnings


def _analyse(group: _Group, stop: NDArray[np.uint8]) -> tuple[Tables, tuple[str, ...]]:
    from spareflow.repairables import comparison, tables
    from spareflow.repairables.model import fit_events

    try:
        fit = fit_events(group.events, group.model, group.imperfect)
        columns, warnings = tables.past_columns(fit), fit.warnings
        columns["repairable_fits"]["model"] = group.model
        if group.compare and not stop[0]:
            rows, doubts = comparison.compare(fit, group.model, group.imperfect)
            columns["repairable_comparison"], warnings = tables.transposed(rows), warnings + doubts
        if group.plan is not None:
            future, doubts = _planned(fit, group, group.plan, stop)
            columns, warnings = columns | future, warnings + doubts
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
        choices = settings.model, settings.corrective == "imperfect", settings.compare
        job.groups.append(_Group(name, events, *choices, plan, scenario.settings.seed))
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
