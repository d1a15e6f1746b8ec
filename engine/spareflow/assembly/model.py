"""A scenario's fleet and parts, put together as a model to simulate."""

import math
from functools import partial

import numpy as np

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.drift import with_drift
from spareflow.assembly.fleet import fleet_usage, fleet_vehicles, in_service
from spareflow.assembly.installed import age_warnings, recorded_units
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.assembly.placement import Placement
from spareflow.assembly.policies import replacement_age
from spareflow.assembly.practice import practice_of, simulated_practice
from spareflow.assembly.records import records_of
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.fleet import Records
from spareflow.data.records.usage import CALENDAR
from spareflow.errors import suggest
from spareflow.fleet.model import Model, Part, Units
from spareflow.numerics.arrays import Floats
from spareflow.periods import Period
from spareflow.scenario.document import Key
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.base import at_most
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.times import in_periods


def build_model(scenario: Scenario, context: Context, forecast: ForecastSettings) -> tuple[Model, list[str]]:
    """Return the model, and the doubts that building it raised."""
    identity = "model", scenario, forecast.period, forecast.periods, forecast.parameter_uncertainty
    model, warnings = context.shared(identity, partial(_build, scenario, context, forecast))
    return model, list(warnings)


def _build(scenario: Scenario, context: Context, forecast: ForecastSettings) -> tuple[Model, list[str]]:
    fleet, seed = scenario.settings.fleet or FleetSettings(), scenario.settings.seed
    records, parts = records_of(scenario, context), parts_of(scenario, context)
    calendar, period = any(part.meter == CALENDAR for part in parts), forecast.step
    with scenario.at("fleet", "usage"):
        make_usage = partial(fleet_usage, context, fleet.usage, records, period, calendar)
        usage = context.shared(("usage", id(fleet.usage), records, period, calendar), make_usage)
    meters, warnings = usage.usage.meters, [*usage.warnings, *age_warnings(parts)]
    for part in parts:
        if part.meter not in meters:
            example = f"{{constant: {{{part.meter or 'km'}: 12000}}}}"
            remedy = f"Give some, such as {example}, or use `meter: days`."
            message = f"part '{part.name}' has no usage to wear it. {remedy}"
            raise scenario.error(("fleet", "usage"), message)
    for meter in fleet.usage_cap:
        if meter not in meters:
            raise scenario.error(
                ("fleet", "usage_cap", meter), f"there is no such meter. {suggest(meter, meters)}"
            )

    installed = [_installed(scenario, context, part, records) for part in parts]
    present = (
        int(records.active.sum()) if records else max((len(units.age) for units in installed), default=0)
    )
    new = sum(fleet.deliveries)
    with scenario.at("fleet"):
        at_most(present + new, limits.VEHICLES, "vehicles")
    with scenario.at("parts"):
        positions = sum(len(units.age) for units in installed) + new * sum(p.settings.quantity for p in parts)
        at_most(positions, limits.POSITIONS, "part positions")
    if not present + new:
        message = "there are no vehicles. Give `deliveries`, a part's `installed` units, or `records`."
        raise scenario.error(("fleet",), message)
    with scenario.at("fleet", "retirements"):
        identity = ("vehicles", fleet.deliveries, fleet.retirements, usage, present, seed)
        vehicles = context.shared(identity, partial(fleet_vehicles, fleet, records, usage, present, seed))

    order = (
        context.shared(("order", records), partial(in_service, records)) if records else np.empty(0, np.int64)
    )
    placement = Placement(scenario, context, records, order, present, new)
    placement.check_delivery_groups(parts)

    def modelled(part: ResolvedPart, units: Units) -> Part:
        (life, spare), settings = (
            placement.lives(part, units, uncertain=forecast.parameter_uncertainty),
            part.settings,
        )
        practice, _ = practice_of(context, part, records)
        return Part(
            name=part.name,
            meter=part.meter or "",
            life=life,
            spare=spare,
            installed=units,
            quantity=settings.quantity,
            replace_at=replacement_age(scenario, context, part),
            lead_time=periods_of(scenario, part.key("lead_time"), settings.lead_time or 0, period) or None,
            unit_cost=settings.unit_cost,
            practice=simulated_practice(practice, uncertain=forecast.parameter_uncertainty),
        )

    each = tuple(map(modelled, parts, installed))
    model = Model(vehicles, present, usage.usage, each, forecast.periods, seed, fleet.usage_cap)
    model = with_drift(scenario, context, forecast, model, order)
    return model, warnings + placement.doubts + _unused_settings(model, fleet, records)


def periods_of(scenario: Scenario, key: Key, time: float | str, period: Period) -> float:
    """Return the amount of time that is set at `key`, in periods."""
    with scenario.at(*key):
        at_most(math.ceil(periods := in_periods(time, period)), limits.PERIODS, "periods")
    return periods


def _installed(scenario: Scenario, context: Context, part: ResolvedPart, records: Records | None) -> Units:
    setting, key = part.settings.installed, ("parts", part.name, "installed")
    if records is not None and part.lives is not None:
        if part.is_new:
            return _hosted(np.empty(0))
        if isinstance(setting, tuple):
            raise scenario.error(
                key, "the records already give the ages of the installed units. Remove this."
            )
        return recorded_units(context, part.lives, part.life, records)[0]
    if setting != "survivors":
        return _hosted(np.array(setting or (), np.float64))
    data: Lifetimes | None = part.life.data
    if data is None:
        raise scenario.error(
            key, "only a law fitted to a file has `survivors`. List the units' ages instead."
        )
    with scenario.at(*key):
        at_most(data.units - data.failures, limits.VEHICLES, "survivors")
    return context.shared(("survivors", data), lambda: _hosted(data.survivor_ages))


def _hosted(ages: Floats) -> Units:
    """Return units on a vehicle each, the oldest on the first, which is also the first to retire."""
    return Units(np.arange(len(ages)), np.sort(ages)[::-1])


def _unused_settings(model: Model, fleet: FleetSettings, records: Records | None) -> list[str]:
    warnings = []
    if late := sum(fleet.deliveries[model.horizon :]):
        warnings.append(f"{late:,} vehicles are delivered after the forecast ends, and are left out.")
    for part in model.parts if records is None else ():
        if not len(part.installed.age) and model.first_new:
            warnings.append(
                f"Part '{part.name}' lists no `installed` units, so the {model.first_new:,} vehicles "
                "already in service do not carry it. List their ages to include them."
            )
        elif len(part.installed.age) and part.quantity > 1:
            warnings.append(
                f"Part '{part.name}': `quantity` applies to delivered vehicles, and each of the "
                f"{len(part.installed.age):,} `installed` ages is one unit. List every unit's age."
            )
    return warnings
