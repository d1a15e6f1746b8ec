"""The methods of a SciPy distribution that follow from a law's cumulative hazard, under SciPy's names."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from spareflow.errors import InputError
from spareflow.laws import checks
from spareflow.numerics.arrays import Floats

# A moment is integrated in pieces, which end where the cumulative hazard has these values.
_HAZARDS = np.concatenate(
    [2.0 ** np.arange(-50, -4), 2.0 ** np.arange(-4, 5, 1 / 32), np.arange(32.0, 640, 4)]
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Distribution(ABC):
    """The part of `Law` that a frozen distribution of `scipy.stats` has too."""

    @abstractmethod
    def cumulative_hazard(self, ages: ArrayLike) -> Floats: ...

    @abstractmethod
    def hazard(self, ages: ArrayLike) -> Floats: ...

    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def sample(self, size: int, seed: int = 0) -> Floats: ...

    @abstractmethod
    def _age_at(self, hazard: Floats) -> Floats: ...

    def sf(self, ages: ArrayLike) -> Floats:
        """Return the reliability R: the probability of lasting beyond each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            One probability for each age.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).sf([50, 100]).round(3).tolist()
        [0.779, 0.368]
        """
        return np.exp(-self.cumulative_hazard(ages))

    def cdf(self, ages: ArrayLike) -> Floats:
        """Return the probability of failing by each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            One probability for each age. It keeps its digits where it is tiny.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).cdf([50, 100]).round(3).tolist()
        [0.221, 0.632]
        """
        return -np.expm1(-self.cumulative_hazard(ages))

    def pdf(self, ages: ArrayLike) -> Floats:
        """Return the density of lives at each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the law's scale.

        Returns
        -------
        float or ndarray
            Probability per unit of usage, for each age.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).pdf([50, 100]).round(5).tolist()
        [0.00779, 0.00736]
        """
        return evaluate(lambda t: np.where((alive := self.sf(t)) == 0, 0.0, alive * self.hazard(t)), ages)

    def ppf(self, probabilities: ArrayLike) -> Floats:
        """Return the age by which each share of units has failed; `ppf(0.1)` is the B10 life.

        Parameters
        ----------
        probabilities : float or array
            Shares of the units, from 0 to 1.

        Returns
        -------
        float or ndarray
            One age for each share; inf if so many never fail.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).ppf([0.1, 0.5]).round(1).tolist()
        [32.5, 83.3]
        """
        return evaluate(lambda p: self._age_at(-np.log1p(-p)), checks.probabilities(probabilities))

    def logsf(self, ages: ArrayLike) -> Floats:
        """Return ln `sf`, which keeps its digits where `sf` is 0.

        Examples
        --------
        >>> print(spareflow.Weibull(2, 100).logsf(5000))
        -2500.0
        """
        return -self.cumulative_hazard(ages)

    def logcdf(self, ages: ArrayLike) -> Floats:
        """Return ln `cdf`, which keeps its digits where `cdf` is 1.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).logcdf([10, 100]).round(3).tolist()
        [-4.61, -0.459]
        """
        return evaluate(
            lambda h: np.where(h > 1, np.log1p(-np.exp(-h)), np.log(-np.expm1(-h))),
            self.cumulative_hazard(ages),
        )

    def logpdf(self, ages: ArrayLike) -> Floats:
        """Return ln `pdf`, which keeps its digits where `pdf` is 0.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).logpdf([50, 5000]).round(3).tolist()
        [-4.855, -2500.0]
        """

        def logarithm(ages: Floats) -> Floats:
            worn = self.cumulative_hazard(ages)
            return np.where((worn == np.inf) | (ages == np.inf), -np.inf, np.log(self.hazard(ages)) - worn)

        return evaluate(logarithm, ages)

    def isf(self, probabilities: ArrayLike) -> Floats:
        """Return the age that each share of the units outlives: the inverse of `sf`.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).isf([0.9, 1e-30]).round(1).tolist()
        [32.5, 831.1]
        """
        return evaluate(lambda p: self._age_at(0.0 - np.log(p)), checks.probabilities(probabilities))

    def median(self) -> float:
        """Return the age by which half of the units have failed.

        Examples
        --------
        >>> round(spareflow.Weibull(2, 100).median(), 1)
        83.3
        """
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """Return the ages between which the central share `confidence` of the units fail.

        It is the scatter of lives. The uncertainty of a law is in the `bounds` of its fit.

        Examples
        --------
        >>> [round(age) for age in spareflow.Weibull(2, 100).interval(0.9)]
        [23, 173]
        """
        outside = (1 - checks.probabilities(confidence, "confidence")) / 2
        return self.ppf(outside), self.isf(outside)

    def support(self) -> tuple[float, float]:
        """Return the least and the greatest age at which a unit can fail.

        Examples
        --------
        >>> spareflow.Weibull(2, 100, location=30).support()
        (30.0, inf)
        """
        least = float(self.ppf(0.0))
        return least if least > 1e-300 else 0.0, np.inf

    def var(self) -> float:
        """Return the variance of lives; inf if some units never fail, or the tail is too heavy.

        Examples
        --------
        >>> round(spareflow.Weibull(2, 100).var())
        2146
        """
        return self._moment(2, mean) if (mean := self.mean()) < np.inf else np.inf

    def std(self) -> float:
        """Return the standard deviation of lives.

        Examples
        --------
        >>> round(spareflow.Weibull(2, 100).std(), 1)
        46.3
        """
        return float(np.sqrt(self.var()))

    def moment(self, order: int) -> float:
        """Return the mean of the lives raised to a whole power.

        Examples
        --------
        >>> round(spareflow.Weibull(2, 100).moment(2))
        10000
        """
        return self._moment(order, 0.0) if checks.whole("order", order) else 1.0

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> Floats:
        """Draw lives as SciPy does: one, or an array of any shape, and new ones unless it is seeded.

        A whole `random_state` gives what `sample` gives for that seed.

        Examples
        --------
        >>> spareflow.Weibull(2, 100).rvs((2, 3), random_state=1).shape
        (2, 3)
        """
        sides = () if size is None else size if isinstance(size, Sequence) else [size]
        shape = [checks.whole("size", side) for side in sides]
        if isinstance(random_state, np.random.Generator | np.random.RandomState | None):
            seed = int.from_bytes((random_state or np.random.default_rng()).bytes(8))
        elif isinstance(random_state, numbers.Integral):
            seed = checks.whole("random_state", random_state)
        else:
            raise InputError(f"random_state must be a seed or a NumPy generator, not {random_state!r:.60}.")
        return self.sample(int(np.prod(shape)), seed).reshape(shape)[()]

    def _moment(self, order: int, centre: float) -> float:
        """Return E |T − centre|^order = ∫ order |t − centre|^(order − 1) P(T lies beyond t) dt."""
        with np.errstate(all="ignore"):
            if self.cumulative_hazard(np.inf) < np.inf:
                return np.inf
            edges = np.log(self._age_at(_HAZARDS))
            edges = edges[np.abs(edges) < 690]
            # Between two sub-populations the hazard hardly grows, so the pieces there are cut by age too.
            even = np.linspace(edges[0], edges[: _HAZARDS.searchsorted(32)][-1], 400)
            edges = np.unique([*edges, *even, np.log(centre or np.exp(edges[0]))])
            half = np.diff(edges)[:, np.newaxis] / 2
            logs = edges[:-1, np.newaxis] + half * (1 + _NODES)
            ages = np.exp(logs)
            beyond = np.where(ages < centre, self.logcdf(ages), self.logsf(ages))
            heights = logs + (order - 1) * np.log(np.abs(ages - centre) + 1e-300) + beyond
            total = order * (half * _WEIGHTS * np.exp(heights)).sum() + (
                0 if centre else np.exp(order * edges[0])
            )
            # What lies past the last piece counts only if the tail is a power of the age, as this takes it.
            fall = (heights[-1, 0] - heights[-1, -1]) / (logs[-1, -1] - logs[-1, 0])
            rest = order * np.exp(heights[-1, -1] - fall * (edges[-1] - logs[-1, -1])) / fall
        return float(total + rest) if fall > 1e-9 else np.inf


def evaluate(function: Callable[[Floats], Floats], values: ArrayLike) -> Floats:
    # Zero and infinity are ordinary values of ages and hazards, and `where` discards what they spoil.
    with np.errstate(all="ignore"):
        return np.asarray(function(checks.numbers_in("ages", values)))[()]
