"""The `forecast` section: demand, stock and usage."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.model import build_model
from spareflow.assembly.parts import parts_of
from spareflow.errors import listed
from spareflow.fleet import distributions, workload
from spareflow.fleet.model import Model
from spareflow.fleet.reach import unseen_share
from spareflow.fleet.results import Forecast, part_columns, usage_columns
from spareflow.fleet.simulation import Plan, Window, make_plan, simulate, watch
from spareflow.numerics.arrays import Ints
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies import decisions
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables
from spareflow_kernels.histograms import Histograms
from spareflow_kernels.vectors.tracing import WIDTH

TABLES = Schemas(
    decisions.TABLES,
    demand=(
        "part:text period:int mean sd lower:int upper:int cum_mean cum_sd cum_lower:int cum_upper:int "
        "cum_mean_error preventive_mean"
    ),
    demand_pmf="part:text period:int count:int probability",
    stock="part:text period:int service_level cumulative:int remaining:int base_stock:int unit_cost",
    usage="meter:text period:int vehicles:int mean lower upper cap_exceeded cap",
)

_WEEKLY, _DAILY = 52, 365
_MUCH = 0.25
_WATCHED_PATHS, _WATCHED_CELLS = 20_000, 4_000_000
_LONG_RUN = 1e11
"""Lives to draw: several minutes' work."""
_MERGE_SECONDS = 5e-9
"""To merge one cell of a task's histograms."""


@dataclass(eq=False, kw_only=True)
class ForecastJob(Job):
    model: Model
    settings: ForecastSettings
    cells: float
    oldest: dict[str, float] = field(default_factory=dict)
    """By part, the oldest age in the data of its law, unless the forecast is known to go far past that."""
    watched: list[Window] = field(default_factory=list)
    """The demands to keep path by path, for the first paths."""
    plan: Plan | None = None
    histograms: Histograms | None = None

    def tasks(self, pieces: int) -> list[Task]:
        self.plan, paths = make_plan(self.model), self.settings.paths
        vectors = -(-paths // WIDTH)
        worth_merging = max(2, int(self.seconds / (20 * _MERGE_SECONDS * max(self.cells, 1))))
        pieces = min(pieces, vectors, worth_merging)
        edges = [min(WIDTH * (vectors * piece // pieces), paths) for piece in range(pieces + 1)]
        if not self._windows:
            return [partial(simulate, self.plan, first, last) for first, last in pairwise(edges)]
        series = np.array([self.plan.series(window) for window in self._windows])
        kept = min(_WATCHED_PATHS, max(_WATCHED_CELLS // len(series), 1))
        return [partial(watch, self.plan, series, kept, first, last) for first, last in pairwise(edges)]

    def absorb(self, number: int, result: Any) -> None:
        if self._windows:
            result, self.results[number] = result
        self.histograms = distributions.merge(self.histograms, result)

    def watched_demands(self) -> Ints:
        """Return them by window and path."""
        return self._kept()[: len(self.watched)]

    @property
    def _windows(self) -> list[Window]:
        """The watched demands, and then the costs that are to be discounted."""
        discounts = self.settings.discount_rate is not None and self.model.cost_scale is not None
        return self.watched + [("cost", "", period) for period in range(self.model.periods * discounts)]

    def _kept(self) -> Ints:
        return np.hstack([self.results[number] for number in sorted(self.results)])

    def forecast(self) -> Forecast:
        assert self.plan is not None
        assert self.histograms is not None
        return Forecast(self.model, self.plan, self.histograms)

    def tables(self) -> Tables:
        forecast, levels = self.forecast(), sorted({*self.settings.service_levels})
        parts = [part_columns(forecast, part, levels) for part in self.model.parts]
        self.warnings += _unseen_ages(
            self.model, self.oldest, [part["demand"]["cum_mean"][-1] for part in parts]
        )
        tables = {
            name: TABLES.from_columns(name, [part[name] for part in parts])
            for name in ("demand", "demand_pmf", "stock")
        }
        usage = [usage_columns(forecast, meter) for meter in self.model.usage.meters]
        costs = self._kept()[len(self.watched) :] if self._windows else None
        return (
            tables
            | {"usage": TABLES.from_columns("usage", usage)}
            | decisions.decision_tables(forecast, self.settings, costs)
        )


def prepare(scenario: Scenario, context: Context) -> Job | None:
    return job_of(scenario, context)


def job_of(scenario: Scenario, context: Context) -> ForecastJob | None:
    """Return the scenario's one forecast, which the buy list reads too."""
    return context.shared(("forecast job", scenario), partial(_asked_for, scenario, context))


def _asked_for(scenario: Scenario, context: Context) -> ForecastJob | None:
    if not scenario.settings.forecasts:
        return None
    settings = scenario.settings.forecast or ForecastSettings()
    job = forecast_job(scenario, context, settings)
    job.warnings += decisions.check_costs(scenario, job.model, settings.budget)
    return job


def forecast_job(scenario: Scenario, context: Context, settings: ForecastSettings) -> ForecastJob:
    model, warnings = build_model(scenario, context, settings)
    if not model.usage.meters:
        raise scenario.error(("parts",), "there is nothing to forecast. Add a part, or the fleet's usage.")
    load, oldest = workload.estimate(model), {}
    warnings += _check_workload(scenario, settings, model, load)
    for part, part_load in zip(parts_of(scenario, context), load.parts, strict=True):
        for _, life in part.roles():
            warnings += life.reach_warnings(part_load.oldest_age, part.meter or "")
        if part.life.fit and not part.life.reach_warnings(part_load.oldest_age):
            oldest[part.name] = part.life.fit.oldest_age
    warnings += _implausible_ages(model)
    risk = 1 - max(settings.service_levels)
    if settings.paths * risk < 9.999:
        warnings.append(
            f"Fewer than 10 of the {settings.paths:,} paths lie beyond the highest service level, "
            f"so its stock is not reliable. Use at least {100 / risk:,.0f} paths."
        )
    positions = sum(part.positions for part in load.parts)
    note = (
        f"Forecast: {len(model.vehicles):,} vehicles, {positions:,} part positions, {settings.periods:,} "
        f"{settings.period}s, {settings.paths:,} paths; about {load.draws * settings.paths:.1e} draws."
    )
    seconds = load.seconds * settings.paths
    return ForecastJob(
        model=model,
        settings=settings,
        cells=load.cells,
        oldest=oldest,
        seconds=seconds,
        notes=[note],
        warnings=warnings,
    )


def _unseen_ages(model: Model, oldest: dict[str, float], demands: list[float]) -> list[str]:
    """Return a warning if much of some parts' demand comes from ages that their data never reached."""
    shares = {
        part.name: unseen_share(model, part, oldest[part.name], demand)
        for part, demand in zip(model.parts, demands, strict=True)
        if part.name in oldest
    }
    if not (much := [name for name, share in shares.items() if share >= _MUCH]):
        return []
    share, age = f"Over {_MUCH:.0%}", ""
    if len(much) == 1:
        meter = next(part.meter for part in model.parts if part.name == much[0])
        share, age = f"About {round(shares[much[0]], 1):.0%}", f" ({oldest[much[0]]:,.6g} {meter})"
    return [
        f"{share} of the demand for {listed(much)} comes from failures past the oldest age on record{age}. "
        "Out there it rests on the form of the law, and not on data. Refit as the parts age."
    ]


def _implausible_ages(model: Model) -> list[str]:
    oldest = ((part, float(part.installed.age.max(initial=0.0))) for part in model.parts)
    return [
        f"Part '{part.name}' has a unit aged {age:,.6g} {part.meter}, which fewer than one in a billion "
        "reach. Check that the ages and the law are in the same unit."
        for part, age in oldest
        if age and not part.life.members and part.life.law.sf(age) < 1e-9
    ]


def _check_workload(
    scenario: Scenario, settings: ForecastSettings, model: Model, load: workload.Workload
) -> list[str]:
    """Refuse work that would never end, and return doubts about work that only looks wrong."""
    warnings = []
    for part, each in zip(model.parts, load.parts, strict=True):
        per_period = each.usage / each.life
        per_year = per_period * settings.periods_per_year
        if per_year <= _WEEKLY:
            continue
        planned = each.life > part.replace_at / 2
        setting = "replace_at" if planned else "lifetime" if part.has_one_law else "replacement"
        message = (
            f"a unit lasts about {each.life:.3g} {part.meter} and a vehicle runs {each.usage:,.6g} "
            f"{part.meter} a {settings.period}, so each position would be replaced {per_period:,.0f} times "
            f"in that time. Check that `{setting}` and the usage are in the same unit."
        )
        endless = per_year > _DAILY and each.renewals * settings.paths > _LONG_RUN
        if (
            endless
            or per_period > limits.RENEWALS_PER_PERIOD
            or per_period * each.positions > limits.DEMAND_PER_PERIOD
        ):
            raise scenario.error(("parts", part.name, setting), message)
        warnings.append(f"Part '{part.name}': {message}")
    if (draws := load.draws * settings.paths) > limits.DRAWS:
        message = f"this needs about {draws:.1e} draws, and the limit is {limits.DRAWS:.0e}. Use fewer paths."
        raise scenario.error(("forecast", "paths"), message)
    if load.cells > limits.HISTOGRAM_CELLS:
        raise scenario.error(("forecast", "periods"), distributions.too_many_cells(load.cells))
    return warnings
