"""What every fit offers, whether of a family or of a smoothed law."""

import hashlib
import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from spareflow import errors
from spareflow.errors import InputError
from spareflow.estimation.averaging import Member
from spareflow.estimation.sample import digest
from spareflow.laws import Law, checks
from spareflow.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from spareflow.data.lifetimes import Lifetimes
    from spareflow.estimation.goodness import GoodnessOfFit
    from spareflow.estimation.selection import AnyFit


class Fitted(ABC):
    """What `spareflow.fit` returns. Ages are in the data's unit, and intervals are central.

    Attributes
    ----------
    family, method : str
        The family that `law`, `parameters` and `draws` describe, and its estimator.
    law : Law
        The estimate.
    units, failures : int
        What the fit rests on.
    oldest_age : float
        The greatest age in the data.
    warnings : tuple of str
        Its doubts.

    Examples
    --------
    >>> fit = spareflow.fit("configs/data/power_assemblies.csv")
    >>> fit.family, fit.failures, round(fit.b10)
    ('competing', 66, 43)
    >>> fit.draws.column_names
    ['shape_1', 'scale_1', 'shape_2', 'scale_2']
    >>> fit.comparison.sort_by([("weight", "descending")])["family"].to_pylist()[:2]
    ['competing', 'mixture']
    """

    family: str
    method: str
    law: Law
    units: int
    failures: int
    oldest_age: float
    warnings: tuple[str, ...]
    _data: "Lifetimes"

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        return f"<Fit {self.family} by {self.method}: {values}; {self.failures} of {self.units} units failed>"

    def _repr_html_(self) -> str:
        from spareflow.report.notebook import fit_html

        return fit_html(cast("AnyFit", self))

    @property
    def parameters(self) -> dict[str, float]:
        """The estimate of each parameter, by name."""
        return self.law.parameters

    @property
    def mtbf(self) -> float:
        """The mean life of `law`; inf if some units never fail."""
        return self.law.mean()

    @property
    def b10(self) -> float:
        """The age by which a tenth of the units have failed."""
        return float(self.law.ppf(0.1))

    @property
    def draws(self) -> "pa.Table":
        """Equally weighted draws of the parameters of `family`, a column for each."""
        import pyarrow as pa

        return pa.table(self._parameter_draws)

    def bounds(self, ages: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of reliability at each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the data.
        level : float, default 0.95
            The probability that the interval holds.

        Returns
        -------
        lower, upper : ndarray
            Shaped like `ages`. Under `auto` they come from the average over families.

        Examples
        --------
        >>> fit = spareflow.fit("configs/data/power_assemblies.csv")
        >>> lower, upper = fit.bounds(48)
        >>> print(f"{lower:.1f} to {upper:.1f}")
        0.8 to 0.9
        """
        errors.warn(self._reach_warnings(ages))
        return self._band("sf", ages, level)

    def hazard_bounds(self, ages: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of the failure rate at each age.

        Parameters
        ----------
        ages : float or array
            In the unit of the data.
        level : float, default 0.95
            The probability that the interval holds.

        Returns
        -------
        lower, upper : ndarray
            Failures per unit of usage, shaped like `ages`.

        Examples
        --------
        >>> fit = spareflow.fit("configs/data/power_assemblies.csv")
        >>> lower, upper = fit.hazard_bounds([24, 48])
        >>> print(upper[0] < lower[1])  # it is surely wearing out
        True
        """
        errors.warn(self._reach_warnings(ages))
        return self._band("hazard", ages, level)

    def life_bounds(
        self, probabilities: ArrayLike, level: float = 0.95, *, one_sided: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of the age by which each share has failed: of its B-life.

        Parameters
        ----------
        probabilities : float or array
            Shares of the units, as in `law.ppf`: 0.01 for the B1 life.
        level : float, default 0.95
            The probability that the interval holds.
        one_sided : bool, default False
            Whether the life is at least `lower` with that probability. `upper` is then inf.

        Returns
        -------
        lower, upper : ndarray
            Shaped like `probabilities`. Under `auto` they come from the average over families.

        Examples
        --------
        >>> fit = spareflow.fit("configs/data/power_assemblies.csv")
        >>> lower, _ = fit.life_bounds(0.1, level=0.9, one_sided=True)
        >>> print(f"B10 is at least {lower.round(-1):.0f}, at 90% confidence")
        B10 is at least 40, at 90% confidence
        """
        lower, upper = self._band("ppf", checks.probabilities(probabilities), level, one_sided=one_sided)
        errors.warn(self._reach_warnings(lower[lower < np.inf]))
        return lower, upper

    def goodness_of_fit(self) -> "GoodnessOfFit":
        """Test whether any law of `family` can have given the data. It is worked out on request.

        The test allows for every kind of censoring, for late entry, and for the parameters being estimated.
        It judges the family at its maximum likelihood, whatever `method` is, and ignores recorded causes.

        Returns
        -------
        statistic, degrees_of_freedom, p_value : named tuple
            A χ² test. A `p_value` under 0.05 is evidence against the family.

        Raises
        ------
        InputError
            If the failures are too few, or known at too few ages; or if the law is a kernel law.

        Examples
        --------
        >>> for family in ("weibull", "competing"):
        ...     test = spareflow.fit("configs/data/power_assemblies.csv", family, "mle").goodness_of_fit()
        ...     print(family, "is rejected" if test.p_value < 0.05 else "will do")
        weibull is rejected
        competing will do
        """
        try:
            return self._goodness_of_fit()
        except InputError as error:
            raise InputError(f"{self._data.label}: {error}") from None

    def plot(
        self, kind: str = "probability", path: str | os.PathLike[str] | None = None, *, level: float = 0.95
    ) -> "Figure":
        """Draw the fit beside its data, as `spareflow.probability_plot` does.

        Parameters
        ----------
        kind : {"probability", "reliability", "hazard", "overlay"}
            An overlay has every family that `auto` weighs, or else the usual ones, on Weibull paper.
        path : str or path, optional
            A file to save the figure in: .png, .svg or .pdf.
        level : float, default 0.95
            The probability that the band holds at each age.

        Examples
        --------
        >>> spareflow.fit("configs/data/throttles.csv").plot("hazard").axes[0].get_ylabel()
        'Failures per unit of age'
        """
        from spareflow.report.probability_plot import probability_plot

        return probability_plot(cast("AnyFit", self), path, kind=kind, level=level)

    @property
    def comparison(self) -> "pa.Table":
        """The families tried, with their AIC, BIC and weight, and a note on any that failed or is flawed."""
        import pyarrow as pa

        number, text = pa.float64(), pa.string()
        columns = {
            "family": text,
            "method": text,
            "selected": pa.bool_(),
            "units": pa.int64(),
            "failures": pa.int64(),
        }
        columns |= {
            "loglik": number,
            "aic": number,
            "bic": number,
            "mtbf": number,
            "ess": number,
            "note": text,
            "weight": number,
        }
        return pa.Table.from_pylist(self._comparison_rows(), pa.schema(columns))

    def _band(
        self, function: str, ages: ArrayLike, level: float, *, one_sided: bool = False
    ) -> tuple[Floats, Floats]:
        ends = _from_below if one_sided else central
        given = checks.finite("ages", ages, zero_allowed=True)
        evaluate, flat = getattr(self._stack, function), given.ravel()
        parts = [
            ends(evaluate(flat[first : first + 256]), level) for first in range(0, max(flat.size, 1), 256)
        ]
        lower, upper = np.hstack(parts).reshape(2, *given.shape)
        return lower, upper

    def _goodness_of_fit(self) -> "GoodnessOfFit":
        raise InputError("a kernel law follows the data, and has no family to test.")

    def _all_warnings(self) -> tuple[str, ...]:
        """Return every doubt: about the data, the estimate, and draws that were left until first use."""
        return tuple(dict.fromkeys((*self._data.warnings, *self.warnings)))

    def _digest(self) -> str:
        """Return a hash of all that a run takes from this fit."""
        draws = self._stack.cumulative_hazard(self.oldest_age * np.geomspace(0.01, 4, 8))
        weights = [member.log_weight for member in self._members]
        facts = repr((digest(self._data), self.method, self.parameters, weights, self._all_warnings()))
        return hashlib.sha256(facts.encode(errors="replace") + draws.tobytes()).hexdigest()

    @property
    def _members(self) -> tuple[Member, ...]:
        """The families that `_stack` is drawn from, the chosen one first."""
        return (Member.alone(self.law, self._stack),)

    @property
    def _leading_law(self) -> Law:
        """The one law to use where there is room for no more: `law`, unless the average overrules it."""
        return self.law

    @property
    @abstractmethod
    def _stack(self) -> Law:
        """The law at every draw, with results by draw and age."""

    @property
    @abstractmethod
    def _parameter_draws(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _reach_warnings(self, ages: ArrayLike, unit: str = "") -> tuple[str, ...]: ...

    @abstractmethod
    def _comparison_rows(self) -> list[dict[str, Any]]: ...


def central(draws: Floats, level: float) -> Floats:
    """Return the two ends of the central interval over the first axis. They may be infinite."""
    level = checks.level(level)
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest"))


def _from_below(draws: Floats, level: float) -> Floats:
    lower = np.quantile(draws, 1 - checks.level(level), axis=0, method="nearest")
    return np.array([lower, np.full_like(lower, np.inf)])
