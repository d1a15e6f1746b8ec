"""Virtual age (Kijima, 1989), and the power law that is its limit.

Failures come at the Weibull rate of a virtual age, which grows with time. After a run x that began at the age
V, a repair leaves V + q·x in Kijima I and q·(V + x) in Kijima II. A service does so with `q_preventive`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spareflow import errors
from spareflow.data.events import Events
from spareflow.numerics.arrays import Floats
from spareflow.repairables.histories import as_events
from spareflow.repairables.runs import Guess, Pasts, pasts_of
from spareflow.repairables.surface import REPAIRS, SCALE, SERVICES, SHAPE, Points, Surface

NAMES = ("shape", "scale", "q_preventive", "q")


@dataclass(frozen=True)
class VirtualAge:
    """A fitted `kijima1`, `kijima2` or `power_law`. A q of 0 is as good as new, and 1 as bad as old."""

    name: str
    shape: float
    scale: float
    q_preventive: float = 1.0
    q: float = 1.0

    def loglik(self, events: Any) -> float:
        """Return the log-likelihood of histories. Repairs before a late `start` are averaged over."""
        events, doubts = as_events(events)
        errors.warn(doubts)
        point = [self.shape, self.scale, self.q_preventive, self.q]
        surface = AgeSurface(events, self.name, Guess(*point))
        return float(surface.loglik_of(np.array([point]) / [1, surface.unit, 1, 1])[0])


@dataclass(frozen=True, eq=False)
class AgeSurface(Surface):
    name: str
    guess: Guess | None = None
    stretch: float | None = None
    """That of the surface of which this is a sample, so that their angles mean the same."""

    names = NAMES
    solves_scale = True

    @property
    def effects(self) -> tuple[int, ...]:
        return () if self.name == "power_law" else (SERVICES, REPAIRS)

    @cached_property
    def pasts(self) -> Pasts:
        return pasts_of(self.events, self.name != "kijima1", self.guess if self.effects else None)

    @cached_property
    def is_small(self) -> bool:
        """Here, whether the failures are few enough to leave the surface with several ridges."""
        return len(self.events.failures) < 60

    def on(self, events: Events) -> "AgeSurface":
        return replace(self, events=events, stretch=self._stretch)

    @property
    def is_simulated(self) -> bool:
        return self.guess is not None

    def drawn_at(self, at: Floats) -> "AgeSurface":
        return replace(self.on(self.events), guess=Guess(*self.parameters(at)))

    @cached_property
    def _stretch(self) -> float:
        return self.stretch or math.log(np.diff(self.pasts.last, prepend=-1).max())

    def effect(self, angles: Floats) -> Floats:
        """Over n runs, a q that is 1/n from either end differs much from that end. So both are stretched."""
        share = np.sin(angles) ** 2
        removed, left = np.sinh(self._stretch * share), np.sinh(self._stretch * (1 - share))
        return np.asarray(left / (left + removed))

    def loglik_of(self, unscaled: Floats) -> Floats:
        return np.concatenate([self.evaluate(block)[0] for block in self.pasts.blocks(unscaled)])

    def solved(self, at: Floats) -> Floats:
        at[:, SCALE] = np.concatenate([self.evaluate(b)[1] for b in self.pasts.blocks(self.unscaled(at))])
        return at

    def evaluate(self, unscaled: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the log-likelihood, ln scale, and the probability by late system and copy, of each point."""
        shape, count = unscaled[:, SHAPE], len(self.events.failures)
        logs, exposure = self.pasts.sums(unscaled)
        logs, exposure = logs * (shape[:, None] - 1), np.maximum(exposure, 1e-300)
        late_logs, late = (x[:, 1:].reshape(len(shape), -1, self.pasts.copies) for x in (logs, exposure))
        is_free, weights, mixed = np.isinf(unscaled[:, SCALE]), late, np.zeros(len(shape))
        # The rate is scale^−shape. Without late systems, the best is the failures over the exposure.
        best = math.log(count) - np.log(exposure[:, 0] + late.sum(axis=(1, 2)) / self.pasts.copies)
        log_rate = np.where(is_free, best, -shape * np.log(unscaled[:, SCALE]))
        rate = np.exp(np.minimum(log_rate, 650.0))
        for steps_left in range(40 if late.size else -1, -1, -1):
            hazards = np.minimum(rate[:, None, None] * late, 1e140)
            weights = late_logs - hazards
            top = weights.max(axis=2, keepdims=True)
            weights = np.exp(weights - top)
            total = weights.sum(axis=2, keepdims=True)
            weights, mixed = weights / total, (top + np.log(total / self.pasts.copies)).sum(axis=(1, 2))
            means = (weights * hazards).sum(axis=2)
            expected = rate * exposure[:, 0] + means.sum(axis=1)
            bend = expected - ((weights * hazards**2).sum(axis=2) - means**2).sum(axis=1)
            step = is_free * np.clip((count - expected) / np.maximum(bend, 0.2 * expected + 1e-9), -3, 3)
            if not steps_left or count * np.abs(step).max() ** 2 < 1e-13:
                break
            log_rate = log_rate + step
            rate = np.exp(np.minimum(log_rate, 650.0))
        loglik = count * (np.log(shape / self.unit) + log_rate) + logs[:, 0] - rate * exposure[:, 0] + mixed
        return np.where(log_rate < 650.0, loglik, -np.inf), -log_rate / shape, weights

    def weights(self, point: Floats) -> Floats:
        """Return the probability of each copy of each system, given its record and a row of parameters."""
        weights = np.zeros(self.pasts.history.shape)
        weights[:, 0] = 1.0
        if self.pasts.copies > 1:
            weights[self.events.start > 0] = self.evaluate(point[np.newaxis] / [1, self.unit, 1, 1])[2][0]
        return weights

    def survey(self) -> Points:
        """Return the profile likelihood on a grid over both q. Given them, it is concave in the shape."""
        count = 9 if len(self.coordinates) > 3 else 15
        repairs, services = (
            np.linspace(0.0, math.pi / 2, count if effect in self.coordinates else 1)
            for effect in (REPAIRS, SERVICES)
        )
        cells = np.zeros((len(repairs), len(services), 4))
        cells[..., SHAPE], cells[..., SERVICES], cells[..., REPAIRS] = 0.4, services, repairs[:, None]
        found = self.maximise(cells.reshape(-1, 4), held=(SERVICES, REPAIRS), tolerance=1e-2)
        return found.as_grid(len(services))
