"""The gamma law."""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Component, Recipe, Table
from spareflow.numerics.arrays import Floats

_FAR = 1e-280
"""Below this reliability, the incomplete gamma function is about to underflow."""
_SHAPE_STEP = 1 / 32
"""In ln shape, between the tables that a stack's draws share."""
_LOW, _HIGH = -16, 8
"""The span of a table in ln H."""


def _remainder(shape: Floats, x: Floats) -> Floats:
    """Return the mean remaining life at an x far past the mean, by Legendre's continued fraction.

    With a scale of 1, that is shape − x + x · hazard.
    """
    rest = np.zeros_like(x + shape)
    for n in range(24, 0, -1):
        rest = n * (shape - n) / (x + 2 * n + 1 - shape + rest)
    return np.asarray(1 + rest)


def _log_density(shape: Floats, x: Floats) -> Floats:
    from scipy.special import gammaln, xlogy

    return np.asarray(xlogy(shape - 1, x) - x - gammaln(shape))


def _cumulative_hazard(shape: Floats, x: Floats) -> Floats:
    from scipy.special import gammainc, gammaincc

    shape, x = np.broadcast_arrays(shape, x)
    failed = gammainc(shape, x)
    out = np.array(-np.log1p(-np.minimum(failed, 0.99)))
    if (late := failed > 0.99).any():
        shape, x = shape[late], x[late]
        alive = gammaincc(shape, x)
        hazard = np.where(x < np.inf, -np.log(np.maximum(alive, _FAR)), x)
        if (far := (alive < _FAR) & (x < np.inf)).any():
            shape, x = shape[far], x[far]
            hazard[far] = np.log1p((_remainder(shape, x) - shape) / x) - _log_density(shape, x)
        out[late] = hazard
    return out


def _hazard(shape: Floats, x: Floats, cumulative: Floats) -> Floats:
    rate = np.exp(_log_density(shape, x) + cumulative)
    if np.any(far := cumulative > -np.log(_FAR)):
        rate = np.where(far, np.where(x < np.inf, 1 + (_remainder(shape, x) - shape) / x, 1.0), rate)
    return np.asarray(rate)


def _quantile(shape: Floats, hazard: Floats) -> Floats:
    from scipy.special import gammainccinv, gammaincinv

    shape, hazard = np.broadcast_arrays(shape, hazard)
    out, early = np.array(hazard, np.float64), hazard < 1
    late = ~early & (hazard < np.inf)
    out[early] = gammaincinv(shape[early], -np.expm1(-hazard[early]))
    out[late] = gammainccinv(shape[late], np.maximum(np.exp(-hazard[late]), _FAR))
    if (far := late & (hazard > -np.log(_FAR))).any():
        shape, hazard, x = shape[far], hazard[far], out[far]
        for _ in range(6):  # Newton's method, on what is nearly a straight line
            reached = _cumulative_hazard(shape, x)
            x = x + (hazard - reached) / _hazard(shape, x, reached)
        out[far] = x
    return out


def _log_lives(shapes: Floats, step: float) -> Floats:
    """Return ln life with a scale of 1, by shape and by ln H."""
    from scipy.special import gammaln

    shapes, hazards = shapes[:, np.newaxis], np.exp(np.arange(_LOW, _HIGH + step, step))
    with np.errstate(all="ignore"):
        # The first term of the series for F, where the life itself would underflow.
        tiny = (np.log(-np.expm1(-hazards)) + gammaln(shapes + 1)) / shapes
        return np.where(tiny < -40, tiny, np.log(_quantile(shapes, hazards)))


@functools.lru_cache(maxsize=64)
def _shared_table(nodes: tuple[int, ...]) -> Table:
    return Table(np.array([_shared_row(node) for node in nodes]), _LOW, 1 / 16)


@functools.cache
def _shared_row(node: int) -> Floats:
    return np.asarray(_log_lives(np.exp([node * _SHAPE_STEP]), 1 / 16)[0])


@dataclass(frozen=True)
class Gamma(Law):
    """The density is ∝ t^(shape − 1) e^(−t/scale): the time to `shape` shocks. The hazard tends to 1/scale.

    Parameters
    ----------
    shape : float
        Above 1 the failure rate rises with age, and below 1 it falls.
    scale : float
        The mean life divided by the shape.

    Examples
    --------
    >>> from spareflow.laws.gamma import Gamma
    >>> law = Gamma(shape=2, scale=100)
    >>> print(f"{law.sf(100):.4f} {law.mean():.1f}")
    0.7358 200.0
    """

    shape: Parameter
    scale: Parameter

    family: ClassVar[str] = "gamma"
    _coordinates = (Coordinate("shape", "shape"), Coordinate("scale", "scale"))

    def __post_init__(self) -> None:
        self._set(shape=checks.finite("shape", self.shape), scale=checks.finite("scale", self.scale))

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"shape": self.shape, "scale": self.scale}

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return _cumulative_hazard(self.shape, ages / self.scale)

    def _hazard(self, ages: Floats) -> Floats:
        return np.asarray(_hazard(self.shape, ages / self.scale, self._cumulative_hazard(ages)) / self.scale)

    def _age_at(self, hazard: Floats) -> Floats:
        return np.asarray(self.scale * _quantile(self.shape, hazard))

    def _mean_residual_life(self, ages: Floats) -> Floats:
        x, hazard = ages / self.scale, self._cumulative_hazard(ages)
        young = self.shape - x + np.where(x > 0, x * _hazard(self.shape, x, hazard), 0.0)
        return np.asarray(self.scale * np.where(hazard > 100, _remainder(self.shape, x), young))

    def _recipe(self) -> Recipe:
        shapes, scales = np.ravel(self.shape), np.ravel(self.scale)
        if np.ptp(shapes) == 0:
            table = Table(_log_lives(shapes[:1], 1 / 64), _LOW, 1 / 64)
            return Recipe("tabulated", (Component(1.0, scales),), table)
        from scipy.special import digamma, zeta

        # A table for each of thousands of draws would cost more than the forecast. So a draw takes that of
        # the nearest shape on a grid, stretched to give ln life its own mean and variance.
        nodes, rows = np.unique(np.rint(np.log(shapes) / _SHAPE_STEP).astype(np.int64), return_inverse=True)
        near = np.exp(nodes * _SHAPE_STEP)
        stretch = np.sqrt(zeta(2, shapes) / zeta(2, near)[rows])
        scales = scales * np.exp(digamma(shapes) - stretch * digamma(near)[rows])
        return Recipe(
            "tabulated", (Component(1 / stretch, scales),), _shared_table(tuple(nodes.tolist())), rows
        )
