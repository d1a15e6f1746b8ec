"""The maxima of a surface, and the limits of its profile intervals."""

import math
from dataclasses import dataclass

import numpy as np

from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats
from spareflow.numerics.profile import CUTOFF
from spareflow.repairables.histories import thinned
from spareflow.repairables.surface import (
    HIGHEST,
    LOWEST,
    REPAIRS,
    SCALE,
    SERVICES,
    SHAPE,
    Points,
    Surface,
    is_peak,
)

REACH = 10.0
"""Maxima that lie further below the best, in log-likelihood, are of no interest."""

EDGES = {
    "perfect": (SERVICES, math.pi / 2),
    "useless": (SERVICES, 0.0),
    "perfect_repairs": (REPAIRS, math.pi / 2),
    "minimal_repairs": (REPAIRS, 0.0),
}
"""The special cases that hold one coordinate at an end."""

_SAMPLE = 1500
"""The failures in a sample that stands in for far more."""
_REDRAWS = 4
_PRECISION = 1e-4
"""Of an interval's limit, in the root of the fall in log-likelihood."""


@dataclass(frozen=True, eq=False)
class Search:
    surface: Surface
    grid: Points
    is_borrowed: bool
    """Whether the grid's heights are those of another surface, such as a sample's."""
    summits: Points
    """The distinct local maxima, highest first."""

    def moved_to(self, surface: Surface) -> "Search":
        """Return the maxima of a surface that is much like this one, by climbing from these."""
        shift = np.where(np.arange(4) == SCALE, math.log(self.surface.unit / surface.unit), 0.0)
        starts = self.summits.at[self.summits.loglik > self.summits.loglik[0] - REACH][:4] + shift
        grid = self.grid._replace(at=self.grid.at + shift)
        return Search(surface, grid, True, _distinct(surface, surface.maximise(starts)))

    def edge(self, name: str) -> Points:
        """Return the maximum in one of the EDGES."""
        coordinate, end = EDGES[name]
        cells = self.grid.take(self.grid.at[..., coordinate] == end)
        starts = self.summits.at[:1]
        if len(cells.at):
            peaks = _peaks(cells.as_grid(1), 4) if self.surface.is_small else cells.best(2).at
            starts = np.vstack([starts, peaks])
        starts = np.where(np.arange(4) == coordinate, end, starts)
        return _snap(self.surface, self.surface.maximise(starts, held=(coordinate,)).best())


def explore(surface: Surface, may_sample: bool) -> Search:
    """Find the maxima. On long histories, a sample may show where they are."""
    if may_sample and len(surface.events.failures) > 2 * _SAMPLE:
        sample = surface.on(thinned(surface.events, _SAMPLE))
        if sample.coordinates == surface.coordinates:
            return explore(sample, may_sample=False).moved_to(surface)
    grid = surface.survey()
    # The likelihood of each end may have a peak of its own, too close to the end for the grid to show.
    ends = [grid.take(grid.at[..., SERVICES] == end).best().at for end in (0.0, math.pi / 2)]
    found = surface.maximise(np.vstack([_peaks(grid, 24 if surface.is_small else 4), *ends]))
    top = -np.inf
    while found.loglik.max() > top + 1e-6 and len(starts := surface.hidden_peaks(found.best().at[0])):
        top, found = found.loglik.max(), found.joined(surface.maximise(starts))
    return Search(surface, grid, False, _distinct(surface, found))


def _peaks(grid: Points, most: int) -> Floats:
    """Return the highest cells that no neighbour beats, and the highest cells of all."""
    peaks = is_peak(grid.loglik, axes=(0, 1))
    highest = min(most // 4, grid.loglik.size // 16)
    return np.vstack([grid.take(peaks).best(most).at, grid.take(np.ones_like(peaks)).best(highest).at])


def _snap(surface: Surface, points: Points) -> Points:
    """Put effects exactly at an end where that loses nothing."""
    at, values = points.at, points.loglik
    for coordinate in surface.coordinates[2:]:
        trial = at.copy()
        trial[:, coordinate] = np.where(at[:, coordinate] < math.pi / 4, 0.0, math.pi / 2)
        if (near := np.abs(trial - at)[:, coordinate] < 0.02).any():
            found = surface.loglik(trial)
            moved = near & (found >= values - 1e-9)
            at, values = np.where(moved[:, None], trial, at), np.where(moved, found, values)
    return Points(at, values, points.converged)


def _distinct(surface: Surface, found: Points) -> Points:
    found = _snap(surface, found).best(len(found.at))
    kept = [0]
    for row in np.flatnonzero(found.converged):
        apart = np.abs(found.at[kept] - found.at[row])[:, [SHAPE, SERVICES, REPAIRS]].max(axis=1) > 0.02
        if (apart & (found.loglik[kept] - found.loglik[row] > 1e-5)).all():
            kept.append(int(row))
    return found.take(np.array(kept))


@dataclass(eq=False)
class _Limit:
    """One end of an interval, on its way to where the profile has fallen by CUTOFF.

    The `excess` of a value is the root of that fall, which is nearly linear in it, less the root of CUTOFF.
    """

    coordinate: int
    bound: float
    starts: Floats
    """The first is the furthest point known to lie within the interval."""
    inner: tuple[float, float]
    """Its value and excess."""
    trial: float
    outer: tuple[float, float] | None = None
    last: tuple[float, float] | None = None
    is_found: bool = False

    def towards(self, origin: float, step: float) -> None:
        gap = self.bound - origin
        self.trial = self.bound if abs(gap) <= step else origin + math.copysign(step, gap)

    def learn(self, excess: float, at: Floats) -> None:
        """Take the excess at `trial`, and choose the next by the secant, within what is known."""
        value, (before, earlier) = self.trial, self.last or self.inner
        self.last = value, excess
        if excess <= 0:
            self.inner, self.starts[0] = self.last, at
        else:
            self.outer = self.last
        gap = abs(self.inner[0] - (self.outer[0] if self.outer else self.bound))
        if abs(excess) < _PRECISION or gap < 1e-9:
            self.is_found = True
            return
        step = -excess * (value - before) / (excess - earlier) if excess != earlier else math.inf
        if self.outer is None:
            longest = 4 * abs(value - before)
            self.towards(value, min(abs(step), longest) if excess > earlier else longest)
            return
        low, high = sorted([self.inner[0], self.outer[0]])
        gains = low < value + step < high and abs(excess) < 0.7 * abs(earlier)
        self.trial = value + step if gains else (low + high) / 2
        # The secant's error is about the product of the last two.
        self.is_found = gains and abs(excess * earlier) < _PRECISION / 10


def intervals(found: Search) -> Floats:
    """Return, as two rows, each coordinate's least and greatest values with a profile within CUTOFF.

    A surface that rests on simulated pasts is too low far from the model that drew them. So they are drawn
    again at each end of the shape's interval, and the limits on that side move out as far as those allow.
    """
    surface, top, best = found.surface, found.summits.loglik[0], found.summits.at[0]
    ends = _ends(found, top)
    for side in (0, 1) if surface.is_simulated else ():
        near = found
        for _ in range(_REDRAWS):
            start = np.where(np.arange(4) == SHAPE, ends[side, SHAPE], near.summits.at[:1])
            edge = near.surface.maximise(start, held=(SHAPE,), tolerance=1e-3).at[0]
            try:
                near = near.moved_to(surface.drawn_at(edge))
            except InputError:  # too many unseen repairs to draw
                break
            if near.summits.loglik[0] < top - CUTOFF:
                break
            further = _ends(near, top)
            ends[0] = np.where(edge < best, np.minimum(ends[0], further[0]), ends[0])
            ends[1] = np.where(edge > best, np.maximum(ends[1], further[1]), ends[1])
            if abs(ends[side, SHAPE] - edge[SHAPE]) <= 0.1 * abs(edge[SHAPE] - best[SHAPE]):
                break
    return ends


def _ends(found: Search, top: float) -> Floats:
    surface, known = found.surface, found.summits
    if not found.is_borrowed:
        known = known.joined(found.grid.take(np.ones_like(found.grid.converged)))
    inside = known.take(known.loglik >= top - CUTOFF)
    rivals = found.summits.at[found.summits.loglik >= top - 3 * CUTOFF][:6]
    near = known.at[known.loglik >= top - 2 * CUTOFF]
    is_vague = np.ptp(near[:, SERVICES:], axis=0).max() > 0.5
    limits = []
    for coordinate in surface.coordinates:
        anchors = rivals if len(rivals) > 1 else rivals[:0]
        if (
            surface.is_small or is_vague
        ) and not found.is_borrowed:  # other ridges may take over as the coordinate moves
            near = near[np.argsort(near[:, coordinate], kind="stable")]
            step = len(near) // (12 if surface.is_small else 2) + 1
            anchors = np.vstack([anchors, near[::step], near[-1:]])
        values = inside.at[:, coordinate]
        for row, bound in ((values.argmin(), LOWEST[coordinate]), (values.argmax(), HIGHEST[coordinate])):
            excess = math.sqrt(max(top - inside.loglik[row], 0.0)) - math.sqrt(CUTOFF)
            limit = _Limit(coordinate, bound, np.vstack([inside.at[row], anchors]), (values[row], excess), 0)
            limit.towards(values[row], min(1.5 / math.sqrt(len(surface.events.failures)), 0.1))
            limit.is_found = values[row] == bound
            limits.append(limit)
    while active := [limit for limit in limits if not limit.is_found]:
        sizes = [len(limit.starts) for limit in active]
        held = np.repeat([limit.coordinate for limit in active], sizes)[:, None] == np.arange(4)
        starts = np.vstack([limit.starts for limit in active])
        starts[held] = np.repeat([limit.trial for limit in active], sizes)
        climbed = surface.maximise(starts, held, tolerance=1e-5)
        for limit, first, size in zip(active, np.cumsum(sizes) - sizes, sizes, strict=True):
            row = first + climbed.loglik[first : first + size].argmax()
            limit.learn(math.sqrt(max(top - climbed.loglik[row], 0.0)) - math.sqrt(CUTOFF), climbed.at[row])
    ends = np.zeros((2, 4))
    ends[:, surface.coordinates] = np.reshape([limit.trial for limit in limits], (-1, 2)).T
    return ends
