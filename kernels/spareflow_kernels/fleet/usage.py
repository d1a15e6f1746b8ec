"""A convoy's running totals of usage, and those of wear for a part that drifts."""

from typing import Any

import numpy as np

from spareflow_kernels.fleet.layout import Fleet, Singles, Work
from spareflow_kernels.streams import half_word, substream
from spareflow_kernels.vectors.compiler import Words, inline, inner
from spareflow_kernels.vectors.intrinsics import (
    SINGLES,
    any_of,
    clear,
    fma,
    gather,
    high_product,
    like,
    load,
    maximum,
    minimum,
    pick,
    select,
    store,
    to_count,
    to_float,
    to_single,
)
from spareflow_kernels.vectors.tracing import traced

_STRETCH = 16
"""The most periods that are added up in float32."""
_SMALL_POOL = 3 * SINGLES
"""Up to this many rows, shuffling registers beats a load for each lane."""


@traced
def weighted_row(aliases: Words, bits: Any, start: Any, size: Any) -> Any:
    """Return a row of a pool with weights. What is left of the half word, after its cell, tosses the coin."""
    row = high_product(bits, to_count(size)) + to_count(start)
    entry = gather(aliases, row)
    return select(bits * to_count(size) < to_count(entry >> 32), row, to_count(entry))


@inline
def _draw_rows(fleet: Fleet, work: Work, vehicle: np.void, path: Any) -> None:
    stream, start, size, rows = vehicle["stream"], vehicle["pool_start"], vehicle["pool_size"], work.rows
    if len(fleet.aliases):
        for period in range(vehicle["first"], vehicle["last"]):
            bits = half_word(substream(stream, period >> 1), period & 1, path)
            store(rows, period, weighted_row(fleet.aliases, bits, start, size) - to_count(start))
    elif size > 1:
        for pair in range(vehicle["first"] >> 1, (vehicle["last"] + 1) >> 1):
            both = substream(stream, pair)
            store(rows, 2 * pair, high_product(half_word(both, 0, path), to_count(size)))
            store(rows, 2 * pair + 1, high_product(half_word(both, 1, path), to_count(size)))


@inline
def _read_rows(pool: Singles, work: Work, vehicle: np.void) -> None:
    size, periods = vehicle["pool_size"], range(vehicle["first"], vehicle["last"])
    if size == 1:
        for period in periods:
            store(work.usages, period, pool[0])
    elif size > _SMALL_POOL:
        for period in periods:
            store(work.usages, period, gather(pool, load(work.rows, period)))
    else:
        for period in periods:
            rows = load(work.rows, period)
            usage = pick(pool, 0, rows)
            if size > SINGLES:
                usage = select(rows >= SINGLES, pick(pool, SINGLES, rows), usage)
            if size > 2 * SINGLES:
                usage = select(rows >= 2 * SINGLES, pick(pool, 2 * SINGLES, rows), usage)
            store(work.usages, period, usage)


@inline
def _add_up(fleet: Fleet, work: Work, vehicle: np.void, meter: int, ends: int) -> None:
    periods, first, last, swings = fleet.periods, vehicle["first"], vehicle["last"], fleet.clocks.usage_row
    usages, used, shared = work.usages, work.used, (1 + meter) * periods
    for period in range(first, last if swings else first):
        store(usages, period, load(usages, period) * load(work.drawn, swings + meter * periods + period))
    for period in range(first):
        store(used, ends + period, -1.0)
    before = like(0.0, work.fleet_usage)
    for start in range(first, last, _STRETCH):
        base, since = to_single(before), like(0.0, used)
        for period in range(start, min(start + _STRETCH, last)):
            usage = load(usages, period)
            since += usage
            store(used, ends + period, base + since)
            store(usages, shared + period, load(usages, shared + period) + usage)
        before += to_float(since)
    for period in range(last, periods):
        store(used, ends + period, load(used, ends + last - 1))


@inner
def use_convoy(fleet: Fleet, work: Work, first: int, stop: int, path: Any) -> None:
    """Draw the usage of the vehicles from `first` up to `stop`, and add it to the fleet's."""
    periods, meters = fleet.periods, len(fleet.usage)
    for seat in range(stop - first):
        vehicle = fleet.vehicles[first + seat]
        _draw_rows(fleet, work, vehicle, path)
        for meter in range(meters):
            _read_rows(fleet.usage[meter, vehicle["pool_start"] :], work, vehicle)
            _add_up(fleet, work, vehicle, meter, (seat * meters + meter) * periods)
    for row in range(meters * periods):
        store(work.fleet_usage, row, load(work.fleet_usage, row) + to_float(load(work.usages, periods + row)))
        clear(work.usages, periods + row)


@inline
def add_up_wear(work: Work, swings: int, ends: int, worn: int, first: int, periods: int) -> None:
    """Turn the totals of usage at row `ends` into those of wear. `swings` is a row of Work.drawn."""
    used = work.used
    total = before = like(0.0, used)
    for period in range(first):
        store(used, worn + period, -1.0)
    for period in range(first, periods):
        end = load(used, ends + period)
        total = fma(end - before, load(work.drawn, swings + period), total)
        store(used, worn + period, total)
        before = end


@inline
def usage_for(work: Work, swings: int, k: int, periods: int, wear: Any, start: Any) -> Any:
    """Return the usage in which position k, from usage `start` on, takes `wear`, or else infinity."""
    run, spent = work.run, like(0.0, wear)
    for period in range(run.begins[k], periods):
        room = maximum(load(work.used, run.ends[k] + period) - start - spent, 0.0)
        swing = load(work.drawn, swings + period)
        spent += minimum(room, wear / swing)
        wear = maximum(wear - room * swing, 0.0)
        if period & 3 == 3 and not any_of(wear > 0.0):
            break
    return select(wear > 0.0, np.inf, spent)
