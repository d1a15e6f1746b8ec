"""The Brown–Proschan likelihood as a surface to climb, with any of its coordinates held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb
from spareflow.repairables.likelihood import Timeline, loglik
from spareflow_kernels.repairables.filtering import NOTHING, REPAIR, SERVICE

SHAPE, SCALE, P, P_CORRECTIVE = range(4)
"""The coordinates: ln shape, ln scale in the timeline's unit, and the angles whose sin² are p and
p_corrective. A maximum at a probability of 0 or 1 is then an ordinary summit."""

SHAPES = (0.1, 20.0)
LOWEST = np.array([math.log(SHAPES[0]), -300.0, 0.0, 0.0])
HIGHEST = np.array([math.log(SHAPES[1]), 300.0, math.pi / 2, math.pi / 2])
_NUDGE = 0.03
"""The angle by which a start is moved off a probability of 0 or 1, where every slope is zero."""


def angle(probability: Floats) -> Floats:
    return np.arcsin(np.sqrt(probability))


def is_peak(values: Floats, axes: tuple[int, int]) -> NDArray[np.bool_]:
    """Tell which values no neighbour along two axes beats."""
    margins = [(int(axis in axes),) * 2 for axis in range(values.ndim)]
    windows = sliding_window_view(np.pad(values, margins, constant_values=-np.inf), (3, 3), axes)
    return np.asarray(values >= windows.max(axis=(-2, -1)))


class Points(NamedTuple):
    at: Floats
    """By point and coordinate."""
    loglik: Floats
    converged: NDArray[np.bool_]

    def take(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Points":
        return Points(*(values[which] for values in self))  # type: ignore[arg-type]

    def joined(self, other: "Points") -> "Points":
        return Points(*map(np.concatenate, zip(self, other, strict=True)))  # type: ignore[arg-type]

    def best(self, count: int = 1) -> "Points":
        return self.take(np.argsort(-self.loglik, kind="stable")[:count])


@dataclass(frozen=True, eq=False)
class Surface:
    timeline: Timeline

    @cached_property
    def coordinates(self) -> tuple[int, ...]:
        """Those on which the likelihood depends. The others stay at 0."""
        steps = self.timeline.steps
        followed = steps.time < np.repeat(steps.time[steps.first[1:] - 1], np.diff(steps.first))
        chances = steps.chance[followed & (steps.time > 0)]
        kinds = ((P, SERVICE), (P_CORRECTIVE, REPAIR))
        return (SHAPE, SCALE, *(coordinate for coordinate, kind in kinds if kind in chances))

    @cached_property
    def is_small(self) -> bool:
        """Whether some ten thousand evaluations take less than a second."""
        lengths = np.diff(self.timeline.steps.first)
        return bool((lengths * np.minimum(lengths, 200)).sum() <= 20_000)

    @property
    def _failures(self) -> int:
        return len(self.timeline.steps.failures) - 1

    def parameters(self, at: Floats) -> Floats:
        """Return rows of shape, scale, p and p_corrective."""
        with np.errstate(over="ignore"):
            return np.asarray(self._unscaled(at) * [1.0, self.timeline.unit, 1.0, 1.0])

    def _unscaled(self, at: Floats) -> Floats:
        return np.concatenate([np.exp(at[..., :P]), np.sin(at[..., P:]) ** 2], axis=-1)

    def loglik(self, at: Floats) -> Floats:
        found = loglik(replace(self.timeline, unit=1.0), self._unscaled(at))
        return found - self._failures * math.log(self.timeline.unit)

    def maximise(self, starts: Floats, held: Sequence[int] = (), tolerance: float = 1e-9) -> Points:
        """Climb from each row of `starts`, with some coordinates held where they start."""
        free = [coordinate for coordinate in self.coordinates if coordinate not in held]

        # A last coordinate, along which the surface is flat, tells which start a climb belongs to.
        def rows(columns: Floats) -> Floats:
            at: Floats = starts[np.rint(columns[-1]).astype(int)]
            at[:, free] = columns[:-1].T
            return at

        def objective(columns: Floats) -> Floats:
            at = rows(columns)
            order = np.lexsort(at.T[::-1])
            new, values = run_starts(*at[order].T), np.empty(len(at))
            values[order] = self.loglik(at[order[new]])[np.cumsum(new) - 1]
            return np.maximum(values, -1e200)

        inside = starts.copy()
        inside[:, P:] = np.clip(inside[:, P:], _NUDGE, math.pi / 2 - _NUDGE)
        limited = np.append(np.less(free, P), False)
        low = np.where(limited, np.append(LOWEST[free], 0), -np.inf)
        high = np.where(limited, np.append(HIGHEST[free], 0), np.inf)
        found = climb(
            objective, np.vstack([inside[:, free].T, np.arange(len(starts))]), (low, high), tolerance
        )
        at = rows(found.points)
        at[:, P:] = angle(np.sin(at[:, P:]) ** 2)
        return Points(at, found.values, found.converged).take(np.argsort(found.points[-1]))

    def profile(self, log_shapes: Floats, angles: Floats, hint: Floats | None = None) -> Points:
        """Maximise over the scale and p_corrective on a grid, by shape and then by p.

        `hint` is a point whose scale and p_corrective are worth trying.
        """
        shares = np.linspace(0.0, 1.0, 21 if self.is_small else 4)
        repairs = [0.03, 0.3, 0.7, 0.97] if self.is_small else [0.15, 0.7]
        if P_CORRECTIVE not in self.coordinates:
            repairs = [0.0]
        grid = np.stack(np.meshgrid(log_shapes, angles, shares, angle(np.array(repairs)), indexing="ij"), -1)
        grid = grid[..., [0, 2, 1, 3]]
        never, always = (limit[:, None, None, None] for limit in self._scale_limits(np.exp(log_shapes)))
        grid[..., SCALE] = never + grid[..., SCALE] * (always - never)
        if hint is not None:
            grid = np.concatenate([grid, grid[:, :, :1]], axis=2)
            grid[:, :, -1, :, SCALE], grid[:, :, -1, :, P_CORRECTIVE] = hint[SCALE], hint[P_CORRECTIVE]
        grid = grid.reshape(-1, *grid.shape[2:])
        values = self.loglik(grid.reshape(-1, 4)).reshape(grid.shape[:-1])
        # Different patterns of renewal suit different scales, so a cell may have several peaks.
        tries, cells = 3 if self.is_small else 1, np.arange(len(grid))
        heights = np.where(is_peak(values, axes=(1, 2)), values, -np.inf).reshape(len(grid), -1)
        chosen = np.argsort(-heights, axis=1, kind="stable")[:, :tries]
        chosen = np.where(np.take_along_axis(heights, chosen, 1) > -np.inf, chosen, chosen[:, :1])
        starts = grid.reshape(len(grid), -1, 4)[cells[:, None], chosen].reshape(-1, 4)
        found = self.maximise(starts, held=(SHAPE, P), tolerance=1e-4)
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
            limits.append(np.log(np.maximum(exposure, 1e-300) / self._failures) / shapes)
        return limits
