"""The Brown–Proschan likelihood as a surface: the angles' sin² are p and p_corrective."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events
from spareflow.numerics.arrays import Floats
from spareflow.repairables.likelihood import NAMES, Timeline, loglik, timeline_of
from spareflow.repairables.surface import (
    HIGHEST,
    LOWEST,
    REPAIRS,
    SCALE,
    SERVICES,
    SHAPE,
    Points,
    Surface,
    angle,
    is_peak,
)
from spareflow_kernels.repairables.filtering import NOTHING


@dataclass(frozen=True, eq=False)
class RenewalSurface(Surface):
    imperfect: bool
    is_rough: bool = False
    """Whether even short histories get the coarser survey."""

    names = NAMES

    @property
    def effects(self) -> tuple[int, ...]:
        return (SERVICES, REPAIRS) if self.imperfect else (SERVICES,)

    @cached_property
    def timeline(self) -> Timeline:
        return timeline_of(self.events, self.imperfect)

    @cached_property
    def is_small(self) -> bool:
        lengths = np.diff(self.timeline.steps.first)
        return not self.is_rough and bool((lengths * np.minimum(lengths, 200)).sum() <= 20_000)

    def on(self, events: Events) -> "RenewalSurface":
        return replace(self, events=events)

    def effect(self, angles: Floats) -> Floats:
        return np.sin(angles) ** 2

    def loglik_of(self, unscaled: Floats) -> Floats:
        found = loglik(replace(self.timeline, unit=1.0), unscaled)
        return found - len(self.events.failures) * math.log(self.unit)

    def survey(self) -> Points:
        """Return the profile likelihood on a grid over all shapes and p."""
        count, angles = (41, 21) if self.is_small else (10, 6)
        # Each side of a shape of 1 has maxima of its own, and p has no effect in between.
        log_shapes = np.linspace(LOWEST[SHAPE], HIGHEST[SHAPE], count)
        log_shapes = np.sort(np.append(log_shapes, [-0.2, -0.05, 0.05, 0.2]))
        angles = angles if SERVICES in self.coordinates else 1
        return self.profile(log_shapes, np.linspace(0.0, math.pi / 2, angles)).as_grid(angles)

    def hidden_peaks(self, best: Floats) -> Floats:
        """With many failures between services, each pattern of renewals makes a narrow peak."""
        if not self.is_small:
            return np.empty((0, 4))
        log_shapes = np.clip(best[SHAPE] + np.linspace(-0.4, 0.4, 41), LOWEST[SHAPE], HIGHEST[SHAPE])
        p = np.clip(best[[SERVICES]], 0.3, 1.3) if SERVICES in self.coordinates else best[[SERVICES]]
        return self.profile(log_shapes, p).at

    def close_up(self, best: Floats, shapes: Floats, p: Floats) -> Points:
        """Return the profile likelihood on a grid that reaches well past the intervals `shapes` and `p`."""
        columns, rows = (41, 21) if self.is_small else (13, 11)
        low, high = np.log(shapes) + 0.6 * np.diff(np.log(shapes)) * [-1, 1]
        log_shapes = np.linspace(max(low, LOWEST[SHAPE]), min(high, HIGHEST[SHAPE]), columns)
        low, high = np.clip(p + np.diff(p) * [-1, 1], 0.0, 1.0)
        return self.profile(log_shapes, np.linspace(angle(low), angle(high), rows), best)

    def profile(self, log_shapes: Floats, angles: Floats, hint: Floats | None = None) -> Points:
        """Maximise over the scale and p_corrective on a grid, by shape and then by p.

        `hint` is a point whose scale and p_corrective are worth trying.
        """
        shares = np.linspace(0.0, 1.0, 21 if self.is_small else 4)
        repairs = [0.03, 0.3, 0.7, 0.97] if self.is_small else [0.15, 0.7]
        if REPAIRS not in self.coordinates:
            repairs = [0.0]
        grid = np.stack(np.meshgrid(log_shapes, angles, shares, angle(np.array(repairs)), indexing="ij"), -1)
        grid = grid[..., [0, 2, 1, 3]]
        never, always = (limit[:, None, None, None] for limit in self._scale_limits(np.exp(log_shapes)))
        grid[..., SCALE] = never + grid[..., SCALE] * (always - never)
        if hint is not None:
            grid = np.concatenate([grid, grid[:, :, :1]], axis=2)
            grid[:, :, -1, :, SCALE], grid[:, :, -1, :, REPAIRS] = hint[SCALE], hint[REPAIRS]
        grid = grid.reshape(-1, *grid.shape[2:])
        values = self.loglik(grid.reshape(-1, 4)).reshape(grid.shape[:-1])
        # Different patterns of renewal suit different scales, so a cell may have several peaks.
        tries, cells = 3 if self.is_small else 1, np.arange(len(grid))
        heights = np.where(is_peak(values, axes=(1, 2)), values, -np.inf).reshape(len(grid), -1)
        chosen = np.argsort(-heights, axis=1, kind="stable")[:, :tries]
        chosen = np.where(np.take_along_axis(heights, chosen, 1) > -np.inf, chosen, chosen[:, :1])
        starts = grid.reshape(len(grid), -1, 4)[cells[:, None], chosen].reshape(-1, 4)
        found = self.maximise(starts, held=(SHAPE, SERVICES), tolerance=1e-4)
        return found.take(cells * tries + found.loglik.reshape(-1, tries).argmax(axis=1))

    def _scale_limits(self, shapes: Floats) -> list[Floats]:
        """Return the best ln scale for each shape if nothing renews, and if everything does.

        At a maximum, scale^shape is the expected exposure per failure, and the exposure under any pattern
        of renewals lies between these two. So every maximum does.
        """
        steps, first = self.timeline.steps, run_starts(self.timeline.system)
        begin = np.where(first, 0.0, np.roll(steps.time, 1))
        renewed = first | np.roll(steps.chance != NOTHING, 1)
        latest = begin[np.maximum.accumulate(np.where(renewed, np.arange(len(begin)), 0))]
        limits = []
        for origin in (0.0, latest):
            young, old = (begin - origin)[steps.observed > 0], (steps.time - origin)[steps.observed > 0]
            exposure = np.array([(old**shape - young**shape).sum() for shape in shapes])
            limits.append(np.log(np.maximum(exposure, 1e-300) / len(self.events.failures)) / shapes)
        return limits
