"""The tables `drift` and `practice`: what the records add to the parts' laws in a forecast."""

from functools import partial
from typing import Any

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.drift import PartDrift, drifts_of, usage_swings_of
from spareflow.assembly.parts import parts_of
from spareflow.assembly.practice import practice_of
from spareflow.assembly.records import records_of
from spareflow.data.records.curves import to_dates
from spareflow.errors import listed
from spareflow.fleet.drift import gamma_strata
from spareflow.fleet.results import LOWER, UPPER
from spareflow.learning.drift.swings import Swings
from spareflow.numerics.arrays import Floats
from spareflow.periods import Period
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

TABLES = Schemas(
    drift="part:text meter:text source:text probability factor lower upper column:text",
    practice="part:text meter:text since:date removals:int share age lower upper",
)

Row = dict[str, Any]
_MOST_DOUBTS = 5


def prepare(scenario: Scenario, context: Context) -> Job | None:
    settings, records = scenario.settings, records_of(scenario, context)
    if records is None or not settings.forecasts:
        return None
    forecast, drift, practice, doubts = settings.forecast or ForecastSettings(), [], [], {}
    for part, found in zip(parts_of(scenario, context), drifts_of(scenario, context, forecast), strict=True):
        labels = {"part": part.name, "meter": part.meter}
        if found is not None:
            rows = context.shared(("drift rows", found), partial(_rows, found, forecast.step))
            drift += [labels | row for row in rows]
        carried, doubts[part.name] = practice_of(context, part, records)
        if carried is not None:
            since = to_dates(np.array(carried.since + 1)).item()
            ages = dict(zip(("age", "lower", "upper"), _spread(carried.removal_ages), strict=True))
            practice.append(
                labels
                | ages
                | {"since": since, "removals": len(carried.removal_ages), "share": carried.share}
            )
    for meter, swings in usage_swings_of(scenario, context, forecast).items():
        drift.append({"meter": meter} | _swing_row("usage", swings, forecast.step))
    made = {
        name: TABLES.from_rows(name, rows)
        for name, rows in (("drift", drift), ("practice", practice))
        if rows
    }
    return Job(made=made, warnings=_warnings({name: doubt for name, doubt in doubts.items() if doubt}))


def _warnings(doubts: dict[str, str]) -> list[str]:
    remedy = "If they will go on, give their age as `replace_at`."
    if len(doubts) <= _MOST_DOUBTS:
        return [f"Part '{name}': {doubt}. {remedy}" for name, doubt in doubts.items()]
    return [
        f"Preventive removals of {listed(list(doubts))} were one campaign or have stopped, and are not "
        f"carried on. {remedy}"
    ]


def _spread(values: Floats) -> list[float]:
    return list(np.quantile(values, [0.5, LOWER, UPPER]))


def _row(source: str, probability: float, factors: Floats) -> Row:
    ends = dict(zip(("factor", "lower", "upper"), _spread(factors), strict=True)) if len(factors) else {}
    return {"source": source, "probability": probability, **ends}


def _swing_row(source: str, swings: Swings, period: Period) -> Row:
    next_period = np.exp(swings.future(period, 1, np.uint64(0))[:, 0])
    return _row(source, swings.probability, next_period)


def _rows(found: PartDrift, period: Period) -> list[Row]:
    learnt, rows = found.learnt, [_swing_row("swings", found.learnt.swings, period)]
    own = learnt.variance * gamma_strata(np.array([1 / learnt.variance]), 200)[0]
    rows.append(_row("vehicles", (learnt.ratios > 0).mean(), own if learnt.ratios.any() else own[:0]))
    spares = np.exp(np.diff(learnt.levels)[learnt.spares_differ, 0])
    rows.append(_row("spares", learnt.spares_differ.mean(), spares))
    if (apart := learnt.groups.any(axis=1)).any():
        groups, means = learnt.groups[apart], learnt.groups[apart].mean(axis=0)
        ratios = np.exp(groups[:, means.argmax()] - groups[:, means.argmin()])
        rows.append(_row("groups", apart.mean(), ratios) | {"column": found.column})
    return rows
