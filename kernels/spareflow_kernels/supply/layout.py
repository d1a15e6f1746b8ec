"""What the supply kernel reads and keeps.

Time is an integer, in ticks. An event's key is its ticks since the start of the step, followed by TAG_BITS
that say what it is, so the least of some keys is the first of their events.

A *column* is a vehicle, and WIDTH columns make a *block*. A *strip* is one position on each vehicle of a
block, and each of its lanes is a *cell*, which holds the time at which that unit fails. A position that is
also replaced preventively has a second cell for that. Parts that age by the calendar have blocks of their
own, after the others, whose clocks never stop.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.clocks import Clocks
from spareflow_kernels.lives import Laws
from spareflow_kernels.vectors.compiler import Floats, Ints, Records, Words
from spareflow_kernels.vectors.tracing import WIDTH

TICK_BITS, TAG_BITS, LANE_BITS = 30, 27, WIDTH.bit_length() - 1
PERIOD = 1 << TICK_BITS
FAR = 32 * PERIOD
"""Beyond the end of any step."""
FAR_KEY = FAR << TAG_BITS
NEVER = 1 << 61
"""As a time or a delay. Twice this still fits a word."""
FASTEST = 30.0
"""The most times its own usage that a vehicle runs for grounded ones, which keeps a step within FAR."""
AHEAD = 8
"""The most units that a cell draws at once."""
BINS = 128
"""Of a pipeline's histogram. The last holds all that is beyond it."""
SHARES = 4096
"""A share u of downtime is counted in the bin nearest to SHARES · √u."""

DONE, FULL, STOPPED, RUNAWAY = range(4)


def _record(**kinds: str) -> np.dtype[np.void]:
    """Return a record whose fields are named, between spaces, under the name of their type."""
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)


STEP = _record(int64="start end period moment tallies restart", uint64="salt")
"""A stretch over which usage is steady, being that of `period`. A vehicle serves in it if
first <= `moment` < last. With `restart`, it begins with new draws for the units that are installed now.
`salt` is mixed into its random words, and `tallies` is the row of its first shelf in the tallies."""

PART = _record(
    uint64="stream",
    int64="meter depot warm fitting purchase repair repair_law channels local shipping",
    float64="replace_at scrap_below local_below stretch",
)
"""`fitting`, `purchase`, `repair`, `local` and `shipping` are delays. A uniform number under `scrap_below`
scraps a unit, and else one under `local_below` has it repaired on the spot. `stretch` is 1 over the swing."""

STRIP = _record(int64="part slot column pace units cell twin depth buffer", bool="planned calendar")
"""`column` is its first, `pace` its row of Work.slowness, and `units` its row of Units. `cell` is the first
of the failures' cells, and `twin` the first of the preventive ones or -1. `planned` tells which this is.
From row `buffer` of Work.ahead it keeps `depth` lives, then as many limits, then as many repair times."""

VEHICLE = _record(int64="first last site crew leaf offset stopped up_at holes blame running")
"""While it runs, its own clock is its crew's less `offset`. It last stopped when its own read `stopped`.
Its downtime is counted up to `up_at`, and what is left of it goes to the shelf `blame`."""

CREW = _record(int64="size up since", float64="clock speed")
"""Vehicles that share usage. Their clock read `clock` at the time `since`, and gains `speed` a tick."""

SHELF = _record(int64="stock unused foresight waiting coarseness")
"""`unused` is what is left of `stock`, which came from nowhere. No unit can reach the shelf less than
`foresight` after the removal that sends it. A bin of its pipeline holds 2^`coarseness` values."""

RING = _record(int64="head tail start mask")
ARRIVALS, WAITERS, DEFERRED, CHANNELS, RINGS = range(5)
"""A shelf's rings: when units reach it, in order; the cells and bases that wait for one, a base as ~shelf;
the cells that wait for a preventive replacement; and when each busy repair channel comes free."""

TALLY = _record(int64="requests missed waited down orders preventive overdue scrapped")
"""By period and shelf. `requests` are failures and the bases' `orders`, of which `missed` had to wait.
`waited`, `down` and `overdue` are sums of ticks."""


class Units(NamedTuple):
    """What is installed at the start, as vectors by strip. A law of -1 means that there is no position."""

    age: Floats
    law: Ints
    spare: Ints
    role: Ints
    group: Ints
    hazard: Floats
    strata: Ints
    passed: Floats


class Catalogue(NamedTuple):
    """What draws are made from."""

    units: Units
    laws: Laws
    law_streams: Words
    repair_laws: Laws
    clocks: Clocks
    usage: Floats
    aliases: Words
    streams: Words
    pool_start: Ints
    pool_size: Ints
    """These three are by column."""
    swing_periods: int
    """The periods of one meter's swings of usage."""


class Shape(NamedTuple):
    periods: int
    columns: int
    levels: int
    """Of a column's tournament. A block has 2^levels strips, some of them empty."""
    crew_leaves: int
    cells: int
    shelves: int
    calendar_leaf: int
    """Of the agenda: that of the first column's calendar parts, or 0 if there are none."""
    waking_leaf: int
    """Of the agenda: that of the first column's return to service, or 0 if usage is not shared."""
    samples: int
    """How often in a period the pipelines are looked at, if at all."""


class Work(NamedTuple):
    """The state of the path in hand."""

    parts: Records
    strips: Records
    vehicles: Records
    crews: Records
    shelves: Records
    rings: Records
    slots: Ints
    """What the rings hold."""
    trees: Ints
    """A tournament of the cells of each column, as vectors by block and node."""
    crew_trees: Ints
    agenda: Ints
    """A tournament of all that goes by the calendar: shelves, then calendar parts, then waking vehicles."""
    due: Floats
    """By cell: its time, on its vehicle's own clock."""
    taken: Ints
    """By cell: how many of its draws in `ahead` are used."""
    ahead: Floats
    slowness: Floats
    """By meter and column: ticks per unit of usage."""
    marks: NDArray[np.int32]
    """By shelf and sample: the change in its pipeline since the sample before."""
    tallies: Records
    flags: Ints


STATUS, PHASE = range(2)
"""Of Work.flags. The samples of a path are PHASE ticks of a sample's interval early."""


class Scratch(NamedTuple):
    """Memory that only draws and the starts of steps need."""

    memory: Floats
    keys: NDArray[np.uint32]
    drawn: Floats
    """What the path drew from the clocks' tables."""
    turns: Ints
    """By cell: how many units came before the first in Work.ahead."""
    changes: Floats
    """By meter and column: this step's slowness over the last one's."""
    ran: Floats
    """By column: how far its clock went in the last step."""
