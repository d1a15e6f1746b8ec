"""The `backtest` section: forecasts made as of earlier dates, scored against what then happened."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.assembly.past import as_of, fittable, recorded_span
from spareflow.assembly.records import records_of
from spareflow.data.records.curves import to_dates, to_days
from spareflow.errors import InputError, listed
from spareflow.fleet import scores
from spareflow.fleet.results import LOWER, UPPER, usage_columns
from spareflow.numerics.arrays import Floats, Ints
from spareflow.periods import Period
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.forecast import ForecastJob, forecast_job
from spareflow.studies.jobs import Jobs
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(
    backtest=(
        "part:text cutoff:date period:int observed:int mean lower:int upper:int crps constant_rate_crps "
        "constant_rate_mean constant_rate_lower:int constant_rate_upper:int recent_crps "
        "cum_observed:int cum_mean cum_lower:int cum_upper:int cum_crps cum_constant_rate_crps "
        "cum_recent_crps"
    ),
)

Row = dict[str, Any]
_CUTOFFS = 8
"""The most that are chosen when none is given."""


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What a part's records show around a cutoff."""

    last: int
    """The demand in the period before it."""
    observed: Ints
    """In each period after it."""
    rate: float
    """Replacements per unit of usage up to it."""


@dataclass(eq=False, kw_only=True)
class BacktestJob(Jobs[ForecastJob]):
    """One job for each cutoff."""

    cutoffs: list[datetime.date]
    outcomes: list[dict[str, _Outcome]]

    def tables(self) -> Tables:
        rows = [
            row for trial in zip(self.jobs, self.cutoffs, self.outcomes, strict=True) for row in _rows(*trial)
        ]
        self.warnings += _coverage_warnings(rows)
        return {"backtest": TABLES.from_rows("backtest", rows)}


def _rows(job: ForecastJob, cutoff: datetime.date, outcomes: dict[str, _Outcome]) -> list[Row]:
    forecast, rows = job.forecast(), []
    for part in forecast.model.parts:
        outcome, usage = outcomes[part.name], usage_columns(forecast, part.meter)
        constant: Floats = outcome.rate * part.quantity * usage["mean"] * usage["vehicles"]
        single, cumulative = (forecast.by_period(measure, part.name) for measure in ("period", "cumulative"))
        for t in range(len(outcome.observed)):
            counts, chances = scores.poisson(constant[t])
            lower, upper = counts[np.searchsorted(np.cumsum(chances), [LOWER, UPPER])]
            row: Row = {
                "part": part.name,
                "cutoff": cutoff,
                "period": t + 1,
                "constant_rate_mean": constant[t],
            }
            row |= {"constant_rate_lower": lower, "constant_rate_upper": upper}
            for prefix, demand, first in (("", single, t), ("cum_", cumulative, 0)):
                observed = int(outcome.observed[first : t + 1].sum())
                scored = {
                    "observed": observed,
                    "mean": demand.mean[t],
                    "lower": demand.quantile(LOWER)[t],
                    "upper": demand.quantile(UPPER)[t],
                    "crps": scores.crps(*demand.pmf(t), observed),
                    "constant_rate_crps": scores.crps(
                        *scores.poisson(constant[first : t + 1].sum()), observed
                    ),
                    "recent_crps": scores.crps(*scores.recent(outcome.last, t + 1 - first), observed),
                }
                row |= {prefix + name: value for name, value in scored.items()}
            rows.append(row)
    return rows


def _coverage_warnings(rows: list[Row]) -> list[str]:
    """Return a warning if the ranges missed more often than chance allows, in all or for some parts."""
    held: dict[str, dict[datetime.date, bool]] = {}
    for row in rows:
        # A cutoff's periods err together, so only the total of them all is a trial.
        within = row["cum_lower"] <= row["cum_observed"] <= row["cum_upper"]
        held.setdefault(row["part"], {})[row["cutoff"]] = within
    poor = [name for name, own in held.items() if scores.too_few_held([*own.values()], tests=len(held))]
    trials = [within for name in poor or held for within in held[name].values()]
    if not scores.too_few_held(trials):
        return []
    return [
        f"In the backtest of {listed(poor or list(held))}, the 95% range held only {sum(trials):,} of "
        f"{len(trials):,} times. Expect the same of this forecast: its ranges are too narrow, and its stock "
        "may fall short more often than stated."
    ]


def prepare(scenario: Scenario, context: Context) -> Job | None:
    settings, records = scenario.settings.backtest, records_of(scenario, context)
    if settings is None:
        return None
    if records is None or not (parts := parts_of(scenario, context)):
        raise scenario.error(("backtest",), "a backtest needs `records` and `parts`. Add them.")
    forecast, (begin, end) = (
        scenario.settings.forecast or ForecastSettings(),
        recorded_span(scenario, records),
    )
    cutoffs = settings.cutoffs or _chosen_cutoffs(parts, forecast.step, settings.periods, end)
    job, unfit = BacktestJob(jobs=[], cutoffs=[], outcomes=[], warnings=_doubts(parts)), {}
    for number, cutoff in sorted(enumerate(cutoffs), key=lambda pair: pair[1]):
        edges = forecast.step.after(
            to_days(np.array(cutoff, "datetime64[D]")), range(-1, settings.periods + 1)
        )
        edges = edges[edges <= end]
        if len(edges) < 3 or edges[1] <= begin:
            first, last = to_dates(np.array([begin, end]))
            raise scenario.error(
                ("backtest", "cutoffs", number),
                f"the records run from {first} to {last}. "
                f"Give a cutoff within them, at least a {forecast.period} before their end.",
            )
        if len(edges) - 2 < settings.periods:
            job.warnings.append(
                f"The backtest from {cutoff} is scored only to {to_dates(edges)[-1]}, "
                "as the records then end."
            )
        try:
            past, unfit[cutoff] = fittable(as_of(scenario, cutoff), context)
            trial, outcomes = _trial(
                past, context, forecast.model_copy(update={"periods": len(edges) - 2}), edges, scenario
            )
        except InputError as error:  # all the records together are valid, so there were too few by then
            job.warnings.append(f"The backtest from {cutoff} is left out: {error}")
            continue
        job.jobs.append(trial)
        job.cutoffs.append(cutoff)
        job.outcomes.append(outcomes)
        job.seconds += trial.seconds
    job.warnings += [
        f"The backtest from {cutoff} leaves out {listed(names)}: no law fitted then."
        for cutoff, names in unfit.items()
        if names
    ]
    if job.cutoffs:
        job.notes.append(f"Backtest: {len(job.cutoffs)} cutoffs from {job.cutoffs[0]} to {job.cutoffs[-1]}.")
    elif not cutoffs:
        job.warnings.append(
            f"The records are too short for a backtest of {settings.periods} {forecast.period}(s). "
            "Ask for fewer `backtest.periods`, or forecast by a shorter `period`."
        )
    return job


def _chosen_cutoffs(parts: list[ResolvedPart], period: Period, ahead: int, end: int) -> list[datetime.date]:
    """Return the latest cutoffs that leave all the periods to be scored, and a few failures to learn from.

    They are `ahead` periods apart, so that no period is scored twice, unless that would leave too few.
    """
    failures = [np.sort(to_days(part.lives.end[part.lives.failed])) for part in parts if part.lives]
    if not (thirds := [days[2] for days in failures if len(days) > 2]):
        return []
    starts = (to_days(part.lives.start).min() for part in parts if part.lives)
    earliest = max(min(thirds), period.after(min(starts), 1) - 1)
    days = period.after(end, -np.arange(ahead, ahead * _CUTOFFS + 1))
    days = days[days >= earliest]
    return list(to_dates(days[:: int(np.clip(len(days) // (_CUTOFFS - 1), 1, ahead))][:_CUTOFFS]).tolist())


def _trial(
    past: Scenario, context: Context, settings: ForecastSettings, edges: Ints, today: Scenario
) -> tuple[ForecastJob, dict[str, _Outcome]]:
    """Return the forecast from the second of the `edges`, and what happened between them."""
    job, then = forecast_job(past, context, settings), records_of(past, context)
    records, later = records_of(today, context), {part.name: part.lives for part in parts_of(today, context)}
    assert then is not None
    assert records is not None
    known, in_service = (
        np.isin(records.vehicles, np.array(then.vehicles)[which]) for which in (slice(None), then.active)
    )
    outcomes, modelled = {}, []
    for part, simulated in zip(parts_of(past, context), job.model.parts, strict=True):
        if (before := part.lives) is None or (lives := later.get(part.name)) is None:
            continue  # an unlisted part whose later records cannot be used, as today's run reports
        # Spares of another kind are a plan, like deliveries, and so is a policy that was never practised.
        limit = simulated.replace_at if before.preventive.any() else np.inf
        spare = simulated.spare if simulated.has_one_law else simulated.life
        modelled.append(replace(simulated, spare=spare, replace_at=limit))
        # A practice that began after the cutoff is demand all the same, and the forecast missed it.
        counted = limit < np.inf or (part.settings.replace_at is None and part.settings.preventive != "none")
        removed = lives.failed | counted & lives.preventive
        last, observed = (
            np.diff(
                np.sort(to_days(lives.end[removed & vehicles[lives.vehicle]])).searchsorted(span, "right")
            )
            for vehicles, span in ((known, edges[:2]), (in_service, edges[1:]))
        )
        removals = (before.failed | counted & before.preventive).sum()
        rate = removals / max((before.time - before.entry).sum(), 1e-300)
        outcomes[part.name] = _Outcome(int(last[0]), observed, rate)
    job.model = replace(job.model, parts=tuple(modelled))
    return job, outcomes


def _doubts(parts: list[ResolvedPart]) -> list[str]:
    undated = [p.name for p in parts if getattr(p.settings.lifetime, "fit", "records") != "records"]
    run_to_failure = (p for p in parts if p.settings.preventive == "none" and not p.settings.replace_at)
    doubts = {
        "the law is fitted to a file without dates, and may know what came after a cutoff": undated,
        "only failures are scored, and the preventive removals on record prevented some. Remove "
        "`preventive: none` to forecast and score both": [
            p.name for p in run_to_failure if p.lives and p.lives.preventive.any()
        ],
    }
    return [f"In the backtest of {listed(names)}, {doubt}." for doubt, names in doubts.items() if names]
