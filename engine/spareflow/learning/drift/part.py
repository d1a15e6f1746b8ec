"""A part's drift, learnt from its lives.

Each combination of a pattern of swings, of spares that differ or not and of vehicles that differ or not is a
hypothesis. They are weighed by their marginal likelihoods, and each draw comes from one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.laws import Law
from spareflow.learning.drift.exposure import Exposure
from spareflow.learning.drift.gaussian import Posteriors, choose, mode, posteriors, scatter
from spareflow.learning.drift.likelihood import LEVEL, SPARE, VARIANCE, Expansion, Surface
from spareflow.learning.drift.swings import DRAWS, Swings
from spareflow.numerics.arrays import Floats, Ints

_DIFFER = 0.15
"""The prior chance that spares differ from originals, and that vehicles differ from each other."""
_LEVEL, _SPARE, _GROUP = 5.0, 0.7, 1.0
"""Prior deviations of ln hazard."""
_LOG_VARIANCE, _NO_VARIANCE = (np.log(0.15), 1.5), -12.0
_CROOKED = 0.15
"""A law further than this from a Weibull has taken up the differences between units in its own shape.

It gets swings alone. Nor would a pace stand for a factor on its hazard, as it does for a Weibull.
"""
_ROUNDS = 4


class Rival(NamedTuple):
    """A law that the drift may be a departure from."""

    draws: Law
    log_weight: float


@dataclass(frozen=True, eq=False)
class LearntDrift:
    """ln factors on the fitted law's hazard. Arrays are by draw, unless they say otherwise."""

    rival: Ints
    swings: Swings
    levels: Floats
    """For the originals and for the spares."""
    groups: Floats
    """By draw and group."""
    spares_differ: NDArray[np.bool_]
    ratios: Floats
    """Of the hazards that the vehicles have accumulated to `hazards`; 0 if the vehicles are alike."""
    variance: float
    hazards: Floats
    """By vehicle."""


class _Branch(NamedTuple):
    """One rival, with or without differences between vehicles, under each of the other hypotheses."""

    rival: int
    surface: Surface
    straight: bool
    frail: bool
    plain_level: float
    local: Expansion
    found: Posteriors
    log_weights: Floats


def _priors(
    data: Exposure, surface: Surface, *, straight: bool, frail: bool
) -> tuple[Floats, Floats, Floats]:
    """Return means, covariances and chances: each pattern with spares like originals, and then unlike."""
    chances, swings = data.cells.chances, surface.swings
    variances = np.zeros((1 + straight, len(chances), len(surface.totals)))
    variances[..., LEVEL], variances[1:, :, SPARE] = _LEVEL**2, _SPARE**2
    variances[..., VARIANCE], variances[..., swings.stop :] = (
        frail * _LOG_VARIANCE[1] ** 2,
        straight * _GROUP**2,
    )
    means, covariances = np.zeros_like(variances), variances[..., np.newaxis] * np.eye(len(surface.totals))
    means[..., VARIANCE] = _LOG_VARIANCE[0] if frail else _NO_VARIANCE
    means[..., swings], covariances[..., swings, swings] = data.cells.prior()
    if straight:
        chances = np.outer([1 - _DIFFER, _DIFFER], chances)
        chances *= _DIFFER if frail else 1 - _DIFFER
    return np.concatenate(means), np.concatenate(covariances), chances.ravel()


def _branches(data: Exposure, group: Ints, number: int, rival: Rival) -> list[_Branch]:
    expected, crookedness = data.expected(rival.draws)
    surface, straight, branches, best = Surface.of(data, expected, group), crookedness < _CROOKED, [], 0
    start = np.zeros(len(surface.totals))
    start[LEVEL] = plain_level = np.log(data.failures.sum() / expected.sum())
    plain = data.failures.sum() * (plain_level - 1) - np.log1p(data.failures.sum() * _LEVEL**2) / 2
    for frail in (False, True)[: 1 + straight]:
        means, covariances, chances = _priors(data, surface, straight=straight, frail=frail)
        start[VARIANCE], tried = means[0, VARIANCE], set[int]()
        # The quadratic serves best near its own hypothesis, so it is taken again at the one that leads.
        while best not in tried and len(tried) < _ROUNDS:
            tried.add(best)
            local = mode(surface.expand, means[best], covariances[best], start)
            found = posteriors(local, means, covariances)
            log_weights = found.log_evidence - plain + np.log(chances) + rival.log_weight
            best, start = int(log_weights.argmax()), local.point.copy()
        branches.append(_Branch(number, surface, straight, frail, plain_level, local, found, log_weights))
    return branches


def learn_drift(data: Exposure, group: Ints, rivals: Sequence[Rival], seed: np.uint64) -> LearntDrift:
    """Return draws of the drift. `group` numbers the vehicles' groups, and is all 0 if they have none.

    A later rival is tried only if those before it are too far from a Weibull to take every kind of drift.
    """
    branches = list[_Branch]()
    for number, rival in enumerate(rivals):
        if not any(branch.straight for branch in branches):
            branches += _branches(data, group, number, rival)
    logs = np.concatenate([branch.log_weights for branch in branches])
    rng, firsts = np.random.default_rng(seed), np.cumsum([0, *(len(b.log_weights) for b in branches)])
    chosen = choose(logs, DRAWS, rng)
    of_branch = np.searchsorted(firsts, chosen, "right") - 1
    spares_differ, pattern = np.divmod(chosen - firsts[of_branch], len(data.cells.chances))

    leading = max(branches, key=lambda branch: (branch.frail, np.logaddexp.reduce(branch.log_weights)))
    surface, ratios = leading.surface, np.zeros(DRAWS)
    points = np.empty((DRAWS, len(surface.totals)))
    for number in np.unique(of_branch):
        branch, rows = branches[number], of_branch == number
        points[rows], ratios[rows] = _draws(branch, chosen[rows] - firsts[number], rng)

    # What the swings and the groups have in common belongs to the level, unless a crooked law has none.
    swings, groups = (points[:, part] for part in (surface.swings, slice(surface.swings.stop, None)))
    common = swings @ data.cell_failures / data.failures.sum()
    straight = np.array([branch.straight for branch in branches])[of_branch]
    level = np.where(straight, points[:, LEVEL] + common, 0.0)
    return LearntDrift(
        rival=np.array([branch.rival for branch in branches])[of_branch],
        swings=Swings(data.cells, pattern, swings, points[:, LEVEL] - level),
        levels=np.column_stack([level, level + points[:, SPARE]]),
        groups=groups * straight[:, np.newaxis] if groups.size else np.zeros((DRAWS, 1)),
        spares_differ=spares_differ > 0,
        ratios=ratios / (surface.count @ leading.local.hazards),
        variance=float(np.exp(leading.local.point[VARIANCE])),
        hazards=leading.local.hazards[surface.kind],
    )


def _draws(branch: _Branch, hypotheses: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return a point under each hypothesis, and the hazard that all vehicles accumulate there."""
    local, steps = branch.local, scatter(branch.found, hypotheses, rng)
    points = branch.found.mean[hypotheses] + steps
    totals = (branch.surface.count @ local.hazards) * np.exp((points - local.point) @ local.hazard_gradient)
    # The fit's own draws carry the doubt about the level that is left once all the rest is known.
    points[:, LEVEL] -= steps @ local.curvature[LEVEL] / local.curvature[LEVEL, LEVEL] + branch.plain_level
    return points, totals * branch.frail
