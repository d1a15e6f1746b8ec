"""Remaining lives drawn in bulk, one per lane, each lane with its own parameters and age."""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.compiler import Floats, Records, Words, inline, inner, kernel
from spareflow_kernels.elementary import exp_bounded, log, log_normal
from spareflow_kernels.intrinsics import fma
from spareflow_kernels.streams import counter, substream, uniform, word

EARLIEST, MIXTURE, TABULATED = range(3)
"""How a law's components give a life.

EARLIEST and MIXTURE have Weibull components, and take the shortest life or pick one by weight.
TABULATED has one component, with ln life = LOG_SCALE + INVERSE_SHAPE · g(ln H). H is the cumulative
hazard, and g is linear between the values of a table and beyond its ends.
"""

INVERSE_SHAPE, LOG_SCALE, LOCATION, WEIGHT, FIELDS = range(5)
"""The parameters of a component."""
TABLE_ROW = WEIGHT

LAW = np.dtype(
    [
        ("kind", np.int64),
        ("components", np.int64),
        ("draws", np.int64),
        ("start", np.int64),  # in Laws.parameters, which runs by draw and then by component
        ("table_start", np.int64),
        ("table_size", np.int64),  # of one row
        ("table_low", np.float64),  # ln H at a row's first value
        ("table_step", np.float64),
    ]
)

_EXPONENTIAL, _HAZARD, _TOTAL, _OTHER, _PICKED = range(5)
SCRATCH_ROWS = _PICKED + FIELDS

# Below this ratio of new to accumulated hazard, life − age would lose digits and a series takes over.
_SERIES_BELOW = 2.0**-16


class Laws(NamedTuple):
    headers: Records
    parameters: Floats
    tables: Floats


class Lanes(NamedTuple):
    """The first `size` lanes of a block."""

    size: int
    counters: Words
    parameters: Floats
    """By component, field and lane."""
    ages: Floats
    scratch: Floats
    """SCRATCH_ROWS by lane."""


@inner
def _exponentials(stream: np.uint64, counters: Words, size: int, out: Floats) -> None:
    for i in range(size):
        out[i] = uniform(word(stream, counters[i]))
    for i in range(size):
        out[i] = -log_normal(out[i])


@inner
def _accumulated_hazard(component: Floats, ages: Floats, size: int, out: Floats) -> None:
    for i in range(size):
        out[i] = log(max(ages[i] - component[LOCATION, i], 0.0))
    for i in range(size):
        out[i] = exp_bounded((out[i] - component[LOG_SCALE, i]) / component[INVERSE_SHAPE, i])


@inline
def _remaining(worn: float, age: float, ratio: float, power: float) -> float:
    """Return worn − age, where worn = age (1 + ratio)^power."""
    series = fma(ratio * (power - 2.0) * (1 / 3), fma(ratio * (power - 3.0), 0.25, 1.0), 1.0)
    series = age * ratio * power * fma(ratio * (power - 1.0) * 0.5, series, 1.0)
    return series if ratio < _SERIES_BELOW else worn - age


@inner
def _weibull(stream: np.uint64, component: Floats, lanes: Lanes, aged: bool, out: Floats) -> None:
    size, ages = lanes.size, lanes.ages
    exponential, hazard = lanes.scratch[_EXPONENTIAL], lanes.scratch[_HAZARD]
    _exponentials(stream, lanes.counters, size, exponential)
    if aged:
        _accumulated_hazard(component, ages, size, hazard)
        for i in range(size):
            out[i] = log_normal(hazard[i] + exponential[i])
    else:
        for i in range(size):
            out[i] = log_normal(exponential[i])
    for i in range(size):
        log_life = fma(out[i], component[INVERSE_SHAPE, i], component[LOG_SCALE, i])
        out[i] = component[LOCATION, i] + exp_bounded(log_life)
    if aged:
        for i in range(size):
            location = component[LOCATION, i]
            ratio = exponential[i] / hazard[i]
            out[i] = _remaining(out[i] - location, ages[i] - location, ratio, component[INVERSE_SHAPE, i])


@inner
def _pick_component(stream: np.uint64, components: int, lanes: Lanes, aged: bool, picked: Floats) -> None:
    """Copy into `picked` the parameters of a component drawn with odds weight × reliability at the age."""
    size, parameters = lanes.size, lanes.parameters
    total, least = lanes.scratch[_TOTAL], lanes.scratch[_OTHER]
    chance, odds = lanes.scratch[_EXPONENTIAL], lanes.scratch[_HAZARD]
    for i in range(size):
        total[i] = 0.0
        least[i] = np.inf
        chance[i] = uniform(word(stream, lanes.counters[i]))
    # One pass over the components: each takes over with its share of the odds so far, and the same
    # uniform, rescaled, decides the next.
    for c in range(components):
        if aged:
            _accumulated_hazard(parameters[c], lanes.ages, size, odds)
            # Odds are kept relative to the least hazard so far, or they would all underflow at great ages.
            for i in range(size):
                lead = least[i] - odds[i]
                factor = exp_bounded(-abs(lead))
                least[i] = min(least[i], odds[i])
                total[i] *= factor if lead > 0.0 else 1.0
                odds[i] = parameters[c, WEIGHT, i] * (1.0 if lead > 0.0 else factor)
        else:
            for i in range(size):
                odds[i] = parameters[c, WEIGHT, i]
        for i in range(size):
            before, own = total[i], odds[i]
            total[i] = before + own
            point = chance[i] * (before + own)
            taken = (point >= before) & (own > 0.0) | (before == 0.0)
            rescaled = (point - before if taken else point) / (own if taken else before)
            chance[i] = chance[i] if before == 0.0 else rescaled
            odds[i] = 1.0 if taken else 0.0
        for field in range(WEIGHT):
            for i in range(size):
                new, old = parameters[c, field, i], picked[field, i]
                picked[field, i] = new if odds[i] > 0.0 else old


@inner
def _tabulated(
    stream: np.uint64, law: np.void, tables: Floats, lanes: Lanes, aged: bool, out: Floats
) -> None:
    size, component, ages = lanes.size, lanes.parameters[0], lanes.ages
    hazard, points, low, step = lanes.scratch[_HAZARD], law["table_size"], law["table_low"], law["table_step"]
    _exponentials(stream, lanes.counters, size, out)
    if aged:
        for i in range(size):
            hazard[i] = (log(ages[i]) - component[LOG_SCALE, i]) / component[INVERSE_SHAPE, i]
        for i in range(size):
            start = law["table_start"] + np.int64(component[TABLE_ROW, i]) * points
            at, span = start, points - 1
            while span > 1:
                half = span >> 1
                at += half if tables[at + half] <= hazard[i] else 0
                span -= half
            hazard[i] = low + step * (at - start + (hazard[i] - tables[at]) / (tables[at + 1] - tables[at]))
        for i in range(size):
            out[i] += exp_bounded(hazard[i])
    for i in range(size):
        out[i] = (log_normal(out[i]) - low) * (1.0 / step)
    for i in range(size):
        cell = np.int64(min(max(out[i], 0.0), points - 2.0))
        at = law["table_start"] + np.int64(component[TABLE_ROW, i]) * points + cell
        left, right = tables[np.uint64(at)], tables[np.uint64(at + 1)]
        out[i] = fma(out[i] - cell, right - left, left)
    for i in range(size):
        out[i] = exp_bounded(fma(out[i], component[INVERSE_SHAPE, i], component[LOG_SCALE, i]))
    if aged:
        for i in range(size):
            out[i] = max(out[i] - ages[i], 0.0)


@inner
def draw_lives(
    stream: np.uint64, law: np.void, tables: Floats, lanes: Lanes, aged: bool, out: Floats
) -> None:
    """Fill `out` with remaining lives, from `lanes.ages` if `aged` and otherwise from new.

    Every law takes its first exponential from the same stream, so that what-ifs move together.
    """
    first, components = substream(stream, np.int64(0)), law["components"]
    if law["kind"] == TABULATED:
        _tabulated(first, law, tables, lanes, aged, out)
    elif law["kind"] == MIXTURE:
        picked = lanes.scratch[_PICKED:]
        _pick_component(substream(stream, np.int64(1)), components, lanes, aged, picked)
        _weibull(first, picked, lanes, aged, out)
    else:
        _weibull(first, lanes.parameters[0], lanes, aged, out)
        other = lanes.scratch[_OTHER]
        for c in range(1, components):
            _weibull(substream(stream, c), lanes.parameters[c], lanes, aged, other)
            for i in range(lanes.size):
                out[i] = min(out[i], other[i])


@kernel
def sample(stream: np.uint64, laws: Laws, block: Lanes, ages: Floats, out: Floats) -> None:
    """Fill `out` with remaining lives under the first law, whose parameters are in every lane of `block`.

    `ages` is as long as `out`, or empty for new units.
    """
    for first in range(0, len(out), block.size):
        size = min(block.size, len(out) - first)
        for i in range(size):
            block.counters[i] = counter(first + i)
        lanes = Lanes(size, block.counters, block.parameters, ages[first : first + size], block.scratch)
        draw_lives(stream, laws.headers[0], laws.tables, lanes, len(ages) > 0, out[first : first + size])
