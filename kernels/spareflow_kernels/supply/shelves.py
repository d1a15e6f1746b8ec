"""Stocks, repair shops and purchases: one order for each removal, and first come, first served.

The time at which a removed unit comes back is known when it leaves. So a request that finds the shelf empty
is promised the next arrival at once, if no later removal could bring one sooner. Only the others queue, and
only a shelf with a queue has events of its own.
"""

from typing import Any

import numpy as np

from spareflow_kernels.supply.layout import (
    ARRIVALS,
    CHANNELS,
    FAR,
    NEVER,
    PHASE,
    RINGS,
    TAG_BITS,
    TICK_BITS,
    WAITERS,
    Shape,
    Work,
)
from spareflow_kernels.supply.queues import append, at, enter, first, insert, size
from spareflow_kernels.vectors.compiler import inline
from spareflow_kernels.vectors.intrinsics import greater, lesser


@inline
def ring_of(work: Work, shelf: int, kind: int) -> Any:
    return at(work.rings, shelf * RINGS + kind)


@inline
def tally_of(work: Work, step: Any, shelf: int) -> Any:
    return at(work.tallies, step["tallies"] + shelf)


@inline
def mark(shape: Shape, work: Work, shelf: int, time: int, change: int) -> None:
    """Note a change in a shelf's pipeline: the units that it has ordered and not received."""
    if shape.samples:
        last = shape.periods * shape.samples
        sample = (
            lesser(time, shape.periods + 1 << TICK_BITS) * shape.samples + work.flags[PHASE]
        ) >> TICK_BITS
        work.marks[np.uint64(shelf * (last + 1) + lesser(greater(sample, 0), last))] += change


@inline
def next_spare(work: Work, shelf: int, now: int) -> Any:
    return (
        now
        if at(work.shelves, shelf)["unused"]
        else greater(first(work, ring_of(work, shelf, ARRIVALS)), now)
    )


@inline
def alarm_key(shape: Shape, work: Work, step: Any, shelf: int, now: int) -> int:
    time = next_spare(work, shelf, now) - step["start"] if at(work.shelves, shelf)["waiting"] else FAR
    return lesser(time, FAR) << TAG_BITS | shape.cells + shelf


@inline
def set_alarm(shape: Shape, work: Work, step: Any, shelf: int, now: int) -> None:
    """Put a shelf's next spare on the agenda if anyone waits for it, and else take it off."""
    enter(work.agenda, 0, 1, len(work.agenda) // 2 + shelf, alarm_key(shape, work, step, shelf, now))


@inline
def take(work: Work, shelf: int, now: int) -> None:
    """Take the next spare. Those that have come back go first, which keeps the ring short."""
    arrivals, stock = ring_of(work, shelf, ARRIVALS), at(work.shelves, shelf)
    if stock["unused"] and first(work, arrivals) > now:
        stock["unused"] -= 1
    else:
        arrivals["head"] += 1


@inline
def send(shape: Shape, work: Work, step: Any, shelf: int, now: int, arrival: int) -> None:
    if arrival < NEVER:
        insert(work, ring_of(work, shelf, ARRIVALS), arrival)
        mark(shape, work, shelf, arrival, -1)
        if at(work.shelves, shelf)["waiting"]:
            set_alarm(shape, work, step, shelf, now)


@inline
def request(shape: Shape, work: Work, step: Any, shelf: int, now: int, customer: int) -> Any:
    """Return when a customer gets a spare, or else put it in the queue and return NEVER."""
    stock, tally, waiters = (
        at(work.shelves, shelf),
        tally_of(work, step, shelf),
        ring_of(work, shelf, WAITERS),
    )
    served = next_spare(work, shelf, now)
    tally["requests"] += 1
    if size(waiters) or served > lesser(now + stock["foresight"], step["end"] - 1):
        append(work, waiters, customer)
        stock["waiting"] += 1
        tally["missed"] += 1
        tally["waited"] += step["end"] - now
        set_alarm(shape, work, step, shelf, now)
        return NEVER
    take(work, shelf, now)
    tally["missed"] += served > now
    tally["waited"] += served - now
    return served


@inline
def repaired_at(work: Work, part: Any, now: int, duration: int) -> int:
    """Return when a repair ends. It takes the first channel to come free."""
    if not part["channels"]:
        return now + duration
    channels = ring_of(work, part["depot"], CHANNELS)
    if size(channels) == part["channels"] or first(work, channels) <= now:
        now = greater(first(work, channels), now)
        channels["head"] += 1
    end = lesser(now + duration, NEVER - 1)
    insert(work, channels, end)
    return end
