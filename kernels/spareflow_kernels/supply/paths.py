"""Runs paths one after another, and adds each to integer sums, which merge exactly in any order."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.streams import counter, word
from spareflow_kernels.supply.draws import draw_clocks
from spareflow_kernels.supply.events import run_events
from spareflow_kernels.supply.layout import (
    ARRIVALS,
    BINS,
    NEVER,
    PERIOD,
    PHASE,
    SHARES,
    STATUS,
    STOPPED,
    TICK_BITS,
    Catalogue,
    Scratch,
    Shape,
    Work,
)
from spareflow_kernels.supply.queues import append, at, put
from spareflow_kernels.supply.shelves import ring_of
from spareflow_kernels.supply.steps import close_step, open_step
from spareflow_kernels.vectors.compiler import Ints, Records, inline, kernel
from spareflow_kernels.vectors.intrinsics import lesser

_PHASE = np.uint64(0x1D8E4E27C47D124F)


class Counts(NamedTuple):
    down: Ints
    """By period: the fleet's downtime, in ticks."""
    met: Ints
    """By period: the paths whose share of downtime was at most the one allowed."""
    shares: NDArray[np.uint32]
    """By period and bin of that share."""
    pipelines: NDArray[np.uint32]
    """By shelf, period and bin: the samples that found so many units on their way to it."""


@inline
def _start_path(shape: Shape, work: Work, orders: Ints, path: Any) -> None:
    for number in range(len(work.rings)):
        ring = at(work.rings, number)
        ring["head"] = ring["tail"] = 0
    for number in range(shape.shelves):
        shelf = at(work.shelves, number)
        shelf["unused"], shelf["waiting"] = shelf["stock"], 0
    for number in range(len(orders)):
        append(work, ring_of(work, orders[number, 0], ARRIVALS), orders[number, 1])
    for column in range(len(work.vehicles)):
        vehicle = at(work.vehicles, column)
        vehicle["up_at"], vehicle["holes"] = -NEVER, 0
    work.flags[PHASE] = word(_PHASE, path) >> np.uint64(64 - TICK_BITS)


@inline
def _count_pipelines(shape: Shape, work: Work, counts: Counts) -> None:
    sample = 0
    for shelf in range(shape.shelves):
        units, coarseness = 0, at(work.shelves, shelf)["coarseness"]
        for period in range(shape.periods):
            row = counts.pipelines[shelf, period]
            for _ in range(shape.samples):
                units += at(work.marks, sample)
                put(work.marks, sample, 0)
                row[np.uint64(lesser(max(units, 0) >> coarseness, BINS - 1))] += 1
                sample += 1
        put(work.marks, sample, 0)
        sample += 1


@kernel
def simulate(
    catalogue: Catalogue,
    shape: Shape,
    steps: Records,
    orders: Ints,
    work: Work,
    scratch: Scratch,
    counts: Counts,
    allowed: float,
    first: int,
    last: int,
    stop: NDArray[np.uint8],
) -> Any:
    """Add the paths from `first` up to `last`. `orders` has the shelf and the arrival of each unit on order.

    On FULL the caller starts again with longer rings. Setting stop[0] from another thread ends the call.
    """
    for number in range(first, last):
        path = counter(np.uint64(number))
        _start_path(shape, work, orders, path)
        draw_clocks(catalogue, scratch.drawn, path)
        for index in range(len(steps)):
            step = steps[index]
            serving = open_step(catalogue, shape, work, scratch, step, path)
            run_events(catalogue, shape, work, scratch, step, path, stop)
            if stop[0] or work.flags[STATUS]:
                return STOPPED if stop[0] else work.flags[STATUS]
            down = close_step(shape, work, scratch, step)
            period = step["moment"]
            if period >= 0:
                share = (down - counts.down[period]) / (max(serving, 1) * PERIOD)
                counts.down[period] = down
                counts.met[period] += share <= allowed
                counts.shares[period, np.uint64(math.sqrt(min(share, 1.0)) * SHARES + 0.5)] += 1
        if shape.samples:
            _count_pipelines(shape, work, counts)
    return work.flags[STATUS]
