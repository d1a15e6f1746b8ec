"""What a fit to histories returns, whatever the model."""

from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from spareflow.repairables.search import Search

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
    intervals: dict[str, tuple[float, float]]
    rivals: tuple[Maximum[Model], ...]
    warnings: tuple[str, ...]
    _search: Search = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The estimates, by name, of the parameters that have `intervals`."""
        return {name: getattr(self.model, name) for name in self.intervals}
