"""A `lifetime` setting turned into a law: given, or fitted once for all the scenarios that need it."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.files import lifetimes_in
from spareflow.data.covariates import Covariate
from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError, listed
from spareflow.fleet.model import Life
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.analogues import Analogues
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.lifetime import GivenLaw, Lifetime
from spareflow.scenario.sections.ready import ReadyLife

if TYPE_CHECKING:
    from spareflow.estimation.regression.result import RegressionFit
    from spareflow.estimation.selection import AnyFit
    from spareflow.estimation.smoothing.result import KernelFit

_LOG = logging.getLogger("spareflow.fit")

Rows = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups of a law fitted `by` a column. The law has one more, for a kind of vehicle not seen yet."""

    column: str
    names: tuple[str, ...]
    of_vehicle: NDArray[np.int64]
    """The group of each vehicle in the records, if there are any."""
    rows: Rows

    def index(self, values: Covariate) -> NDArray[np.int64]:
        """Return the group of each of some units."""
        known = {name.casefold(): number for number, name in enumerate(self.names)}
        return np.array([known.get(x.casefold(), len(self.names)) for x in values.levels], np.int64)[
            values.codes
        ]


@dataclass(frozen=True, eq=False)
class Described:
    """Some units, as a fit with covariates sees them. What is not known is as in the fit's `law`."""

    matrix: Floats
    """By term of its design, and unit."""
    ratios: Floats
    """Each one's life, over that under the `law`."""
    known: Mapping[str, Covariate]
    doubts: tuple[str, ...]
    on_rows: tuple[str, ...] = ()
    """The covariates that the replacement rows give."""

    @classmethod
    def of(cls, fit: "RegressionFit", covariates: Sequence[Covariate], count: int) -> "Described":
        design, known, doubts = fit._columns.design, {}, []
        matrix = np.repeat(fit._position[:, np.newaxis], count, axis=1)
        for each in covariates:
            if (name := design.named(each.name)) is None:
                continue
            known[name] = replace(each, name=name)
            if unseen := design.fill(matrix, known[name]):
                doubts.append(
                    f"no unit in the fit has the {name} {listed(unseen)}, so those that do are taken as "
                    "typical."
                )
            if name in design.ranges and each.numbers is not None and (each.codes < 0).any():
                doubts += design.beyond(
                    name, each.numbers[each.codes < 0].min(), each.numbers[each.codes < 0].max()
                )
        return cls(matrix, fit._ratios(matrix), known, tuple(doubts))


@dataclass(frozen=True, eq=False)
class ResolvedLife:
    """A law, with its rows for the tables `fits` and `parameters`."""

    life: Life
    parameter_rows: Rows
    fit_rows: Rows
    fit: "AnyFit | None" = None
    data: Lifetimes | None = None
    warnings: tuple[str, ...] = ()
    grouping: Grouping | None = None
    described: Described | None = None
    """Under a fit with covariates, the part's lives in the records."""

    @property
    def regression(self) -> "RegressionFit | None":
        return cast("RegressionFit", self.fit) if self.fit and self.fit._data.covariates else None

    @property
    def kernel_fit(self) -> "KernelFit | None":
        return cast("KernelFit", self.fit) if self.fit and self.fit.family == "kernel" else None

    def reach_warnings(self, age: float, unit: str = "") -> tuple[str, ...]:
        """Return a warning if using the law up to `age` goes far past its data."""
        if self.fit is None:
            return ()
        from spareflow.estimation.tables import reach_warnings

        return reach_warnings(self.fit, age, unit)


def resolve_life(
    scenario: Scenario,
    context: Context,
    key: Key,
    settings: Lifetime,
    from_records: Callable[[], Lifetimes] | None = None,
) -> ResolvedLife:
    """Return the law of the setting at `key`. `from_records` serves `fit: records`."""
    if isinstance(settings, GivenLaw):
        return _given(settings.law())
    if isinstance(settings, ReadyLife):
        made = settings.fit.data
        return context.shared(settings.fit, lambda: _given(made) if isinstance(made, Law) else _of_fit(made))
    if isinstance(settings, Analogues):
        raise scenario.error(key, "only a part can have analogues. Give them to one, and use `{part: NAME}`.")
    if settings.fit != "records":
        data = lifetimes_in(context, settings)
    elif from_records is not None:
        data = from_records()
    else:
        raise scenario.error(
            (*key, "fit"), "there are no records to fit. Add `records`, or name a lifetimes file."
        )
    seed = scenario.settings.seed
    with scenario.at(*key):
        life = context.shared(
            ("fit", data, settings.chosen_options(), seed), lambda: fitted(data, settings, seed)
        )
    if settings.fit == "records":
        return life
    if settings.by is not None:
        from spareflow.assembly.groups import file_groups

        with scenario.at(*key, "by"):
            return context.shared(("by group", life), lambda: file_groups(life, data, settings, seed))
    return with_spares(scenario, context, key, settings, life)


def with_spares(
    scenario: Scenario, context: Context, key: Key, settings: FitSettings, life: ResolvedLife
) -> ResolvedLife:
    """Return a fit with covariates at the values that the setting gives for the spares."""
    if (fit := life.regression) is None:
        return life
    # A covariate that was the same for every unit has been left out, with a warning.
    values = {name: value for name, value in settings.spares.items() if fit._columns.design.named(name)}

    def moved() -> ResolvedLife:
        found, doubts = fit._moved(values)
        return replace(_of_fit(found), warnings=(*life.warnings, *doubts))

    with scenario.at(*key, "spares"):
        return context.shared(("spares", life, *values.items()), moved) if values else life


def _given(law: Law) -> ResolvedLife:
    rows = [{"family": law.family, "parameter": name, "estimate": x} for name, x in law.parameters.items()]
    return ResolvedLife(Life(law), rows, [])


def fitted(data: Lifetimes, settings: FitSettings, seed: int) -> ResolvedLife:
    from spareflow.estimation.selection import fit_any

    try:
        fit = fit_any(replace(data, covariates=()) if settings.by else data, settings.chosen_options(), seed)
    except InputError as error:
        raise ScenarioFailure(str(error)) from None
    _LOG.debug("Fitted %s: %r", data.label, fit)
    return _of_fit(fit)


def _of_fit(fit: "AnyFit") -> ResolvedLife:
    from spareflow.estimation.sample import digest
    from spareflow.estimation.tables import fit_rows, parameter_rows

    life = Life(fit._leading_law, fit._stack, evidence=digest(fit._data))
    return ResolvedLife(life, parameter_rows(fit), fit_rows(fit), fit, fit._data, fit._all_warnings())
