"""Restoration and maximisation: complete a censored sample by simulation, and fit the result.

Under a Weibull with cumulative hazard H, a survivor of age c is given the life H⁻¹(H(c) + E), where E is
exponential. A failure within (a, b) is given H⁻¹(H(a) − ln(1 − U · (1 − exp(H(a) − H(b))))), where U is
uniform. A hidden sub-population is drawn with odds w_k f_k for a failure and w_k R_k for a survivor, and a
hidden cause with odds h_k.

Independent replicates make a BRM pass. Chained, each starting from the last, they make S-EM. See Ducros
(2018), §4.6 and §4.8 for one Weibull, §5.7 and §5.8 for competing risks, and chapter 6 for mixtures.
"""

import math
from typing import NamedTuple

import numpy as np

from spareflow_kernels.fitting.weibull import Search, solve
from spareflow_kernels.streams import counter, substream, uniform, word
from spareflow_kernels.vectors.compiler import Floats, inline, inner, inner_sum, kernel
from spareflow_kernels.vectors.elementary import exp_quick, log_quick
from spareflow_kernels.vectors.intrinsics import fma

SHAPE, LOG_SCALE, MEMBERS, FIELDS = range(4)
"""The parameters of a component. MEMBERS is proportional to its weight in a mixture."""

_AGES, _WEIGHTS, _POWERS, _ODDS, _CHANCE, _HAZARD, _OTHER_HAZARD, _LIFE, _OTHER_LIFE = range(9)
SINGLE_ROWS, PAIR_ROWS = 4, 9
"""Rows of scratch, each with room for every unit and every entry age."""

_FEWEST_MEMBERS = 3
_REDRAWS = 10


class Units(NamedTuple):
    """One item per unit: first the failures, then the survivors, then the failures in an interval."""

    lower: Floats
    upper: Floats
    entry: Floats
    cause: Floats
    first_survivor: int
    first_interval: int


@inner
def _restore(
    stream: np.uint64, lower: Floats, shape: float, log_scale: float, hazard: Floats, out: Floats
) -> None:
    """Fill `hazard` with H at each age, and `out` with a life that lasts beyond it."""
    size, power = len(lower), 1.0 / shape
    for i in range(size):
        hazard[i] = exp_quick(shape * (lower[i] - log_scale))
    for i in range(size):
        out[i] = uniform(word(stream, counter(i)))
    for i in range(size):
        out[i] = hazard[i] - log_quick(out[i])
    for i in range(size):
        out[i] = fma(log_quick(out[i]), power, log_scale)


@inner
def _life_between(
    chance: float, lower: float, upper: float, shape: float, log_scale: float
) -> tuple[float, float]:
    """Return a quantile of the lives that end in the interval, and their share of those that reach it."""
    worn = math.exp(min(shape * (lower - log_scale), 700.0))
    share = -math.expm1(
        math.exp(min(shape * (upper - log_scale), 700.0)) * math.expm1(shape * (lower - upper))
    )
    life = log_scale + math.log(max(worn - math.log1p(-chance * share), 1e-305)) / shape
    return min(max(life, lower), upper), max(share, 1e-305)


@inner_sum
def _mean_and_square(values: Floats, size: int) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(size):
        total += values[i]
        squares += values[i] * values[i]
    return total / size, squares / size


@inner
def _maximise(members: int, size: int, search: Search, scratch: Floats, out: Floats) -> None:
    """Fit the first `members` ages of the scratch as failures, and those up to `size` as entries."""
    ages = scratch[_AGES, :size]
    mean, square = _mean_and_square(ages, members)
    for i in range(size):
        ages[i] -= mean
    start = 1.2825 / math.sqrt(max(square - mean * mean, 1e-12))  # ln life has sd π / (shape √6)
    shape, log_scale = solve(ages, scratch[_WEIGHTS], float(members), 0.0, start, search, scratch[_POWERS])
    out[SHAPE], out[LOG_SCALE], out[MEMBERS] = shape, log_scale + mean, members


@kernel
def replicate_single(
    stream: np.uint64, units: Units, search: Search, chained: bool, scratch: Floats, laws: Floats
) -> None:
    """Replace each of `laws` (by replicate, component and field) by the fit to a sample it completes."""
    count, known = len(units.lower), units.first_survivor
    ages, weights, entries = scratch[_AGES], scratch[_WEIGHTS], scratch[_ODDS]
    size = count
    for i in range(count):
        weights[i] = 1.0
        if units.entry[i] > -np.inf:
            entries[size], weights[size] = units.entry[i], -1.0
            size += 1
    for d in range(len(laws)):
        source = d - 1 if chained and d else d
        shape, log_scale, own = laws[source, 0, SHAPE], laws[source, 0, LOG_SCALE], substream(stream, d)
        for i in range(known):
            ages[i] = units.lower[i]
        _restore(
            own, units.lower[known : units.first_interval], shape, log_scale, scratch[_POWERS], ages[known:]
        )
        for i in range(units.first_interval, count):
            chance = uniform(word(own, counter(i)))
            ages[i] = _life_between(chance, units.lower[i], units.upper[i], shape, log_scale)[0]
        for i in range(count, size):
            ages[i] = entries[i]
        _maximise(count, size, search, scratch, laws[d, 0])


@inline
def _is_first(cause: float, odds: float, chance: float) -> bool:
    return odds > chance if cause < 0.0 else cause == 0.0


@inner
def _complete_pair(stream: np.uint64, units: Units, mixed: bool, law: Floats, scratch: Floats) -> int:
    """Draw each unit's life under both components, and its component. Return how many have the first.

    On return the row _ODDS is 0 or 1: the unit's sub-population, or the cause that ended it.
    """
    count, lower = len(units.lower), units.lower
    odds, chance, labels = scratch[_ODDS], scratch[_CHANCE], substream(stream, np.int64(2))
    for i in range(count):
        share = uniform(word(labels, counter(i)))
        chance[i] = log_quick(share / (1.0 - share))
        odds[i] = 0.0
    for c in range(2):
        shape, log_scale, sign = law[c, SHAPE], law[c, LOG_SCALE], 1.0 - 2.0 * c
        hazard, life, own = scratch[_HAZARD + c], scratch[_LIFE + c], substream(stream, c)
        _restore(own, lower, shape, log_scale, hazard, life)
        log_shape, log_weight = math.log(shape), math.log(law[c, MEMBERS])
        for i in range(units.first_survivor):
            odds[i] += sign * (log_shape + shape * (lower[i] - log_scale))
        if mixed:
            for i in range(count):
                odds[i] += sign * (log_weight - hazard[i])
        for i in range(units.first_interval, count):
            inside, share = _life_between(
                uniform(word(own, counter(i))), lower[i], units.upper[i], shape, log_scale
            )
            odds[i] += sign * math.log(share)
            if mixed:
                life[i] = inside

    if not mixed:
        # In an interval, propose a cause by its own chance of striking there, and accept if it is first.
        for i in range(units.first_interval, count):
            own = substream(labels, i)
            for attempt in range(100):
                share = uniform(word(own, counter(3 * attempt)))
                c = 0 if _is_first(units.cause[i], odds[i], math.log(share / (1.0 - share))) else 1
                for k in range(2):
                    share, end = (
                        uniform(word(own, counter(3 * attempt + 1 + k))),
                        units.upper[i] if k == c else np.inf,
                    )
                    scratch[_LIFE + k, i] = _life_between(
                        share, lower[i], end, law[k, SHAPE], law[k, LOG_SCALE]
                    )[0]
                if scratch[_LIFE + c, i] <= scratch[_LIFE + 1 - c, i]:
                    break

    firsts = 0
    for i in range(count):
        first = _is_first(units.cause[i], odds[i], chance[i])
        odds[i] = 0.0 if first else 1.0
        firsts += first
    for i in range(units.first_survivor):
        scratch[_LIFE + int(odds[i]), i] = lower[i]
    return firsts


@kernel
def replicate_pair(
    stream: np.uint64, units: Units, search: Search, mixed: bool, chained: bool, scratch: Floats, laws: Floats
) -> int:
    """Like `replicate_single`, for a mixture or for competing risks.

    A sample that nearly empties a sub-population is drawn again. If that keeps happening the replicate
    keeps its law, and the number of such replicates is returned.
    """
    count, stuck = len(units.lower), 0
    ages, weights, labels = scratch[_AGES], scratch[_WEIGHTS], scratch[_ODDS]
    for d in range(len(laws)):
        if chained and d:
            for c in range(2):
                for field in range(FIELDS):
                    laws[d, c, field] = laws[d - 1, c, field]
        usable = False
        for attempt in range(_REDRAWS):
            firsts = _complete_pair(substream(stream, d * _REDRAWS + attempt), units, mixed, laws[d], scratch)
            usable = not mixed or min(firsts, count - firsts) >= _FEWEST_MEMBERS
            if usable:
                break
        if not usable:
            stuck += 1
            continue
        for c in range(2):
            members = 0 * count  # a literal would compile the M step a second time
            for i in range(count):
                ages[members], weights[members] = scratch[_LIFE + c, i], 1.0
                members += (labels[i] == c) | (not mixed)
            size = members
            for i in range(count):
                if units.entry[i] > -np.inf and (labels[i] == c or not mixed):
                    ages[size], weights[size] = units.entry[i], -1.0
                    size += 1
            _maximise(members, size, search, scratch, laws[d, c])
    return stuck
