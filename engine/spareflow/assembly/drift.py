"""`drift`: how a part's records depart from its fitted law, and how the model takes that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.assembly.groups import groups_of, named_group, telling_column
from spareflow.assembly.installed import recorded_units
from spareflow.assembly.parts import ResolvedPart, fits_records, parts_of
from spareflow.assembly.records import records_of
from spareflow.data.records.curves import to_days
from spareflow.data.records.fleet import Records
from spareflow.fleet.drift import Drift, Paces
from spareflow.fleet.model import Life, Model, Part
from spareflow.laws import Law, stacks
from spareflow.learning.drift.clock import wear_factors
from spareflow.learning.drift.exposure import Exposure
from spareflow.learning.drift.part import LearntDrift, Rival, learn_drift
from spareflow.learning.drift.swings import DRAWS, Cells, Swings
from spareflow.learning.drift.usage import usage_swings
from spareflow.numerics.arrays import Floats, Ints
from spareflow.periods import Period
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.fleet import HistorySettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow_kernels.streams import named_stream

if TYPE_CHECKING:
    from spareflow.estimation.averaging import Member

_FEWEST_FAILURES = 2
_OUTLINE_DRAWS = 100


@dataclass(frozen=True, eq=False)
class PartDrift:
    learnt: LearntDrift
    exposure: Exposure
    life: Life
    """The fitted law, whose draws go with those of the drift."""
    shapes: Floats
    """By draw."""
    column: str | None
    """Of the vehicles file, if its groups clearly differ and the law is not fitted by it."""


def _learns(part: ResolvedPart, forecast: ForecastSettings) -> bool:
    wanted = part.settings.drift == "auto" and forecast.parameter_uncertainty
    return wanted and fits_records(part.settings.lifetime)


def drifts_of(scenario: Scenario, context: Context, forecast: ForecastSettings) -> list[PartDrift | None]:
    """Return each part's drift, if it has one."""
    records, seed = records_of(scenario, context), scenario.settings.seed

    def drift(part: ResolvedPart) -> PartDrift | None:
        lives, life = part.lives, part.life
        if records is None or lives is None or not _learns(part, forecast):
            return None
        if (lives.failed & lives.fitted).sum() < _FEWEST_FAILURES:
            return None
        learn = partial(_learn, context, part, records, forecast.step, seed)
        try:
            return context.shared(("drift", lives, life.fit, life.grouping, forecast.step), learn)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            message = f"the drift of '{part.name}' cannot be learnt ({error}). Set `drift: none` for it."
            raise ScenarioFailure(str(scenario.error(part.key("drift"), message))) from None

    return context.map(drift, parts_of(scenario, context))


def _learn(context: Context, part: ResolvedPart, records: Records, period: Period, seed: int) -> PartDrift:
    lives, life, grouping = part.lives, part.life.life, part.life.grouping
    assert lives is not None
    assert life.draws is not None
    assert part.life.fit is not None
    scales, column = part.life.described.ratios if part.life.described else np.ones(len(lives.time)), None
    if grouping is None:
        column = telling_column(context, lives, records, part.life)
    else:
        own = np.array([member.law.parameters["scale"] for member in life.members])
        scales = own[grouping.of_vehicle[lives.vehicle]] / life.law.parameters["scale"]
    cells = Cells.back(int(to_days(lives.start).min()), int(to_days(lives.end).max()), period)
    data = Exposure.of(lives, records.curve(lives.meter), cells, scales, len(records.vehicles))
    rivals, draws_of = _rivals(life.draws, () if grouping else part.life.fit._members)
    learnt = learn_drift(data, _group(records, column), rivals, named_stream(seed, "drift", life.evidence))
    life = replace(life, draws=(draws := draws_of(learnt.rival)))
    shapes = data.shapes(draws)
    # With fewer draws of the law, a path's random number picks the rows at the same place in both.
    return PartDrift(learnt, data, life, shapes[np.arange(DRAWS) * len(shapes) // DRAWS], column)


def _rivals(draws: Law, members: Sequence["Member"]) -> tuple[list[Rival], Callable[[Ints], Law]]:
    """Return the laws that drift may depart from, and what gives the draws once each has chosen its law."""
    first = partial(stacks.take, rows=np.arange(_OUTLINE_DRAWS))
    total = np.logaddexp.reduce([member.log_weight for member in members])
    for member in members:
        if member.family == "weibull" and len(members) > 1:
            return (
                [Rival(first(draws), 0.0), Rival(first(member.stack(0.0)), member.log_weight - total)],
                partial(_blend, draws, member),
            )
    return [Rival(first(draws), 0.0)], partial(_at_most, draws)


def _blend(average: Law, weibull: "Member", rival: Ints) -> Law:
    if not rival.any():
        return _at_most(average, rival)
    return stacks.blend([average, weibull.stack(rival.mean())], rival)


def _at_most(draws: Law, rival: Ints) -> Law:
    return stacks.take(draws, np.arange(len(rival))) if stacks.size(draws) > len(rival) else draws


def _group(records: Records, column: str | None) -> Ints:
    return groups_of(records, column)[1] if column else np.zeros(len(records.vehicles), np.int64)


def usage_swings_of(scenario: Scenario, context: Context, forecast: ForecastSettings) -> dict[str, Swings]:
    """Return the meters that swing fleet-wide, if usage comes from the records and some part learns drift."""
    records, fleet, period = records_of(scenario, context), scenario.settings.fleet, forecast.step
    history = fleet.usage.history if fleet and fleet.usage else HistorySettings()
    if not records or not history or not any(_learns(part, forecast) for part in parts_of(scenario, context)):
        return {}
    # The meters share their random numbers, since a busy year is busy on all of them.
    arguments = period, history.periods(period), named_stream(scenario.settings.seed, "usage swings")
    found = {
        meter: context.shared(("usage swings", curve, *arguments), partial(usage_swings, curve, *arguments))
        for meter, curve in records.curves.items()
    }
    return {meter: swings for meter, swings in found.items() if swings}


def with_drift(
    scenario: Scenario, context: Context, forecast: ForecastSettings, model: Model, order: Ints
) -> Model:
    """Return the model with its drift. `order` has its recorded vehicles, which the delivered ones follow."""
    records, period, seed = records_of(scenario, context), forecast.step, scenario.settings.seed
    if records is None:
        return model
    fleet = scenario.settings.fleet

    def drifting(part: Part, resolved: ResolvedPart, found: PartDrift | None) -> Part:
        if found is None or (lives := resolved.lives) is None:
            return part
        learnt, new = found.learnt, len(model.vehicles) - len(order)
        group, groups = _group(records, found.column), learnt.groups
        named = None
        if found.column and fleet:
            named = named_group(fleet.delivery_groups, found.column, groups_of(records, found.column)[0])
        # Deliveries of no stated group are like that of some vehicle in service, which each path picks.
        likes = group[order if len(order) else slice(None)] if named is None else np.array([named])
        delivered = groups[np.arange(DRAWS), np.sort(likes)[np.arange(DRAWS) * len(likes) // DRAWS]]
        paces = Paces(
            powers=1 / found.shapes,
            levels=learnt.levels,
            groups=np.column_stack([groups, delivered]),
            ratios=learnt.ratios,
            variance=learnt.variance,
            group=np.pad(group[order], (0, new), constant_values=groups.shape[1]),
            failures=np.pad(found.exposure.failures[order], (0, new)),
            hazards=np.pad(learnt.hazards[order], (0, new)),
        )
        swings = context.shared(
            ("swings", found, model.horizon), partial(_future, found, period, model.horizon, seed)
        )
        life, units = (
            replace(part.life, draws=found.life.draws),
            recorded_units(context, lives, resolved.life, records)[1],
        )
        return replace(
            part,
            life=life,
            spare=life if part.spare is part.life else part.spare,
            installed=replace(part.installed, spare=(lives.spare | ~lives.aged)[units]),
            drift=Drift(life.evidence, swings, paces),
        )

    parts = map(drifting, model.parts, parts_of(scenario, context), drifts_of(scenario, context, forecast))
    factors = None
    if swinging := usage_swings_of(scenario, context, forecast):
        factors = np.ones((DRAWS, len(model.usage.meters), model.horizon))
        for meter, swings in swinging.items():
            logs = swings.future(period, model.horizon, named_stream(seed, "usage swings", "ahead"))
            factors[:, model.usage.meters.index(meter)] = np.exp(logs)
    return replace(model, parts=tuple(parts), usage_swings=factors)


def _future(found: PartDrift, period: Period, count: int, seed: int) -> Floats:
    logs = found.learnt.swings.future(
        period, count, named_stream(seed, "swings", found.life.evidence), surprises=True
    )
    return wear_factors(logs, found.shapes, period.length / found.exposure.days_to_failure)
