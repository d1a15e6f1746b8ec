"""Future failures from the systems' present state, and the cost of each service interval."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints
from spareflow.repairables import states
from spareflow.repairables.surface import Surface
from spareflow.repairables.virtual_age import AgeSurface
from spareflow_kernels.repairables import future

MOST_SERVICES = 10_000
"""Of one system over the horizon."""
_MOST_TRIED = 1_000
"""Services of one system, in the search for the best interval."""
_MOST_FAILURES = 1e12
_CEILING = 1e15
"""The failures in a period of a path whose draw runs away, so that counts stay whole numbers."""
_MOST_RENEWALS = 1e5
_TOO_LONG = "the horizon holds too many lives to simulate. Give it in the unit of `time`."
_COARSE, _FINE = 32, 12
_BLOCK = 100_000
"""System paths in one call of the kernel."""


@dataclass(frozen=True, eq=False)
class Outlook:
    surface: Surface
    draws: Floats
    """Rows of the surface's parameters. The paths take them in turn."""
    horizon: float
    stream: np.uint64
    stop: NDArray[np.uint8]
    """Item 0 is set when the run is given up."""

    @cached_property
    def present(self) -> future.Present:
        return states.present(self.surface, self.draws)

    @property
    def has_virtual_age(self) -> bool:
        return isinstance(self.surface, AgeSurface) and bool(self.surface.effects)

    @cached_property
    def wear(self) -> Floats:
        """The draws as the kernels take them. The power law is Brown–Proschan with nothing that renews."""
        wear = self.draws * np.where(np.arange(4) < 2, 1.0, bool(self.surface.effects))
        wear[:, 1] = np.log(wear[:, 1])
        return np.asarray(wear)


@dataclass(frozen=True)
class Cost:
    """Means over the horizon, for all the systems."""

    interval: float
    services: float
    failures: float
    cost: float
    cost_error: float
    """The standard error from the simulation."""


def usual_interval(events: Events) -> float:
    """Return the median time between services, the first being counted from new; infinite with none."""
    services = events.services
    gaps = services.time - np.where(run_starts(services.system), 0.0, np.roll(services.time, 1))
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else math.inf


def _simulate(outlook: Outlook, interval: float, periods: int, paths: int) -> tuple[Floats, Floats]:
    """Return the integrated intensity, and the failures that were drawn one by one, by path and period."""
    surface, (shape, log_scale, _, repair) = outlook.surface, np.median(outlook.wear, axis=0)
    if outlook.has_virtual_age:
        repair = 1 - repair if shape >= 1 else 0.0
    if repair and math.log(outlook.horizon / _MOST_RENEWALS) + math.log(repair) / shape > log_scale:
        raise InputError(_TOO_LONG)
    exposure, drawn = np.zeros((2, paths, periods))
    block = max(_BLOCK // len(surface.events.systems), 1)
    for first in range(0, paths, block):
        if outlook.stop[0]:
            break
        rows, schedule = (
            slice(first, first + block),
            future.Schedule(interval, outlook.horizon / periods, first),
        )
        arguments = outlook.stream, outlook.present, outlook.wear, schedule, exposure[rows], drawn[rows]
        if isinstance(surface, AgeSurface) and surface.effects:
            future.age(*arguments, surface.pasts.whole)
        else:
            future.renew(*arguments)
        if not np.isfinite(exposure[rows]).all():
            raise InputError(_TOO_LONG)
    return exposure, drawn


def demand(outlook: Outlook, interval: float, periods: int, paths: int) -> tuple[Floats, Ints]:
    """Return the failures of all systems by path and period: their means given the ages, and counts."""
    exposure, drawn = _simulate(outlook, interval, periods, paths)
    if (usual := np.median(exposure.max(axis=1))) > _MOST_FAILURES:
        raise InputError(
            f"a period could have {usual:.1e} failures. Check that `horizon` and `interval` are in "
            "the unit of `time`."
        )
    if not outlook.has_virtual_age:
        minimal = 1 - np.resize(outlook.wear[:, 3], paths)[:, None]
        drawn += np.random.default_rng(int(outlook.stream)).poisson(minimal * exposure.clip(max=_CEILING))
    return exposure.clip(max=_CEILING), drawn.clip(max=_CEILING).astype(np.int64)


def draws_for(events: Events, paths: int) -> int:
    """Return how many draws of the parameters a plan takes: fewer where each costs more and matters less."""
    size = len(events.systems) + len(events.services) + len(events.failures)
    return min(1000 if size < 5_000 else 200, paths // 2 * 2)


def services_within(outlook: Outlook, interval: float) -> float:
    """Count the services before the horizon. One that is overdue is done at once."""
    if interval == math.inf:
        return 0.0
    first = np.maximum(interval - outlook.present.since_service, 0.0)
    return float(np.maximum(np.ceil((outlook.horizon - first) / interval), 0.0).sum())


def cost_curve(
    outlook: Outlook, planned: float, failure_cost: float, preventive_cost: float, paths: int
) -> list[Cost]:
    """Return the expected cost by rising interval: on a grid, densely near its least, and with no service.

    Every interval is tried on the same random numbers.
    """
    since = outlook.present.since_service
    # The mean over several systems is steadier than that of one.
    paths = min(paths, max(2 * paths // len(since), 200))

    def cost(interval: float) -> Cost:
        failures = _simulate(outlook, interval, 1, paths)[0][:, 0].clip(max=_CEILING)
        services, mean = services_within(outlook, interval), float(failures.mean())
        error = failure_cost * mean * float((failures / mean).std()) / math.sqrt(paths) if mean else 0.0
        return Cost(interval, services, mean, preventive_cost * services + failure_cost * mean, error)

    costs = [cost(interval) for interval in {planned, math.inf}]
    # Beyond `longest` no service falls within the horizon. Below `shortest` the services alone cost more.
    longest = outlook.horizon + float(since.max())
    shortest = outlook.horizon / min(
        1 + min(each.cost for each in costs) / (preventive_cost * len(since)), _MOST_TRIED
    )
    grid = np.geomspace(min(shortest, longest / 4), longest, _COARSE)
    costs += map(cost, grid[:-1].tolist())
    best = min(costs, key=lambda each: each.cost).interval
    if best < math.inf:
        ratio = grid[1] / grid[0]
        near = np.geomspace(best / ratio, best * ratio, _FINE).tolist()
        # The cost drops wherever a service slips past the horizon, so its least values are just there.
        reach = outlook.horizon + since
        slips = np.unique(reach / np.maximum(np.round(reach / best) + np.arange(-2, 3)[:, None], 1))
        slips = slips[np.argsort(np.abs(np.log(slips / best)))[:_FINE]] * (1 + 1e-9)
        costs += map(cost, near + slips.tolist())
    return sorted({each.interval: each for each in costs}.values(), key=lambda each: each.interval)


def doubts(outlook: Outlook, costs: list[Cost]) -> tuple[str, ...]:
    best = min(costs, key=lambda each: each.cost)
    if not outlook.surface.effects:
        return ("Under the power law a service changes nothing, so none pays. Compare the other models.",)
    if best.interval < 1.1 * outlook.horizon / _MOST_TRIED:
        return (
            f"The least cost is at the shortest interval tried, {best.interval:.4g}. Check the costs, or "
            "shorten the horizon.",
        )
    return ()
