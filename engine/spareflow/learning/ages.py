"""The age of a unit that was fitted at some time before the records start.

Its position got a new unit at meter 0, and was renewed unseen up to meter H. The unit then in place has
run s more. It is the original with a weight of R(H + s), and was fitted at x < H with a weight of
R(H − x + s) dM(x), where M is the renewal function: M = F + F ∗ M. If it failed then, the
density takes the place of R.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.data.records.lives import PartLives
from spareflow.laws import Law
from spareflow.learning.rough import rough_weibull
from spareflow.numerics.arrays import Floats

_CELLS_PER_LIFE = 64
_MEMORY = 32
"""After this many mean lives, a position has forgotten when it was new."""
_BLOCK = 512
_ROUNDS, _SETTLED = 15, 0.005
_GOLDEN = (np.sqrt(5) - 1) / 2


def with_likely_ages(lives: PartLives) -> PartLives:
    """Give ages to the units in place at the start, if they hold most of the usage on record.

    Otherwise a fit loses little without them. The ages and a Weibull law are found in turn, each from the
    other, beginning with the guess that all were original: stochastic EM, on quantiles in place of draws.
    """
    unknown, seen = ~lives.age_known, lives.time - lives.entry
    if 2 * seen[unknown].sum() <= seen.sum() or not lives.failed.any():
        return lives
    entry = lives.entry + lives.hidden_usage
    for _ in range(_ROUNDS):
        law, before = rough_weibull(entry, entry + seen, lives.failed), entry[unknown].mean()
        ages = spread_ages(law, lives.hidden_usage[unknown], seen[unknown], lives.failed[unknown])
        entry[unknown] = np.maximum(ages - seen[unknown], 0.0)
        if abs(entry[unknown].mean() - before) <= _SETTLED * before:
            break
    return replace(lives, entry=entry, time=entry + seen, ages_estimated=True)


def spread_ages(law: Law, hidden: Floats, survived: Floats, failed: ArrayLike = False) -> Floats:
    """Return an age for each unit, so that together they follow their laws more closely than draws would.

    Each of the n units takes a different one of the quantiles (i + ½)/n. Units that are alike take
    quantiles that are far apart.
    """
    size = len(hidden)
    levels = np.empty(size)
    strata = np.argsort(np.argsort((np.arange(size) + 0.5) * _GOLDEN % 1))
    levels[np.lexsort((survived, hidden))] = (strata + 0.5) / size
    return age_quantiles(law, hidden, survived, levels, failed)


def age_quantiles(
    law: Law, hidden: Floats, survived: Floats, levels: Floats, failed: ArrayLike = False
) -> Floats:
    """Return a quantile of each unit's age, now or when it `failed`. H is `hidden`, and s `survived`."""
    mean = law.mean()
    # A unit that has outlived many mean lives may have done so before the records too.
    hidden = np.minimum(hidden, _MEMORY * max(mean, survived.max() / 4))
    if not (reach := hidden.max()) > 0:
        return survived
    cells = int(np.clip(_CELLS_PER_LIFE * reach / mean, _CELLS_PER_LIFE, _CELLS_PER_LIFE * _MEMORY))
    step = reach / cells
    renewals = _renewals(law, step, cells)
    edges = np.maximum(np.arange(cells + 2) - 0.5, 0) * step
    ages, failed = np.empty(len(hidden)), np.broadcast_to(failed, len(hidden))
    for first in range(0, len(hidden), _BLOCK):
        block = slice(first, first + _BLOCK)
        ages[block] = _quantiles(
            law, edges, renewals, hidden[block], survived[block], levels[block], failed[block]
        )
    return ages


def _renewals(law: Law, step: float, cells: int) -> Floats:
    """Return the expected renewals within half a step of 0, step, 2 step, …, with lives rounded likewise."""
    chances = np.diff(law.cdf((np.arange(cells + 1) + 0.5) * step), prepend=0.0)
    renewals, moving = np.zeros(cells + 1), max(1 - chances[0], 1e-12)
    for cell in range(cells + 1):
        renewals[cell] = (chances[cell] + (renewals[:cell] * chances[cell:0:-1]).sum()) / moving
    return renewals


def _quantiles(
    law: Law,
    edges: Floats,
    renewals: Floats,
    hidden: Floats,
    survived: Floats,
    levels: Floats,
    failed: NDArray[np.bool_],
) -> Floats:
    """Invert the law of x, which is spread evenly within each cell. Column 0 is the original unit."""
    bounds = np.minimum(np.append(0.0, edges), hidden[:, np.newaxis])
    mass = np.ones((len(hidden), len(edges)))
    mass[:, 1:] = renewals * np.diff(bounds[:, 1:]) / np.diff(edges)
    ages = (hidden + survived)[:, np.newaxis] - (bounds[:, 1:] + bounds[:, :-1]) / 2
    hazard = law.cumulative_hazard(ages)
    mass[failed] *= np.clip(law.hazard(ages[failed]), 1e-200, 1e100)
    with np.errstate(divide="ignore"):
        logs = np.log(mass) - np.minimum(hazard, 1e300)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    total, unit = weights.cumsum(axis=1), np.arange(len(hidden))
    target = (1 - levels) * total[:, -1]
    cell = (total < target[:, np.newaxis]).sum(axis=1)
    short = (total[unit, cell] - target) / weights[unit, cell]
    fitted = bounds[unit, cell + 1] - short * (bounds[unit, cell + 1] - bounds[unit, cell])
    return np.asarray(hidden - fitted + survived)
