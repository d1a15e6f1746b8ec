"""Parts whose wear drifts from the meter, and preventive removal at a random age, one path to a lane.

In period t a unit wears by g · f_t · u_t: its vehicle's usage u_t, times the fleet-wide swing f_t, times its
pace g = h^power. h multiplies its hazard, and has a factor for its role, one for its vehicle's group, and the
vehicle's own, z. Given d failures and an accumulated hazard A, z is Gamma(1/φ + d) / (1/φ + A), which is the
posterior of a gamma frailty of mean 1 and variance φ.

A unit that has passed the cumulative hazard P of preventive removal is removed at the age where that hazard
reaches P + slack · E, with E standard exponential.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.streams import below, uniform, word
from spareflow_kernels.vectors.compiler import Floats, Records, inline, inner
from spareflow_kernels.vectors.elementary import exp_quick, log_quick
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    fma,
    gather,
    load,
    maximum,
    minimum,
    select,
    spread,
    store,
    to_float,
    to_single,
    to_word,
)

TABLE = np.dtype(
    [("stream", np.uint64), ("draws", np.int64), ("size", np.int64), ("start", np.int64), ("row", np.int64)]
)
"""Equally likely rows of `size` values. A path copies one from Clocks.values to its memory, from `row` on."""
CLOCK = np.dtype(
    [
        ("drift_row", np.int64),  # of the memory; 0 if the part does not drift
        ("spare_role", np.int64),
        ("concentration", np.float64),  # 1/φ; 0 if the vehicles are alike
        ("practice_row", np.int64),  # of its slack; 0 if there is no practice
        ("ages_start", np.int64),  # in Clocks.values: the age of removal at each step of its hazard
        ("ages_size", np.int64),
        ("ages_step", np.float64),
    ]
)
PAST = np.dtype(
    [
        ("role", np.int64),
        ("group", np.int64),  # the row of its ln factor, among the drift's
        ("hazard", np.float64),  # A
        ("strata", np.int64),  # in Clocks.values: STRATA values of ln Gamma(1/φ + d)
        ("passed", np.float64),  # P
    ]
)

ORIGINAL, SPARE, REPLACEMENT, FIRST_ROW = range(4)
"""The first rows of the memory hold 1/g for the vehicle in hand, by role."""
RATIO, POWER, LEVELS, SWINGS = 0, 1, 2, 5
"""A drift's rows: the factor on every A (0 for no z), the power, ln factors by role, f by period, groups."""
STRATA = 64
_FASTEST = 6.0
"""The most for ln g. The tails of several factors, under a high power, would otherwise never end a path."""

_PACE, _REMOVAL = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)
"""Any two words, to set these draws apart from the lives'."""


class Clocks(NamedTuple):
    parts: Records
    pasts: Records
    tables: Records
    values: Floats
    usage_row: int
    """Of the memory: the fleet-wide swings of usage, by meter and period. 0 if there are none."""


@inner
def start_clocks(clocks: Clocks, drawn: Floats, counters: Any) -> None:
    for number in range(len(clocks.tables)):
        table = clocks.tables[number]
        start = below(word(table["stream"], counters), table["draws"]) * table["size"] + table["start"]
        for field in range(table["size"]):
            store(drawn, table["row"] + field, gather(clocks.values, start + field))


@inline
def own_level(clocks: Clocks, clock: np.void, strata: Any, hazard: Any, ratio: Any, keys: Any) -> Any:
    """Return ln z."""
    own = gather(clocks.values, below(word(keys, _PACE), np.uint64(STRATA)) + strata)
    return select(ratio > 0.0, own - log_quick(fma(ratio, hazard, clock["concentration"])), 0.0)


@inline
def inverse_pace(level: Any, power: Any) -> Any:
    """Return 1/g for ln h."""
    return exp_quick(0.0 - minimum(level * power, _FASTEST))


@inner
def draw_paces(clocks: Clocks, clock: np.void, past: np.void, drawn: Floats, keys: Any) -> None:
    row = clock["drift_row"]
    level, ratio = load(drawn, row + past["group"]), load(drawn, row + RATIO)
    if clock["concentration"] > 0.0:
        level += own_level(clocks, clock, past["strata"], past["hazard"], ratio, keys)
    for role in range(clock["spare_role"] + 1):
        store(drawn, role, inverse_pace(level + load(drawn, row + LEVELS + role), load(drawn, row + POWER)))


@inner
def add_up_wear(
    clock: np.void, drawn: Floats, used: NDArray[np.float32], ends: int, worn: int, first: int, last: int
) -> None:
    """From the running totals of usage at row `ends`, write those of wear at row `worn`."""
    total = before = spread(0.0)
    for period in range(first, last):
        end = to_float(load(used, ends + period))
        total = fma(end - before, load(drawn, clock["drift_row"] + SWINGS + period), total)
        store(used, worn + period, to_single(total))
        before = end


@inline
def usage_for(
    wear: Any,
    start: Any,
    clock: np.void,
    drawn: Floats,
    used: NDArray[np.float32],
    ends: int,
    first: int,
    last: int,
) -> Any:
    """Return the usage in which a unit fitted at usage `start` takes `wear`, or infinity if it never does."""
    at = start
    for period in range(first, last):
        room = maximum(to_float(load(used, ends + period)) - at, 0.0)
        swing = load(drawn, clock["drift_row"] + SWINGS + period)
        at += minimum(room, wear / swing)
        wear = maximum(wear - room * swing, 0.0)
        if period & 3 == 3 and not any_of(wear > 0.0):
            break
    return select(wear > 0.0, np.inf, at - start)


@inline
def removal_age(clocks: Clocks, clock: np.void, slack: Any, keys: Any, passed: Any) -> Any:
    hazard = passed - log_quick(uniform(word(keys, _REMOVAL))) * slack
    place = hazard * (1.0 / clock["ages_step"])
    cell = to_word(minimum(place, clock["ages_size"] - 2.0))
    left = gather(clocks.values, cell + clock["ages_start"])
    return fma(place - to_float(cell), gather(clocks.values, cell + clock["ages_start"] + 1) - left, left)
