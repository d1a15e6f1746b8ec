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

from spareflow_kernels.lives import Keys, Memory
from spareflow_kernels.streams import below, chance, exponential, half_word, word
from spareflow_kernels.vectors.compiler import Floats, Records, inline, inner
from spareflow_kernels.vectors.elementary import exp_quick, log_quick
from spareflow_kernels.vectors.intrinsics import (
    fma,
    gather,
    high_product,
    like,
    minimum,
    select,
    store,
    to_count,
    to_index,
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

ORIGINAL, SPARE, REPLACEMENT = range(3)
"""A unit's roles."""
FIRST_ROW = 1
"""Of the memory. Row 0 stands for none."""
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
def start_clocks(clocks: Clocks, drawn: Memory, counters: Any) -> None:
    for number in range(len(clocks.tables)):
        table = clocks.tables[number]
        start = below(word(table["stream"], counters), table["draws"]) * table["size"] + table["start"]
        for field in range(table["size"]):
            store(drawn, table["row"] + field, gather(clocks.values, start + field))


@inline
def own_stratum(own: Any, path: Any, strata: Any) -> Any:
    """Return where the gamma of z is in Clocks.values, from the stream that a vehicle and a part share."""
    return high_product(half_word(word(own, _PACE), 0, path), to_count(STRATA)) + to_count(strata)


@inline
def own_level(clocks: Clocks, clock: np.void, stratum: Any, hazard: Any, ratio: Any) -> Any:
    """Return ln z."""
    level = like(gather(clocks.values, stratum), ratio) - log_quick(
        fma(ratio, hazard, clock["concentration"])
    )
    return select(ratio > 0.0, level, 0.0)


@inline
def inverse_pace(level: Any, power: Any) -> Any:
    """Return 1/g for ln h."""
    return exp_quick(0.0 - minimum(level * power, _FASTEST))


@inline
def removal_age(clocks: Clocks, clock: np.void, slack: Any, keys: Keys, row: int, passed: Any) -> Any:
    """Return the age of preventive removal, for the unit with that key. `slack` is a vector."""
    place = fma(exponential(keys, chance(keys, row, _REMOVAL, slack)), slack, passed) * (
        1.0 / clock["ages_step"]
    )
    cell = to_index(minimum(place, clock["ages_size"] - 2.0))
    left, right = (
        like(gather(clocks.values, cell + clock["ages_start"]), place),
        like(gather(clocks.values, cell + clock["ages_start"] + 1), place),
    )
    return fma(place - like(cell, place), right - left, left)
