"""`covariates`: a part's law fitted on columns of the records, and each recorded life's place in it."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.lives import Described, ResolvedLife, fitted, with_spares
from spareflow.data.covariates import BLANK, Covariate
from spareflow.data.records.covariates import is_on_rows, no_such_column, of_lives
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives
from spareflow.errors import InputError
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.lifetime import Lifetime
from spareflow.scenario.sections.other_parts import OTHERS

if TYPE_CHECKING:
    from spareflow.estimation.regression.result import RegressionFit


def with_covariates(
    scenario: Scenario,
    context: Context,
    key: Key,
    settings: Lifetime,
    life: ResolvedLife,
    lives: PartLives,
    records: Records,
) -> ResolvedLife:
    """Return the law fitted on the records' columns, if that is asked for, with the lives described."""
    if isinstance(settings, FitSettings) and settings.fit == "records" and settings.covariates:
        with scenario.at(*key, "covariates"):
            read = partial(_read, records, lives, settings)
            covariates = context.shared(("covariates", lives, settings.asked), read)
        try:
            with scenario.at(*key, "covariates"):
                fit = partial(_fit, life, covariates, settings, scenario.settings.seed)
                life = context.shared(("regression", life, settings.asked), fit)
            life = with_spares(scenario, context, key, settings, life)
        except InputError as error:
            if key[1] != OTHERS:
                raise
            unused = "spares" if life.regression else "covariates"
            cause = str(error).removeprefix(f"{scenario.error((*key, unused), '')}: ")
            life = replace(life, warnings=(*life.warnings, f"`{unused}` is not used for it: {cause}"))
    if life.regression is None:
        return life
    with scenario.at(*key):
        return context.shared(
            ("described", life, lives), partial(_described, life, life.regression, lives, records)
        )


def _read(records: Records, lives: PartLives, settings: FitSettings) -> list[Covariate]:
    covariates = []
    for name, reading in settings.asked:
        if (found := of_lives(records, lives, name, reading)) is None:
            raise no_such_column(records, name)
        covariates.append(found.take(np.flatnonzero(lives.fitted)))
    return covariates


def _fit(pooled: ResolvedLife, covariates: list[Covariate], settings: FitSettings, seed: int) -> ResolvedLife:
    """A column may tell nothing yet of one part, or at an early cutoff. It is then left out."""
    from spareflow.estimation.regression.design import Design

    assert pooled.data is not None
    data, doubts = replace(pooled.data, covariates=tuple(covariates)), []
    if not data.failures:
        return replace(pooled, warnings=(*pooled.warnings, f"In {data.label}, no failure shows an effect."))
    for name in (constant := Design.of(data).constant):
        doubts.append(f"In {data.label}, '{name}' is the same for every unit, so it is left out.")
    for each in covariates:
        if BLANK in each.levels and (blanks := int((each.codes == each.levels.index(BLANK)).sum())):
            doubts.append(
                f"In {data.label}, {blanks:,} spares were fitted with no {each.name} on their row. They are "
                f"taken as a kind of their own, '{BLANK}'."
            )
    if not (varied := tuple(each for each in covariates if each.name not in constant)):
        return replace(pooled, warnings=(*pooled.warnings, *doubts))
    found = fitted(replace(data, covariates=varied), settings, seed)
    return replace(found, warnings=(*found.warnings, *doubts))


def _described(life: ResolvedLife, fit: "RegressionFit", lives: PartLives, records: Records) -> ResolvedLife:
    design, installed = fit._columns.design, np.flatnonzero(lives.installed)
    read = (
        of_lives(records, lives, x, "number" if x in design.ranges else "category") for x in design.levels
    )
    covariates = [each for each in read if each]
    # Only the units still in place are forecast, so only their values can be in doubt.
    doubts = Described.of(fit, [each.take(installed) for each in covariates], len(installed)).doubts
    on_rows = tuple(name for name in design.levels if is_on_rows(records, name))
    found = Described.of(fit, covariates, len(lives.time))
    return replace(life, described=replace(found, doubts=doubts, on_rows=on_rows))
