"""Remaining lives drawn in bulk, one per lane, each lane with its own parameters and age.

A unit of age a, under a cumulative hazard H, lives to H⁻¹(H(a) + E), where E = −ln U is exponential. This
is the restoration draw of Ducros (2018), §4.8. For a Weibull it is

    location + scale · (H(a) + E)^(1/shape),    H(a) = ((a − location)/scale)^shape.

Its remaining life is worked out as (a − location) · ((1 + E/H(a))^(1/shape) − 1), which loses no digits at a
great age. Competing risks take the least of such lives. A mixture first picks component k with odds w_k
exp(−H_k(a)).

The work runs in short passes over a few vectors, which keeps more of them in flight than one long
chain of `log`, `log` and `exp` would. It has the precision of the memory that it is given. In float32, a life
is right to about a millionth of the age at which it ends.
"""

from typing import Any, NamedTuple

import numpy as np

from spareflow_kernels.streams import chance, counter, exponential, substream
from spareflow_kernels.vectors.compiler import Floats, Records, Words, inline, inner, kernel
from spareflow_kernels.vectors.elementary import exp_less, exp_quick, log1p_quick, log_quick
from spareflow_kernels.vectors.intrinsics import (
    any_of,
    consecutive,
    fma,
    gather,
    like,
    load,
    maximum,
    minimum,
    select,
    store,
    to_float,
    to_index,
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

DEPTH = 16
"""The most vectors that one call draws."""

# Rows of the vector memory. The laws' parameters follow from FIRST_LAW_ROW.
AGES, LIVES, _HAZARD, _STAGE, _CHANCE, _PICKED = range(0, 6 * DEPTH, DEPTH)
_OTHER = _PICKED  # a blend picks nothing
_ODDS = _PICKED + DEPTH * FIELDS
FIRST_LAW_ROW = _ODDS + MAX_COMPONENTS

_ROOT = np.uint64(0)
_UNWORN = -40.0
"""A ln H that is nothing beside any exponential drawn."""

Memory = Any
"""Vectors of float64 or of float32."""
Keys = Any
"""As `streams.chance` takes them."""


class Laws(NamedTuple):
    headers: Records
    parameters: Floats
    tables: Floats


@traced
def _log_age(age: float) -> float:
    """Return ln age: very low, but finite, up to 0."""
    return select(age > 0.0, log_quick(age), -1e6)


@traced
def _standard(memory: Memory, row: int, log_age: float) -> float:
    """Return ln H of a Weibull component."""
    level: float = (log_age - load(memory, row + LOG_SCALE)) * load(memory, row + SHAPE)
    return level


@traced
def _standard_age(memory: Memory, row: int, age: float) -> float:
    return _standard(memory, row, _log_age(age - load(memory, row + LOCATION)))


@traced
def _log_life(memory: Memory, row: int, level: float) -> float:
    """Return the inverse of `_standard`."""
    return fma(level, load(memory, row + INVERSE_SHAPE), load(memory, row + LOG_SCALE))


@inline
def _draw_exponentials(memory: Memory, keys: Keys, count: int, number: int, row: int) -> None:
    """Put each key's exponential of that number from `row` on, and its uniform in _CHANCE."""
    salt = substream(_ROOT, number)
    for k in range(count):
        store(memory, _CHANCE + k, chance(keys, k, salt, memory))
    for k in range(count):
        store(memory, row + k, exponential(keys, load(memory, _CHANCE + k)))


@inner
def _pick_components(row: int, components: int, memory: Memory, keys: Keys, count: int, aged: bool) -> None:
    """Copy to _PICKED the parameters of components drawn with odds weight × reliability at the age."""
    for k in range(count):
        least, total = like(np.inf, memory), like(0.0, memory)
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
        point = total * chance(keys, k, substream(_ROOT, MAX_COMPONENTS), memory)
        for field in range(WEIGHT):
            value = load(memory, row + field)
            for c in range(1, components):
                value = select(
                    point >= load(memory, _ODDS + c), load(memory, row + c * FIELDS + field), value
                )
            store(memory, _PICKED + k * FIELDS + field, value)


@inner
def _draw_weibulls(law: np.void, memory: Memory, keys: Keys, count: int, aged: bool) -> None:
    row, stride, causes = law["row"], 0, law["components"]
    if law["kind"] == MIXTURE:
        _pick_components(row, causes, memory, keys, count, aged)
        row, stride, causes = _PICKED, FIELDS, 1
    for cause in range(causes):
        _draw_exponentials(memory, keys, count, cause, int(_STAGE))
        if aged:
            for k in range(count):
                level = _standard_age(memory, row + k * stride, load(memory, AGES + k))
                store(memory, _HAZARD + k, maximum(level, _UNWORN))
            for k in range(count):
                store(memory, _STAGE + k, load(memory, _STAGE + k) * exp_quick(-load(memory, _HAZARD + k)))
            for k in range(count):
                store(memory, _STAGE + k, log1p_quick(load(memory, _STAGE + k)))
        else:
            for k in range(count):
                store(memory, _STAGE + k, log_quick(load(memory, _STAGE + k)))
        for k in range(count):
            at, stage = row + k * stride, load(memory, _STAGE + k)
            if aged:
                worn, old = (
                    load(memory, AGES + k) - load(memory, at + LOCATION),
                    load(memory, _HAZARD + k) > _UNWORN,
                )
                power = select(
                    old, stage * load(memory, at + INVERSE_SHAPE), _log_life(memory, at, stage + _UNWORN)
                )
                life = maximum(exp_less(power, select(old, 1.0, worn)) * select(old, worn, 1.0), 0.0)
            else:
                life = exp_quick(_log_life(memory, at, stage)) + load(memory, at + LOCATION)
            store(memory, LIVES + k, minimum(life, load(memory, LIVES + k)) if cause else life)
        row += FIELDS


@inner
def _read_table(
    law: np.void, tables: Floats, memory: Memory, first: int, count: int, backwards: bool
) -> None:
    """Replace `count` vectors x, from row `first` on, by g(x) or by its inverse."""
    size, low, step = law["table_size"], law["table_low"], law["table_step"]
    start = to_index(load(memory, law["row"] + TABLE_ROW)) * size + law["table_start"]
    for row in range(first, first + count):
        x, at, span = load(memory, row), start, size - 1
        place = (x - low) * (1.0 / step)
        if backwards:
            while span > 1:
                half = span >> 1
                at = select(like(gather(tables, at + half), x) <= x, at + half, at)
                span -= half
        else:
            at = start + to_index(minimum(maximum(place, 0.0), size - 2.0))
        left, cell = gather(tables, at), like(at - start, x)
        rise, beyond = like(gather(tables, at + 1) - left, x), like(to_float(x) - left, x)
        store(
            memory,
            row,
            fma(cell + beyond / rise, step, low) if backwards else fma(place - cell, rise, like(left, x)),
        )


@inner
def _draw_tabulated(law: np.void, tables: Floats, memory: Memory, keys: Keys, count: int, aged: bool) -> None:
    row = law["row"]
    _draw_exponentials(memory, keys, count, 0, int(_STAGE))
    if aged:
        for k in range(count):
            store(memory, _HAZARD + k, _standard_age(memory, row, load(memory, AGES + k)))
        _read_table(law, tables, memory, int(_HAZARD), count, aged)
        for k in range(count):
            store(memory, _STAGE + k, load(memory, _STAGE + k) + exp_quick(load(memory, _HAZARD + k)))
    for k in range(count):
        store(memory, _STAGE + k, log_quick(load(memory, _STAGE + k)))
    _read_table(law, tables, memory, int(_STAGE), count, count < 0)
    for k in range(count):
        life = exp_quick(_log_life(memory, row, load(memory, _STAGE + k))) + load(memory, row + LOCATION)
        store(memory, LIVES + k, maximum(life - load(memory, AGES + k), 0.0) if aged else life)


@inner
def _read_lanes(tables: Floats, grid: Any, memory: Memory, flags: int, first: int, count: int) -> None:
    """Put `count` vectors from row `first` on through a table, in the few lanes where row `flags` is set."""
    start, size, low, step = grid
    for lane in range(WIDTH):
        if memory[np.uint64(flags * WIDTH + lane)] > 0.0:
            for row in range(first, first + count):
                at = np.uint64(row * WIDTH + lane)
                place = minimum(maximum((memory[at] - low) * (1.0 / step), 0.0), size - 2.0)
                cell = np.int64(place)
                left, right = tables[np.uint64(start + cell)], tables[np.uint64(start + cell + 1)]
                memory[at] = fma(place - cell, right - left, left)


@inner
def _draw_blended(law: np.void, tables: Floats, memory: Memory, keys: Keys, count: int, aged: bool) -> None:
    """Both components' lives are worked out in every lane."""
    first, second = law["row"], law["row"] + FIELDS
    weight = load(memory, second + WEIGHT)
    rival, mixed = weight < 0.0, weight > 0.0
    _draw_exponentials(memory, keys, count, 0, int(_STAGE))
    # A lane needs the second word either to pick its sub-population or for its competing risk.
    _draw_exponentials(memory, keys, count, 1, int(_OTHER))
    if aged:
        for k in range(count):
            store(memory, LIVES + k, _log_age(load(memory, AGES + k)))
            store(memory, _HAZARD + k, _standard(memory, first, load(memory, LIVES + k)))
        inverse = law["inverse_start"], law["inverse_size"], law["inverse_low"], law["inverse_step"]
        _read_lanes(tables, inverse, memory, first + WEIGHT, int(_HAZARD), count)
        for k in range(count):
            hazard = exp_quick(load(memory, _HAZARD + k))
            other = exp_quick(_standard(memory, second, load(memory, LIVES + k)))
            own = load(memory, _STAGE + k)
            store(memory, _STAGE + k, own + hazard)
            store(memory, _OTHER + k, select(rival, load(memory, _OTHER + k), own) + other)
            store(memory, _HAZARD + k, other - hazard)
        for row in range(_HAZARD, _HAZARD + count * any_of(mixed)):
            store(memory, row, exp_quick(load(memory, row)))
    for k in range(count):
        own, other = load(memory, _STAGE + k), load(memory, _OTHER + k)
        store(memory, _STAGE + k, log_quick(own))
        store(memory, _OTHER + k, log_quick(other if aged else select(rival, other, own)))
    grid = law["table_start"], law["table_size"], law["table_low"], law["table_step"]
    _read_lanes(tables, grid, memory, first + WEIGHT, int(_STAGE), count)
    for k in range(count):
        own = _log_life(memory, first, load(memory, _STAGE + k))
        other = _log_life(memory, second, load(memory, _OTHER + k))
        drawn = load(memory, _CHANCE + k)
        against = drawn * (1.0 - weight)
        if aged:
            against *= load(memory, _HAZARD + k)
        own = select(mixed & (against < (1.0 - drawn) * weight), other, own)
        life = exp_quick(select(rival, minimum(own, other), own))
        store(memory, LIVES + k, maximum(life - load(memory, AGES + k), 0.0) if aged else life)


@inline
def draw_lives(law: np.void, tables: Floats, memory: Memory, keys: Keys, count: int, aged: bool) -> None:
    """Draw `count` vectors of remaining lives into LIVES, from the ages in AGES if `aged`, else from new.

    A lane's life is a function of its key. Every law takes its first exponential from the same word,
    so that what-ifs move together.
    """
    if law["kind"] == BLENDED:
        _draw_blended(law, tables, memory, keys, count, aged)
    elif law["kind"] == TABULATED:
        _draw_tabulated(law, tables, memory, keys, count, aged)
    else:
        _draw_weibulls(law, memory, keys, count, aged)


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
