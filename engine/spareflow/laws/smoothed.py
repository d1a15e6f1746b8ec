"""A law given by its density at many ages: the form that a kernel estimate takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe, Table
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats, Ints

_TABLE_STEP, _STACK_STEP = 1 / 512, 1 / 64
"""A sampled life's cumulative hazard is out by a factor of at most e^step, and so a probability by step/e."""


@dataclass(frozen=True, eq=False, repr=False)
class KernelLaw(Law):
    """The density is linear between `knots`. Beyond the last, the hazard is that of the Weibull `tail`.

    The other arrays have a value for each knot, and in a stack a row of them for each draw.
    """

    bandwidth: float
    knots: Floats
    """Rising ages, from 0."""
    density: Floats
    failed: Floats
    alive: Floats
    """1 − failed. Each is summed from its own end, and keeps its digits there."""
    tail: Weibull

    family: ClassVar[str] = "kernel"

    @classmethod
    def normalised(
        cls, bandwidth: float, knots: Floats, density: Floats, beyond: Floats, tail: Weibull
    ) -> Self:
        """Return the law that is proportional to `density`, and to the mass `beyond` the last knot."""
        masses = np.diff(knots) * (density[..., 1:] + density[..., :-1]) / 2
        failed = np.cumsum(masses, axis=-1)
        failed = np.concatenate([np.zeros_like(beyond), failed], axis=-1)
        alive = _sums_from_the_end(masses, beyond)
        total = alive[..., :1]
        return cls(bandwidth, knots, density / total, failed / total, alive / total, tail)

    def __repr__(self) -> str:
        return f"<KernelLaw: bandwidth={self.bandwidth:.6g}>"

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"bandwidth": self.bandwidth}

    def _take(self, rows: Ints) -> Self:
        tail = Weibull(self.tail.shape[rows], self.tail.scale[rows])
        return replace(
            self, density=self.density[rows], failed=self.failed[rows], alive=self.alive[rows], tail=tail
        )

    def _at(self, values: Floats, knot: Ints | int) -> Floats:
        if values.ndim == 1:
            return np.asarray(values[knot])
        return np.asarray(values.ravel()[np.arange(0, values.size, values.shape[1])[:, np.newaxis] + knot])

    def _within(self, ages: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Return each age's cell, its distance to the cell's end, and the density and reliability there."""
        ages = np.minimum(ages, self.knots[-1])
        cell = np.minimum(self.knots.searchsorted(ages, "right"), len(self.knots) - 1) - 1
        width, ahead = self.knots[cell + 1] - self.knots[cell], self.knots[cell + 1] - ages
        right = self._at(self.density, cell + 1)
        density = self._at(self.density, cell) * (ahead / width) + right * ((ages - self.knots[cell]) / width)
        return cell, ahead, density, self._at(self.alive, cell + 1) + ahead * (density + right) / 2

    def _beyond(self, ages: Floats, inside: Floats, tail: Callable[[Floats], Floats]) -> Floats:
        late = ages > self.knots[-1]
        return np.where(late, tail(ages), inside) if late.any() else inside

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        cell, _, density, alive = self._within(ages)
        behind = ages - self.knots[cell]
        failed = self._at(self.failed, cell) + behind * (self._at(self.density, cell) + density) / 2
        hazard = np.where(failed < 0.5, -np.log1p(-failed), -np.log(alive))
        at_end = self.tail._cumulative_hazard(self.knots[-1:].reshape(()))
        return self._beyond(ages, hazard, lambda t: self.tail._cumulative_hazard(t) - at_end - np.log(alive))

    def _hazard(self, ages: Floats) -> Floats:
        _, _, density, alive = self._within(ages)
        return self._beyond(ages, density / alive, self.tail._hazard)

    @cached_property
    def _hazards(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.failed < 0.5, -np.log1p(-self.failed), -np.log(self.alive))

    def _age_at(self, hazard: Floats) -> Floats:
        # The last knot at or below the hazard. For 0, that is where the first failures can come.
        cell, span = np.zeros(np.shape(hazard), np.int64), len(self.knots) - 1
        if self.density.ndim == 1:
            cell, span = np.minimum(self._hazards.searchsorted(hazard, "right"), span) - 1, 1
        while span > 1:
            half = span // 2
            cell = cell + half * (self._at(self._hazards, cell + half) <= hazard)
            span -= half
        early, late = (
            -np.expm1(-hazard) - self._at(self.failed, cell),
            self._at(self.alive, cell) - np.exp(-hazard),
        )
        mass, width = np.maximum(np.where(hazard < 0.7, early, late), 0.0), np.diff(self.knots)[cell]
        left, right = width * self._at(self.density, cell), width * self._at(self.density, cell + 1)
        share = 2 * mass / (left + np.sqrt(np.maximum(left**2 + 2 * (right - left) * mass, 0.0)))
        inside = self.knots[cell] + width * np.where(mass > 0, np.minimum(share, 1.0), 0.0)
        excess = hazard - self._at(self._hazards, len(self.knots) - 1)
        at_end = self.tail._cumulative_hazard(self.knots[-1:].reshape(()))
        return np.where(excess >= 0, self.tail._age_at(at_end + excess), inside)

    @cached_property
    def _use_left(self) -> Floats:
        """∫ R from each knot on."""
        widths, right = np.diff(self.knots), self.density[..., 1:]
        cells = widths * (self.alive[..., 1:] + widths * (2 * right + self.density[..., :-1]) / 6)
        return _sums_from_the_end(cells, self.alive[..., -1:] * self.tail.mean_residual_life(self.knots[-1:]))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        cell, ahead, density, alive = self._within(ages)
        rest = self._at(self.alive, cell + 1) + ahead * (2 * self._at(self.density, cell + 1) + density) / 6
        use = self._at(self._use_left, cell + 1) + ahead * rest
        return self._beyond(ages, use / alive, self.tail._mean_residual_life)

    @cached_property
    def _table(self) -> Table:
        return self._tabulate(_TABLE_STEP if self.density.ndim == 1 else _STACK_STEP)

    def _recipe(self) -> Recipe:
        return Recipe("tabulated", (Component(1.0, 1.0),), self._table)


def _sums_from_the_end(cells: Floats, beyond: Floats) -> Floats:
    return np.ascontiguousarray(
        np.cumsum(np.concatenate([cells, beyond], axis=-1)[..., ::-1], axis=-1)[..., ::-1]
    )
