"""The `supply` section and the parts' supply settings, put together as a network."""

from dataclasses import dataclass, replace

import numpy as np

from spareflow import limits
from spareflow.assembly.context import Context
from spareflow.assembly.fleet import in_service
from spareflow.assembly.groups import column_name
from spareflow.assembly.model import build_model, periods_of
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.assembly.records import records_of
from spareflow.data.tabular.cells import header_key
from spareflow.errors import InputError, listed, suggest
from spareflow.fleet.model import Model
from spareflow.laws import Law
from spareflow.numerics.arrays import Ints
from spareflow.periods import Period
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.base import at_most
from spareflow.scenario.sections.fleet import FleetSettings
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.lifetime import GivenLaw
from spareflow.scenario.sections.supply import SupplySettings
from spareflow.supply.network import DEPOT, Loop, Network, Repair


@dataclass(frozen=True, eq=False)
class Assembled:
    network: Network
    others: list[str]
    """The parts that never keep a vehicle down, and so are not in it."""
    warnings: list[str]


def build_network(scenario: Scenario, context: Context, settings: SupplySettings) -> Assembled:
    forecast = scenario.settings.forecast or ForecastSettings()
    model, parts = build_model(scenario, context, forecast)[0], parts_of(scenario, context)
    if not parts:
        raise scenario.error(("supply",), "there are no parts to supply. Add some under `parts`.")
    if settings.searches and not any(part.settings.unit_cost for part in parts):
        key = "budget" if settings.target is None else "target"
        message = "no part has a price, so no stock is cheaper than another. Give the parts a `unit_cost`."
        raise scenario.error(("supply", key), message)
    sites, site_of = _sites(scenario, context, settings, model)
    loops = [_loop(scenario, part, settings, sites, forecast.step) for part in parts]
    kept = [n for n, loop in enumerate(loops) if loop.on_hand is not None or loop.fitting_time] or [0]
    shipping = settings.sites.shipping if settings.sites else 0
    network = Network(
        replace(model, parts=tuple(model.parts[n] for n in kept)),
        tuple(loops[n] for n in kept),
        site_of,
        sites,
        periods_of(scenario, ("supply", "sites", "shipping"), shipping, forecast.step),
        settings.grounded_usage == "shared",
        forecast.step.per_year,
    )
    if not network.serving.any():
        raise scenario.error(("supply",), "no vehicle is in service during the forecast. Check `fleet`.")
    others = [part.name for n, part in enumerate(parts) if n not in kept]
    return Assembled(network, others, _doubts(network, settings))


def _sites(
    scenario: Scenario, context: Context, settings: SupplySettings, model: Model
) -> tuple[tuple[str, ...], Ints]:
    if settings.sites is None:
        return (DEPOT,), np.zeros(len(model.vehicles), np.int64)
    records, fleet = records_of(scenario, context), scenario.settings.fleet or FleetSettings()
    with scenario.at("supply", "sites", "by"):
        if records is None:
            raise InputError("sites come from the vehicles file of `records`. Add that, or remove `sites`.")
        column, order = column_name(records, settings.sites.by), in_service(records)
        names = [records.attributes[column][index] for index in order]
        if "" in names:
            vehicle = records.vehicles[order[names.index("")]]
            raise InputError(f"vehicle {vehicle} has no {column} in the vehicles file. Give it its site.")
    if new := len(model.vehicles) - model.first_new:
        given = {header_key(key): name for key, name in fleet.delivery_groups.items()}
        if header_key(column) not in given:
            example = f"{{{column}: {names[0] if names else 'north'}}}"
            message = f"the {new:,} vehicles to be delivered have no site. Add `delivery_groups: {example}`."
            raise scenario.error(("fleet", "deliveries"), message)
        names += [given[header_key(column)]] * new
    names = [DEPOT if name.casefold() == DEPOT else name for name in names]
    sites = {name: number for number, name in enumerate([DEPOT, *sorted({*names} - {DEPOT})])}
    with scenario.at("supply", "sites", "by"):
        at_most(len(sites), limits.SITES, "sites")
    return tuple(sites), np.array([sites[name] for name in names], np.int64)


def _loop(
    scenario: Scenario, part: ResolvedPart, supply: SupplySettings, sites: tuple[str, ...], period: Period
) -> Loop:
    settings = part.settings

    def periods(time: float | str, *key: str) -> float:
        return periods_of(scenario, part.key(*key), time, period)

    fitting_time = periods(settings.fitting_time or 0, "fitting_time")
    given = (settings.on_hand, settings.on_order, settings.lead_time, settings.repair)
    sought = supply.searches and settings.unit_cost is not None
    if not sought and all(each is None for each in given):
        return Loop(None, fitting_time=fitting_time)
    on_hand = np.zeros(len(sites), np.int64)
    by_site = settings.on_hand if isinstance(settings.on_hand, dict) else {DEPOT: settings.on_hand or 0}
    for site, count in by_site.items():
        alike = [each for each in sites if each.casefold() == site.casefold()]
        if (name := alike[0] if len(alike) == 1 else site) not in sites:
            hint = suggest(site, sites) if supply.sites else "Add `supply.sites`, or give one number."
            own, sheet = scenario.settings.parts.get(part.name), scenario.settings.parts_file
            if sheet and not (own and own.on_hand):
                message = f"'{part.name}' has stock at '{site}', and there is no such site. {hint}"
                raise scenario.error(("parts_file",), message)
            raise scenario.error(part.key("on_hand", site), f"there is no such site. {hint}")
        on_hand[sites.index(name)] += count
    repair = None
    if (shop := settings.repair) is not None:
        time: float | Law
        time = shop.time.law() if isinstance(shop.time, GivenLaw) else periods(shop.time, "repair", "time")
        local = (shop.local.share, periods(shop.local.time, "repair", "local", "time")) if shop.local else ()
        repair = Repair(time, shop.scrap, shop.channels, shop.cost, *local)
        periods(repair.mean_time, "repair", "time")
    lead_time = periods(settings.lead_time, "lead_time") if settings.lead_time else None
    if sought and not supply.keep_on_hand:
        return Loop(on_hand, None, lead_time, repair, fitting_time)
    return Loop(on_hand, settings.on_order, lead_time, repair, fitting_time)


def _doubts(network: Network, settings: SupplySettings) -> list[str]:
    pairs = list(zip(network.model.parts, network.loops, strict=True))
    stocked = [(part, loop) for part, loop in pairs if loop.on_hand is not None]
    doubts = []
    if settings.searches and (unpriced := [part.name for part, _ in stocked if part.unit_cost is None]):
        doubts.append(
            f"The stock of {listed(unpriced)} stays at `on_hand`, for want of a `unit_cost`. Add the prices "
            "to have it chosen too."
        )
    if not stocked:
        doubts.append(
            "No part has `on_hand`, `lead_time` or `repair`, so no vehicle ever waits for a spare. Add "
            "them, or give `supply` a `target`."
        )
    return doubts
