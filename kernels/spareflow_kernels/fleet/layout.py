"""What the fleet kernel reads, and the memory that it works in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.clocks import Clocks
from spareflow_kernels.lives import DEPTH, Laws
from spareflow_kernels.vectors.compiler import Floats, Ints, Records, Words

Singles = NDArray[np.float32]
Counts = NDArray[np.uint32]

CONVOY = DEPTH
"""The vehicles in hand at once."""
BATCH = 4
"""Removals counted in one sweep over the periods."""
QUEUE = DEPTH + BATCH
ROUNDING = 6e-7
"""More than the relative error of a total of usage. It settles ties: a preventive removal that is due exactly
at the end of a period belongs to that period, and usage exactly at a cap does not pass it."""

DONE, OUT_OF_RANGE, STOPPED, RUNAWAY = range(4)
MAX_ROUNDS = 50_000_000

COST_SHIFT = 40
"""A total cost is binned by dropping this many low bits, which leaves 4,096 bins to a doubling."""

VEHICLE = np.dtype(
    [
        ("stream", np.uint64),
        ("first", np.int64),  # in service over periods first <= t < last
        ("last", np.int64),
        ("pool_start", np.int64),  # the rows of Fleet.usage that it draws from
        ("pool_size", np.int64),
    ]
)
POSITION = np.dtype(
    [
        ("age", np.float64),
        ("vehicle", np.uint32),
        ("part", np.int32),
        ("slot", np.int32),  # numbers a part's positions on a vehicle
        ("law", np.int32),  # of the unit fitted now
        ("spare", np.int32),  # the law of the later ones
        ("past", np.uint32),  # its row of Clocks.pasts, if its part has a clock
    ]
)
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


class Fleet(NamedTuple):
    periods: int
    counters: int
    """One for each part's demand, and then those of preventive removals."""
    vehicles: Records
    positions: Records
    """By convoy, and within one by part and laws."""
    runs: Ints
    """Where each run of positions starts, and the last ends. A run has one convoy, part, law and spare, and
    at most DEPTH positions."""
    parts: Records
    usage: Singles
    """Usage in one period, by meter and row. Spare rows, for `pick`, follow the last pool."""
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


class Run(NamedTuple):
    """The positions of a run, each with an integer or a vector of every array here."""

    streams: Words
    ends: Ints
    """Period t ends at this row of Work.used, plus t."""
    begins: Ints
    """No lane's next unit is fitted before this period."""
    live: Words
    """Those whose next unit is to be drawn."""
    kept: Words
    """Those of them whose unit comes out within the horizon, on some path."""
    due: Singles
    """The usage, or wear, at which the last unit drawn comes out."""
    lost: Singles
    """What that sum has lost to rounding, which the next life makes up (Kahan, 1965)."""
    failures: Singles
    """Infinity where that unit fails, and 0 where it is removed before."""
    slowness: Singles
    spare_slowness: Singles
    """1/g of the unit fitted now, and of the later ones."""


class Queue(NamedTuple):
    """Removals that wait to be counted: vectors of them for a sweep, and single ones for a bisection."""

    ends: Ints
    begins: Ints
    """Of a vector's position."""
    due: Singles
    """When each vector comes; then, from row QUEUE, the same if it is preventive, and else infinity."""
    cells: Words
    """Of a single removal, in Run.due."""
    places: Ints
    """In Work.used: the earliest that it may be."""


class Work(NamedTuple):
    """Memory for the paths in hand. Arrays of numbers are flat arrays of vectors, save `totals`."""

    memory: Singles
    keys: Counts
    drawn: Singles
    """What the paths drew from the clocks' tables."""
    rows: Counts
    """By period: the rows of its pool that one vehicle drew."""
    usages: Singles
    """By period: that vehicle's usage on one meter. Then, by meter and period, the convoy's."""
    used: Singles
    """By vehicle of the convoy, meter and period: its usage up to the period's end, or −1 before it enters
    service. Then, by position of the run and period, the same for wear."""
    run: Run
    queue: Queue
    fleet_usage: Floats
    """By meter and period."""
    demand: Counts
    """By counter and period."""
    totals: Ints
    """By row and path, for a block of several vectors: a row of zeros; cumulative demand by counter and
    period; then each gauge's steps and 0/1 excess; then, with costs, the cumulative cost's bins. Rows
    end in a spare vector, or a power-of-two stride would crowd them into a few sets of the cache."""
