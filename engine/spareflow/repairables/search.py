"""The maxima of the Brown–Proschan likelihood, and the limits of its profile intervals."""

import math

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.numerics.profile import CUTOFF
from spareflow.repairables.surface import (
    HIGHEST,
    LOWEST,
    SHAPE,
    P,
    Points,
    Surface,
    angle,
    is_peak,
)


def survey(surface: Surface) -> Points:
    """Return the profile likelihood on a grid over all shapes and p, with results by shape and p."""
    count, angles = (41, 21) if surface.is_small else (10, 6)
    # Each side of a shape of 1 has maxima of its own, and p has no effect in between.
    log_shapes = np.linspace(LOWEST[SHAPE], HIGHEST[SHAPE], count)
    log_shapes = np.sort(np.append(log_shapes, [-0.2, -0.05, 0.05, 0.2]))
    angles = angles if P in surface.coordinates else 1
    found = surface.profile(log_shapes, np.linspace(0.0, math.pi / 2, angles))
    return Points(*(values.reshape(len(log_shapes), angles, *values.shape[1:]) for values in found))  # type: ignore[arg-type]


def _peaks(grid: Points, most: int) -> Floats:
    """Return the highest cells that no neighbour beats, and the highest cells of all."""
    peaks = is_peak(grid.loglik, axes=(0, 1))
    return np.vstack([grid.take(peaks).best(most).at, grid.take(np.ones_like(peaks)).best(most // 4).at])


def _snap(surface: Surface, points: Points) -> Points:
    """Put probabilities at exactly 0 or 1 where that loses nothing."""
    at, values = points.at, points.loglik
    for coordinate in surface.coordinates[2:]:
        trial = at.copy()
        trial[:, coordinate] = np.where(at[:, coordinate] < math.pi / 4, 0.0, math.pi / 2)
        found = surface.loglik(trial)
        moved = (np.abs(trial - at)[:, coordinate] < 0.02) & (found >= values - 1e-9)
        at, values = np.where(moved[:, None], trial, at), np.where(moved, found, values)
    return Points(at, values, points.converged)


def with_p(surface: Surface, grid: Points, p: int) -> Points:
    """Return the maximum with p held at 0 or 1."""
    edge = Points(*(values[:, [-p]] for values in grid))  # type: ignore[arg-type]
    return _snap(surface, surface.maximise(_peaks(edge, 4), held=(P,)).best())


def maxima(surface: Surface, grid: Points, also_from: Floats) -> Points:
    """Return the distinct local maxima, highest first."""
    starts = np.vstack([_peaks(grid, 24 if surface.is_small else 4), also_from])
    found, top = surface.maximise(starts), -np.inf
    # With many failures between services, each pattern of renewals makes a peak too narrow for the grid.
    while surface.is_small and found.loglik.max() > top + 1e-6:
        top, best = found.loglik.max(), found.best().at[0]
        log_shapes = np.clip(best[SHAPE] + np.linspace(-0.4, 0.4, 41), LOWEST[SHAPE], HIGHEST[SHAPE])
        p = np.clip(best[[P]], 0.3, 1.3) if P in surface.coordinates else best[[P]]
        nearby = surface.maximise(surface.profile(log_shapes, p).at)
        found = found.joined(nearby)
    found = _snap(surface, found).best(len(found.at))
    kept = [0]
    for row in np.flatnonzero(found.converged):
        apart = np.abs(found.at[kept] - found.at[row])[:, [SHAPE, P, P + 1]].max(axis=1) > 0.02
        if (apart & (found.loglik[kept] - found.loglik[row] > 1e-5)).all():
            kept.append(int(row))
    return found.take(np.array(kept))


def interval(surface: Surface, coordinate: int, summits: Points, grid: Points) -> Floats:
    """Return the least and greatest values of a coordinate at which the profile is within CUTOFF."""
    floor = summits.loglik[0] - CUTOFF
    inside = np.vstack([summits.at[summits.loglik >= floor], grid.at[grid.loglik >= floor]])
    anchors = summits.at[summits.loglik >= floor - 2 * CUTOFF][:6]
    if surface.is_small:  # other ridges may take over as the coordinate moves
        near = grid.at[grid.loglik >= floor - CUTOFF]
        near = near[np.argsort(near[:, coordinate], kind="stable")]
        anchors = np.vstack([anchors, near[:: len(near) // 12 + 1], near[-1:]])
    furthest = inside[inside[:, coordinate].argmin()], inside[inside[:, coordinate].argmax()]
    limits = LOWEST[coordinate], HIGHEST[coordinate]
    return np.array(
        [
            _crossing(surface, coordinate, np.vstack([point, anchors]), limit, summits.loglik[0])
            for point, limit in zip(furthest, limits, strict=True)
        ]
    )


def _crossing(surface: Surface, coordinate: int, starts: Floats, limit: float, top: float) -> float:
    """Move from the first start towards `limit` until the profile has fallen by CUTOFF."""
    from scipy.optimize import brentq

    starts, known = starts.copy(), dict[float, float]()

    def excess(value: float) -> float:
        """Return the root of the fall, which is nearly linear in the value, less that of CUTOFF."""
        if value not in known:
            starts[:, coordinate] = value
            found = surface.maximise(starts, held=(coordinate,), tolerance=1e-6).best()
            known[value] = math.sqrt(max(top - found.loglik[0], 0.0)) - math.sqrt(CUTOFF)
            if known[value] <= 0:
                starts[0] = found.at[0]
        return known[value]

    inner, step = float(starts[0, coordinate]), 0.1 if surface.is_small else 0.01
    while inner != limit:
        outer = limit if abs(limit - inner) <= step else inner + math.copysign(step, limit - inner)
        if excess(inner) > 0:  # a cell of the grid that lay on the very edge
            return inner
        if excess(outer) > 0:
            return float(brentq(excess, inner, outer, xtol=1e-4 * step))
        inner, step = outer, 2 * step
    return limit


def close_up(surface: Surface, best: Floats, shapes: Floats, p: Floats) -> Points:
    """Return the profile likelihood on a grid that reaches well past the intervals `shapes` and `p`."""
    columns, rows = (41, 21) if surface.is_small else (13, 11)
    low, high = np.log(shapes) + 0.6 * np.diff(np.log(shapes)) * [-1, 1]
    log_shapes = np.linspace(max(low, LOWEST[SHAPE]), min(high, HIGHEST[SHAPE]), columns)
    low, high = np.clip(p + np.diff(p) * [-1, 1], 0.0, 1.0)
    return surface.profile(log_shapes, np.linspace(angle(low), angle(high), rows), best)
