"""A `lifetime` setting turned into a law: given, or fitted once for all the scenarios that need it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.files import lifetimes_in
from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.fleet.model import Life
from spareflow.laws import Law
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.analogues import Analogues
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.lifetime import GivenLaw, Lifetime
from spareflow.scenario.sections.ready import ReadyLife

if TYPE_CHECKING:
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
    """The group of each vehicle in the records."""
    rows: Rows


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
        return context.shared(
            ("fit", data, settings.chosen_options(), seed), lambda: _fitted(data, settings, seed)
        )


def _given(law: Law) -> ResolvedLife:
    rows = [{"family": law.family, "parameter": name, "estimate": x} for name, x in law.parameters.items()]
    return ResolvedLife(Life(law), rows, [])


def _fitted(data: Lifetimes, settings: FitSettings, seed: int) -> ResolvedLife:
    from spareflow.estimation.selection import fit_any

    try:
        fit = fit_any(data, settings.chosen_options(), seed)
    except InputError as error:
        raise ScenarioFailure(str(error)) from None
    _LOG.debug("Fitted %s: %r", data.label, fit)
    return _of_fit(fit)


def _of_fit(fit: "AnyFit") -> ResolvedLife:
    from spareflow.estimation.sample import digest
    from spareflow.estimation.tables import fit_rows, parameter_rows

    life = Life(fit._leading_law, fit._stack, evidence=digest(fit._data))
    return ResolvedLife(life, parameter_rows(fit), fit_rows(fit), fit, fit._data, fit._all_warnings())
