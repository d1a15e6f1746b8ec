"""What every lifetime law offers, derived from its cumulative hazard."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from spareflow.errors import InputError
from spareflow.laws import checks
from spareflow.laws.coordinates import Coordinate
from spareflow.laws.distribution import Distribution, evaluate
from spareflow.laws.recipe import Recipe, Table, sample_lives
from spareflow.numerics.arrays import Floats, Ints

Parameter = Any
"""A float. Inside spareflow also a column of parameter draws, which makes one object a stack of laws."""

# Integrals of reliability are split where the cumulative hazard has grown by these amounts.
_HAZARD_STEPS = np.concatenate([2.0 ** np.arange(-40, -4, 2), 2.0 ** np.arange(-4, 7.1, 0.25)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TABLE_LOW, _TABLE_HIGH = -22, 10


class Law(Distribution):
    """The law of a part's life, in the unit of the meter that wears it.

    Methods take a number or an array, and return the same.
    """

    family: ClassVar[str]
    _coordinates: ClassVar[tuple[Coordinate, ...]]
    """The parameters that a fit estimates."""
    _least_shape: ClassVar[float] = 0.1
    """Of a fit. It is 1 where ageing begins at a fitted age: below that, the likelihood is infinite there."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Parameter]:
        """The parameters, under the names that result tables use."""

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Parameter]) -> Self:
        """Invert `parameters`. Columns of shape (draws, 1) give a stack with results by draw and age."""
        return cls(**parameters)

    @staticmethod
    def _paper(failed: Floats) -> Floats | None:
        """Return shape · ln(age / scale) at each share failed, if the law has a straight probability plot."""
        return None

    @abstractmethod
    def _cumulative_hazard(self, ages: Floats) -> Floats:
        """Return −ln R at ages of zero or more."""

    @abstractmethod
    def _hazard(self, ages: Floats) -> Floats:
        """Return the derivative of the cumulative hazard at ages of zero or more."""

    @abstractmethod
    def _recipe(self) -> Recipe:
        """Return the law as the kernels draw from it."""

    def _tabulate(self, step: float) -> Table:
        """Return the table of a law, or of each in a stack, that has no closer recipe than `tabulated`."""
        levels = np.arange(_TABLE_LOW, _TABLE_HIGH + step, step)
        with np.errstate(all="ignore"):
            logs = np.log(np.clip(np.atleast_2d(self._age_at(np.exp(levels))), 1e-300, 1e300))
        # Where the hazard soars, neighbours round to one value, and the sampler needs them to rise.
        return Table(np.maximum.accumulate(logs, axis=1) + 1e-12 * np.arange(len(levels)), _TABLE_LOW, step)

    def _age_at(self, hazard: Floats) -> Floats:
        """Return the age at which the cumulative hazard reaches `hazard`."""
        # Positive floats are ordered like their bits, so 63 halvings find the nearest at any magnitude.
        shape = np.shape(self._cumulative_hazard(np.ones_like(hazard)))
        low = np.zeros(shape, np.int64)
        high = np.full(shape, np.inf).view(np.int64)
        for _ in range(63):
            middle = np.asarray(low + (high - low) // 2)
            reached = self._cumulative_hazard(middle.view(np.float64)) >= hazard
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(hazard < np.inf, high.view(np.float64), hazard)

    def _age_towards(self, hazard: Floats) -> Floats:
        """Return `_age_at`, but no later than the age at which failures have all but stopped, if they do."""
        return self._age_at(np.fmin(hazard, self._cumulative_hazard(np.array(np.inf)) * (1 - 1e-9)))

    def _expected_use(self, ages: Floats, limit: float = np.inf) -> Floats:
        """Return ∫ R(t)/R(age) dt from each age to age + limit: the mean of min(remaining life, limit)."""
        start = self._cumulative_hazard(ages)
        steps = _HAZARD_STEPS.reshape(-1, *[1] * np.broadcast(start, limit).ndim)
        edges = np.clip(
            self._age_at(start + steps), np.maximum(ages, 1e-300), np.minimum(ages + limit, 1e300)
        )
        logs = np.log(np.maximum(edges, 1e-300))
        middle, half = (logs[1:] + logs[:-1]) / 2, (logs[1:] - logs[:-1]) / 2
        total = edges[0] - ages
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            points = np.exp(middle + half * node)
            total = total + weight * (half * points * np.exp(start - self._cumulative_hazard(points))).sum(0)
        return np.asarray(total)

    def _mean_residual_life(self, ages: Floats) -> Floats:
        # Once the hazard is so high that it barely changes over what is left, the rest is exponential.
        worn_out = self._cumulative_hazard(ages) > 1e8
        return np.where(worn_out, 1 / self._hazard(ages), self._expected_use(ages))

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        """Return −ln R(age).

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            One value for each age: 0 up to age 0, and rising.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).cumulative_hazard([50, 200]).tolist()
        [0.25, 4.0]
        """
        return evaluate(lambda t: self._cumulative_hazard(np.maximum(t, 0.0)), ages)

    def hazard(self, ages: ArrayLike) -> Floats:
        """Return the failure rate of the units that have reached each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            Failures per unit of usage, for each age.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).hazard([50, 200]).tolist()
        [0.01, 0.04]
        """
        return evaluate(lambda t: np.where(t < 0, 0.0, self._hazard(np.maximum(t, 0.0))), ages)

    def mean(self) -> float:
        """Return the mean life.

        Returns
        -------
        float
            In the unit of the law's scale; inf if some units never fail.

        Examples
        --------
        >>> round(spareflow.Weibull(2, 100).mean(), 1)
        88.6
        """
        return float(self.mean_residual_life(0.0))

    def mean_residual_life(self, ages: ArrayLike) -> Floats:
        """Return the mean life left to units that have reached each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            One mean for each age; inf if some units never fail.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).mean_residual_life([0, 100]).round(1).tolist()
        [88.6, 37.9]
        """
        return evaluate(self._mean_residual_life, checks.finite("ages", ages, zero_allowed=True))

    def sample(self, size: int, seed: int = 0, age: ArrayLike = 0.0) -> Floats:
        """Draw `size` total lifetimes, given survival to `age`: one age for all, or one for each.

        Parameters
        ----------
        size : int
            How many to draw.
        seed : int, default 0
            The same seed gives the same lives, and a larger size only adds to them.
        age : float or array, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            The ages at failure, counted from new; inf for a unit that never fails.

        Examples
        --------
        >>> lives = spareflow.Weibull(2, 100).sample(100_000, seed=1, age=100)
        >>> print(lives.min() >= 100, round(lives.mean()))
        True 138
        """
        size, seed = checks.whole("size", size), checks.whole("seed", seed)
        ages = checks.numbers_in("age", age)
        if ages.ndim == 0 and ages == 0:
            return sample_lives(self._recipe(), size, seed, None)
        if ages.ndim and ages.shape != (size,):
            raise InputError(f"age must be one number or {size} of them, not an array of shape {ages.shape}.")
        return sample_lives(self._recipe(), size, seed, np.broadcast_to(ages, size))

    @property
    def _parts(self) -> Sequence[tuple["Law", Ints | slice]]:
        """A stack's rows by family: a stack of each, and where its rows lie."""
        return [(self, slice(None))]

    def _take(self, rows: Ints) -> "Law":
        """Return some rows of a stack."""
        return self._from_parameters(
            {name: x[rows] if np.ndim(x) else x for name, x in self.parameters.items()}
        )

    def _set(self, **fields: Floats) -> None:
        """Store checked parameters on a frozen law, as plain floats where they are single numbers."""
        for name, array in fields.items():
            if array.ndim == 1:
                raise InputError(f"{name} must be one number. For several, make a law of each.")
            object.__setattr__(self, name, float(array) if array.ndim == 0 else array)

    def _set_components(self, order_by: Floats, **fields: Floats) -> None:
        """Store one tuple per parameter, its components ordered by `order_by` and then by the others."""
        rising = (order_by[1:] > order_by[:-1]).all()  # as in most stacks, which are slow to sort
        order = None if rising else np.lexsort([*fields.values(), order_by], axis=0)
        for name, array in fields.items():
            ordered = array if order is None else np.take_along_axis(array, order, axis=0)
            object.__setattr__(self, name, tuple(ordered.tolist() if ordered.ndim == 1 else ordered))


def numbered(**lists: tuple[Parameter, ...]) -> dict[str, Parameter]:
    """Return parameter lists under the names `shape_1`, `scale_1`, `shape_2`, …"""
    return {
        f"{name}_{number}": value
        for number, values in enumerate(zip(*lists.values(), strict=True), start=1)
        for name, value in zip(lists, values, strict=True)
    }


def unnumbered(parameters: Mapping[str, Parameter], *names: str) -> list[tuple[Parameter, ...]]:
    """Invert `numbered`."""
    count = len(parameters) // len(names)
    return [tuple(parameters[f"{name}_{number + 1}"] for number in range(count)) for name in names]
