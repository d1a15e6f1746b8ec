"""The successive lives of a run of positions.

Each pass draws the next unit of every position that still had a removal on some path, so the work follows the
failures, and the passes have enough vectors to keep the processor busy.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.clocks import (
    LEVELS,
    POWER,
    RATIO,
    SWINGS,
    inverse_pace,
    own_level,
    own_stratum,
    removal_age,
)
from spareflow_kernels.fleet.layout import (
    CONVOY,
    DONE,
    MAX_ROUNDS,
    ROUNDING,
    RUNAWAY,
    STOPPED,
    Fleet,
    Work,
)
from spareflow_kernels.fleet.placing import advance, enqueue, fill_up, sweep
from spareflow_kernels.fleet.usage import add_up_wear, usage_for
from spareflow_kernels.lives import AGES, LIVES, draw_lives
from spareflow_kernels.streams import store_key, substream
from spareflow_kernels.vectors.compiler import Records, inline
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    clear,
    like,
    load,
    maximum,
    minimum,
    select,
    store,
)

_BUSY = 4
"""A pass over fewer vectors takes no less time, so a few positions draw several turns ahead."""


@inline
def _take_up(fleet: Fleet, work: Work, positions: Records, part: np.void) -> bool:
    """Set the run's positions at their start, and return whether any of its units has an age."""
    run, aged = work.run, False
    for k in range(len(positions)):
        position = positions[k]
        vehicle, seat = fleet.vehicles[position["vehicle"]], position["vehicle"] % np.uint32(CONVOY)
        run.streams[k] = substream(vehicle["stream"] ^ part["stream"], position["slot"])
        run.ends[k] = (seat * len(fleet.usage) + part["meter"]) * fleet.periods
        run.begins[k], run.live[k] = vehicle["first"], k
        aged |= position["age"] > 0.0
        store(work.memory, AGES + k, position["age"])
        clear(run.due, k)
        clear(run.lost, k)
    return aged


@inline
def _drift(fleet: Fleet, work: Work, positions: Records, path: Any) -> None:
    """Draw the run's paces, and turn its ages into wear. Its totals too, unless removals go by the meter."""
    clocks, drawn, run, periods = fleet.clocks, work.drawn, work.run, fleet.periods
    part, clock = fleet.parts[positions[0]["part"]], clocks.parts[positions[0]["part"]]
    slowness, spares, row = run.slowness, run.spare_slowness, clock["drift_row"]
    differ = clock["concentration"] > 0.0
    for k in range(len(positions) if differ else 0):
        own = fleet.vehicles[positions[k]["vehicle"]]["stream"] ^ part["stream"]
        store(work.keys, k, own_stratum(own, path, clocks.pasts[positions[k]["past"]]["strata"]))
    for k in range(len(positions)):
        past = clocks.pasts[positions[k]["past"]]
        level = load(drawn, row + past["group"])
        if differ:
            level += own_level(clocks, clock, load(work.keys, k), past["hazard"], load(drawn, row + RATIO))
        store(slowness, k, level + load(drawn, row + LEVELS + past["role"]))
        store(spares, k, level + load(drawn, row + LEVELS + clock["spare_role"]))
    for k in range(len(positions)):
        store(slowness, k, inverse_pace(load(slowness, k), load(drawn, row + POWER)))
        store(spares, k, inverse_pace(load(spares, k), load(drawn, row + POWER)))
        store(work.memory, AGES + k, load(work.memory, AGES + k) / load(slowness, k))
    for k in range(0 if part["planned"] else len(positions)):
        worn = (CONVOY * len(fleet.usage) + k) * periods
        add_up_wear(work, row + SWINGS, run.ends[k], worn, run.begins[k], periods)
        run.ends[k] = worn


@inline
def _allowed(fleet: Fleet, work: Work, position: np.void, row: int, installed: bool) -> Any:
    """Return the usage until the preventive removal of the unit whose key has that row."""
    clocks, age = fleet.clocks, position["age"] if installed else 0.0
    clock = clocks.parts[position["part"]]
    if not clock["practice_row"]:
        return like(max(fleet.parts[position["part"]]["replace_at"] - age, 0.0) * (1 - ROUNDING), work.used)
    passed = clocks.pasts[position["past"]]["passed"] if age > 0.0 else 0.0
    slack = load(work.drawn, clock["practice_row"])
    return maximum(removal_age(clocks, clock, slack, work.keys, row, passed) - age, 0.0)


@inline
def _cut_short(fleet: Fleet, work: Work, positions: Records, live: int, first: int, installed: bool) -> None:
    """Turn the lives from row `first` on into the usage until each unit's removal, for whichever reason."""
    run, drift = work.run, fleet.clocks.parts[positions[0]["part"]]["drift_row"]
    for i in range(live):
        k, life = run.live[i], load(work.memory, LIVES + first + i)
        if drift:
            advance(work, k, fleet.periods)
            life = usage_for(work, drift + SWINGS, k, fleet.periods, life, load(run.due, k))
        allowed = _allowed(fleet, work, positions[k], first + i, installed)
        store(run.failures, k, select(allowed <= life, like(0.0, life), np.inf))
        store(work.memory, LIVES + first + i, minimum(life, allowed))


@inline
def _add_lives(work: Work, live: int, first: int, periods: int) -> int:
    """Add the lives from row `first` on to their positions' dues. Return a bit for each that ends in time."""
    run, comes = work.run, 0
    for i in range(live):
        k = run.live[i]
        before, life = load(run.due, k), load(work.memory, LIVES + first + i) + load(run.lost, k)
        due = before + life
        store(run.due, k, due)
        store(run.lost, k, life - (due - before))
        comes |= any_of(due <= load(work.used, run.ends[k] + periods - 1)) << i
    return comes


@inline
def renew(fleet: Fleet, work: Work, positions: Records, path: Any, stop: NDArray[np.uint8]) -> int:
    """Add the removals of a run of positions to Work.demand."""
    run, queue, memory, periods = work.run, work.queue, work.memory, fleet.periods
    number, law, spare = positions[0]["part"], positions[0]["law"], positions[0]["spare"]
    planned, drift = fleet.parts[number]["planned"], fleet.clocks.parts[number]["drift_row"]
    aged = _take_up(fleet, work, positions, fleet.parts[number])
    if drift:
        _drift(fleet, work, positions, path)
    live, turn, queued = len(positions), 0, 0
    while live:
        turns = 1 if live > 2 or aged or law != spare else _BUSY >> (live - 1)
        for ahead in range(turns):
            for i in range(live):
                stream = run.streams[run.live[i]]
                store_key(work.keys, ahead * live + i, substream(stream, turn + ahead), path)
        draw_lives(fleet.laws.headers[law], fleet.laws.tables, memory, work.keys, turns * live, aged)
        for ahead in range(turns):
            first = ahead * live
            for i in range(live if drift else 0):
                slowness = load(run.spare_slowness if turn else run.slowness, run.live[i])
                store(memory, LIVES + first + i, load(memory, LIVES + first + i) * slowness)
            if planned:
                _cut_short(fleet, work, positions, live, first, turn == 0)
            comes, kept, turn = _add_lives(work, live, first, periods), 0, turn + 1
            for i in range(live):
                k = run.live[i]
                run.kept[np.uint64(kept)] = k
                kept += comes >> i & 1
            queued = enqueue(work, kept, queued, number, planned, periods)
        for i in range(live):
            run.live[i] = run.kept[i]
        live, law, aged = kept, spare, False
        if not live:
            queued = fill_up(queue, queued)
        queued = sweep(work, queued, number, planned, periods)
        if stop[0] or turn > MAX_ROUNDS:
            return STOPPED if stop[0] else RUNAWAY
    return DONE
