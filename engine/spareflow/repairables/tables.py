"""The columns of the result tables of repairable systems."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from spareflow.data.events import Events
from spareflow.repairables import planning, states
from spareflow.repairables.estimates import Maximum, RepairableFit
from spareflow.repairables.fitting import profile_grid
from spareflow.repairables.likelihood import FAILURE, NAMES, PREVENTIVE
from spareflow.repairables.model import BrownProschan

Columns = dict[str, Any]


def _transposed(rows: list[Columns]) -> Columns:
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def past_columns(fit: RepairableFit[BrownProschan], events: Events, imperfect: bool) -> dict[str, Columns]:
    """Return, by table, the fit and what it says of the histories."""
    model, systems = fit.model, np.array(events.systems, dtype=object)
    with np.errstate(over="ignore"):
        alpha = float(np.power(model.scale, -model.shape))
    counts = {"systems": len(systems), "services": len(events.services), "failures": len(events.failures)}
    lower, upper = map(list, zip(*fit.intervals.values(), strict=True))
    course = states.course(model, events)
    words = np.select([course.event == FAILURE, course.event == PREVENTIVE], [1, 2])
    tables: dict[str, Columns] = {
        "repairable_fits": {**fit.parameters, "alpha": alpha, "loglik": fit.loglik, **counts},
        "repairable_parameters": {
            "parameter": list(fit.parameters),
            "estimate": list(fit.parameters.values()),
            "lower": lower,
            "upper": upper,
        },
        "repairable_models": _transposed(_models(fit)),
        "pm_efficiency": {
            "system": systems[events.services.system],
            "time": events.services.time,
            "probability": states.efficiency(model, events) * (1.0 if "p" in fit.intervals else np.nan),
        },
        "repairable_intensity": {
            "system": systems[course.system],
            "time": course.time,
            "event": np.array([None, "failure", "preventive"])[words],
            "intensity": course.intensity,
            "cumulative_intensity": course.cumulative,
            "failures": course.failures,
        },
    }
    if "p" in fit.intervals:
        points, logliks = profile_grid(fit, events, imperfect)
        tables["repairable_profile"] = dict(zip(NAMES[:3], points.T, strict=False)) | {"loglik": logliks}
    return tables


def _models(fit: RepairableFit[BrownProschan]) -> list[Columns]:
    def row(label: str, maximum: Maximum[BrownProschan], free: list[str], held: list[str]) -> Columns:
        values = {name: getattr(maximum.model, name) for name in free + held}
        return {"model": label, **values, "loglik": maximum.loglik, "aic": 2 * (len(free) - maximum.loglik)}

    names = list(fit.parameters)
    rows = [row("fitted", Maximum(fit.model, fit.loglik), names, [])]
    rows += [row("rival", rival, names, []) for rival in fit.rivals]
    for label, case in fit._special_cases.items():
        if label == "constant_rate":
            rows.append(row(label, case, ["scale"], ["shape"]))
            continue
        # p is on its boundary, so twice the fall is χ² with one degree of freedom half of the time, else 0.
        fall = fit.loglik - case.loglik
        p_value = math.erfc(math.sqrt(fall)) / 2 if fall > 1e-7 else 1.0
        rows.append(row(label, case, [name for name in names if name != "p"], ["p"]) | {"p_value": p_value})
    return rows


def demand_columns(
    outlook: planning.Outlook, interval: float, periods: int, paths: int
) -> dict[str, Columns]:
    """Return the failures of all the systems in each period, and their cumulated distribution."""
    means, counts = planning.demand(outlook, interval, periods, paths)
    numbers = np.arange(1, periods + 1)
    demand: Columns = {"period": numbers, "time": outlook.horizon * numbers / periods, "interval": interval}
    totals = counts.cumsum(axis=1)
    for prefix, mean, drawn in (("", means, counts), ("cum_", means.cumsum(axis=1), totals)):
        lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0, method="inverted_cdf")
        values = {"mean": mean.mean(axis=0), "sd": drawn.std(axis=0), "lower": lower, "upper": upper}
        demand |= {prefix + name: value for name, value in values.items()}
    demand["cum_mean_error"] = means.cumsum(axis=1).std(axis=0) / math.sqrt(paths)
    values_seen, times_seen = zip(*(np.unique(total, return_counts=True) for total in totals.T), strict=True)
    pmf = {
        "period": np.repeat(numbers, list(map(len, values_seen))),
        "count": np.concatenate(values_seen),
        "probability": np.concatenate(times_seen) / paths,
    }
    return {"repairable_demand": demand, "repairable_demand_pmf": pmf}


def cost_columns(costs: list[planning.Cost], planned: float) -> dict[str, Columns]:
    # Of equal costs the longest interval is best, so that "never" wins over an interval that never falls due.
    best = min(reversed(costs), key=lambda each: each.cost)
    rows = [asdict(each) | {"planned": each.interval == planned, "best": each is best} for each in costs]
    return {"service_intervals": _transposed(rows)}
