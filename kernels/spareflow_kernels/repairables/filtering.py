"""The Brown–Proschan forward filter over the candidates for a system's last renewal, in logs.

This is the recursion of Doyen (2009, §4.1, eq. 2), step by step. With H(a) = (a/scale)^shape and h = H′, the
candidate τ_m has the log-weight w_m. At first there is only τ_0 = 0, with w_0 = 0.

    from t₁ to t₂, if observed:    w_m −= H(t₂ − τ_m) − H(t₁ − τ_m)
    at a failure at t:             w_m += ln h(t − τ_m)
    at a chance p of renewal:      a candidate enters with ln p + ln Σ exp w_m; the others gain ln(1 − p)
    at the end:                    ln L = ln Σ exp w_m

A service is such a chance, and so is a repair if p_corrective > 0, which Doyen does not have. The probability
r_m that chance m renewed, given the whole history (his §4.3), runs backwards from r = 1 at the end:

    r_m = Σ_{k > m} r_k π_k(m),    π_k(m) = exp w_m / Σ exp w, just before chance k

A lane is one system at one parameter point, so vectors are full with many of either.

The oldest candidates are dropped once their weight is negligible. Later failures could still revive
them, so one "ghost" carries an upper bound on their total weight. All paths through a renewal have the
same future, hence the log-likelihood is short by at most the sum, over the steps, of the ghost's weight
relative to the kept candidates'. A pass that exceeds TOLERANCE a step is run again with more candidates.
"""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.vectors.compiler import Floats, Ints, Words, inner, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal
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
    to_word,
)
from spareflow_kernels.vectors.tracing import WIDTH, traced

NOTHING, SERVICE, REPAIR = range(3)
"""The chance of renewal that ends a step."""

SHAPE, LOG_SCALE, LOG_RATE, SERVICE_RENEWS, SERVICE_FAILS, REPAIR_RENEWS, REPAIR_FAILS, FIELDS = range(8)
"""A parameter point: ln h(age) = LOG_RATE + (SHAPE − 1) ln age, and the logs of p and 1 − p."""

NEVER = -1e300
"""The log of zero. It is finite, so that differences of logs are never NaN."""
TOLERANCE = 1e-14
MOST_FACTORS = 64
_MARGINS = (60.0, 150.0, 600.0, np.inf)
"""How far below the total, in logs, a weight must lie to be dropped: at the first try, and the next."""
_LEAST_TRACED = -60.0
"""A lighter weight adds nothing to a probability. If it revives, later steps trace it again."""

# Rows of the vector memory, after the parameters, and then the rows of each candidate.
_LOGLIK, _STEP_LOGLIK, _FAILURES = range(FIELDS, FIELDS + 3)
FIRST_CANDIDATE = _FAILURES + MOST_FACTORS
_ORIGIN, _WEIGHT, _HAZARD, _STAGE, CANDIDATE_ROWS = range(5)
_FIRST_STEP, _STEP_COUNT, INDEX_ROWS = range(3)


class Steps(NamedTuple):
    """Histories cut at every chance of renewal. Times lie in [0, 1]."""

    first: Ints
    """Each system's first step, and then the number of steps."""
    order: Ints
    """The systems, with those of similar length together."""
    time: Floats
    """When each step ends."""
    observed: Floats
    """1 if failures were being recorded during the step, else 0."""
    chance: Words
    cuts: Words
    """Each step's first failure, and then the number of failures."""
    failures: Floats
    """Their times, and one spare."""
    factors: int
    """How many ages at failure can be multiplied without underflow."""


class Work(NamedTuple):
    memory: Floats
    indices: Words
    born: Ints
    """The step of its system at whose end each candidate entered; −1 for the system as new."""


class Trace(NamedTuple):
    """The filter's weights at the end of each step, before its chance of renewal. May be empty."""

    loglik: Floats
    """By step: the log-likelihood of what happened in it, given the past."""
    step: Ints
    origin: Ints
    """The step that ended with the last renewal, or −1."""
    weight: Floats
    last_only: bool
    """Whether to leave out all steps but each system's last."""


@traced
def _log(x: float) -> float:
    return log_normal(maximum(x, 1e-305))


@traced
def _ghost_gain(
    power: float, rate: float, age: float, length: float, stop: float, count: float, seen: float
) -> float:
    """Bound a step's log-likelihood over all candidates that are at least `age` old when it begins.

    A candidate's mean intensity over the step is at least λ, its value at a middle age (by Jensen's
    inequality), and its highest is at most λ·(middle age/age)^|power|. Then n ln λ − λ·length is greatest
    at the possible λ that is nearest to n/length.
    """
    log_age, exposure = _log(age), length * seen
    middle = _log(fma(length, select(power > 0.0, 1.0, 0.5), age))
    middle = select(power > 0.0, (middle + log_age) * 0.5, middle)
    young, old = fma(power, middle, rate), fma(power, _log(stop), rate)
    best = _log(count / maximum(exposure, 1e-290))
    level = minimum(maximum(best, minimum(young, old)), maximum(young, old))
    excess = maximum(power, -power) * (middle - log_age)
    return count * (level + excess) - exposure * exp_bounded(level)


@inner
def _record(work: Work, trace: Trace, lanes: int, step: int, oldest: int, count: int, size: int) -> int:
    """Append the weights of a step to the trace where there is room, and return its new size."""
    for lane in range(lanes):
        first = np.int64(work.indices[_FIRST_STEP * WIDTH + lane])
        last = np.int64(work.indices[_STEP_COUNT * WIDTH + lane]) - 1
        if step > last or (trace.last_only and step < last):
            continue
        total = work.memory[_STEP_LOGLIK * WIDTH + lane]
        trace.loglik[first + step] = total
        for candidate in range(oldest, count):
            row = FIRST_CANDIDATE + candidate * CANDIDATE_ROWS
            weight = work.memory[(row + _WEIGHT) * WIDTH + lane] - total
            if weight > _LEAST_TRACED:
                if size < len(trace.step):
                    born = work.born[candidate]
                    trace.step[size] = first + step
                    trace.origin[size] = first + born if born >= 0 else -1
                    trace.weight[size] = exp_bounded(weight)
                size += 1
    return size


@inner
def _filter(steps: Steps, work: Work, trace: Trace, lanes: int, margin: float, size: int) -> int:
    """Leave the lanes' log-likelihoods in _LOGLIK. Return the trace's size, or −1 if too much was dropped."""
    memory, first, length = work.memory, load(work.indices, _FIRST_STEP), load(work.indices, _STEP_COUNT)
    begin, shift, loglik, error = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    ghost, ghost_origin, allowed = spread(NEVER), spread(0.0), to_float(length) * TOLERANCE
    cursor = gather(steps.cuts, first)
    for field in range(CANDIDATE_ROWS):
        store(memory, FIRST_CANDIDATE + field, 0.0)
    work.born[0] = -1
    oldest, count, step, dropped = 0, 1, 0, False
    while any_of(length > step):
        active = length > step
        at = first + select(active, spread(step), length - 1)
        stop, last = gather(steps.time, at), gather(steps.cuts, at + 1)
        seen, failures = gather(steps.observed, at), to_float(last - cursor)
        low, high = FIRST_CANDIDATE + oldest * CANDIDATE_ROWS, FIRST_CANDIDATE + count * CANDIDATE_ROWS

        while any_of(cursor < last):
            factors = 0
            while factors < steps.factors and any_of(cursor < last):
                # A lane with no failure left gets a time that makes its factor 1.
                store(memory, _FAILURES + factors, select(cursor < last, gather(steps.failures, cursor), 2.0))
                cursor += to_word(cursor < last)
                factors += 1
            for row in range(low, high, CANDIDATE_ROWS):
                origin, product = load(memory, row + _ORIGIN), spread(1.0)
                for factor in range(_FAILURES, _FAILURES + factors):
                    product *= minimum(load(memory, factor) - origin, 1.0)
                store(memory, row + _STAGE, product)
            for row in range(low, high, CANDIDATE_ROWS):
                logs, weight = _log(load(memory, row + _STAGE)), load(memory, row + _WEIGHT)
                store(memory, row + _WEIGHT, fma(logs, load(memory, SHAPE) - 1.0, weight))

        for row in range(low, high, CANDIDATE_ROWS):
            age = stop - load(memory, row + _ORIGIN)
            level = (_log(age) - load(memory, LOG_SCALE)) * load(memory, SHAPE)
            store(memory, row + _STAGE, select(age > 0.0, level, NEVER))
        gain, top = fma(failures, load(memory, LOG_RATE), shift), spread(NEVER)
        for row in range(low, high, CANDIDATE_ROWS):
            level = load(memory, row + _STAGE)
            hazard = exp_bounded(level)
            loss = select(level < 690.0, hazard - load(memory, row + _HAZARD), -NEVER)
            weight = maximum(load(memory, row + _WEIGHT) + gain - loss * seen, NEVER)
            store(memory, row + _HAZARD, hazard)
            store(memory, row + _WEIGHT, weight)
            top = maximum(weight, top)
        mass = spread(0.0)
        for row in range(low, high, CANDIDATE_ROWS):
            mass += exp_bounded(load(memory, row + _WEIGHT) - top)
        total = top + log_normal(mass)
        loglik = maximum(loglik + select(active, total, 0.0), NEVER)
        if len(trace.loglik):
            store(memory, _STEP_LOGLIK, total)
            size = _record(work, trace, lanes, step, oldest, count, size)

        if dropped:
            power, rate = load(memory, SHAPE) - 1.0, load(memory, LOG_RATE)
            ghost += shift + _ghost_gain(
                power, rate, begin - ghost_origin, stop - begin, stop, failures, seen
            )
            error += select(active, exp_bounded(ghost - total), 0.0)
            if any_of(error > allowed):
                return -1
        while oldest < count - 1:
            row = FIRST_CANDIDATE + oldest * CANDIDATE_ROWS
            weight = load(memory, row + _WEIGHT)
            if any_of(active & (weight >= total - margin)):
                break
            top = maximum(ghost, weight)
            ghost = top + exp_bounded(minimum(ghost, weight) - top)  # ln(1 + x) ≤ x
            ghost_origin = load(memory, row + _ORIGIN)
            oldest, dropped = oldest + 1, True

        chance = gather(steps.chance, at)
        service, repair = active & (chance == SERVICE), active & (chance == REPAIR)
        fails = select(service, load(memory, SERVICE_FAILS), select(repair, load(memory, REPAIR_FAILS), 0.0))
        renews = select(repair, load(memory, REPAIR_RENEWS), NEVER)
        renews = select(service, load(memory, SERVICE_RENEWS), renews)
        # The weights are made relative to the total by the next step's pass, which saves one here.
        shift = fails - total
        if any_of(fails < NEVER / 2):
            certain = fails < NEVER / 2
            for row in range(low, high, CANDIDATE_ROWS):
                store(memory, row + _WEIGHT, select(certain, NEVER, load(memory, row + _WEIGHT)))
            ghost, shift = select(certain, NEVER, ghost), select(certain, 0.0, shift)
        if any_of(renews > NEVER):
            store(memory, high + _ORIGIN, stop)
            store(memory, high + _WEIGHT, renews - shift)
            store(memory, high + _HAZARD, 0.0)
            work.born[count] = step
            count += 1
        if oldest > 2 * (count - oldest):  # back to the front, so that a long history stays in the cache
            for row in range(FIRST_CANDIDATE, FIRST_CANDIDATE + (count - oldest) * CANDIDATE_ROWS):
                store(memory, row, load(memory, row + oldest * CANDIDATE_ROWS))
            for candidate in range(count - oldest):
                work.born[candidate] = work.born[oldest + candidate]
            oldest, count = 0, count - oldest
        begin = stop
        step += 1
    store(memory, _LOGLIK, loglik)
    return size


@kernel
def loglik(steps: Steps, points: Floats, work: Work, trace: Trace, out: Floats) -> int:
    """Add to `out` the log-likelihood of all systems at each row of `points`.

    A trace is for one point. The size that it needs is returned, and it is filled as far as it has room.
    """
    pairs, size = len(steps.order) * len(points), 0
    for start in range(0, pairs, WIDTH):
        lanes = min(WIDTH, pairs - start)
        for lane in range(WIDTH):
            place, point = divmod(start + min(lane, lanes - 1), len(points))
            system = steps.order[place]
            work.indices[_FIRST_STEP * WIDTH + lane] = steps.first[system]
            work.indices[_STEP_COUNT * WIDTH + lane] = steps.first[system + 1] - steps.first[system]
            for field in range(FIELDS):
                work.memory[field * WIDTH + lane] = points[point, field]
        for margin in _MARGINS:
            grown = _filter(steps, work, trace, lanes, margin, size)
            if grown >= 0:
                size = grown
                break
        for lane in range(lanes):
            out[(start + lane) % len(points)] += work.memory[_LOGLIK * WIDTH + lane]
    return size


@kernel
def smooth(trace: Trace, renewed: Floats, hindsight: Floats) -> None:
    """Turn `renewed`, 1 at each system's last step and else 0, into P(renewal at a step's end | all data).

    Given a renewal, the one before it follows the filter's weights, whatever happened later. `hindsight`
    gets the trace's weights given all the data. No origin may be −1: give each system an item of its own.
    """
    for i in range(len(trace.step) - 1, -1, -1):
        renewed[trace.origin[i]] += renewed[trace.step[i]] * trace.weight[i]
        hindsight[i] = renewed[trace.origin[i]]
