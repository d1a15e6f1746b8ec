"""A mixture of Weibull laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from spareflow.errors import InputError
from spareflow.laws import checks
from spareflow.laws.coordinates import TWO_WEIBULLS, Coordinate
from spareflow.laws.law import Law, Parameter, numbered, unnumbered
from spareflow.laws.recipe import Component, Recipe
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class Mixture(Law):
    """R = Σ w_k R_k: each unit belongs to one hidden sub-population. They are kept by rising scale.

    Parameters
    ----------
    weights : sequence of float
        The share of new units in each of 2 to 16 sub-populations. They add up to 1.
    shapes, scales : sequence of float
        Each sub-population's Weibull law.

    Examples
    --------
    >>> law = spareflow.Mixture(weights=[0.7, 0.3], shapes=[3, 1.5], scales=[200, 50])
    >>> law.scales, round(law.mean(), 1)
    ((50.0, 200.0), 138.6)
    """

    weights: Sequence[Parameter]
    shapes: Sequence[Parameter]
    scales: Sequence[Parameter]

    family: ClassVar[str] = "mixture"
    _coordinates = (*TWO_WEIBULLS, Coordinate("weight_1", "weight"))

    def __post_init__(self) -> None:
        weights = checks.finite("weights", self.weights, zero_allowed=True)
        _, shapes, scales = checks.per_component(weights=weights + 1, shapes=self.shapes, scales=self.scales)
        total = weights.sum(axis=0)
        if np.any(abs(total - 1) > 1e-6):
            raise InputError(f"weights must add up to 1, not {np.ravel(total)[0]:g}; write 30% as 0.3.")
        self._set_components(scales, weights=weights / total, shapes=shapes, scales=scales)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return numbered(weight=tuple(self.weights), shape=tuple(self.shapes), scale=tuple(self.scales))

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Parameter]) -> Self:
        return cls(*unnumbered(parameters, "weight", "shape", "scale"))

    @cached_property
    def _populations(self) -> tuple[Weibull, ...]:
        return tuple(map(Weibull, self.shapes, self.scales))

    def _log_survivors(self, ages: Floats) -> Floats:
        """Return ln(w_k R_k), by sub-population first."""
        pairs = zip(self.weights, self._populations, strict=True)
        return np.array([np.log(weight) - law._cumulative_hazard(ages) for weight, law in pairs])

    def _among_survivors(self, ages: Floats, values: Sequence[Floats]) -> Floats:
        """Return the mean of a value per sub-population, over the units that reach each age."""
        logs = np.maximum(self._log_survivors(ages), -1e300)
        shares = np.exp(logs - logs.max(axis=0))
        return np.asarray(np.where(shares == 0, 0.0, shares * values).sum(axis=0) / shares.sum(axis=0))

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        pairs = zip(self.weights, self._populations, strict=True)
        lost = sum(weight * np.expm1(-law._cumulative_hazard(ages)) for weight, law in pairs)
        # Each form keeps its digits where the other loses them.
        late: Floats = np.logaddexp.reduce(self._log_survivors(ages))
        return -np.where(lost > -0.5, np.log1p(np.asarray(lost)), late)

    def _hazard(self, ages: Floats) -> Floats:
        return self._among_survivors(ages, [law._hazard(ages) for law in self._populations])

    def _mean_residual_life(self, ages: Floats) -> Floats:
        return self._among_survivors(ages, [law._mean_residual_life(ages) for law in self._populations])

    def _recipe(self) -> Recipe:
        triples = zip(self.shapes, self.scales, self.weights, strict=True)
        return Recipe("mixture", tuple(Component(shape, scale, weight=w) for shape, scale, w in triples))
