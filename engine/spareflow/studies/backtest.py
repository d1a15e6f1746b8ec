"""The `backtest` section: forecasts made as of earlier dates, scored against what then happened."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.assembly.records import records_of
from spareflow.data.records.curves import spell_day
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives
from spareflow.errors import InputError, listed
from spareflow.fleet import scores
from spareflow.fleet.results import LOWER, UPPER, usage_columns
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.forecast import ForecastJob, forecast_job
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(
    backtest=(
        "part:text cutoff:date period:int observed:int mean lower:int upper:int crps constant_rate_crps "
        "constant_rate_mean constant_rate_lower:int constant_rate_upper:int"
    ),
)


@dataclass(frozen=True, eq=False)
class _Trial:
    """One cutoff's forecast, and by part what happened and the rate of replacement up to then."""

    cutoff: datetime.date
    job: ForecastJob
    observed: dict[str, list[int]]
    rates: dict[str, float]

    def rows(self) -> list[dict[str, Any]]:
        forecast, rows = self.job.forecast(), []
        for part in forecast.model.parts:
            demand, usage = forecast.by_period("period", part.name), usage_columns(forecast, part.meter)
            constant = self.rates[part.name] * part.quantity * usage["mean"] * usage["vehicles"]
            for t, observed in enumerate(self.observed[part.name]):
                counts, chances = scores.poisson(constant[t])
                lower, upper = counts[np.searchsorted(np.cumsum(chances), [LOWER, UPPER])]
                rows.append(
                    {"part": part.name, "cutoff": self.cutoff, "period": t + 1, "observed": observed}
                    | {
                        "mean": demand.mean[t],
                        "lower": demand.quantile(LOWER)[t],
                        "upper": demand.quantile(UPPER)[t],
                    }
                    | {"crps": scores.crps(*demand.pmf(t), observed)}
                    | {
                        "constant_rate_crps": scores.crps(counts, chances, observed),
                        "constant_rate_mean": constant[t],
                    }
                    | {"constant_rate_lower": lower, "constant_rate_upper": upper}
                )
        return rows


@dataclass(eq=False, kw_only=True)
class BacktestJob(Job):
    trials: list[_Trial]
    owners: list[ForecastJob] = field(default_factory=list)

    def tasks(self, pieces: int) -> list[Task]:
        tasks: list[Task] = []
        for trial in self.trials:
            tasks += trial.job.tasks(-(-pieces // len(self.trials)))
            self.owners += [trial.job] * (len(tasks) - len(self.owners))
        return tasks

    def absorb(self, number: int, result: Any) -> None:
        self.owners[number].absorb(number, result)

    def tables(self) -> Tables:
        return {
            "backtest": TABLES.from_rows("backtest", [row for trial in self.trials for row in trial.rows()])
        }


def prepare(scenario: Scenario, context: Context) -> Job | None:
    settings, records = scenario.settings.backtest, records_of(scenario, context)
    if settings is None:
        return None
    if records is None or not (parts := parts_of(scenario, context)):
        raise scenario.error(("backtest",), "a backtest needs `records` and `parts`. Add them.")
    forecast = scenario.settings.forecast or ForecastSettings()
    trials, warnings, end = [], _doubts(parts), _end_of(scenario, records)
    for number, cutoff in sorted(enumerate(settings.cutoffs), key=lambda pair: pair[1]):
        days = forecast.step.after(np.datetime64(cutoff).astype(int), range(settings.periods + 1))
        edges = days[days <= np.datetime64(end).astype(int)].astype("datetime64[D]").tolist()
        if len(edges) < 2 or np.datetime64(cutoff) <= records.in_service.min():
            raise scenario.error(
                ("backtest", "cutoffs", number),
                f"the records run from {records.in_service.min()} to {end}. "
                f"Give a cutoff within them, at least a {forecast.period} before their end.",
            )
        if len(edges) <= settings.periods:
            warnings.append(
                f"The backtest from {cutoff} is scored only to {edges[-1]}, as the records then end."
            )
        try:
            past, unfit = _fittable(_as_of(scenario, cutoff), context)
            if unfit:
                warnings.append(f"The backtest from {cutoff} leaves out {listed(unfit)}: no law fitted then.")
            scored = forecast.model_copy(update={"periods": len(edges) - 1})
            trials.append(_trial(past, context, scored, edges, scenario))
        except InputError as error:  # all the records together are valid, so there were too few by then
            warnings.append(f"The backtest from {cutoff} is left out: {error}")
    if not trials:
        return Job(made={"backtest": TABLES.from_rows("backtest", [])}, warnings=warnings)
    note = f"Backtest: {len(trials)} cutoffs from {trials[0].cutoff} to {trials[-1].cutoff}."
    return BacktestJob(
        trials=trials, notes=[note], warnings=warnings, seconds=sum(t.job.seconds for t in trials)
    )


def _end_of(scenario: Scenario, records: Records) -> datetime.date:
    """Return the date up to which replacements are on record. A planned delivery does not move it."""
    if not records.curves or getattr(scenario.settings.records, "as_of", None):
        return records.as_of
    days = [curve.last_day[curve.last_day > curve.first_day] for curve in records.curves.values()]
    return datetime.date.fromisoformat(
        spell_day(int(np.concatenate([*days, records.replacements.day]).max()))
    )


def _as_of(scenario: Scenario, cutoff: datetime.date) -> Scenario:
    """Return the scenario as it could have been run at the cutoff, without its plans for today's future."""
    settings = scenario.settings
    assert settings.records is not None
    usage = settings.fleet and settings.fleet.usage
    changes = {
        "records": settings.records.model_copy(update={"as_of": cutoff}),
        "fleet": FleetSettings.model_construct(usage=usage if usage and usage.history else None),
    }
    resolved = scenario.resolved | {"records": scenario.resolved["records"] | {"as_of": cutoff.isoformat()}}
    origin = replace(scenario.origin, note=f"{scenario.origin.note} (as of {cutoff})")
    return replace(scenario, settings=settings.model_copy(update=changes), resolved=resolved, origin=origin)


def _fittable(past: Scenario, context: Context) -> tuple[Scenario, list[str]]:
    """Return the scenario without the listed parts that had no law yet, and their names."""

    def only(names: list[str]) -> Scenario:
        parts = {name: past.settings.parts[name] for name in names}
        return replace(past, settings=past.settings.model_copy(update={"parts": parts}))

    def fits(scenario: Scenario) -> bool:
        try:
            parts_of(scenario, context)
        except InputError:
            return False
        return True

    names = list(past.settings.parts)
    kept = names if fits(past) else [name for name in names if fits(only([name]))]
    return (
        (only(kept), [name for name in names if name not in kept]) if kept and kept != names else (past, [])
    )


def _trial(
    past: Scenario, context: Context, settings: ForecastSettings, edges: list[datetime.date], today: Scenario
) -> _Trial:
    job, then = forecast_job(past, context, settings), records_of(past, context)
    records, later = records_of(today, context), {part.name: part.lives for part in parts_of(today, context)}
    assert then is not None
    assert records is not None
    in_service = np.isin(records.vehicles, np.array(then.vehicles)[then.active])
    observed, rates, modelled = {}, {}, []
    for part, simulated in zip(parts_of(past, context), job.model.parts, strict=True):
        if part.lives is None or (lives := later.get(part.name)) is None:
            continue  # an unlisted part whose later records cannot be used, as today's run reports
        # Spares of another kind are a plan, like deliveries, and so is a policy that was never practised.
        planned = simulated.replace_at < np.inf and _preventive(part.lives).any()
        limit = simulated.replace_at if planned else np.inf
        modelled.append(replace(simulated, spare=simulated.life, replace_at=limit))
        dates = np.sort(lives.end[(lives.failed | planned & _preventive(lives)) & in_service[lives.vehicle]])
        observed[part.name] = np.diff(dates.searchsorted(np.array(edges, "datetime64[D]"), "right")).tolist()
        removals = part.lives.failed | planned & _preventive(part.lives)
        rates[part.name] = removals.sum() / max((part.lives.time - part.lives.entry).sum(), 1e-300)
    job.model = replace(job.model, parts=tuple(modelled))
    return _Trial(edges[0], job, observed, rates)


def _preventive(lives: PartLives) -> NDArray[np.bool_]:
    return np.asarray((lives.row > 0) & ~lives.failed)


def _doubts(parts: list[ResolvedPart]) -> list[str]:
    undated = [p.name for p in parts if getattr(p.settings.lifetime, "fit", "records") != "records"]
    preventive = [
        p.name for p in parts if p.lives and _preventive(p.lives).any() and not p.settings.replace_at
    ]
    doubts = {
        "the law is fitted to a file without dates, and may know what came after a cutoff": undated,
        "only failures are scored, and the preventive removals on record prevented some. "
        "Set `replace_at` to forecast and score both": preventive,
    }
    return [f"In the backtest of {listed(names)}, {doubt}." for doubt, names in doubts.items() if names]
