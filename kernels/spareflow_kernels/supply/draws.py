"""One path's random numbers, drawn a strip at a time.

Each is keyed by path, vehicle, position and turn, as in the fleet kernel, and never by the order of events.
So two runs with different stocks or settings see the same units with the same lives.
"""

from typing import Any

import numpy as np

from spareflow_kernels.clocks import LEVELS, POWER, RATIO, inverse_pace, own_level, own_stratum, removal_age
from spareflow_kernels.fleet.layout import MAX_ROUNDS
from spareflow_kernels.fleet.usage import weighted_row
from spareflow_kernels.lives import AGES, FIELDS, LIVES, Keys, Laws, draw_lives
from spareflow_kernels.streams import below, half_word, path_word, store_key, substream, uniform, word
from spareflow_kernels.supply.layout import PERIOD, RUNAWAY, STATUS, Catalogue, Scratch, Shape, Work
from spareflow_kernels.vectors.compiler import Floats, inline, inner
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    gather,
    high_product,
    least_of,
    load,
    maximum,
    select,
    spread,
    store,
    to_count,
)
from spareflow_kernels.vectors.tracing import WIDTH

_REPAIR, _FATE = np.uint64(0x8EBC6AF09C88C6E3), np.uint64(0x589965CC75374CC3)
"""Any two words, to set these draws apart from the lives'."""
_NO_LAW = 1 << 62
_IDLE = 1e-100
"""Stands for no usage, so that a time to failure can be turned back into a life."""


@inline
def draw_clocks(catalogue: Catalogue, drawn: Floats, path: Any) -> None:
    clocks = catalogue.clocks
    for number in range(len(clocks.tables)):
        table = clocks.tables[number]
        start = np.int64(below(word(table["stream"], path), table["draws"])) * table["size"] + table["start"]
        for field in range(table["size"]):
            drawn[table["row"] + field] = clocks.values[start + field]


@inline
def draw_usage(
    catalogue: Catalogue, shape: Shape, work: Work, scratch: Scratch, step: Any, path: Any
) -> None:
    """Draw every vehicle's usage in a step."""
    period, blocks, swings = step["period"], shape.columns // WIDTH, catalogue.clocks.usage_row
    for block in range(blocks):
        streams = load(catalogue.streams, block) ^ step["salt"]
        start, choices = load(catalogue.pool_start, block), load(catalogue.pool_size, block)
        bits = half_word(substream(streams, period >> 1), period & 1, path_word(path))
        if len(catalogue.aliases):
            row = weighted_row(catalogue.aliases, bits, start, choices)
        else:
            row = high_product(bits, to_count(choices)) + to_count(start)
        for meter in range(len(catalogue.usage)):
            swing = scratch.drawn[swings + meter * catalogue.swing_periods + period] if swings else 1.0
            slowness = float(PERIOD) / maximum(gather(catalogue.usage[meter], row) * swing, _IDLE)
            before = spread(1.0) if step["restart"] else load(work.slowness, meter * blocks + block)
            store(scratch.changes, meter * blocks + block, slowness / before)
            store(work.slowness, meter * blocks + block, slowness)


@inner
def _draw(laws: Laws, number: int, choice: Any, memory: Floats, keys: Keys, count: int, aged: bool) -> None:
    """Draw as `draw_lives` does, with the parameters that the word `choice` picks in every lane."""
    law = laws.headers[number]
    size = law["components"] * FIELDS
    start = np.int64(below(choice, law["draws"])) * size + law["start"]
    for field in range(size):
        store(memory, law["row"] + field, laws.parameters[start + field])
    draw_lives(law, laws.tables, memory, keys, count, aged)


@inner
def draw_strip(
    catalogue: Catalogue, work: Work, scratch: Scratch, number: int, salt: Any, path: Any, installed: bool
) -> None:
    """Draw the next units of each cell of a strip into Work.ahead, or what is left of those installed."""
    strip, units, memory, keys = work.strips[number], catalogue.units, scratch.memory, scratch.keys
    part, clock = work.parts[strip["part"]], catalogue.clocks.parts[strip["part"]]
    row, buffer, depth = strip["units"], strip["buffer"], strip["depth"]
    own = load(catalogue.streams, strip["column"] // WIDTH) ^ part["stream"]
    stream, bits = substream(own, strip["slot"]) ^ salt, path_word(path)
    if installed:
        turns, count, age, laws = spread(0), 1, load(units.age, row), load(units.law, row)
        store(scratch.turns, number, spread(1 - depth))
        store(work.taken, number, spread(depth))
    else:
        turns, count = load(scratch.turns, number) + load(work.taken, number), depth
        age, laws = spread(0.0), load(units.spare, row)
        store(scratch.turns, number, turns)
        store(work.taken, number, spread(0))
        if any_of(turns > MAX_ROUNDS):
            work.flags[STATUS] = RUNAWAY
    for k in range(count):
        store_key(keys, k, substream(stream, turns + k), bits)
        store(work.ahead, buffer + k, spread(np.inf))

    wear, drift = spread(1.0), clock["drift_row"]
    if drift:
        roles = load(units.role, row) if installed else spread(clock["spare_role"])
        level = gather(scratch.drawn, drift + load(units.group, row))
        if clock["concentration"] > 0.0:
            stratum, ratio = (
                own_stratum(own, bits, load(units.strata, row)),
                spread(scratch.drawn[drift + RATIO]),
            )
            level += own_level(catalogue.clocks, clock, stratum, load(units.hazard, row), ratio)
        level += gather(scratch.drawn, drift + LEVELS + roles)
        wear = inverse_pace(level, scratch.drawn[drift + POWER])
    store(memory, AGES, age / wear)
    law = least_of(select(laws < 0, _NO_LAW, laws))
    while law < _NO_LAW:
        choice = word(catalogue.law_streams[law], path)
        _draw(catalogue.laws, law, choice, memory, keys, count, any_of(age > 0.0))
        for k in range(count):
            life = select(laws == law, load(memory, LIVES + k) * wear, load(work.ahead, buffer + k))
            store(work.ahead, buffer + k, life)
        law = least_of(select(laws <= law, _NO_LAW, laws))

    for k in range(count if strip["twin"] >= 0 else 0):
        limit = spread(part["replace_at"])
        if clock["practice_row"]:
            passed = select(age > 0.0, load(units.passed, row), 0.0)
            slack = scratch.drawn[clock["practice_row"]]
            limit = removal_age(catalogue.clocks, clock, spread(slack), keys, k, passed)
        store(work.ahead, buffer + depth + k, select(laws < 0, np.inf, maximum(limit - age, 0.0)))
    if part["repair_law"] >= 0 and not installed:
        for k in range(count):
            store_key(keys, k, substream(stream ^ _REPAIR, turns + k), bits)
        _draw(catalogue.repair_laws, part["repair_law"], path, memory, keys, count, count < 0)
        for k in range(count):
            store(work.ahead, buffer + 2 * depth + k, load(memory, LIVES + k))


@inline
def draw_fate(own: Any, slot: int, turn: int, path: Any) -> float:
    """Return the uniform number that decides what becomes of a removed unit."""
    return uniform(word(substream(substream(own, slot), turn) + path, _FATE))
