"""A fitted lifetime law, with its uncertainty."""

import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spareflow import errors
from spareflow.errors import InputError
from spareflow.estimation.bayes.posterior import Draws
from spareflow.estimation.estimators import Estimate
from spareflow.estimation.families import Family
from spareflow.estimation.sample import Sample, causes_of
from spareflow.laws import Law, checks
from spareflow.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

    from spareflow.data.lifetimes import Lifetimes

FAR = 1.5
"""An age this many times the oldest observed is far past it."""


class Candidate(NamedTuple):
    """A family's line in the comparison, at the maximum of its likelihood."""

    family: str
    law: Law | None = None
    loglik: float | None = None
    aic: float | None = None
    bic: float | None = None
    note: str | None = None


class Fitted(ABC):
    """What `spareflow.fit` returns. Ages are in the data's unit, and intervals are central."""

    family: str
    method: str
    law: Law
    units: int
    failures: int

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        return f"<Fit {self.family} by {self.method}: {values}; {self.failures} of {self.units} units failed>"

    @property
    def parameters(self) -> dict[str, float]:
        return self.law.parameters

    @property
    def mtbf(self) -> float:
        """The mean life."""
        return self.law.mean()

    @property
    def b10(self) -> float:
        """The age by which a tenth of the units have failed."""
        return float(self.law.ppf(0.1))

    @property
    def draws(self) -> "pa.Table":
        """Equally weighted parameter draws, a column for each parameter."""
        import pyarrow as pa

        return pa.table(self._parameter_draws)

    def bounds(self, ages: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of reliability at each age."""
        errors.warn(self._reach_warnings(ages))
        return self._band("sf", ages, level)

    def hazard_bounds(self, ages: ArrayLike, level: float = 0.95) -> tuple[Floats, Floats]:
        """Return the lower and upper bound of the failure rate at each age."""
        errors.warn(self._reach_warnings(ages))
        return self._band("hazard", ages, level)

    @property
    def comparison(self) -> "pa.Table":
        """The families tried, with their AIC and BIC, and a note on any that failed or degenerated."""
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
        }
        return pa.Table.from_pylist(self._comparison_rows(), pa.schema(columns))

    def _band(self, function: str, ages: ArrayLike, level: float) -> tuple[Floats, Floats]:
        given = checks.finite("ages", ages, zero_allowed=True)
        evaluate, flat = getattr(self._stack, function), given.ravel()
        parts = [
            central(evaluate(flat[first : first + 256]), level) for first in range(0, max(flat.size, 1), 256)
        ]
        lower, upper = np.hstack(parts).reshape(2, *given.shape)
        return lower, upper

    @property
    @abstractmethod
    def _stack(self) -> Law: ...

    @property
    @abstractmethod
    def _parameter_draws(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _reach_warnings(self, ages: ArrayLike) -> tuple[str, ...]: ...

    @abstractmethod
    def _comparison_rows(self) -> list[dict[str, Any]]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """The fit of a parametric family."""

    family: str
    method: str
    law: Law
    loglik: float
    """At `parameters`. The comparison has each family's maximum."""
    units: int
    failures: int
    oldest_age: float
    modes: tuple[str, ...]
    """The recorded cause that each component stands for, if any is recorded."""
    warnings: tuple[str, ...]

    _data: "Lifetimes"
    _sample: Sample
    _family: Family
    _estimate: Estimate
    _swapped: bool
    """Whether the law's components are in the opposite order to the sample's causes."""
    _candidates: tuple[Candidate, ...]
    # Not cached_property: before Python 3.12 its lock would make fits on different threads take turns.
    _made: dict[str, Draws] = field(default_factory=dict)

    @property
    def ess(self) -> float:
        """How many independent draws the importance sample behind `draws` is worth."""
        return self._draws.ess

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return the lower and upper bound of each parameter, and of `mtbf` and `b10`."""
        few = self._family.laws(self._draws.points[:, :1000], self.oldest_age)  # a mean is a costly integral
        lives = {"mtbf": few.mean_residual_life([0.0]), "b10": self._stack.ppf([0.1])}
        draws = {**self._parameter_draws, **{name: values.ravel() for name, values in lives.items()}}
        return {name: tuple(central(values, level).tolist()) for name, values in draws.items()}

    @property
    def attribution(self) -> "pa.Table":
        """The failed rows in the data's order, each with its probability of being due to each component."""
        import pyarrow as pa

        data, failed = self._data, self._data.failed
        lower, upper, count = data.lower[failed], data.upper[failed], data.count[failed]
        cause = causes_of(data, self._sample.modes)[failed]
        with np.errstate(divide="ignore"):
            rows = np.column_stack(
                [np.log(lower / self.oldest_age), np.log(upper / self.oldest_age), count, cause]
            )
        shares = self._family.shares(rows, self._estimate.point[:, np.newaxis])[
            :: -1 if self._swapped else 1, 0
        ]
        probabilities = {f"probability_{k}": share for k, share in enumerate(shares, start=1)}
        return pa.table({"lower": lower, "upper": upper, "count": count, **probabilities})

    @property
    def _draws(self) -> Draws:
        draws = self._estimate.draws
        if isinstance(draws, Draws):
            return draws
        if "draws" not in self._made:
            self._made["draws"] = draws()
            errors.warn(f"{self._data.label}: {doubt}" for doubt in self._made["draws"].warnings)
        return self._made["draws"]

    @property
    def _parameter_draws(self) -> dict[str, Floats]:
        """The draws by parameter. A component with a recorded cause keeps its number in every draw."""
        points = self._draws.points
        return self._family.parameters(
            self._family.swapped(points) if self._swapped else points, self.oldest_age
        )

    @property
    def _stack(self) -> Law:
        """The law at every draw, with results by draw and age."""
        return self._family.laws(self._draws.points, self.oldest_age)

    def _reach_warnings(self, ages: ArrayLike) -> tuple[str, ...]:
        """Return the warning that the oldest of `ages` is far past the data, if it is and units get there."""
        age = float(checks.finite("ages", ages, zero_allowed=True).max(initial=0.0))
        if age <= FAR * self.oldest_age or self.law.sf(FAR * self.oldest_age) < 0.05:
            return ()
        return (
            f"{self._data.label}: results reach age {float(f'{age:.4g}'):,.7g}, which is "
            f"{age / self.oldest_age:.3g} times the oldest age observed ({self.oldest_age:,.6g}). Out there "
            f"they rest on the form of the {self.family} law and not on data, and a cause of failure that "
            "has not shown yet is not allowed for. Refit as the parts age.",
        )

    def _comparison_rows(self) -> list[dict[str, Any]]:
        rows = []
        for family, law, loglik, aic, bic, note in self._candidates:
            selected = family == self.family
            mtbf = self.mtbf if selected else law.mean() if law else None
            rows.append(
                {"family": family, "method": self.method if selected else "mle", "selected": selected}
                | {"units": self.units, "failures": self.failures, "loglik": loglik, "aic": aic, "bic": bic}
                | {"mtbf": mtbf, "ess": self.ess if selected else None, "note": note}
            )
        return rows


def central(draws: Floats, level: float) -> Floats:
    """Return the two ends of the central interval over the first axis. They may be infinite."""
    if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}; write 95% as 0.95.")
    return np.asarray(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest"))
