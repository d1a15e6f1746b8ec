"""What a fit to histories returns, whatever the model."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from spareflow.repairables.search import Search, intervals
from spareflow.repairables.surface import SCALE

Model = TypeVar("Model")


class Maximum(NamedTuple, Generic[Model]):
    model: Model
    loglik: float


@dataclass(frozen=True, eq=False)
class RepairableFit(Generic[Model]):
    """A model fitted to histories by maximum likelihood.

    Attributes
    ----------
    model
        The model at the highest maximum.
    loglik : float
        Its log-likelihood.
    intervals : dict
        The 95% profile-likelihood interval, `(lower, upper)`, of each parameter that the histories bear on.
        They are found on first use.
    rivals : tuple
        The other local maxima, highest first, each with a `model` and a `loglik`.
    warnings : tuple of str
        The doubts about the fit.

    Examples
    --------
    >>> fit = spareflow.BrownProschan.fit("configs/data/edf_units.csv")
    >>> {name: round(value, 2) for name, value in fit.parameters.items() if name != "scale"}
    {'shape': 2.34, 'p': 0.73}
    >>> [round(limit, 2) for limit in fit.intervals["p"]]
    [0.23, 0.93]
    """

    model: Model
    loglik: float
    rivals: tuple[Maximum[Model], ...]
    warnings: tuple[str, ...]
    _search: Search = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The estimates, by name, of the parameters that have `intervals`."""
        return {name: getattr(self.model, name) for name in self._coordinates}

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float]]:
        lower, upper = np.sort(self._search.surface.parameters(intervals(self._search)), axis=0).tolist()
        return {name: (lower[place], upper[place]) for name, place in self._coordinates.items()}

    @property
    def _coordinates(self) -> dict[str, int]:
        """By name: the shape and the scale, then p before p_corrective and q before q_preventive."""
        surface = self._search.surface
        places = sorted(surface.coordinates, key=lambda place: surface.names[place] * (place > SCALE))
        return {surface.names[place]: place for place in places}
