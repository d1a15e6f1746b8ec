"""Draws of a fit's parameters, so that a plan carries their uncertainty.

They come from the posterior under a weak prior: ln shape is normal as for lifetimes, ln scale is flat, and
each chance of renewal or q is uniform. Importance sampling about the posterior's peaks gives a population.
If its weights are uneven, Metropolis moves along differences of its members then spread it out.
"""

import math

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb
from spareflow.repairables.search import REACH, Search
from spareflow.repairables.surface import HIGHEST, LOWEST, REPAIRS, SCALE, SERVICES, SHAPE

_LOG_SHAPE, _LOG_SHAPE_SD = math.log(1.8), 0.8
_FREEDOM = 5
"""Of the Student laws that propose."""
_TRIED = 4
"""Proposals for each draw."""


def draw(found: Search, count: int, rng: np.random.Generator) -> Floats:
    """Return an even number of rows of parameters."""
    surface, free = found.surface, list(found.surface.coordinates)
    best = surface.unscaled(found.summits.at[found.summits.loglik > found.summits.loglik[0] - REACH][:4])
    # The age whose H is best known is the one at which H stays put as the shape moves.
    held = SHAPE, SERVICES, REPAIRS
    beside = surface.maximise(found.summits.at[0] + np.outer([-0.01, 0.01], np.eye(4)[SHAPE]), held).at
    shapes = np.exp(beside[:, SHAPE])
    log_age = float(np.clip(np.diff(shapes * beside[:, SCALE])[0] / np.diff(shapes)[0], -30.0, 0.0))

    # The posterior is nearly normal in ln shape, ln H at that age, and the logits.
    def unscaled(columns: Floats) -> Floats:
        rows: Floats = np.tile(best[0], (columns.shape[1], 1))
        rows[:, 0] = np.exp(np.clip(columns[0], LOWEST[SHAPE], HIGHEST[SHAPE]))
        rows[:, 1] = np.exp(np.clip(log_age - columns[1] / rows[:, 0], -300, 300))
        rows[:, free[2:]] = (0.5 + 0.5 * np.tanh(columns[2:] / 2)).T
        return rows

    def density(columns: Floats) -> Floats:
        prior = -0.5 * ((columns[0] - _LOG_SHAPE) / _LOG_SHAPE_SD) ** 2 - columns[0]
        prior -= (np.logaddexp(0, columns[2:]) + np.logaddexp(0, -columns[2:])).sum(axis=0)
        return np.asarray(np.maximum(surface.loglik_of(unscaled(columns)) + prior, -1e200))

    def bounded(columns: Floats) -> Floats:
        inside = (columns[0] >= LOWEST[SHAPE]) & (columns[0] <= HIGHEST[SHAPE])
        return np.where(inside, density(columns), -1e200)

    margin = 0.5 / (len(surface.events.failures) + 1)
    effects = np.clip(best[:, free[2:]], margin, 1 - margin).T
    starts = [
        np.log(best[:, 0]),
        best[:, 0] * (log_age - np.log(best[:, 1])),
        *np.log(effects / (1 - effects)),
    ]
    low, high = np.full((2, len(free)), [[-np.inf], [np.inf]])
    low[0], high[0] = LOWEST[SHAPE] + 0.01, HIGHEST[SHAPE] - 0.01
    peaks = climb(density, np.array(starts), (low, high), 1e-3)
    kept = peaks.distinct(4, gap=0.02)
    bends, axes = np.linalg.eigh(peaks.curvatures[kept])
    spreads, centres = 1.1 / np.sqrt(np.maximum(np.abs(bends), 0.1)), peaks.points.T[kept]

    size = _TRIED * count
    which = np.arange(size) % len(kept)
    steps = rng.standard_normal((size, len(free))) / np.sqrt(rng.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
    tried = centres[which] + np.einsum("nij,nj->ni", axes[which], steps * spreads[which])
    distances = (((tried - centres[:, None]) @ axes / spreads[:, None]) ** 2).sum(axis=2)
    proposed = -(_FREEDOM + len(free)) / 2 * np.log1p(distances / _FREEDOM)
    values = bounded(tried.T)
    weights = values - np.logaddexp.reduce(proposed - np.log(spreads).sum(axis=1)[:, None], axis=0)
    weights = np.exp(weights - np.logaddexp.reduce(weights))
    # Sorting by the hazard first spreads the draws evenly over what matters most to a forecast.
    order = np.argsort(tried[:, 1])
    places = np.searchsorted(weights[order].cumsum(), (np.arange(count) + rng.random()) / count)
    chosen = rng.permutation(order[np.minimum(places, size - 1)])
    points, values = tried[chosen], values[chosen]

    half = count // 2
    for sweep in range(0 if 1 / (weights @ weights) > 1.5 * count else 60 if surface.is_small else 20):
        moving, others = (slice(half), points[half:]) if sweep % 2 else (slice(half, None), points[:half])
        pull = others[rng.integers(half, size=half)] - others[rng.integers(half, size=half)]
        moved = points[moving] + pull * rng.uniform(0.2, 1.0, (half, 1))
        new = bounded(moved.T)
        accepted = new - values[moving] > -rng.standard_exponential(half)
        points[moving][accepted], values[moving][accepted] = moved[accepted], new[accepted]
    return np.asarray(unscaled(points.T) * [1.0, surface.unit, 1.0, 1.0])
