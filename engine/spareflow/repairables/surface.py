"""The likelihood of histories as a surface to climb, with any of its coordinates held."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb
from spareflow.repairables.histories import unit_of

SHAPE, SCALE, SERVICES, REPAIRS = range(4)
"""The coordinates: ln shape, ln scale in the surface's unit, and an angle for the effect of services and one
for that of repairs. An effect is none at 0 and a renewal at π/2. It is even about both, so that a maximum
there is an ordinary summit."""

SHAPES = (0.1, 20.0)
LOWEST = np.array([math.log(SHAPES[0]), -300.0, 0.0, 0.0])
HIGHEST = np.array([math.log(SHAPES[1]), 300.0, math.pi / 2, math.pi / 2])
_NUDGE = 0.03
"""The angle by which a start is moved off either end, where every slope is zero."""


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

    def as_grid(self, columns: int) -> "Points":
        return Points(*(values.reshape(-1, columns, *values.shape[1:]) for values in self))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Surface(ABC):
    events: Events

    names: ClassVar[tuple[str, ...]]
    """The parameter of each coordinate."""
    solves_scale: ClassVar[bool] = False
    """Whether `loglik` takes an infinite scale for the best one, and `solved` then finds it."""

    @property
    @abstractmethod
    def effects(self) -> tuple[int, ...]:
        """The angles that the model has."""

    @cached_property
    @abstractmethod
    def is_small(self) -> bool:
        """Whether some ten thousand evaluations take less than a second."""

    @abstractmethod
    def on(self, events: Events) -> "Surface":
        """Return the same model's surface for other histories."""

    @abstractmethod
    def effect(self, angles: Floats) -> Floats:
        """Return the parameters, from 0 to 1, that angles stand for."""

    @abstractmethod
    def loglik_of(self, unscaled: Floats) -> Floats:
        """Return the log-likelihood at rows of parameters, with the scale in `unit`."""

    @abstractmethod
    def survey(self) -> Points:
        """Return the profile likelihood on a grid of two dimensions, the second being SERVICES."""

    def hidden_peaks(self, best: Floats) -> Floats:
        """Return starts for any peaks near the best so far that are too narrow for the survey."""
        return np.empty((0, 4))

    @property
    def is_simulated(self) -> bool:
        """Whether the likelihood rests on pasts that were drawn from some model."""
        return False

    def drawn_at(self, at: Floats) -> "Surface":
        """Return the surface with its pasts drawn from the model at a point."""
        return self

    def solved(self, at: Floats) -> Floats:
        return at

    @cached_property
    def unit(self) -> float:
        return unit_of(self.events)

    @cached_property
    def coordinates(self) -> tuple[int, ...]:
        """Those on which the likelihood depends. The others stay at 0."""
        events = self.events
        kinds = {SERVICES: events.services, REPAIRS: events.failures}
        followed = (
            effect
            for effect in self.effects
            if ((kinds[effect].time > 0) & (kinds[effect].time < events.end[kinds[effect].system])).any()
        )
        return (SHAPE, SCALE, *followed)

    def unscaled(self, at: Floats) -> Floats:
        return np.concatenate([np.exp(at[..., :SERVICES]), self.effect(at[..., SERVICES:])], axis=-1)

    def parameters(self, at: Floats) -> Floats:
        """Return rows of the parameters in `names`."""
        with np.errstate(over="ignore"):
            return np.asarray(self.unscaled(at) * [1.0, self.unit, 1.0, 1.0])

    def loglik(self, at: Floats) -> Floats:
        return self.loglik_of(self.unscaled(at))

    def maximise(
        self, starts: Floats, held: Sequence[int] | NDArray[np.bool_] = (), tolerance: float = 1e-9
    ) -> Points:
        """Climb from each row of `starts`. Some coordinates are held: in all rows, or where a mask says."""
        moves = np.zeros(starts.shape, bool)
        moves[:, self.coordinates] = True
        moves[held if isinstance(held, np.ndarray) else (slice(None), list(held))] = False
        starts = starts.copy()
        if self.solves_scale:
            starts[moves[:, SCALE], SCALE], moves[:, SCALE] = np.inf, False
        free = np.flatnonzero(moves.any(axis=0))

        # A last coordinate, along which the surface is flat, tells which start a climb belongs to.
        def rows(columns: Floats) -> Floats:
            which = np.rint(columns[-1]).astype(int)
            at: Floats = starts[which]
            at[:, free] = columns[:-1].T
            return np.where(moves[which], at, starts[which])

        def objective(columns: Floats) -> Floats:
            at = rows(columns)
            order = np.lexsort(at.T)
            at = at[order]
            new, values = run_starts(*at.T), np.empty(len(at))
            values[order] = self.loglik(at[new])[np.cumsum(new) - 1]
            return np.maximum(values, -1e200)

        inside = starts.copy()
        inside[:, SERVICES:] = np.clip(inside[:, SERVICES:], _NUDGE, math.pi / 2 - _NUDGE)
        limited = np.append(free < SERVICES, False)
        low = np.where(limited, np.append(LOWEST[free], 0), -np.inf)
        high = np.where(limited, np.append(HIGHEST[free], 0), np.inf)
        # Rounding grows with the histories, and hides a smaller gain.
        tolerance = max(tolerance, 1e-12 * len(self.events.failures))
        found = climb(
            objective, np.vstack([inside[:, free].T, np.arange(len(starts))]), (low, high), tolerance
        )
        at = rows(found.points)
        at[:, SERVICES:] = np.where(
            moves[np.rint(found.points[-1]).astype(int), SERVICES:],
            angle(np.sin(at[:, SERVICES:]) ** 2),
            at[:, SERVICES:],
        )
        return Points(self.solved(at), found.values, found.converged).take(np.argsort(found.points[-1]))
