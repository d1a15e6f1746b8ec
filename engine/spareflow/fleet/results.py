"""The columns of the forecast's tables, from the simulated histograms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spareflow.fleet.distributions import Distributions
from spareflow.fleet.model import Model, Part
from spareflow.fleet.simulation import Measure, Plan, Window
from spareflow.numerics.arrays import Ints
from spareflow_kernels.histograms import Histograms

Columns = dict[str, Any]
"""Arrays of one length. A single value stands for a whole column, and NaN for a missing value."""

LOWER, UPPER = 0.025, 0.975


@dataclass(frozen=True, eq=False)
class Forecast:
    model: Model
    plan: Plan
    histograms: Histograms

    def by_period(self, measure: Measure, name: str) -> Distributions:
        first = self.plan.places[measure, name]
        return Distributions.of(self.histograms, first, first + self.model.periods)

    def of(self, window: Window) -> Distributions:
        return Distributions.of(self.histograms, series := self.plan.series(window), series + 1)


def part_columns(forecast: Forecast, part: Part, levels: Sequence[float]) -> dict[str, Columns]:
    """Return a part's share of the tables `demand`, `demand_pmf` and `stock`."""
    period = np.arange(1, forecast.model.periods + 1)
    single, cumulative = forecast.by_period("period", part.name), forecast.by_period("cumulative", part.name)
    demand: Columns = {"part": part.name, "period": period}
    for prefix, found in (("", single), ("cum_", cumulative)):
        summary = {
            "mean": found.mean,
            "sd": found.sd,
            "lower": found.quantile(LOWER),
            "upper": found.quantile(UPPER),
        }
        demand |= {prefix + name: values for name, values in summary.items()}
    demand["cum_mean_error"] = cumulative.sd / np.sqrt(cumulative.paths)
    demand["preventive_mean"] = (
        forecast.by_period("preventive", part.name).mean if part.is_preventive else 0.0
    )

    # Each stock is a quantile of its own window's demand. A difference of quantiles would not be one.
    windows: dict[str, Callable[[float], Ints]] = {
        "cumulative": cumulative.quantile,
        "remaining": forecast.by_period("remaining", part.name).quantile,
    }
    if part.lead_time:
        windows["base_stock"] = _over_lead_time(forecast, part.name, part.lead_time)
    stock: Columns = {
        "part": part.name,
        "period": period.repeat(len(levels)),
        "service_level": np.tile(levels, len(period)),
    }
    stock["unit_cost"] = part.unit_cost
    for name, quantile in windows.items():
        stock[name] = np.column_stack([quantile(level) for level in levels]).ravel()

    pmf = {"part": part.name, "period": cumulative.series + 1, "count": cumulative.values}
    return {
        "demand": demand,
        "demand_pmf": pmf | {"probability": cumulative.counts / cumulative.paths},
        "stock": stock,
    }


def _over_lead_time(forecast: Forecast, name: str, lead_time: float) -> Callable[[float], Ints]:
    """Return the quantiles of the demand in one lead time from the start of each period.

    A lead time that ends within a period takes each demand of the whole periods that it touches with one
    chance: the share of their expected demand that falls within it, if the last period's is evenly spread.
    """
    window = forecast.by_period("lead_time", name)
    if not lead_time % 1:
        return window.quantile
    after = (1 - lead_time % 1) * forecast.by_period("lead_end", name).mean
    return partial(window.thinned_quantile, 1 - after / np.maximum(window.mean, 1e-300))


def cost_columns(forecast: Forecast) -> Columns:
    """Return the cumulative cost of all the parts that have one, summed on each path."""
    model, bins = forecast.model, forecast.by_period("cost", "")
    assert model.cost_scale is not None
    means = (
        part.unit_cost * forecast.by_period("cumulative", part.name).mean
        for part in model.parts
        if part.unit_cost
    )
    lower, upper = (model.cost_scale.totals(bins.quantile(level)) for level in (LOWER, UPPER))
    return {
        "period": np.arange(1, model.periods + 1),
        "cum_mean": sum(means),
        "cum_lower": lower,
        "cum_upper": upper,
    }


def usage_columns(forecast: Forecast, meter: str) -> Columns:
    """Return the fleet's mean usage per vehicle in each period: exactly, and its spread over the paths."""
    model, number = forecast.model, forecast.model.usage.meters.index(meter)
    vehicles, periods, usage = model.vehicles, model.periods, model.usage
    count = vehicles.total_by_period(None, periods)
    per_vehicle = np.where(count > 0, count, np.nan)
    mean = vehicles.total_by_period(usage.means[vehicles.pool, number], periods) / per_vehicle
    if model.usage_swings is not None:
        mean *= model.usage_swings[:, number, :periods].mean(axis=0)
    steps = forecast.by_period("usage", meter)
    step = forecast.plan.fleet.gauges["step"].reshape(-1, periods)[number] / per_vehicle
    columns: Columns = {
        "meter": meter,
        "period": np.arange(1, periods + 1),
        "vehicles": count.astype(np.int64),
        "mean": mean,
    }
    for name, level in (("lower", LOWER), ("upper", UPPER)):
        rounded = steps.quantile(level) * step
        if model.usage_swings is None:
            rounded = rounded.clip(usage.rows[:, number].min(), usage.rows[:, number].max())
        columns[name] = np.where(steps.sd > 0, rounded, mean)
    if meter in model.caps:
        exceeded = forecast.by_period("excess", meter).mean
        columns |= {"cap": model.caps[meter], "cap_exceeded": np.where(count > 0, exceeded, np.nan)}
    return columns
