"""Counts removals in the periods where they fall, on all the lanes at once."""

from typing import Any

import numpy as np

from spareflow_kernels.fleet.layout import BATCH, QUEUE, Queue, Singles, Work
from spareflow_kernels.vectors.compiler import inline
from spareflow_kernels.vectors.intrinsics import any_of, load, store, to_count

SHORT = 24
"""Over this many periods or fewer, looking for some to skip costs more than it saves."""
_STRIDE = 8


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
def _place(work: Work, entry: int, row: int, counts: int, periods: int) -> None:
    """Count the batch from `entry` on, with the dues from `row` on. Period t goes to row `counts` + t."""
    queue, used, demand = work.queue, work.used, work.demand
    dues = load(queue.due, row), load(queue.due, row + 1), load(queue.due, row + 2), load(queue.due, row + 3)
    rows, begins = queue.ends[np.uint64(entry) :], queue.begins[np.uint64(entry) :]
    ends, begin = (rows[0], rows[1], rows[2], rows[3]), min(begins[0], begins[1], begins[2], begins[3])
    counted = to_count(dues[0] < dues[0])
    while begin < periods:
        stop = periods if periods - begin <= SHORT else begin + _STRIDE
        for period in range(begin, stop):
            reached = _reached(used, period, dues, ends)
            store(demand, counts + period, load(demand, counts + period) + reached - counted)
            counted = reached
        begin = stop
        if begin < periods and not any_of(counted != _reached(used, periods - 1, dues, ends)):
            break


@inline
def place(work: Work, queued: int, counter: int, planned: int, periods: int) -> int:
    """Place whole batches from the end of the queue, and return how many removals are left in it."""
    while queued >= BATCH:
        queued -= BATCH
        for again in range(2 if planned else 1):
            _place(work, queued, again * QUEUE + queued, (planned if again else counter) * periods, periods)
    return queued


@inline
def enqueue(work: Work, kept: int, queued: int, planned: bool, periods: int) -> int:
    """Queue the last removal of the run's first `kept` positions, and return the new length."""
    run, queue = work.run, work.queue
    for i in range(kept):
        k, entry = run.kept[i], np.uint64(queued + i)
        due = load(run.due, k)
        if periods > SHORT:
            while not any_of(due <= load(work.used, run.ends[k] + run.begins[k])):
                run.begins[k] += 1
        queue.ends[entry], queue.begins[entry] = run.ends[k], run.begins[k]
        store(queue.due, entry, due)
        if planned:
            store(queue.due, QUEUE + queued + i, due + load(run.failures, k))
    return queued + kept


@inline
def fill_up(queue: Queue, queued: int) -> int:
    """Add removals that never come, up to a whole batch, and return the new length."""
    while queued % BATCH:
        queue.ends[queued], queue.begins[queued] = queue.ends[0], queue.begins[0]
        store(queue.due, queued, np.nan)
        store(queue.due, QUEUE + queued, np.nan)
        queued += 1
    return queued
