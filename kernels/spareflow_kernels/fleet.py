"""The fleet simulation: renewal processes on each vehicle's usage, with one path in each vector lane.

With U(t) a vehicle's usage up to the end of period t, and X_1, X_2, … the lives in one of its positions, each
cut short at the age of preventive removal, that position's demand is (Ducros, 2018, §2.1–2.3)

    N(t) = max{n : X_1 + … + X_n ≤ U(t)}.

For a part that drifts, lives are wear, which `clocks.py` relates to usage.

A vector of paths takes the vehicles one at a time, so the working set stays in cache for any fleet.
A vehicle's usage is drawn once, as running totals by period, for all its parts. Each position then
draws its successive lives in rounds, and their running total is placed among those of the usage.
Every draw is keyed by path, vehicle, position and round, never by the order of the work.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.clocks import (
    Clocks,
    add_up_wear,
    draw_paces,
    removal_age,
    start_clocks,
    usage_for,
)
from spareflow_kernels.histograms import Histograms, Series, measure, tally
from spareflow_kernels.lives import AGES, FIELDS, LIVES, Laws, draw_lives
from spareflow_kernels.streams import below, counter, substream, word
from spareflow_kernels.vectors.compiler import Floats, Ints, Records, Words, inline, inner, kernel
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    clear,
    consecutive,
    gather,
    load,
    maximum,
    minimum,
    select,
    spread,
    store,
    to_bits,
    to_count,
    to_float,
    to_single,
    to_word,
)
from spareflow_kernels.vectors.tracing import WIDTH

VEHICLE = np.dtype(
    [
        ("stream", np.uint64),
        ("first", np.int64),  # in service over periods first <= t < last
        ("last", np.int64),
        ("pool_start", np.uint64),  # the rows of Fleet.usage that it draws from
        ("pool_size", np.uint64),
        ("positions_start", np.int64),
        ("positions_stop", np.int64),
    ]
)
POSITION = np.dtype(
    [
        ("age", np.float64),
        ("part", np.int32),
        ("slot", np.int32),
        ("law", np.int32),
        ("spare", np.int32),
        ("past", np.int64),  # its row of Clocks.pasts, if its part has a clock
    ]
)
"""`slot` numbers a part's positions on a vehicle. The unit fitted now has `law`, and later ones `spare`."""
PART = np.dtype(
    [
        ("stream", np.uint64),
        ("meter", np.int64),
        ("replace_at", np.float64),
        ("cost", np.float64),
        ("planned", np.int64),  # the counter of its preventive removals, or 0 if it has none
    ]
)
GAUGE = np.dtype([("meter", np.int64), ("period", np.int64), ("step", np.float64), ("cap", np.float64)])
"""A fleet total of usage, to be counted in multiples of `step` and compared with `cap`."""

DONE, OUT_OF_RANGE, STOPPED, RUNAWAY = range(4)
MAX_ROUNDS = 50_000_000

COST_SHIFT = 40
"""A total cost is binned by dropping this many low bits, which leaves 4,096 bins to a doubling."""

BATCH = 4
"""Rounds placed in one pass over the periods."""
_SHORT = 24
"""Over this many periods or fewer, looking for some to skip costs more than it saves."""


class Fleet(NamedTuple):
    periods: int
    counters: int
    """One for each part's demand, and then those of preventive removals."""
    vehicles: Records
    positions: Records
    parts: Records
    usage: Floats
    """Usage in one period, by meter and row."""
    aliases: Words
    """Empty for equally likely rows. Otherwise Walker's table: the chance to keep a row in the high 32
    bits, and the row to take instead in the low ones."""
    gauges: Records
    cost_floor: float
    """Added to the total cost before it is binned. 0 if no part has a cost."""
    laws: Laws
    law_streams: Words
    """Choose each path's parameter draw. Laws with one stream take the same draw."""
    clocks: Clocks


class Work(NamedTuple):
    """Memory for the paths in hand. All but `totals` are flat arrays of vectors.

    Running totals are summed in float64 and rounded to float32 only to be compared, which doubles the
    lanes per instruction. A failure within 1.2e-7 (relative) after a period's end may count in it.
    """

    memory: Floats
    keys: Words
    rows: Words
    """By period: the rows of Fleet.usage that one vehicle drew."""
    used: NDArray[np.float32]
    """By meter and period: that vehicle's usage up to the period's end. Then its wear of one part."""
    due: NDArray[np.float32]
    """The usage at which the unit of each round of a batch comes out. Then the same, if preventively."""
    drawn: Floats
    """What the paths drew from the clocks' tables."""
    rounds: Ints
    """By part: how many its last position took. It is the guess for the next, and changes no result."""
    fleet_usage: Floats
    """By meter and period."""
    demand: NDArray[np.uint32]
    """By counter and period."""
    totals: Ints
    """By row and path, for a block of several vectors: a row of zeros; cumulative demand by counter and
    period; then each gauge's steps and 0/1 excess; then, with costs, the cumulative cost's bins. Rows
    end in a spare vector, or a power-of-two stride would crowd them into a few sets of the cache."""


@inner
def _start_paths(laws: Laws, streams: Words, memory: Floats, counters: Any, fresh: bool) -> None:
    for number in range(len(laws.headers)):
        law = laws.headers[number]
        if fresh or law["draws"] > 1:
            size = law["components"] * FIELDS
            start = below(word(streams[number], counters), law["draws"]) * size + law["start"]
            for field in range(size):
                store(memory, law["row"] + field, gather(laws.parameters, start + field))


@inner
def _draw_rows(vehicle: np.void, aliases: Words, counters: Any, rows: Words) -> None:
    start, choices = vehicle["pool_start"], vehicle["pool_size"]
    if len(aliases):
        for period in range(vehicle["first"], vehicle["last"]):
            bits = word(substream(vehicle["stream"], period), counters)
            row = below(bits, choices) + start
            entry = gather(aliases, row)
            store(rows, period, select(bits << 32 < entry, row, entry & 0xFFFFFFFF))
    else:
        for pair in range(vehicle["first"] >> 1, (vehicle["last"] + 1) >> 1):
            bits = word(substream(vehicle["stream"], pair), counters)
            store(rows, 2 * pair, below(bits, choices) + start)
            store(rows, 2 * pair + 1, below(bits << 32, choices) + start)


@inner
def _place(
    due: NDArray[np.float32],
    used: NDArray[np.float32],
    ends: int,
    demand: NDArray[np.uint32],
    counts: int,
    first: int,
    last: int,
) -> int:
    """Count a batch of rounds in the periods where they fall, and return the first such period.

    Period t ends at row `ends` + t of `used`, and is counted in row `counts` + t of `demand`.
    """
    a, b, c, d = load(due, 0), load(due, 1), load(due, 2), load(due, 3)
    while last - first > _SHORT and not any_of(a <= load(used, ends + first)):
        first += 1
    counted = none = to_count(a < a)
    for period in range(first, last):
        end = load(used, ends + period)
        reached = select(a <= end, none + 1, none)
        reached = select(d <= end, none + 4, select(c <= end, none + 3, select(b <= end, none + 2, reached)))
        store(demand, counts + period, load(demand, counts + period) + reached - counted)
        counted = reached
        if (
            last - period > _SHORT
            and period & 7 == 7
            and not any_of(minimum(d, load(used, ends + last - 1)) > end)
        ):
            break
    return first


@inner
def _place_planned(
    due: NDArray[np.float32],
    used: NDArray[np.float32],
    ends: int,
    demand: NDArray[np.uint32],
    counts: int,
    first: int,
    last: int,
) -> None:
    """Like `_place`, for the preventive removals. They are not in order, since a failure is at infinity."""
    a, b, c, d = load(due, BATCH), load(due, BATCH + 1), load(due, BATCH + 2), load(due, BATCH + 3)
    counted = to_count(a < a)
    for period in range(first, last):
        end = load(used, ends + period)
        reached = to_count(a <= end) + to_count(b <= end) + to_count(c <= end) + to_count(d <= end)
        store(demand, counts + period, load(demand, counts + period) + reached - counted)
        counted = reached
        if period & 7 == 7 and not any_of(minimum(load(due, BATCH - 1), load(used, ends + last - 1)) > end):
            break


@inline
def _use_vehicle(fleet: Fleet, work: Work, vehicle: np.void, counters: Any) -> None:
    """Draw a vehicle's usage, and add it to the fleet's."""
    swings = fleet.clocks.usage_row
    _draw_rows(vehicle, fleet.aliases, counters, work.rows)
    for meter in range(len(fleet.usage)):
        pool, total = fleet.usage[meter], spread(0.0)
        for period in range(vehicle["first"], vehicle["last"]):
            usage, row = gather(pool, load(work.rows, period)), meter * fleet.periods + period
            if swings:
                usage *= load(work.drawn, swings + row)
            total += usage
            store(work.used, row, to_single(total))
            store(work.fleet_usage, row, load(work.fleet_usage, row) + usage)


@inner
def _run_vehicles(fleet: Fleet, work: Work, counters: Any, stop: NDArray[np.uint8]) -> int:
    """Add every vehicle's usage and replacements, for one vector of paths."""
    periods, memory, used, drawn, clocks = fleet.periods, work.memory, work.used, work.drawn, fleet.clocks
    worn = len(fleet.usage) * periods
    for number in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[number]
        first, last = vehicle["first"], vehicle["last"]
        _use_vehicle(fleet, work, vehicle, counters)
        for index in range(vehicle["positions_start"], vehicle["positions_stop"]):
            position = fleet.positions[index]
            part, clock = fleet.parts[position["part"]], clocks.parts[position["part"]]
            own = vehicle["stream"] ^ part["stream"]
            stream = substream(own, position["slot"])
            ends, counts = part["meter"] * periods, position["part"] * periods
            age, law, usual = position["age"], position["law"], work.rounds[position["part"]]
            drifts, planned, role = clock["drift_row"] > 0, part["planned"] > 0, clock["spare_role"]
            store(memory, AGES, age)
            if drifts:
                past = clocks.pasts[position["past"]]
                if position["slot"] == 0:
                    draw_paces(clocks, clock, past, drawn, own + counters)
                    if not planned:
                        add_up_wear(clock, drawn, used, ends, worn, first, last)
                role, ends = past["role"], ends if planned else worn
                store(memory, AGES, age / load(drawn, role))
            due, turn, filled, begin, failing = spread(0.0), 0, 0, first, True
            while failing:
                # More rounds at a time keep the processor busier, but waste more at the end.
                count = min(BATCH if turn + BATCH <= usual else 2, BATCH - filled)
                count = 1 if age > 0.0 or law != position["spare"] else count
                for k in range(count):
                    store(work.keys, k, substream(stream, turn + k) + counters)
                draw_lives(fleet.laws.headers[law], fleet.laws.tables, memory, work.keys, count, age > 0.0)
                for k in range(count):
                    life = load(memory, LIVES + k)
                    if drifts:
                        life, role = life * load(drawn, role), clock["spare_role"]
                    if planned:
                        if drifts:
                            life = usage_for(life, due, clock, drawn, used, ends, begin, last)
                        limit = spread(max(part["replace_at"] - age, 0.0))
                        if clock["practice_row"]:
                            passed = clocks.pasts[position["past"]]["passed"] if age > 0.0 else 0.0
                            slack = load(drawn, clock["practice_row"])
                            limit = removal_age(clocks, clock, slack, load(work.keys, k), passed) - age
                            limit = maximum(limit, 0.0)
                        store(
                            work.due,
                            BATCH + filled + k,
                            to_single(select(limit <= life, due + limit, np.inf)),
                        )
                        life = minimum(life, limit)
                    due += life
                    store(work.due, filled + k, to_single(due))
                age, law, turn, filled = 0.0, position["spare"], turn + count, filled + count
                failing = any_of(to_single(due) <= load(used, ends + last - 1))
                if filled == BATCH or not failing:
                    for k in range(filled, BATCH):
                        store(work.due, k, to_single(due))
                        store(work.due, BATCH + k, to_single(due))
                    if any_of(load(work.due, 0) <= load(used, ends + last - 1)):
                        begin = _place(work.due, used, ends, work.demand, counts, begin, last)
                        if planned:
                            _place_planned(
                                work.due, used, ends, work.demand, part["planned"] * periods, begin, last
                            )
                    filled = 0
                if stop[0] or turn > MAX_ROUNDS:
                    return STOPPED if stop[0] else RUNAWAY
            work.rounds[position["part"]] = turn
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
            status = _run_vehicles(fleet, work, counters, stop)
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
