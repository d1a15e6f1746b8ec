"""Counts removals in the periods where they fall.

A sweep over the periods serves all the lanes at once, and costs in proportion to the periods. A bisection
costs in proportion to the lanes that have a removal. Each vector of removals takes the cheaper way.
"""

from typing import Any

import numpy as np

from spareflow_kernels.fleet.layout import BATCH, QUEUE, Queue, Singles, Work
from spareflow_kernels.vectors.compiler import inline
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    count_bits,
    load,
    lowest_bit,
    store,
    to_count,
    to_mask,
)
from spareflow_kernels.vectors.tracing import WIDTH

_SHORT = 24
"""Over this many periods or fewer, choosing, or looking for some to skip, costs more than it saves."""
_STRIDE = 8
_BISECTION = 20
"""The periods for which a sweep, which can skip about half of them, costs as much as one bisection."""


@inline
def advance(work: Work, k: int, periods: int) -> None:
    """Move the run's position k on to the first period in which its due comes on any lane."""
    begin, due, ends = work.run.begins[k], load(work.run.due, k), work.run.ends[k]
    while begin < periods and not any_of(due <= load(work.used, ends + begin)):
        begin += 1
    work.run.begins[k] = begin


@inline
def _bisect(work: Work, count: int, counter: int, planned: int, periods: int) -> None:
    """Count the queue's single removals. All take each step together, so that their loads overlap."""
    run, used, demand, cells, places = work.run, work.used, work.demand, work.queue.cells, work.queue.places
    span = periods
    while span > 1:
        half = span >> 1
        for item in range(count):
            later = used[np.uint64(places[item] + (half - 1) * WIDTH)] < run.due[cells[item]]
            places[item] += half * WIDTH & -np.int64(later)
        span -= half
    for item in range(count):
        at = places[item] - run.ends[cells[item] // np.uint64(WIDTH)] * WIDTH
        demand[np.uint64(counter * periods * WIDTH + at)] += 1
        if planned:
            demand[np.uint64(planned * periods * WIDTH + at)] += run.failures[cells[item]] == 0.0


@inline
def enqueue(work: Work, kept: int, queued: int, counter: int, planned: int, periods: int) -> int:
    """Count or queue the last removal of the run's first `kept` positions. Return the queue's new length."""
    run, queue, singles = work.run, work.queue, 0
    for i in range(kept):
        k = run.kept[i]
        due, ends = load(run.due, k), run.ends[k]
        if periods > _SHORT:
            lanes = to_mask(due <= load(work.used, ends + periods - 1))
            if count_bits(lanes) * _BISECTION < periods - run.begins[k]:
                while lanes:
                    lane, lanes, item = lowest_bit(lanes), lanes & lanes - 1, np.uint64(singles)
                    queue.cells[item], queue.places[item] = np.int64(k) * WIDTH + lane, ends * WIDTH + lane
                    singles += 1
                continue
            advance(work, k, periods)
        queue.ends[np.uint64(queued)], queue.begins[np.uint64(queued)] = ends, run.begins[k]
        store(queue.due, queued, due)
        if planned:
            store(queue.due, QUEUE + queued, due + load(run.failures, k))
        queued += 1
    if singles:
        _bisect(work, singles, counter, planned, periods)
    return queued


@inline
def fill_up(queue: Queue, queued: int) -> int:
    """Add removals that never come, up to a whole batch, and return the new length."""
    while queued % BATCH:
        queue.ends[queued], queue.begins[queued] = queue.ends[0], queue.begins[0]
        store(queue.due, queued, np.nan)
        store(queue.due, QUEUE + queued, np.nan)
        queued += 1
    return queued


@inline
def _reached(used: Singles, period: int, dues: Any, ends: Any) -> Any:
    """Return how many of a batch's removals have come by the end of a period."""
    return (
        to_count(dues[0] <= load(used, ends[0] + period))
        + to_count(dues[1] <= load(used, ends[1] + period))
        + to_count(dues[2] <= load(used, ends[2] + period))
        + to_count(dues[3] <= load(used, ends[3] + period))
    )


@inline
def _sweep_batch(work: Work, entry: int, row: int, counts: int, periods: int) -> None:
    """Count the batch from `entry` on, with the dues from `row` on. Period t goes to row `counts` + t."""
    queue, used, demand = work.queue, work.used, work.demand
    dues = load(queue.due, row), load(queue.due, row + 1), load(queue.due, row + 2), load(queue.due, row + 3)
    rows, begins = queue.ends[np.uint64(entry) :], queue.begins[np.uint64(entry) :]
    ends, begin = (rows[0], rows[1], rows[2], rows[3]), min(begins[0], begins[1], begins[2], begins[3])
    counted = to_count(dues[0] < dues[0])
    while begin < periods:
        stop = periods if periods - begin <= _SHORT else begin + _STRIDE
        for period in range(begin, stop):
            reached = _reached(used, period, dues, ends)
            store(demand, counts + period, load(demand, counts + period) + reached - counted)
            counted = reached
        begin = stop
        if begin < periods and not any_of(counted != _reached(used, periods - 1, dues, ends)):
            break


@inline
def sweep(work: Work, queued: int, counter: int, planned: int, periods: int) -> int:
    """Count whole batches from the end of the queue, and return how many removals are left in it."""
    while queued >= BATCH:
        queued -= BATCH
        for again in range(2 if planned else 1):
            _sweep_batch(
                work, queued, again * QUEUE + queued, (planned if again else counter) * periods, periods
            )
    return queued
