"""Takes blocks of paths through the fleet, and into the histograms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.clocks import start_clocks
from spareflow_kernels.fleet.layout import CONVOY, COST_SHIFT, DONE, OUT_OF_RANGE, Fleet, Singles, Work
from spareflow_kernels.fleet.renewals import renew
from spareflow_kernels.fleet.usage import use_convoy
from spareflow_kernels.histograms import Histograms, Series, measure, tally
from spareflow_kernels.lives import FIELDS, Laws
from spareflow_kernels.streams import below, counter, path_word, word
from spareflow_kernels.vectors.compiler import Ints, Words, inner, kernel
from spareflow_kernels.vectors.intrinsics import (
    clear,
    consecutive,
    gather,
    load,
    spread,
    store,
    to_bits,
    to_float,
    to_word,
)
from spareflow_kernels.vectors.tracing import WIDTH


@inner
def _start_paths(laws: Laws, streams: Words, memory: Singles, counters: Any, fresh: bool) -> None:
    for number in range(len(laws.headers)):
        law = laws.headers[number]
        if fresh or law["draws"] > 1:
            size = law["components"] * FIELDS
            start = below(word(streams[number], counters), law["draws"]) * size + law["start"]
            for field in range(size):
                store(memory, law["row"] + field, gather(laws.parameters, start + field))


@inner
def _run_vehicles(fleet: Fleet, work: Work, path: Any, stop: NDArray[np.uint8]) -> int:
    """Add every vehicle's usage and removals, for one vector of paths."""
    runs, run = fleet.runs, 0
    for first in range(0, len(fleet.vehicles), CONVOY):
        use_convoy(fleet, work, first, min(first + CONVOY, len(fleet.vehicles)), path)
        while run + 1 < len(runs) and fleet.positions[runs[run]]["vehicle"] < first + CONVOY:
            status = renew(fleet, work, fleet.positions[runs[run] : runs[run + 1]], path, stop)
            if status != DONE:
                return status
            run += 1
    return DONE


@inner
def _finish_paths(fleet: Fleet, work: Work, column: int) -> None:
    """Move a vector of paths to its column of the totals, and clear its memory for the next."""
    columns, row = work.totals.shape[1] // WIDTH, 0
    for _ in range(fleet.counters):
        total = spread(0)
        for _ in range(fleet.periods):
            total += to_word(load(work.demand, row))
            clear(work.demand, row)
            row += 1
            store(work.totals, row * columns + column, total)
    for number in range(len(fleet.gauges)):
        gauge = fleet.gauges[number]
        usage = load(work.fleet_usage, gauge["meter"] * fleet.periods + gauge["period"])
        store(work.totals, (row + 1) * columns + column, to_word(usage * (1.0 / gauge["step"]) + 0.5))
        if gauge["cap"] < np.inf:
            store(work.totals, (row + 2) * columns + column, to_word(usage > gauge["cap"]))
        row += 2
    if fleet.cost_floor > 0.0:
        for period in range(fleet.periods):
            cost = spread(fleet.cost_floor)
            for number in range(len(fleet.parts)):
                count = load(work.totals, (1 + number * fleet.periods + period) * columns + column)
                cost += to_float(count) * fleet.parts[number]["cost"]
            bins = (to_bits(cost) >> COST_SHIFT) - (to_bits(spread(fleet.cost_floor)) >> COST_SHIFT)
            store(work.totals, (row + 1 + period) * columns + column, bins)
    for row in range(len(work.fleet_usage) // WIDTH):
        clear(work.fleet_usage, row)


@kernel
def simulate(
    fleet: Fleet,
    work: Work,
    series: Series,
    histograms: Histograms,
    paths: Ints,
    resume: bool,
    stop: NDArray[np.uint8],
) -> int:
    """Add the paths from paths[0] up to paths[1] to the histograms, advancing paths[0].

    On OUT_OF_RANGE the caller widens the histograms to the series' ranges and calls again with
    `resume`, which counts the block left in `work`. Setting stop[0] from another thread ends the call.
    """
    fresh = not resume
    while paths[0] < paths[1]:
        size = min(work.totals.shape[1] - WIDTH, paths[1] - paths[0])
        for column in range(0 if resume else (size + WIDTH - 1) // WIDTH):
            counters = counter(consecutive(paths[0] + column * WIDTH))
            _start_paths(fleet.laws, fleet.law_streams, work.memory, counters, fresh)
            start_clocks(fleet.clocks, work.drawn, counters)
            status = _run_vehicles(fleet, work, path_word(counters), stop)
            if status != DONE:
                return status
            _finish_paths(fleet, work, column)
            fresh = False
        if not measure(work.totals, size, series, histograms):
            return OUT_OF_RANGE
        tally(work.totals, size, series, histograms)
        paths[0] += size
        resume = False
    return DONE
