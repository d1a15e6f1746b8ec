"""The maximum of the delayed-ageing likelihood: EM at each trial onset, then a climb with the onset free.

The likelihood has a kink wherever the onset passes a failure, and a jump there if the shape is 1. It is
smooth in between, so the last climbs each keep to one gap between failures.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.estimation.families.delayed import (
    ACCIDENTS,
    ONSET,
    SCALE,
    SHAPE,
    exposure,
    sums,
)
from spareflow.estimation.families.family import Family
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import Summits, climb
from spareflow_kernels.fitting import delayed as kernel
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER

LEAST_AFTER = 3
"""Distinct ages at failure that must follow the onset. With one, a spike on it has infinite likelihood."""

LEAST_GAIN = 5.0
"""Over a constant rate, in log-likelihood. Chance alone gives more in about one sample in twenty."""

_JUST_BEFORE = 1 - 2e-9
_EM_STEPS = 40
_PROMISING = 5.0
"""How far below the best, in log-likelihood, an onset may be for those near it to be tried too."""
_GAPS = 6


def _coordinate(onsets: Floats) -> Floats:
    shares = np.maximum(onsets, 1.4e-11)
    return np.asarray(np.log(shares / (1 - shares)))


def _onsets(points: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-points[ONSET])))


def expectation_maximisation(family: Family, rows: Floats, points: Floats, steps: int) -> Floats:
    """Return the points after some EM steps with their onsets held. No row may be an interval.

    The M step for the shape is one Newton step, which leaves the fixed points as they are.
    """
    failures = rows[rows[:, UPPER] < np.inf, COUNT].sum()
    time = exposure(rows)
    points, (low, high) = points.copy(), family.box
    for _ in range(steps):
        found, shape = sums(rows, points)[0], np.exp(points[SHAPE])
        aged, wear = np.maximum(found[kernel.AGED], 1e-12), np.maximum(found[kernel.WEAR], 1e-200)
        mean = found[kernel.WEAR_LOG] / wear
        variance = np.clip(found[kernel.WEAR_LOG_SQUARE] / wear - mean**2, 0.0, 1e3)
        step = (1 / shape + found[kernel.AGED_LOG] / aged - mean) / (shape**-2 + variance)
        change = np.clip(shape + np.clip(step, -shape / 3, shape / 2), *family.shapes) - shape
        log_wear = np.log(wear) + change * (mean + change * variance / 2)
        points[ACCIDENTS] = np.arcsinh(np.log(time / np.maximum(failures - aged, 1e-12)))
        points[SHAPE] = np.log(shape + change)
        points[SCALE] = np.arcsinh(np.sinh(points[SCALE]) + (log_wear - np.log(aged)) / (shape + change))
        points = np.clip(points, low[:, None], high[:, None])
    return points


def _profile(family: Family, rows: Floats, starts: Floats, onsets: Floats) -> Floats:
    """Return the best point that EM finds at each onset."""
    points = np.tile(starts, len(onsets))
    points[ONSET] = _coordinate(onsets).repeat(starts.shape[1])
    # Start with as much wear as there are accidents, or one cause would take every failure at once.
    wear = np.maximum(sums(rows, points)[0][kernel.WEAR], 1e-200)
    half = rows[rows[:, UPPER] < np.inf, COUNT].sum() / 2
    points[SCALE] = np.arcsinh(np.sinh(points[SCALE]) + np.log(wear / half) / np.exp(points[SHAPE]))
    points = expectation_maximisation(family, rows, points, _EM_STEPS)
    best = sums(rows, points)[1].reshape(len(onsets), -1).argmax(axis=1)
    return points[:, np.arange(len(onsets)) * starts.shape[1] + best]


def _thinned(values: NDArray[Any], most: int) -> NDArray[Any]:
    return np.take(values, np.unique(np.linspace(0, len(values) - 1, most).round().astype(int)))


def _in_gap(family: Family, rows: Floats, point: Floats, first: float, last: float) -> Summits:
    """Climb with the onset between two ages. It is held as an angle, so that either end is a summit."""

    def placed(points: Floats) -> Floats:
        points = points.copy()
        points[ONSET] = _coordinate(first + (last - first) * np.sin(points[ONSET]) ** 2)
        return points

    starts = np.repeat(point[:, np.newaxis], 4, axis=1)
    own = np.clip((_onsets(point) - first) / max(last - first, 1e-300), 0.0, 1.0)
    starts[ONSET] = np.arcsin(np.sqrt(own)), 0.5, 1.4, np.pi / 2
    found = climb(lambda points: family.log_likelihood(rows, placed(points)), starts, family.box, 1e-9)
    return found._replace(points=placed(found.points))


def search(family: Family, rows: Floats, starts: Floats) -> Summits:
    """Return the highest points found, each in its own gap between failures."""
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    failed, within = upper < np.inf, (lower < upper) & (upper < np.inf)
    guessed = rows.copy()
    guessed[within, LOWER] = guessed[within, UPPER] = np.logaddexp(lower[within], upper[within]) - np.log(2)
    ages = np.unique(np.exp(guessed[failed, LOWER]))
    edges = np.append(0.0, ages[: max(len(ages) - LEAST_AFTER + 1, 0)] * _JUST_BEFORE)
    loglik, most = partial(family.log_likelihood, rows), int(np.clip(1e6 / len(rows), 24, 400))

    untried, onsets = edges, np.union1d(_thinned(edges, most), np.linspace(0, edges[-1], 24))
    points, values = np.empty((len(starts), 0)), np.empty(0)
    for _ in range(4):
        new = _profile(family, guessed, starts, onsets)
        points, values = np.hstack([points, new]), np.append(values, loglik(new))
        untried, order = np.setdiff1d(untried, onsets), np.argsort(points[ONSET])
        nearby = np.interp(untried, _onsets(points)[order], np.maximum(values[order], -1e100))
        if not len(onsets := untried[nearby > values.max() - _PROMISING]):
            break
        onsets = _thinned(onsets, most)

    # EM is slow where the causes overlap, so its ranking is settled by climbs that may cross failures.
    low, high = family.box
    high[ONSET] = _coordinate(edges[-1])
    leaders = np.append(np.argsort(-values, kind="stable")[: most // 16 + 2], _thinned(order, most // 16 + 2))
    free = climb(loglik, points[:, leaders], (low, high), 1e-6, 60)
    points, values = np.hstack([points, free.points]), np.append(values, free.values)
    gaps = np.clip(np.searchsorted(edges, _onsets(points) * (1 - 1e-10)), 1, max(len(edges) - 1, 1))
    leading: dict[int, int] = {}
    for place in np.argsort(-values, kind="stable").tolist():
        if len(leading) < _GAPS:
            leading.setdefault(int(gaps[place]), place)
    gap, place = next(iter(leading.items()))
    for neighbour in {max(gap - 1, 1), min(gap + 1, int(gaps.max()))}:
        leading.setdefault(neighbour, place)
    found = [
        _in_gap(family, rows, points[:, place], edges[gap - 1], edges[min(gap, len(edges) - 1)])
        for gap, place in leading.items()
    ]
    found.sort(key=lambda summits: -summits.values[0])
    fields = zip(
        *((s.points[:, 0], s.values[0], s.curvatures[0], s.converged[0]) for s in found), strict=True
    )
    best, *rest = map(np.array, fields)
    return Summits(best.T, *rest)
