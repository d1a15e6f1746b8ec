"""The columns of the result tables of repairable systems."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from spareflow.repairables import comparison, planning, states, trends
from spareflow.repairables.estimates import RepairableFit
from spareflow.repairables.likelihood import FAILURE, NAMES, PREVENTIVE
from spareflow.repairables.renewals import RenewalSurface

Columns = dict[str, Any]


def transposed(rows: list[Columns]) -> Columns:
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def past_columns(fit: RepairableFit[Any]) -> dict[str, Columns]:
    """Return, by table, the fit and what it says of the histories."""
    model, surface, best = fit.model, fit._search.surface, fit._search.summits.at[0]
    events, point = surface.events, surface.parameters(best)
    systems = np.array(events.systems, dtype=object)
    with np.errstate(over="ignore"):
        alpha = float(np.power(model.scale, -model.shape))
    counts = {"systems": len(systems), "services": len(events.services), "failures": len(events.failures)}
    lower, upper = map(list, zip(*fit.intervals.values(), strict=True))
    course = states.course(surface, point)
    words = np.select([course.event == FAILURE, course.event == PREVENTIVE], [1, 2])
    tables: dict[str, Columns] = {
        "repairable_fits": {**fit.parameters, "alpha": alpha, "loglik": fit.loglik, **counts},
        "repairable_parameters": {
            "parameter": list(fit.parameters),
            "estimate": list(fit.parameters.values()),
            "lower": lower,
            "upper": upper,
        },
        "repairable_models": transposed(comparison.special_cases(fit)),
        "pm_efficiency": {
            "system": systems[events.services.system],
            "time": events.services.time,
        },
        "repairable_intensity": {
            "system": systems[course.system],
            "time": course.time,
            "event": np.array([None, "failure", "preventive"])[words],
            "intensity": course.intensity,
            "hindsight_intensity": course.hindsight,
            "cumulative_intensity": course.cumulative,
            "failures": course.failures,
        },
        "mean_cumulative": trends.mean_cumulative(events)._asdict(),
    }
    if tests := trends.trend_tests(events):
        tables["trend_tests"] = transposed([each._asdict() for each in tests])
    if isinstance(surface, RenewalSurface) and "p" in fit.intervals:
        tables["pm_efficiency"]["probability"] = states.efficiency(surface, point)
        grid = surface.close_up(best, np.array(fit.intervals["shape"]), np.array(fit.intervals["p"]))
        profile = dict(zip(NAMES[:3], surface.parameters(grid.at).T, strict=False))
        tables["repairable_profile"] = profile | {"loglik": grid.loglik}
    return tables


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
    return {"service_intervals": transposed(rows)}
