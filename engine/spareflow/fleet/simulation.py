"""Drives the fleet kernel: a model in, histograms out."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError
from spareflow.fleet import distributions
from spareflow.fleet.clocks import memory_rows, pack_clocks
from spareflow.fleet.model import Life, Model
from spareflow.laws.recipe import pack
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.fleet import layout
from spareflow_kernels.fleet.paths import simulate as simulate_paths
from spareflow_kernels.histograms import Histograms, Series
from spareflow_kernels.lives import DEPTH, FIELDS, FIRST_LAW_ROW
from spareflow_kernels.streams import named_stream
from spareflow_kernels.vectors.compiler import Records
from spareflow_kernels.vectors.intrinsics import BYTES, SINGLES
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import WIDTH

Measure = Literal[
    "period", "cumulative", "remaining", "lead_time", "lead_end", "preventive", "usage", "excess", "cost"
]
Window = tuple[Measure, str, int]
"""One series: a measure of a part or a meter, in a period from 0."""

_BLOCK_BYTES = 16_000_000
_TIE = 1e-12
"""Keeps the rounding of an age from moving a preventive removal past the end of a period."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A model as the kernel reads it."""

    fleet: layout.Fleet
    plus: Ints
    minus: Ints
    places: dict[tuple[Measure, str], int]
    """The first series of each measure of each part or meter. It has one series per period."""

    def series(self, window: Window) -> int:
        return self.places[window[:2]] + window[2]


def make_plan(model: Model) -> Plan:
    named = (life for part in model.parts for life in (part.life, part.spare))
    lives = list({id(each): each for life in named for each in life.members or [life]}.values())
    laws = pack([(life.draws or life.law)._recipe() for life in lives])
    planned, (clocks, pasts) = _planned_counters(model), pack_clocks(model)
    parts = [
        (
            named_stream(model.seed, "part", part.name),
            model.usage.meters.index(part.meter),
            part.replace_at * (1 - _TIE),
            part.unit_cost or 0.0,
            planned.get(part.name, 0),
        )
        for part in model.parts
    ]
    vehicles, serving = _vehicles(model)
    positions, runs = _in_runs(_positions(model, lives, pasts), serving)
    fleet = layout.Fleet(
        periods=model.horizon,
        counters=len(parts) + len(planned),
        vehicles=vehicles[serving],
        positions=positions,
        runs=runs,
        parts=np.array(parts, layout.PART),
        usage=np.ascontiguousarray(np.pad(model.usage.rows.T, [(0, 0), (0, SINGLES)]), np.float32),
        aliases=model.usage.aliases,
        gauges=_gauges(model),
        cost_floor=model.cost_scale.floor if model.cost_scale else 0.0,
        laws=laws,
        law_streams=np.array(
            [named_stream(model.seed, "parameters", life.evidence) for life in lives], np.uint64
        ),
        clocks=clocks,
    )
    return Plan(fleet, *_series(model))


def _planned_counters(model: Model) -> dict[str, int]:
    names = [part.name for part in model.parts if part.is_preventive]
    return {name: number for number, name in enumerate(names, len(model.parts))}


def _positions(model: Model, lives: list[Life], pasts: Ints) -> Records:
    numbers = {id(life): number for number, life in enumerate(lives)}
    blocks = [np.empty(0, layout.POSITION)]
    for number, part in enumerate(model.parts):
        units = model.units(part)
        block = np.empty(len(units.age), layout.POSITION)
        block["age"], block["vehicle"], block["part"] = units.age, units.vehicle, number
        block["slot"] = np.arange(len(block)) - np.searchsorted(units.vehicle, units.vehicle)
        block["past"] = pasts[number] + np.arange(len(block))
        for name, life in (("law", part.life), ("spare", part.spare)):
            laws = np.array([numbers[id(each)] for each in life.members or [life]])
            block[name] = laws[0 if life.member_of is None else life.member_of[units.vehicle]]
        blocks.append(block)
    return np.concatenate(blocks, dtype=layout.POSITION)


def _in_runs(positions: Records, serving: NDArray[np.bool_]) -> tuple[Records, Ints]:
    """Return the positions of the vehicles that serve, in the kernel's order, and their runs' bounds."""
    positions = positions.compress(serving[positions["vehicle"]])
    positions["vehicle"] = (serving.cumsum() - 1)[positions["vehicle"]]
    keys = np.array(
        [positions["spare"], positions["law"], positions["part"], positions["vehicle"] // layout.CONVOY]
    )
    order, index = np.lexsort(keys), np.arange(len(positions))
    starts = np.flatnonzero(np.diff(keys.take(order, axis=1), prepend=-1).any(axis=0))
    within = index - starts.repeat(np.diff(starts, append=len(index)))
    return positions.take(order), np.append(index[within % DEPTH == 0], len(index))


def _vehicles(model: Model) -> tuple[Records, NDArray[np.bool_]]:
    """Return the vehicles, and whether each serves within the horizon."""
    source = model.vehicles
    vehicles = np.empty(len(source), layout.VEHICLE)
    vehicles["stream"], vehicles["first"] = source.streams, source.first
    vehicles["last"] = np.minimum(source.last, model.horizon)
    vehicles["pool_start"] = model.usage.starts[source.pool]
    vehicles["pool_size"] = model.usage.sizes[source.pool]
    return vehicles, vehicles["first"] < vehicles["last"]


def _gauges(model: Model) -> Records:
    vehicles, periods = model.vehicles, model.periods
    count = np.maximum(vehicles.total_by_period(None, periods), 1.0)
    gauges = np.empty((len(model.usage.meters), periods), layout.GAUGE)
    for number, meter in enumerate(model.usage.meters):
        mean = vehicles.total_by_period(model.usage.means[vehicles.pool, number], periods)
        variance = vehicles.total_by_period(model.usage.variances[vehicles.pool, number], periods)
        if model.usage_swings is not None:
            variance += mean**2 * model.usage_swings[:, number, :periods].var(axis=0)
        resolution = np.maximum(np.maximum(np.sqrt(variance) / 100, mean * 1e-9) / count, 1e-300)
        gauges["meter"][number], gauges["period"][number] = number, np.arange(periods)
        gauges["step"][number] = count * round_step(resolution)
        gauges["cap"][number] = count * model.caps.get(meter, np.inf) * (1 + layout.ROUNDING)
    return gauges.ravel()


def round_step(most: Floats) -> Floats:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** np.floor(np.log10(most))
    return power * np.where(most >= 5 * power, 5, np.where(most >= 2 * power, 2, 1))


def _series(model: Model) -> tuple[Ints, Ints, dict[tuple[Measure, str], int]]:
    """Return each series as a difference of two rows of the kernel's totals."""
    t = np.arange(model.periods)
    zero = np.zeros_like(t)
    rows: dict[tuple[Measure, str], tuple[Ints, Ints]] = {}
    for number, part in enumerate(model.parts):
        through = 1 + number * model.horizon + t
        before = np.where(t == 0, 0, through - 1)
        rows["period", part.name] = through, before
        rows["cumulative", part.name] = through, zero
        rows["remaining", part.name] = zero + through[-1], before
        if part.lead_time:
            rows["lead_time", part.name] = through + math.ceil(part.lead_time) - 1, before
        if part.lead_time and part.lead_time % 1:
            last = through + math.floor(part.lead_time)
            rows["lead_end", part.name] = last, np.where(t + math.floor(part.lead_time) == 0, 0, last - 1)
    planned = _planned_counters(model)
    for name, number in planned.items():
        through = 1 + number * model.horizon + t
        rows["preventive", name] = through, np.where(t == 0, 0, through - 1)
    gauges = 1 + (len(model.parts) + len(planned)) * model.horizon
    for number, meter in enumerate(model.usage.meters):
        steps = gauges + 2 * (number * model.periods + t)
        rows["usage", meter] = steps, zero
        if meter in model.caps:
            rows["excess", meter] = steps + 1, zero
    if model.cost_scale:
        rows["cost", ""] = gauges + 2 * len(model.usage.meters) * len(t) + t, zero
    plus, minus = (np.concatenate(side) for side in zip(*rows.values(), strict=True))
    return plus, minus, {key: number * model.periods for number, key in enumerate(rows)}


def _workspace(plan: Plan) -> layout.Work:
    fleet, singles = plan.fleet, partial(vectors, dtype=np.float32)
    usages, demands = len(fleet.usage) * fleet.periods, fleet.counters * fleet.periods
    rows = 1 + demands + 2 * len(fleet.gauges) + (fleet.periods if fleet.cost_floor else 0)
    columns = max(1, min(BYTES, _BLOCK_BYTES // (8 * rows)) // WIDTH)
    return layout.Work(
        memory=singles(FIRST_LAW_ROW + FIELDS * int(fleet.laws.headers["components"].sum())),
        keys=vectors(2 * DEPTH, np.uint32),
        drawn=singles(memory_rows(fleet.clocks)),
        rows=vectors(fleet.periods + 1, np.uint32),
        usages=singles(fleet.periods + usages),
        used=singles(layout.CONVOY * usages + DEPTH * fleet.periods),
        run=layout.Run(
            streams=np.zeros(DEPTH, np.uint64),
            ends=np.zeros(DEPTH, np.int64),
            begins=np.zeros(DEPTH, np.int64),
            live=np.zeros(DEPTH, np.uint64),
            kept=np.zeros(DEPTH, np.uint64),
            due=singles(DEPTH),
            lost=singles(DEPTH),
            failures=singles(DEPTH),
            slowness=singles(DEPTH),
            spare_slowness=singles(DEPTH),
        ),
        queue=layout.Queue(
            ends=np.zeros(layout.QUEUE, np.int64),
            begins=np.zeros(layout.QUEUE, np.int64),
            due=singles(2 * layout.QUEUE),
            cells=vectors(DEPTH, np.uint64),
            places=vectors(DEPTH, np.int64),
        ),
        fleet_usage=vectors(usages),
        demand=vectors(demands, np.uint32),
        totals=vectors(rows * (columns + 1), np.int64).reshape(rows, -1),
    )


def simulate(plan: Plan, first: int, last: int, stop: NDArray[np.uint8]) -> Histograms:
    """Return the histograms of the paths from `first` up to `last`. Setting stop[0] interrupts it."""
    return _add_paths(plan, _workspace(plan), distributions.empty(len(plan.plus)), first, last, stop)


def watch(
    plan: Plan, series: Ints, kept: int, first: int, last: int, stop: NDArray[np.uint8]
) -> tuple[Histograms, Ints]:
    """Return the same, and the values of some `series` on each of those paths that comes before `kept`."""
    work, histograms = _workspace(plan), distributions.empty(len(plan.plus))
    values = np.empty((len(series), max(min(last, kept) - first, 0)), np.int64)
    block, start = work.totals.shape[1] - WIDTH, first
    while start < min(last, kept):
        end = min(start + block, last)
        histograms, size = _add_paths(plan, work, histograms, start, end, stop), min(end, kept) - start
        totals = work.totals[:, :size]
        values[:, start - first :][:, :size] = totals[plan.plus[series]] - totals[plan.minus[series]]
        start = end
    return _add_paths(plan, work, histograms, start, last, stop), values


def _add_paths(
    plan: Plan, work: layout.Work, histograms: Histograms, first: int, last: int, stop: NDArray[np.uint8]
) -> Histograms:
    series = Series(
        plan.plus, plan.minus, np.empty_like(plan.plus), np.empty_like(plan.plus), np.empty(BYTES, np.uint8)
    )
    paths, resume = np.array([first, last]), False
    while (
        status := simulate_paths(plan.fleet, work, series, histograms, paths, resume, stop)
    ) != layout.DONE:
        if status == layout.STOPPED:
            raise InterruptedError("The simulation was stopped.")
        if status == layout.RUNAWAY:
            raise InputError(
                f"on one path a single position was replaced {layout.MAX_ROUNDS:,} times, so some parameter "
                "draws give lives near zero. Fit a simpler family, or give a prior or a fixed shape."
            )
        histograms, resume = distributions.widen(histograms, series.least, series.most, room=0.5), True
    return histograms
