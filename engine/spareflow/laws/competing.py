"""Competing Weibull risks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import TWO_WEIBULLS
from spareflow.laws.law import Law, Parameter, numbered, unnumbered
from spareflow.laws.recipe import Component, Recipe
from spareflow.laws.weibull import Weibull
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True)
class CompetingRisks(Law):
    """R = Π R_k: every unit faces all the causes, and the first ends it. They are kept by rising shape.

    Parameters
    ----------
    shapes, scales : sequence of float
        The Weibull law that each of 2 to 16 causes would have alone.

    Examples
    --------
    Early failures and wear-out make a bathtub:

    >>> law = spareflow.CompetingRisks(shapes=[0.5, 3], scales=[500, 200])
    >>> law.hazard([1, 50, 300]).round(4).tolist()
    [0.0224, 0.0041, 0.035]
    """

    shapes: Sequence[Parameter]
    scales: Sequence[Parameter]

    family: ClassVar[str] = "competing"
    _coordinates = TWO_WEIBULLS

    def __post_init__(self) -> None:
        shapes, scales = checks.per_component(shapes=self.shapes, scales=self.scales)
        self._set_components(shapes, shapes=shapes, scales=scales)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return numbered(shape=tuple(self.shapes), scale=tuple(self.scales))

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Parameter]) -> Self:
        return cls(*unnumbered(parameters, "shape", "scale"))

    @cached_property
    def _causes(self) -> tuple[Weibull, ...]:
        return tuple(map(Weibull, self.shapes, self.scales))

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return np.asarray(sum(cause._cumulative_hazard(ages) for cause in self._causes))

    def _hazard(self, ages: Floats) -> Floats:
        return np.asarray(sum(cause._hazard(ages) for cause in self._causes))

    def _recipe(self) -> Recipe:
        return Recipe("earliest", tuple(map(Component, self.shapes, self.scales)))
