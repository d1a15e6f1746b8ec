"""How much work a model is, worked out before any of it is done."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.fleet.model import Model, Part
from spareflow.laws import Law

_GRID = np.concatenate([[0.0], np.geomspace(1e-15, 1, 200)])

# Rough costs on one core, in seconds. They size the tasks and the progress bar, and never a result.
_USAGE_COST, _LIFE_COST, _SERIES_COST = 0.6e-9, 3.5e-9, 0.5e-9


@dataclass(frozen=True)
class PartLoad:
    positions: int
    usage: float
    """Of the average position in one period."""
    life: float
    """The mean use had from a spare, within the horizon."""
    renewals: float
    """Over the fleet and the horizon. It is right for many, and at most one too high for each position."""
    oldest_age: float
    """What a unit that never failed would reach."""


@dataclass(frozen=True)
class Workload:
    parts: tuple[PartLoad, ...]
    draws: float
    """Lives and usages on one path."""
    seconds: float
    """For one path."""
    cells: float
    """In all the histograms, if the parameters were known."""


def estimate(model: Model) -> Workload:
    vehicles = model.vehicles
    spans = np.maximum(np.minimum(vehicles.last, model.horizon) - vehicles.first, 0)
    parts = tuple(_part_load(model, part, spans) for part in model.parts)
    usages = float(spans.sum()) * len(model.usage.meters)
    lives = sum(part.positions + part.renewals for part in parts)
    series = model.periods * (3 * len(parts) + len(model.usage.meters))
    cells = sum(2 * model.periods * (1 + 10 * np.sqrt(part.renewals / 2)) for part in parts)
    seconds = _USAGE_COST * usages + _LIFE_COST * lives + _SERIES_COST * series
    return Workload(parts, usages + lives, seconds, cells)


def _part_load(model: Model, part: Part, spans: NDArray[np.int64]) -> PartLoad:
    used = spans * model.usage.means[model.vehicles.pool, model.usage.meters.index(part.meter)]
    installed, new = part.installed, slice(model.first_new, None)
    total = float(used[installed.vehicle].sum() + part.quantity * used[new].sum())
    periods = float(spans[installed.vehicle].sum() + part.quantity * spans[new].sum())
    oldest = max((installed.age + used[installed.vehicle]).max(initial=0.0), used[new].max(initial=0.0))
    life = _mean_use(part.spare.law, min(float(used.max(initial=0.0)), part.age_limit))
    return PartLoad(
        positions=len(installed.age) + part.quantity * len(used[new]),
        usage=total / max(periods, 1.0),
        life=life,
        renewals=total / life if total else 0.0,
        oldest_age=min(oldest, part.age_limit),
    )


def _mean_use(law: Law, limit: float) -> float:
    """Return the mean of min(life, limit), to about a percent."""
    return max(float(np.trapezoid(law.sf(limit * _GRID), limit * _GRID)), 1e-300)
