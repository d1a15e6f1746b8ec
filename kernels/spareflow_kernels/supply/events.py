"""The events of one step, in time order: the system of Sherbrooke's METRIC (1968), with no steady state.

Parts are in series. A failure grounds its vehicle, which takes a spare from its site's shelf or waits for
one. The unit is repaired on the spot, or else the site orders one from the depot, where the unit is repaired,
or scrapped and bought again. A preventive replacement waits, with the vehicle running, until a spare is on
the shelf and no failure needs it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.supply.draws import draw_fate, draw_strip
from spareflow_kernels.supply.layout import (
    DEFERRED,
    LANE_BITS,
    NEVER,
    PERIOD,
    STATUS,
    STOPPED,
    TAG_BITS,
    WAITERS,
    Catalogue,
    Scratch,
    Shape,
    Work,
)
from spareflow_kernels.supply.queues import append, at, enter, first, put, remove, size
from spareflow_kernels.supply.shelves import (
    mark,
    next_spare,
    repaired_at,
    request,
    ring_of,
    send,
    set_alarm,
    take,
    tally_of,
)
from spareflow_kernels.supply.vehicles import (
    announce,
    close_hole,
    first_of_crews,
    open_hole,
    root_of,
    set_due,
    wake,
)
from spareflow_kernels.vectors.compiler import inline, inner
from spareflow_kernels.vectors.intrinsics import lesser, minimum, to_signed
from spareflow_kernels.vectors.tracing import WIDTH

_LONGEST_REPAIR = 2.0**20
"""Periods: beyond any horizon, and within a word."""


@inline
def _hand_over(shape: Shape, work: Work, step: Any, shelf: int, now: int) -> Any:
    """Give a shelf's spare to the first who waits. Return that cell, or a negative number for none."""
    stock, tally, customer = at(work.shelves, shelf), tally_of(work, step, shelf), -1
    if stock["waiting"] and next_spare(work, shelf, now) <= now:
        queue = ring_of(work, shelf, WAITERS)
        if size(queue):
            tally["waited"] -= step["end"] - now
        else:
            queue = ring_of(work, shelf, DEFERRED)
            tally["overdue"] -= step["end"] - now
            tally["preventive"] += 1
        customer = first(work, queue)
        queue["head"] += 1
        stock["waiting"] -= 1
        take(work, shelf, now)
        if customer < 0:
            part = at(work.parts, shelf * len(work.parts) // shape.shelves)
            send(shape, work, step, ~customer, now, now + part["shipping"])
    set_alarm(shape, work, step, shelf, now)
    return customer


@inline
def _replenish(
    shape: Shape, work: Work, step: Any, part: Any, shelf: int, now: int, fate: float, repair: int
) -> None:
    """Start what will bring a shelf one unit in place of the one that is removed now."""
    depot, scrapped = part["depot"], fate < part["scrap_below"]
    mark(shape, work, shelf, now, 1)
    if scrapped and step["moment"] < 0 and part["purchase"] == NEVER:
        scrapped, fate = False, 1.0  # the stock is what is left today, after past losses
    if fate < part["local_below"] and not scrapped:
        target, arrival = shelf, now + part["local"]
    elif scrapped:
        tally_of(work, step, shelf)["scrapped"] += 1
        target, arrival = depot, now + part["purchase"] if part["purchase"] < NEVER else NEVER
    else:
        target, arrival = depot, repaired_at(work, part, now, repair)
    send(shape, work, step, target, now, arrival)
    if target != shelf:
        mark(shape, work, depot, now, 1)
        tally_of(work, step, depot)["orders"] += 1
        shipped = request(shape, work, step, depot, now, ~shelf)
        if shipped < NEVER:
            send(shape, work, step, shelf, now, shipped + part["shipping"])


@inner
def run_events(
    catalogue: Catalogue,
    shape: Shape,
    work: Work,
    scratch: Scratch,
    step: Any,
    path: Any,
    stop: NDArray[np.uint8],
) -> None:
    start, now = step["start"], step["start"]
    limit = step["end"] - start << TAG_BITS
    while True:
        key = lesser(first_of_crews(shape, work, step, now), at(work.agenda, 1))
        if key >= limit:
            return
        now, cell, served = start + (key >> TAG_BITS), key & (1 << TAG_BITS) - 1, NEVER
        if cell >= shape.cells:
            if cell >= shape.cells + shape.shelves:
                wake(shape, work, step, cell - shape.cells - shape.shelves, now)
                continue
            cell, served = _hand_over(shape, work, step, cell - shape.cells, now), now
            if cell < 0:
                continue
        strip, lane = at(work.strips, cell >> LANE_BITS), cell & WIDTH - 1
        part, column = at(work.parts, strip["part"]), strip["column"] + lane
        vehicle = at(work.vehicles, column)
        shelf, cell, twin = part["depot"] + vehicle["site"], strip["cell"] + lane, strip["twin"] + lane
        life = allowed = np.inf

        if strip["planned"] and served == NEVER:
            append(work, ring_of(work, shelf, DEFERRED), twin)
            at(work.shelves, shelf)["waiting"] += 1
            tally_of(work, step, shelf)["overdue"] += step["end"] - now
            set_alarm(shape, work, step, shelf, now)
            life = at(work.due, cell)
        else:
            if at(work.taken, cell) == strip["depth"]:
                draw_strip(catalogue, work, scratch, cell >> LANE_BITS, step["salt"], path, cell < 0)
                if stop[0]:
                    work.flags[STATUS] = STOPPED
                if work.flags[STATUS]:
                    return
            ahead = (strip["buffer"] + at(work.taken, cell) << LANE_BITS) + lane
            apart = strip["depth"] << LANE_BITS
            if strip["planned"] or served == NEVER:
                open_hole(shape, work, step, vehicle, now)
                fate, repair = 0.5, part["repair"]
                if part["local_below"] > 0.0:
                    own = at(catalogue.streams, column) ^ part["stream"] ^ step["salt"]
                    fate = draw_fate(own, strip["slot"], at(scratch.turns, cell) + at(work.taken, cell), path)
                if part["repair_law"] >= 0:
                    repair = to_signed(minimum(at(work.ahead, ahead + 2 * apart), _LONGEST_REPAIR) * PERIOD)
                _replenish(shape, work, step, part, shelf, now, fate, repair)
            if served == NEVER:
                if strip["twin"] >= 0 and at(work.due, twin) == np.inf:
                    remove(work, ring_of(work, shelf, DEFERRED), twin)
                    at(work.shelves, shelf)["waiting"] -= 1
                    tally_of(work, step, shelf)["overdue"] -= step["end"] - now
                served = request(shape, work, step, shelf, now, cell)
            if served < NEVER:
                slowness = at(work.slowness, strip["pace"] + lane)
                origin = float(served - start if strip["calendar"] else vehicle["stopped"])
                life = origin + at(work.ahead, ahead) * (slowness * part["stretch"])
                if strip["twin"] >= 0:
                    allowed = origin + at(work.ahead, ahead + apart) * slowness
                put(work.taken, cell, at(work.taken, cell) + 1)
                close_hole(shape, work, step, column, shelf, served + part["fitting"])

        set_due(shape, work, cell, life)
        if strip["twin"] >= 0:
            set_due(shape, work, twin, allowed)
        if strip["calendar"]:
            enter(
                work.agenda, 0, 1, shape.calendar_leaf + column, root_of(shape, work, shape.columns + column)
            )
        announce(shape, work, column)
