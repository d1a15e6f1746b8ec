"""A population that finds where a posterior lies, by letting the likelihood in a little at a time.

Importance weights cannot show a ridge that no proposal has touched. Random walks follow ridges, so
they go first. They only shape the proposal: the weights that come afterwards correct their errors.
"""

from collections.abc import Sequence

import numpy as np

from spareflow.estimation.bayes.importance import normalised, resample
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Objective

_MOVES = 5
"""In a round. There is one round at each power, and more at the last."""
_LAST_ROUNDS = 4
_CHECKED, _ERROR = 48, 0.25
"""A stand-in serves while its error in the log-density, over this many points, has a lower sd than this."""
_STRIDES = np.array([1.0, 0.5, 0.25, 0.1, 0.03])
_POWERS = 0.7 ** np.arange(120)


def explore(log_terms: Sequence[Objective], points: Floats, rng: np.random.Generator) -> Floats:
    """Return the points, which start as wide as the prior, after resampling and moving them to the posterior.

    Each of `log_terms` gives the log-likelihood and the log-prior, and the last does so truly. The others are
    cheaper stand-ins, each of which serves for as long as it is near the truth where the points are.
    """
    *cheaper, true = log_terms
    size, power, last_rounds = points.shape[1], 0.0, _LAST_ROUNDS
    terms = log_terms[0](points)
    possible = terms.sum(axis=0) > -np.inf
    points, terms = points[:, possible], terms[:, possible]
    while last_rounds and points.size:
        if power < 1:
            power, weights = _next_power(power, terms[0])
            kept = resample(weights, size, rng)
            points, terms = points.take(kept, axis=1), terms.take(kept, axis=1)
        few = slice(None, None, max(size // _CHECKED, 1))
        while (
            cheaper
            and not power * np.std(np.maximum(true(points[:, few])[0], -1e99) - terms[0, few]) < _ERROR
        ):
            del cheaper[0]
            terms = np.maximum([*cheaper, true][0](points), -1e99)
        _move([*cheaper, true][0], points, terms, power, rng)
        last_rounds -= power == 1
    return points


def _next_power(power: float, log_likelihoods: Floats) -> tuple[float, Floats]:
    """Return a higher power of the likelihood, at which the points are still worth half their number."""
    for step in (1 - power) * _POWERS:
        weights = normalised(step * log_likelihoods)
        if 1 / (weights @ weights) >= 0.5 * len(weights):
            break
    return 1.0 if step == 1 - power or step == (1 - power) * _POWERS[-1] else power + step, weights


def _move(
    log_terms: Objective, points: Floats, terms: Floats, power: float, rng: np.random.Generator
) -> None:
    """Take a few Metropolis steps, in place.

    A step adds part of the difference between two other points (ter Braak, 2006), so it has the scale and the
    direction of the population without any tuning.
    """
    size = _MOVES, points.shape[1]
    ones, others = rng.integers(size[1], size=(2, *size))
    strides, falls = rng.choice(_STRIDES, size), rng.standard_exponential(size)
    for one, other, stride, fall in zip(ones, others, strides, falls, strict=True):
        moved = points + stride * (points.take(one, axis=1) - points.take(other, axis=1))
        found = log_terms(moved)
        taken = np.flatnonzero(power * (found[0] - terms[0]) + found[1] - terms[1] > -fall)
        points[:, taken], terms[:, taken] = moved.take(taken, axis=1), found.take(taken, axis=1)
