"""The fit of a parametric family, with its uncertainty."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from spareflow import errors
from spareflow.estimation.averaging import Member, blend, doubts_about, weights_of
from spareflow.estimation.bayes.posterior import Draws
from spareflow.estimation.estimators import Estimate
from spareflow.estimation.families import Family
from spareflow.estimation.fitted import Fitted, central
from spareflow.estimation.goodness import GoodnessOfFit, goodness_of_fit
from spareflow.estimation.sample import Sample, causes_of, prepare
from spareflow.laws import Law, checks, stacks
from spareflow.numerics.arrays import Floats

if TYPE_CHECKING:
    import pyarrow as pa

    from spareflow.data.lifetimes import Lifetimes

FAR = 1.5
"""An age this many times the oldest observed is far past it."""
_OVERRULED = 0.01
"""With less weight than this, the chosen family no longer stands for the average."""


class Candidate(NamedTuple):
    """A family's line in the comparison, at the maximum of its likelihood."""

    family: str
    law: Law | None = None
    loglik: float | None = None
    aic: float | None = None
    bic: float | None = None
    note: str | None = None


class Average(NamedTuple):
    """The families behind a fit's bounds and paths."""

    members: tuple[Member, ...]
    """The chosen family first."""
    lines: tuple[Candidate, ...] = ()
    """Of the families that were tried for the average alone."""
    refusals: Mapping[str, str] = {}
    """Why a family that has a maximum could not be weighed."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """The fit of a parametric family.

    Attributes
    ----------
    loglik : float
        The log-likelihood at `parameters`. The comparison has each family's maximum.
    modes : tuple of str
        The recorded cause that each component stands for, if any is recorded.
    """

    family: str
    method: str
    law: Law
    loglik: float
    units: int
    failures: int
    oldest_age: float
    modes: tuple[str, ...]
    warnings: tuple[str, ...]

    _data: "Lifetimes"
    _sample: Sample
    _family: Family
    _estimate: Estimate
    _swapped: bool
    """Whether the law's components are in the opposite order to the sample's causes."""
    _candidates: tuple[Candidate, ...]
    _average: Callable[[], Average] | None = None
    """None if the chosen family has all the weight."""
    _rivals: Mapping[str, str] = field(default_factory=dict)
    """The warning about each family that fits far better than the chosen one, but is degenerate."""
    # Not cached_property: before Python 3.12 its lock would make fits on different threads take turns.
    _made: dict[str, Any] = field(default_factory=dict)

    @property
    def ess(self) -> float:
        """How many independent draws the importance sample behind `draws` is worth."""
        return self._draws.ess

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return the lower and upper bound of each parameter, and of `mtbf` and `b10`.

        Parameters
        ----------
        level : float, default 0.95
            The probability that each interval holds.

        Returns
        -------
        dict
            (lower, upper) by name. Under `auto`, those of `mtbf` and `b10` come from the average over
            families. Either may be inf, if the failures might stop.

        Examples
        --------
        >>> fit = spareflow.fit("configs/data/power_assemblies.csv")
        >>> [round(end) for end in fit.intervals(0.9)["shape_2"]]
        [6, 11]
        """
        few = stacks.take(self._stack, np.arange(1000))  # a mean is a costly integral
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

    def _goodness_of_fit(self) -> GoodnessOfFit:
        sample = prepare(self._data, causes=False) if self._sample.modes else self._sample
        return goodness_of_fit(self._family, sample)

    def _completed(self) -> "Fit":
        """Return the fit with its draws and its average made, and any doubts about them as warnings."""
        doubts = self.warnings + self._make_draws() + self._make_average()
        # Advice to try one family is void once the weights point to another.
        leader = self._leading_law.family
        void = [doubt for family, doubt in self._rivals.items() if leader not in (family, self.family)]
        return replace(self, warnings=tuple(doubt for doubt in doubts if doubt not in void))

    def _make_draws(self) -> tuple[str, ...]:
        draws = self._estimate.draws
        draws = self._made["draws"] = draws if isinstance(draws, Draws) else draws()
        return draws.warnings

    def _make_average(self) -> tuple[str, ...]:
        if self._average is None:
            own = self._family.laws(self._draws.points, self.oldest_age)
            self._made["average"] = Average((Member.alone(self.law, own),))
            return ()
        average = self._average()
        chosen, *others = average.members
        self._made["average"] = average._replace(members=(chosen.estimated_as(self.law), *others))
        weights = weights_of(average.members)
        if weights[0] >= _OVERRULED:
            return doubts_about(average.members)
        leader = average.members[weights.argmax()].family
        return (
            f"the data favour family {leader} (weight {weights.max():.0%}) and all but rule out "
            f"{self.family}, which the parameters describe. Bounds, forecasts and policies follow the "
            f"weights. For parameters that match them, ask for family {leader}.",
            *doubts_about(average.members),
        )

    def _on_first_use(self, key: str, make: Callable[[], tuple[str, ...]]) -> Any:
        if key not in self._made:
            doubts = [f"{self._data.label}: {doubt}" for doubt in make()]
            self._made.setdefault("doubts", []).extend(doubts)
            errors.warn(doubts)
        return self._made[key]

    def _all_warnings(self) -> tuple[str, ...]:
        return (*super()._all_warnings(), *self._made.get("doubts", ()))

    @property
    def _draws(self) -> Draws:
        return cast(Draws, self._on_first_use("draws", self._make_draws))

    @property
    def _averaged(self) -> Average:
        return cast(Average, self._on_first_use("average", self._make_average))

    @property
    def _members(self) -> tuple[Member, ...]:
        return self._averaged.members

    @property
    def _leading_law(self) -> Law:
        weights = weights_of(self._members)
        return self.law if weights[0] >= _OVERRULED else self._members[weights.argmax()].law

    @property
    def _parameter_draws(self) -> dict[str, Floats]:
        """The draws by parameter. A component with a recorded cause keeps its number in every draw."""
        points = self._draws.points
        return self._family.parameters(
            self._family.swapped(points) if self._swapped else points, self.oldest_age
        )

    @property
    def _stack(self) -> Law:
        if "stack" not in self._made:
            self._made["stack"] = blend(self._members, weights_of(self._members))
        return cast(Law, self._made["stack"])

    def _reach_warnings(self, ages: ArrayLike, unit: str = "") -> tuple[str, ...]:
        """Return the warning that the oldest of `ages` is far past the data, if it is and units get there."""
        age = float(checks.finite("ages", ages, zero_allowed=True).max(initial=0.0))
        if age <= FAR * self.oldest_age or self.law.sf(FAR * self.oldest_age) < 0.05:
            return ()
        unit = f" {unit}".rstrip()
        basis = (
            f"the form of the {self.family} law and not on data, and a cause of failure that has not shown "
            "yet is not allowed for"
        )
        if self._average is not None:
            basis = "the forms of the laws that are averaged, and not on data"
        return (
            f"{self._data.label}: results reach age {float(f'{age:.4g}'):,.7g}{unit}, which is "
            f"{age / self.oldest_age:.3g} times the oldest age observed ({self.oldest_age:,.6g}{unit}). "
            f"Out there they rest on {basis}. Refit as the parts age.",
        )

    def _comparison_rows(self) -> list[dict[str, Any]]:
        members, lines, refusals = self._averaged
        weights = dict(zip((member.family for member in members), weights_of(members).tolist(), strict=True))
        # A family that the method cannot fit may still be weighed. Its line then has its maximum too.
        notes, rows = {line.family: line.note for line in self._candidates} | dict(refusals), []
        for family, law, loglik, aic, bic, note in {
            x.family: x for x in (*self._candidates, *lines)
        }.values():
            selected = family == self.family
            mtbf = self.mtbf if selected else law.mean() if law else None
            rows.append(
                {"family": family, "method": self.method if selected else "mle", "selected": selected}
                | {"units": self.units, "failures": self.failures, "loglik": loglik, "aic": aic, "bic": bic}
                | {"mtbf": mtbf, "ess": self.ess if selected else None, "note": notes.get(family) or note}
                | {"weight": weights.get(family, 0.0)}
            )
        return rows
