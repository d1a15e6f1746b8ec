"""`by: COLUMN`: a part's law fitted by group of vehicles, and advice on when it should be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.lives import Grouping, ResolvedLife
from spareflow.data.covariates import Covariate
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives
from spareflow.data.tabular.cells import header_key
from spareflow.errors import InputError, listed, suggest
from spareflow.fleet.model import Life
from spareflow.fleet.results import LOWER, UPPER
from spareflow.laws import Weibull
from spareflow.numerics.arrays import Floats, Ints
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.lifetime import Lifetime

_CLEAR = 0.001
"""The p-value, over all columns, below which groups clearly differ."""
_MOST_SUGGESTED = 50


def column_name(records: Records, name: str) -> str:
    for known in records.attributes:
        if header_key(known) == header_key(name):
            return known
    hint = suggest(name, records.attributes) if records.attributes else "Add it, with each vehicle's group."
    raise InputError(f"the vehicles file has no column '{name}' to group by. {hint}")


def groups_of(records: Records, column: str) -> tuple[list[str], Ints]:
    names, index = np.unique(np.array(records.attributes[column]), return_inverse=True)
    return names.tolist(), index


def _usable(lives: PartLives) -> NDArray[np.bool_]:
    return np.asarray(lives.aged & ~(lives.failed & (lives.time == 0)))


def grouped(
    scenario: Scenario,
    context: Context,
    key: Key,
    settings: Lifetime,
    pooled: ResolvedLife,
    lives: PartLives,
    records: Records,
) -> ResolvedLife:
    """Return the law fitted by group if the setting at `key` asks for that, and else the pooled one."""
    if not isinstance(settings, FitSettings) or settings.by is None:
        return pooled
    with scenario.at(*key, "by"):
        if settings.fit != "records":
            return context.shared(("on vehicles", pooled, records), partial(_on_vehicles, pooled, records))
        fit = partial(_record_groups, pooled, settings, lives, records, scenario.settings.seed)
        return context.shared(("by group", pooled, settings.by), fit)


def _on_vehicles(life: ResolvedLife, records: Records) -> ResolvedLife:
    """Return a law fitted by a column of a lifetimes file, with the recorded vehicles put in its groups."""
    if (grouping := life.grouping) is None:
        return life
    column = column_name(records, grouping.column)
    names, index = groups_of(records, column)
    groups = grouping.index(values := Covariate(column, index, tuple(names)))
    doubts = []
    if unseen := [values.levels[code] for code in np.unique(index[groups == len(grouping.names)])]:
        doubts.append(
            f"The lifetimes file has no unit whose {column} is {listed(unseen)}, so those vehicles are taken "
            "as one group that has not been seen."
        )
    return replace(life, grouping=replace(grouping, of_vehicle=groups), warnings=(*life.warnings, *doubts))


def file_groups(pooled: ResolvedLife, data: Lifetimes, settings: FitSettings, seed: int) -> ResolvedLife:
    """Return the law by the groups in the one covariate of a lifetimes file."""
    [groups] = data.covariates
    return _by_group(replace(pooled, data=data), settings, groups, np.empty(0, np.int64), seed)


def _record_groups(
    pooled: ResolvedLife, settings: FitSettings, lives: PartLives, records: Records, seed: int
) -> ResolvedLife:
    assert settings.by is not None
    column = column_name(records, settings.by)
    names, index = groups_of(records, column)
    if "" in names:
        vehicle = records.vehicles[records.attributes[column].index("")]
        raise InputError(
            f"vehicle {vehicle} has no {column} in the vehicles file. Give it one, such as 'other'."
        )
    groups = Covariate(column, index[lives.vehicle[lives.fitted]], tuple(names))
    return _by_group(pooled, settings, groups, index, seed)


def _by_group(
    pooled: ResolvedLife, settings: FitSettings, groups: Covariate, of_vehicle: Ints, seed: int
) -> ResolvedLife:
    from spareflow.estimation.groups import GroupData, fit_groups

    assert pooled.data is not None
    column, names = groups.name, groups.levels
    if len(names) > limits.GROUPS:
        raise InputError(
            f"'{column}' has {len(names):,} values, and the limit is {limits.GROUPS}. Use a coarser column."
        )
    if not pooled.data.failures:
        doubt = (
            f"In {pooled.data.label}, with no failure to tell them apart, every {column} has the same law."
        )
        return replace(pooled, warnings=(*pooled.warnings, doubt))

    # One group more than the data have, for units of a kind that has not been seen.
    data = GroupData.of(pooled.data, groups.codes, len(names) + 1)
    start = pooled.life.law.parameters
    fixed = settings.shape is not None or settings.family == "exponential"
    found = fit_groups(
        data,
        (start.get("shape", 1.0), start["scale"]),
        fixed_shape=fixed,
        bayesian=settings.method == "brm",
        seed=seed,
    )

    def life(scale: Floats) -> Life:
        draws = Weibull(found.shape[1:, np.newaxis], scale[1:, np.newaxis])
        return Life(Weibull(found.shape[0], scale[0]), draws, f"{pooled.life.evidence} by {column}")

    def interval(values: Floats) -> dict[str, float]:
        return dict(zip(("lower", "upper"), np.quantile(values[1:], [LOWER, UPPER]).tolist(), strict=True))

    common, family, size = life(found.scale), f"weibull by {column}", 3 - fixed
    parameters = {"shape": found.shape, "scale": found.scale, "tau": found.tau}
    fit_row = {
        "family": family,
        "method": settings.method,
        "selected": True,
        "weight": 1.0,
        "loglik": found.loglik,
    }
    fit_row |= {
        "units": pooled.data.units,
        "failures": pooled.data.failures,
        "mtbf": common.law.mean(),
        "ess": found.ess,
    }
    fit_row |= {
        "aic": 2 * (size - found.loglik),
        "bic": size * math.log(pooled.data.units) - 2 * found.loglik,
    }
    rows = [
        {
            "column": column,
            "group": name,
            "units": units,
            "failures": failures,
            "scale": scale[0],
            **interval(scale),
        }
        for name, units, failures, scale in zip(
            [*names, None], data.units, data.failures, found.scales, strict=True
        )
    ]
    return replace(
        pooled,
        life=replace(common, members=tuple(map(life, found.scales))),
        parameter_rows=[
            {"family": family, "parameter": name, "estimate": x[0], **interval(x)}
            for name, x in parameters.items()
        ],
        fit_rows=[fit_row, *(row | {"selected": False} for row in pooled.fit_rows)],
        grouping=Grouping(column, names, of_vehicle, rows),
        warnings=(*pooled.data.warnings, *(f"In {pooled.data.label}, {doubt}" for doubt in found.warnings)),
    )


def named_group(delivery_groups: Mapping[str, str], column: str, names: Sequence[str]) -> int | None:
    """Return which of a column's groups the delivered vehicles are said to belong to, if any."""
    name = {header_key(key): name for key, name in delivery_groups.items()}.get(header_key(column))
    return names.index(name) if name in names else None


def telling_column(context: Context, lives: PartLives, records: Records, life: ResolvedLife) -> str | None:
    """Return the column of the vehicles file whose groups differ most clearly under a law, if any do."""
    from spareflow.estimation.groups import difference

    described = life.described

    def search() -> str | None:
        usable, found = _usable(lives), []
        time, entry = (
            ages[usable] / (described.ratios[usable] if described else 1)
            for ages in (lives.time, lives.entry)
        )
        for column in records.attributes:
            names, index = context.shared(("groups", records, column), partial(groups_of, records, column))
            # With fewer than a few failures to a group, the test's chi-squared law is not to be trusted.
            if 1 < len(names) <= min(_MOST_SUGGESTED, lives.failed[usable].sum() / 3):
                found.append(
                    (
                        difference(
                            time,
                            lives.failed[usable],
                            index[lives.vehicle[usable]],
                            entry,
                        ),
                        column,
                    )
                )
        return min(found)[1] if found and min(found)[0] * len(found) < _CLEAR else None

    return context.shared(("telling column", lives, described), search)
