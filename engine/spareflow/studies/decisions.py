"""What a forecast means in money: the tables `cost`, `allocation`, `budget` and `budget_curve`."""

from functools import partial

import numpy as np

from spareflow.errors import listed
from spareflow.fleet.allocation import Demand, allocate
from spareflow.fleet.costs import present_values
from spareflow.fleet.model import Model
from spareflow.fleet.results import LOWER, UPPER, Forecast, cost_columns
from spareflow.numerics.arrays import Ints
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(
    cost="period:int cum_mean cum_lower cum_upper present_mean present_lower present_upper",
    allocation="part:text stock:int cost expected_shortage service_level",
    budget="budget cost expected_shortage least_shortage",
    budget_curve="cost expected_shortage",
)

_CURVE_POINTS = 500


def check_costs(scenario: Scenario, model: Model, budget: float | None) -> list[str]:
    """Refuse a budget without every part's cost, and return a doubt about a total that lacks some."""
    unpriced = [part.name for part in model.parts if part.unit_cost is None]
    if budget is not None and (unpriced or not model.parts):
        key = ("parts", *unpriced[:1])
        raise scenario.error(key, "`forecast.budget` needs parts, and the `unit_cost` of each. Add it.")
    if unpriced and model.cost_scale:
        return [f"The total cost leaves out {listed(unpriced)}, for want of a `unit_cost`."]
    return []


def decision_tables(forecast: Forecast, settings: ForecastSettings, cost_bins: Ints | None) -> Tables:
    """`cost_bins` are the cumulative costs by period and path, if there is a discount rate."""
    model, budget = forecast.model, settings.budget
    if model.cost_scale is None:
        return {}
    cost = cost_columns(forecast)
    if settings.discount_rate is not None and cost_bins is not None:
        worth = partial(present_values, rate=settings.discount_rate, per_year=settings.step.per_year)
        values = worth(model.cost_scale.totals(cost_bins).T)
        lower, upper = np.quantile(values, [LOWER, UPPER], axis=0, method="inverted_cdf")
        cost |= {"present_mean": worth(cost["cum_mean"]), "present_lower": lower, "present_upper": upper}
    tables = {"cost": TABLES.from_columns("cost", [cost])}
    if budget is None:
        return tables
    demands = [
        Demand(*forecast.by_period("cumulative", part.name).pmf(model.periods - 1), part.unit_cost or 0.0)
        for part in model.parts
    ]
    found = allocate(demands, budget)
    rows = [
        {"part": part.name, "stock": stock, "cost": stock * demand.unit_cost}
        | {"expected_shortage": demand.shortage(stock), "service_level": demand.service_level(stock)}
        for part, demand, stock in zip(model.parts, demands, found.stocks.tolist(), strict=True)
    ]
    totals = {name: sum(row[name] for row in rows) for name in ("cost", "expected_shortage")}
    # Long curves are thinned, evenly in cost and evenly in corners so that neither end loses its shape.
    costs = found.curve_costs
    by_cost = costs.searchsorted(np.linspace(0, costs[-1], _CURVE_POINTS))
    kept = np.union1d(by_cost, np.linspace(0, len(costs) - 1, _CURVE_POINTS).round().astype(int))
    return tables | {
        "allocation": TABLES.from_rows("allocation", rows),
        "budget": TABLES.from_rows(
            "budget", [{"budget": budget, **totals, "least_shortage": found.least_shortage}]
        ),
        "budget_curve": TABLES.from_columns(
            "budget_curve", [{"cost": costs[kept], "expected_shortage": found.curve_shortages[kept]}]
        ),
    }
