"""The start and the end of a step.

Usage and swings are steady within a step. Between two, a unit's time to failure d becomes (d − r) · c, where
r is how far its vehicle's clock ran and c is the old rate of wear over the new.
"""

from typing import Any

import numpy as np

from spareflow_kernels.clocks import SWINGS
from spareflow_kernels.supply.draws import draw_strip, draw_usage
from spareflow_kernels.supply.layout import (
    DEFERRED,
    FAR,
    FAR_KEY,
    LANE_BITS,
    TAG_BITS,
    WAITERS,
    Catalogue,
    Scratch,
    Shape,
    Work,
)
from spareflow_kernels.supply.queues import at, place, play, put, size
from spareflow_kernels.supply.shelves import alarm_key, mark, ring_of, tally_of
from spareflow_kernels.supply.vehicles import blame, change_crew, crew_clock, root_of, running_key, waking_key
from spareflow_kernels.vectors.compiler import inline, inner
from spareflow_kernels.vectors.intrinsics import (
    consecutive,
    greater,
    lesser,
    load,
    maximum,
    minimum,
    select,
    spread,
    store,
    to_signed,
)
from spareflow_kernels.vectors.tracing import WIDTH


@inline
def _serves(vehicle: Any, step: Any) -> Any:
    return (vehicle["first"] <= step["moment"]) & (step["moment"] < vehicle["last"])


@inline
def _column_of(work: Work, cell: int) -> Any:
    return at(work.strips, cell >> LANE_BITS)["column"] + (cell & WIDTH - 1)


@inline
def _install(catalogue: Catalogue, work: Work, scratch: Scratch, step: Any, path: Any) -> None:
    """Give every position the unit that it has today. Until then, a part that does not start warm rests."""
    for number in range(len(work.strips)):
        strip = at(work.strips, number)
        if strip["part"] >= 0 and not strip["planned"]:
            life = limit = spread(np.inf)
            if step["moment"] >= 0 or at(work.parts, strip["part"])["warm"]:
                draw_strip(catalogue, work, scratch, number, step["salt"], path, number >= 0)
                life = load(work.ahead, strip["buffer"])
                if strip["twin"] >= 0:
                    limit = load(work.ahead, strip["buffer"] + strip["depth"])
            store(work.due, number, life)
            if strip["twin"] >= 0:
                store(work.due, strip["twin"] >> LANE_BITS, limit)
    for number in range(len(work.parts)):
        at(work.parts, number)["stretch"] = 1.0
    for column in range(len(scratch.ran)):
        put(scratch.ran, column, 0.0)


@inline
def _review_queues(shape: Shape, work: Work, step: Any, shelf: int) -> None:
    """Drop those who have left the fleet, and count the others as waiting for the whole step."""
    tally, stock = tally_of(work, step, shelf), at(work.shelves, shelf)
    for kind in range(WAITERS, DEFERRED + 1):
        ring = ring_of(work, shelf, kind)
        kept, tail = ring["head"], ring["tail"]
        if step["restart"] and kind == DEFERRED:
            tail = kept
        for count in range(kept, tail):
            cell = at(work.slots, place(ring, count))
            if cell < 0 or _serves(at(work.vehicles, _column_of(work, cell)), step):
                put(work.slots, place(ring, kept), cell)
                kept += 1
                if cell >= 0 and kind == WAITERS:  # a restart has given this hole a unit
                    put(work.due, cell, np.inf)
                    twin = at(work.strips, cell >> LANE_BITS)["twin"]
                    if twin >= 0:
                        put(work.due, twin + (cell & WIDTH - 1), np.inf)
            elif kind == WAITERS:
                mark(shape, work, shelf, step["start"], -1)
        stock["waiting"] -= ring["tail"] - kept
        ring["tail"] = kept
    tally["waited"] += size(ring_of(work, shelf, WAITERS)) * (step["end"] - step["start"])
    tally["overdue"] += size(ring_of(work, shelf, DEFERRED)) * (step["end"] - step["start"])


@inline
def _swing(catalogue: Catalogue, scratch: Scratch, step: Any, part: int) -> Any:
    row = catalogue.clocks.parts[part]["drift_row"]
    return max(scratch.drawn[row + SWINGS + step["period"]], 1e-100) if row else 1.0


@inline
def _retime_cells(catalogue: Catalogue, shape: Shape, work: Work, scratch: Scratch, step: Any) -> None:
    leaves = 1 << shape.levels
    for block in range(len(work.strips) >> shape.levels):
        base, ran, count = 2 * block * leaves, load(scratch.ran, block), 0
        while count < leaves and at(work.strips, block * leaves + count)["part"] >= 0:
            strip = at(work.strips, block * leaves + count)
            number, change = block * leaves + count, load(scratch.changes, strip["pace"] >> LANE_BITS)
            if not strip["planned"]:
                stretch = at(work.parts, strip["part"])["stretch"]
                change *= 1.0 / (_swing(catalogue, scratch, step, strip["part"]) * stretch)
            due = maximum(load(work.due, number) - ran, 0.0) * change
            store(work.due, number, due)
            key = to_signed(minimum(due, float(FAR))) << TAG_BITS | consecutive(number << LANE_BITS)
            store(work.trees, base + leaves + count, key)
            count += 1
        level = leaves
        while level > 1:
            level, count = level >> 1, count + 1 >> 1
            for node in range(level, level + count):
                left, right = load(work.trees, base + 2 * node), load(work.trees, base + 2 * node + 1)
                store(work.trees, base + node, select(left < right, left, right))
    for number in range(len(work.parts)):
        at(work.parts, number)["stretch"] = 1.0 / _swing(catalogue, scratch, step, number)


@inline
def _start_vehicles(shape: Shape, work: Work, step: Any) -> int:
    """Return how many serve."""
    start, serving = step["start"], 0
    for number in range(len(work.crews)):
        crew = at(work.crews, number)
        crew["size"], crew["up"], crew["since"], crew["clock"] = 0, 0, start, 0.0
    for column in range(len(work.vehicles)):
        vehicle = at(work.vehicles, column)
        serves, ready = _serves(vehicle, step), vehicle["holes"] == 0
        down = lesser(greater(vehicle["up_at"], start), step["end"]) - start
        if down and serves:
            tally_of(work, step, vehicle["blame"])["down"] += down
        vehicle["offset"], vehicle["stopped"], vehicle["running"] = down, 0, serves & ready
        serving += serves
        if shape.waking_leaf:
            waking = waking_key(shape, step, column, vehicle["up_at"]) if serves and down else FAR_KEY
            put(work.agenda, shape.waking_leaf + column, waking)
            vehicle["running"] &= down == 0
            at(work.crews, vehicle["crew"])["size"] += serves
            at(work.crews, vehicle["crew"])["up"] += vehicle["running"]
        if shape.calendar_leaf:
            key = root_of(shape, work, shape.columns + column) if serves else FAR_KEY
            put(work.agenda, shape.calendar_leaf + column, key)
        leaf = 2 * vehicle["crew"] * shape.crew_leaves + vehicle["leaf"]
        put(work.crew_trees, leaf, running_key(shape, work, column))
    for number in range(len(work.crews)):
        change_crew(at(work.crews, number), start, 0)
        play(work.crew_trees, 2 * number * shape.crew_leaves, shape.crew_leaves)
    return serving


@inner
def open_step(catalogue: Catalogue, shape: Shape, work: Work, scratch: Scratch, step: Any, path: Any) -> int:
    """Return how many vehicles serve in the step."""
    if step["restart"]:
        _install(catalogue, work, scratch, step, path)
    for shelf in range(shape.shelves):
        if at(work.shelves, shelf)["waiting"]:
            _review_queues(shape, work, step, shelf)
        put(work.agenda, len(work.agenda) // 2 + shelf, alarm_key(shape, work, step, shelf, step["start"]))
    draw_usage(catalogue, shape, work, scratch, step, path)
    _retime_cells(catalogue, shape, work, scratch, step)
    serving = _start_vehicles(shape, work, step)
    play(work.agenda, 0, len(work.agenda) // 2)
    return serving


@inline
def close_step(shape: Shape, work: Work, scratch: Scratch, step: Any) -> int:
    """Return the downtime that all paths so far have had in the step."""
    down = 0
    for shelf in range(shape.shelves):
        waiters = ring_of(work, shelf, WAITERS)
        for count in range(waiters["head"], waiters["tail"]):
            cell = at(work.slots, place(waiters, count))
            if cell >= 0:
                blame(work, step, at(work.vehicles, _column_of(work, cell)), shelf, step["end"])
        down += tally_of(work, step, shelf)["down"]
    for column in range(len(work.vehicles)):
        vehicle = at(work.vehicles, column)
        clock = crew_clock(shape, work, step, vehicle, step["end"]) - vehicle["offset"]
        put(scratch.ran, column, greater(clock if vehicle["running"] else 0, vehicle["stopped"]))
        if shape.calendar_leaf:
            put(scratch.ran, shape.columns + column, (step["end"] - step["start"]) * _serves(vehicle, step))
    return down
