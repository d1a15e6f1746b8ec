"""Remaining lives drawn in bulk, one per lane, each lane with its own parameters and age.

A unit of age a, under a cumulative hazard H, lives to H⁻¹(H(a) + E), where E = −ln U is exponential. This
is the restoration draw of Ducros (2018), §4.8. For a Weibull it is

    location + scale · (H(a) + E)^(1/shape),    H(a) = ((a − location)/scale)^shape.

Competing risks take the least of such lives. A mixture first picks component k with odds w_k exp(−H_k(a)).

The work runs in short passes over a few vectors, which keeps more of them in flight than one long
chain of `log`, `log` and `exp` would.
"""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.streams import counter, substream, uniform, word
from spareflow_kernels.vectors.compiler import Floats, Records, Words, inline, inner, kernel
from spareflow_kernels.vectors.elementary import exp_quick, log_quick
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    consecutive,
    fma,
    gather,
    load,
    maximum,
    minimum,
    select,
    spread,
    store,
    to_float,
    to_word,
)
from spareflow_kernels.vectors.tracing import WIDTH, traced

EARLIEST, MIXTURE, TABULATED, BLENDED = range(4)
"""How a law's components give a life.

EARLIEST and MIXTURE have Weibull components, and take the shortest life or pick one by weight.
TABULATED has one component, with ln life = LOG_SCALE + INVERSE_SHAPE · g(ln H). H is the cumulative
hazard, and g is linear between the values of a table and beyond its ends.
BLENDED has two components without locations, and is of any of those kinds, lane by lane. The first is
tabulated where its WEIGHT is 1. The second's WEIGHT is that of its sub-population, or −1 for a rival cause.
"""

SHAPE, INVERSE_SHAPE, LOG_SCALE, LOCATION, WEIGHT, FIELDS = range(6)
"""The parameters of a component."""
TABLE_ROW = WEIGHT
MAX_COMPONENTS = 16

LAW = np.dtype(
    [
        ("kind", np.int64),
        ("components", np.int64),
        ("draws", np.int64),
        ("start", np.int64),  # in Laws.parameters, which runs by draw, component and field
        ("row", np.int64),  # of its first parameter in the vector memory
        ("table_start", np.int64),
        ("table_size", np.int64),  # of one row
        ("table_low", np.float64),  # ln H at a row's first value
        ("table_step", np.float64),
        ("inverse_start", np.int64),  # the same for the table of g⁻¹, which only BLENDED reads
        ("inverse_size", np.int64),
        ("inverse_low", np.float64),
        ("inverse_step", np.float64),
    ]
)

DEPTH = 8
"""The most vectors that one call draws."""

# Rows of the vector memory. The laws' parameters follow from FIRST_LAW_ROW.
AGES, LIVES, _EXPONENTIAL, _HAZARD, _STAGE, _PICKED = range(0, 6 * DEPTH, DEPTH)
_CHANCE, _OTHER = _PICKED, _PICKED + DEPTH  # a blend picks nothing
_ODDS = _PICKED + DEPTH * FIELDS
FIRST_LAW_ROW = _ODDS + MAX_COMPONENTS

_ROOT = np.uint64(0)
# Below this ratio of new to accumulated hazard, life − age would lose digits and a series takes over.
_SERIES_BELOW = 2.0**-9


class Laws(NamedTuple):
    headers: Records
    parameters: Floats
    tables: Floats


@traced
def _standard_age(memory: Floats, row: int, age: float) -> float:
    """Return ln H of a Weibull component at an age: very low, but finite, before its location."""
    worn = age - load(memory, row + LOCATION)
    level = (log_quick(maximum(worn, 1e-300)) - load(memory, row + LOG_SCALE)) * load(memory, row + SHAPE)
    return select(worn > 0.0, level, -1e6)


@traced
def _growth(ratio: float, power: float) -> float:
    """Return (1 + ratio)^power − 1 for a small ratio."""
    series = fma(ratio * (power - 2.0) * (1 / 3), fma(ratio * (power - 3.0), 0.25, 1.0), 1.0)
    return ratio * power * fma(ratio * (power - 1.0) * 0.5, series, 1.0)


@traced
def _take(memory: Floats, source: int, target: int, taken: bool) -> None:
    """Copy a component's parameters in the lanes that take it."""
    for field in range(WEIGHT):
        store(
            memory, target + field, select(taken, load(memory, source + field), load(memory, target + field))
        )


@inner
def _pick_components(row: int, components: int, memory: Floats, keys: Words, count: int, aged: bool) -> None:
    """Copy to _PICKED the parameters of components drawn with odds weight × reliability at the age."""
    for k in range(count):
        least, total = spread(np.inf), spread(0.0)
        if aged:
            for c in range(components):
                hazard = exp_quick(_standard_age(memory, row + c * FIELDS, load(memory, AGES + k)))
                store(memory, _ODDS + c, hazard)
                least = minimum(hazard, least)
        for c in range(components):
            odds = load(memory, row + c * FIELDS + WEIGHT)
            if aged:  # relative to the least hazard, or all would underflow at great ages
                odds *= exp_quick(least - load(memory, _ODDS + c))
            store(memory, _ODDS + c, total)
            total += odds
        point = total * uniform(word(load(keys, k), substream(_ROOT, MAX_COMPONENTS)))
        for c in range(components):
            _take(memory, row + c * FIELDS, _PICKED + k * FIELDS, point >= load(memory, _ODDS + c))


@inner
def _read_table(
    law: np.void, tables: Floats, memory: Floats, first: int, count: int, backwards: bool
) -> None:
    """Replace `count` vectors x, from row `first` on, by g(x) or by its inverse."""
    size, low, step = law["table_size"], law["table_low"], law["table_step"]
    start = to_word(load(memory, law["row"] + TABLE_ROW)) * size + law["table_start"]
    for row in range(first, first + count):
        x, at, span = load(memory, row), start, size - 1
        place = (x - low) * (1.0 / step)
        if backwards:
            while span > 1:
                half = span >> 1
                at = select(gather(tables, at + half) <= x, at + half, at)
                span -= half
        else:
            at = start + to_word(minimum(maximum(place, 0.0), size - 2.0))
        left, cell = gather(tables, at), to_float(at - start)
        rise = gather(tables, at + 1) - left
        store(
            memory,
            row,
            fma(cell + (x - left) / rise, step, low) if backwards else fma(place - cell, rise, left),
        )


@traced
def _look_up(tables: Floats, start: int, last: float, place: float) -> float:
    """Interpolate in the table that begins at `start`, at a place that is held within 0 and `last`."""
    place = minimum(maximum(place, 0.0), last)
    cell = to_word(place)
    left = gather(tables, cell + start)
    return fma(place - to_float(cell), gather(tables, cell + start + 1) - left, left)


@inner
def _draw_blended(law: np.void, tables: Floats, memory: Floats, keys: Words, count: int, aged: bool) -> None:
    """Do what `draw_lives` does, for a BLENDED law. Both components' lives are worked out in every lane."""
    first, second = law["row"], law["row"] + FIELDS
    tabulated, weight = load(memory, first + WEIGHT) > 0.0, load(memory, second + WEIGHT)
    reads, rival = any_of(tabulated), weight < 0.0
    for k in range(count):
        store(memory, _EXPONENTIAL + k, uniform(word(load(keys, k), substream(_ROOT, 0))))
        store(memory, _CHANCE + k, uniform(word(load(keys, k), substream(_ROOT, 1))))
    for k in range(count):
        # A lane needs the second word either to pick its sub-population or for its competing risk.
        own = 0.0 - log_quick(load(memory, _EXPONENTIAL + k))
        store(memory, _STAGE + k, own)
        store(memory, _OTHER + k, select(rival, 0.0 - log_quick(load(memory, _CHANCE + k)), own))
    for k in range(count if aged else 0):
        age = log_quick(maximum(load(memory, AGES + k), 1e-300))
        level = (age - load(memory, first + LOG_SCALE)) * load(memory, first + SHAPE)
        if reads:
            place = (level - law["inverse_low"]) * (1.0 / law["inverse_step"])
            level = select(
                tabulated, _look_up(tables, law["inverse_start"], law["inverse_size"] - 2.0, place), level
            )
        hazard = exp_quick(level)
        other = exp_quick((age - load(memory, second + LOG_SCALE)) * load(memory, second + SHAPE))
        store(memory, _STAGE + k, load(memory, _STAGE + k) + hazard)
        store(memory, _OTHER + k, load(memory, _OTHER + k) + other)
        store(memory, _HAZARD + k, exp_quick(other - hazard))
    for k in range(count):
        store(memory, _STAGE + k, log_quick(load(memory, _STAGE + k)))
        store(memory, _OTHER + k, log_quick(load(memory, _OTHER + k)))
    for k in range(count if reads else 0):
        level = load(memory, _STAGE + k)
        place = (level - law["table_low"]) * (1.0 / law["table_step"])
        read = _look_up(tables, law["table_start"], law["table_size"] - 2.0, place)
        store(memory, _STAGE + k, select(tabulated, read, level))
    for k in range(count):
        own = fma(
            load(memory, _STAGE + k), load(memory, first + INVERSE_SHAPE), load(memory, first + LOG_SCALE)
        )
        other = fma(
            load(memory, _OTHER + k), load(memory, second + INVERSE_SHAPE), load(memory, second + LOG_SCALE)
        )
        chance = load(memory, _CHANCE + k)
        against = chance * (1.0 - weight)
        if aged:
            against *= load(memory, _HAZARD + k)
        own = select(against < (1.0 - chance) * weight, other, own)
        life = exp_quick(select(rival, minimum(own, other), own))
        if aged:
            life = maximum(life - load(memory, AGES + k), 0.0)
        store(memory, LIVES + k, life)


@inline
def draw_lives(law: np.void, tables: Floats, memory: Floats, keys: Words, count: int, aged: bool) -> None:
    """Draw `count` vectors of remaining lives into LIVES, from the ages in AGES if `aged`, else from new.

    A lane's life is a function of its key. Every law takes its first exponential from the same word,
    so that what-ifs move together.
    """
    row, stride, causes, tabulated = law["row"], 0, law["components"], law["kind"] == TABULATED
    if law["kind"] == BLENDED:
        _draw_blended(law, tables, memory, keys, count, aged)
        causes = 0
    if law["kind"] == MIXTURE:
        _pick_components(row, causes, memory, keys, count, aged)
        row, stride, causes = _PICKED, FIELDS, 1
    for cause in range(causes):
        offset = substream(_ROOT, cause)
        for k in range(count):
            store(memory, _EXPONENTIAL + k, uniform(word(load(keys, k), offset)))
        for k in range(count):
            store(memory, _EXPONENTIAL + k, 0.0 - log_quick(load(memory, _EXPONENTIAL + k)))
        source = _EXPONENTIAL
        if aged:
            for k in range(count):
                store(memory, _HAZARD + k, _standard_age(memory, row + k * stride, load(memory, AGES + k)))
            if tabulated:
                _read_table(law, tables, memory, int(_HAZARD), count, aged)
            for k in range(count):
                hazard = exp_quick(load(memory, _HAZARD + k))
                store(memory, _HAZARD + k, hazard)
                store(memory, _STAGE + k, hazard + load(memory, _EXPONENTIAL + k))
            source = _STAGE
        for k in range(count):
            store(memory, _STAGE + k, log_quick(load(memory, source + k)))
        if tabulated:
            _read_table(law, tables, memory, int(_STAGE), count, not tabulated)
        for k in range(count):
            at = row + k * stride
            power, location = load(memory, at + INVERSE_SHAPE), load(memory, at + LOCATION)
            life = exp_quick(fma(load(memory, _STAGE + k), power, load(memory, at + LOG_SCALE)))
            if aged:
                worn = load(memory, AGES + k) - location
                added, hazard = load(memory, _EXPONENTIAL + k), load(memory, _HAZARD + k)
                life, close = maximum(life - worn, 0.0), added < hazard * _SERIES_BELOW
                if any_of(close) and not tabulated:
                    life = select(close, worn * _growth(added / hazard, power), life)
            else:
                life += location
            store(memory, LIVES + k, minimum(life, load(memory, LIVES + k)) if cause else life)
        row += FIELDS


@kernel
def sample(stream: np.uint64, laws: Laws, memory: Floats, keys: Words, ages: Floats, out: Floats) -> bool:
    """Fill `out` with total lives under the first law, whose parameters are in the flat `memory`.

    `ages` is as long as `out`, or empty for new units. Return whether they were all finite and at least
    zero, which costs less to see here than in a pass of its own.
    """
    aged, invalid = len(ages) > 0, 0
    for first in range(0, len(out), DEPTH * WIDTH):
        size = min(DEPTH * WIDTH, len(out) - first)
        for k in range(DEPTH):
            store(keys, k, stream + counter(consecutive(first + k * WIDTH)))
        for i in range(size if aged else 0):
            age = memory[AGES * WIDTH + i] = ages[np.uint64(first + i)]
            invalid += not (age >= 0.0) & (age < np.inf)
        if invalid:
            break
        draw_lives(laws.headers[0], laws.tables, memory, keys, int(DEPTH), aged)
        for i in range(size):
            out[np.uint64(first + i)] = memory[AGES * WIDTH + i] + memory[LIVES * WIDTH + i]
    return invalid == 0
