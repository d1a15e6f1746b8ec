"""A population that finds where a posterior lies, by letting the likelihood in a little at a time.

Importance weights cannot show a ridge that no proposal has touched. Random walks follow ridges, so
they go first. They only shape the proposal: the weights that come afterwards correct their errors.
"""

import numpy as np

from spareflow.estimation.bayes.importance import normalised, resample
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Objective

_MOVES = 5
_LAST_MOVES = 20
_STRIDES = np.array([1.0, 0.5, 0.25, 0.1, 0.03])
_POWERS = 0.7 ** np.arange(120)


def explore(
    log_posterior: Objective, log_prior: Objective, points: Floats, rng: np.random.Generator
) -> Floats:
    """Return the points, which start as wide as the prior, after resampling and moving them to the posterior.

    A move adds part of the difference between two other points (ter Braak, 2006), so it has the scale
    and the direction of the population without any tuning.
    """

    def with_terms(points: Floats) -> Floats:
        total, prior = log_posterior(points), np.zeros(points.shape[1])
        prior[total > -np.inf] = log_prior(points[:, total > -np.inf])
        return np.vstack([points, total - prior, prior])

    state, size, power = with_terms(points), points.shape[1], 0.0
    state = state[:, state[-2] > -np.inf]
    while power < 1 and state.size:
        for step in (1 - power) * _POWERS:
            weights = normalised(step * state[-2])
            if 1 / (weights**2).sum() >= 0.5 * len(weights):
                break
        power = 1.0 if step == 1 - power or step == (1 - power) * _POWERS[-1] else power + step
        state = state[:, resample(weights, size, rng)]
        for _ in range(_LAST_MOVES if power == 1 else _MOVES):
            one, other, stride = rng.integers([[size], [size], [len(_STRIDES)]], size=(3, size))
            moved = with_terms(state[:-2] + _STRIDES[stride] * (state[:-2, one] - state[:-2, other]))
            gain = power * (moved[-2] - state[-2]) + moved[-1] - state[-1]
            state = np.where(gain > -rng.standard_exponential(size), moved, state)
    return state[:-2]
