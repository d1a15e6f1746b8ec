"""Vehicles that stop and start.

A vehicle's cells are timed on its own clock, which stands while it is down, so a wait changes one offset and
no cell. Where usage is shared, the clock of a site's crew runs at (vehicles in service) / (vehicles up).
"""

from typing import Any

import numpy as np

from spareflow_kernels.supply.layout import (
    FAR,
    FAR_KEY,
    FASTEST,
    LANE_BITS,
    TAG_BITS,
    Shape,
    Work,
)
from spareflow_kernels.supply.queues import at, enter, put
from spareflow_kernels.supply.shelves import tally_of
from spareflow_kernels.vectors.compiler import inline
from spareflow_kernels.vectors.intrinsics import greater, lesser, minimum, to_signed
from spareflow_kernels.vectors.tracing import WIDTH


@inline
def crew_clock(shape: Shape, work: Work, step: Any, vehicle: Any, now: int) -> Any:
    if not shape.waking_leaf:
        return now - step["start"]
    crew = at(work.crews, vehicle["crew"])
    return to_signed(crew["clock"] + (now - crew["since"]) * crew["speed"])


@inline
def change_crew(crew: Any, now: int, change: int) -> None:
    crew["clock"] += (now - crew["since"]) * crew["speed"]
    crew["since"] = now
    crew["up"] += change
    crew["speed"] = min(crew["size"] / crew["up"], FASTEST) if crew["up"] else 0.0


@inline
def first_of_crews(shape: Shape, work: Work, step: Any, now: int) -> Any:
    """Return the key of the next event on any running vehicle's usage."""
    if not shape.waking_leaf:
        return at(work.crew_trees, 1)
    least = FAR_KEY
    for number in range(len(work.crews)):
        crew, key = at(work.crews, number), at(work.crew_trees, 2 * number * shape.crew_leaves + 1)
        if key < FAR_KEY:
            time = crew["since"] + to_signed(((key >> TAG_BITS) - crew["clock"]) / crew["speed"])
            time = lesser(greater(time, now) - step["start"], FAR)
            least = lesser(least, time << TAG_BITS | key & (1 << TAG_BITS) - 1)
    return least


@inline
def root_of(shape: Shape, work: Work, column: int) -> Any:
    """Return the key of a column's first cell. Those of calendar parts count on from Shape.columns."""
    return at(
        work.trees, (((column >> LANE_BITS) << shape.levels + 1) + 1 << LANE_BITS) + (column & WIDTH - 1)
    )


@inline
def set_due(shape: Shape, work: Work, cell: int, time: float) -> None:
    put(work.due, cell, time)
    strip, leaves = cell >> LANE_BITS, 1 << shape.levels
    base = ((strip & -leaves) << LANE_BITS + 1) + (cell & WIDTH - 1)
    key = to_signed(minimum(time, float(FAR))) << TAG_BITS | cell
    enter(work.trees, base, WIDTH, leaves | strip & leaves - 1, key)


@inline
def running_key(shape: Shape, work: Work, column: int) -> Any:
    vehicle = at(work.vehicles, column)
    return root_of(shape, work, column) + (vehicle["offset"] << TAG_BITS) if vehicle["running"] else FAR_KEY


@inline
def announce(shape: Shape, work: Work, column: int) -> None:
    """Tell a vehicle's crew of its next event."""
    vehicle = at(work.vehicles, column)
    base = 2 * vehicle["crew"] * shape.crew_leaves
    enter(work.crew_trees, base, 1, vehicle["leaf"], running_key(shape, work, column))


@inline
def waking_key(shape: Shape, step: Any, column: int, time: int) -> Any:
    return lesser(time - step["start"], FAR) << TAG_BITS | shape.cells + shape.shelves + column


@inline
def open_hole(shape: Shape, work: Work, step: Any, vehicle: Any, now: int) -> None:
    if vehicle["running"]:
        clock = crew_clock(shape, work, step, vehicle, now) - vehicle["offset"]
        vehicle["stopped"], vehicle["running"] = greater(clock, vehicle["stopped"]), 0
        if shape.waking_leaf:
            change_crew(at(work.crews, vehicle["crew"]), now, -1)
    if not vehicle["holes"]:
        vehicle["up_at"] = greater(vehicle["up_at"], now)
    vehicle["holes"] += 1


@inline
def blame(work: Work, step: Any, vehicle: Any, shelf: int, until: int) -> None:
    """Keep a vehicle down until a time, and put the part of that which is new down to a shelf."""
    tally_of(work, step, shelf)["down"] += greater(lesser(until, step["end"]) - vehicle["up_at"], 0)
    if until > step["end"] and until > vehicle["up_at"]:
        vehicle["blame"] = shelf
    vehicle["up_at"] = greater(until, vehicle["up_at"])


@inline
def close_hole(shape: Shape, work: Work, step: Any, column: int, shelf: int, fitted: int) -> None:
    """Fill a position by a time that may still be to come."""
    vehicle = at(work.vehicles, column)
    blame(work, step, vehicle, shelf, fitted)
    vehicle["holes"] -= 1
    if not vehicle["holes"]:
        if shape.waking_leaf:
            key = waking_key(shape, step, column, vehicle["up_at"])
            enter(work.agenda, 0, 1, shape.waking_leaf + column, key)
        else:
            vehicle["offset"] = lesser(vehicle["up_at"], step["end"]) - step["start"] - vehicle["stopped"]
            vehicle["running"] = 1


@inline
def wake(shape: Shape, work: Work, step: Any, column: int, now: int) -> None:
    """Bring a vehicle back to a crew that shares its usage, unless it has lost another part meanwhile."""
    vehicle = at(work.vehicles, column)
    enter(work.agenda, 0, 1, shape.waking_leaf + column, np.int64(FAR_KEY))
    if not vehicle["holes"]:
        vehicle["offset"] = crew_clock(shape, work, step, vehicle, now) - vehicle["stopped"]
        vehicle["running"] = 1
        change_crew(at(work.crews, vehicle["crew"]), now, 1)
        announce(shape, work, column)
