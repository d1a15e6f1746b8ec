"""The `fleet` section and the records, turned into the vehicles and usage of a model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context, ScenarioFailure
from spareflow.data.records.fleet import Records
from spareflow.data.records.history import UsageHistory, usage_history
from spareflow.data.records.usage import CALENDAR
from spareflow.errors import InputError
from spareflow.fleet import usage as pools
from spareflow.fleet import vehicles as groups
from spareflow.fleet.usage import Usage
from spareflow.fleet.vehicles import Vehicles
from spareflow.learning.profiles import Profiles, find_profiles
from spareflow.numerics.arrays import Floats
from spareflow.periods import Period
from spareflow.scenario.sections.fleet import FleetSettings, HistorySettings, UsageSettings


@dataclass(frozen=True, eq=False)
class FleetUsage:
    usage: Usage
    owners: NDArray[np.int64]
    """The recorded vehicles that have pools of their own, in the order of pools 1, 2, …"""
    warnings: tuple[str, ...] = ()


_NOBODY = np.empty(0, np.int64)


def fleet_usage(
    context: Context, settings: UsageSettings | None, records: Records | None, period: Period, calendar: bool
) -> FleetUsage:
    """Return the usage in one period, with the `days` meter if `calendar`."""
    if settings is not None and settings.history is None:
        found = FleetUsage(_given(settings, records), _NOBODY)
    elif records is not None and records.meters:
        found = _from_history(
            context, settings.history if settings and settings.history else HistorySettings(), records, period
        )
    elif settings is not None:
        raise InputError(
            "`history` needs `records` with a usage file. Add one, or give the usage in another form."
        )
    else:
        found = FleetUsage(pools.from_rows((), np.empty((1, 0))), _NOBODY)
    if calendar and CALENDAR not in found.usage.meters:
        return replace(found, usage=found.usage.with_calendar(period))
    return found


def _given(settings: UsageSettings, records: Records | None) -> Usage:
    meters = settings.meters
    names = [records.meter_name(meter) for meter in meters] if records else meters
    if settings.profiles:
        profiles = [
            pools.GammaProfile(p.share, tuple(p.mean[m] for m in meters), tuple(p.cv[m] for m in meters))
            for p in settings.profiles.values()
        ]
        return pools.from_profiles(names, profiles)
    return pools.from_rows(
        names, np.column_stack(list((settings.values or settings.constant or {}).values()))
    )


def _recent(settings: HistorySettings, records: Records, period: Period) -> UsageHistory:
    history = usage_history(records, period, settings.periods(period))
    # What retired vehicles did before they left is not recent, unless there is nothing else.
    current = records.active[history.vehicle]
    if not current.any():
        current = ~current
    return UsageHistory(
        history.vehicle[current], history.recency[current], history.usage[current], history.warnings
    )


def _from_history(
    context: Context, settings: HistorySettings, records: Records, period: Period
) -> FleetUsage:
    history = _recent(settings, records, period)
    if settings.by == "vehicle":
        return FleetUsage(*pools.by_vehicle(records.meters, history.usage, history.vehicle), history.warnings)
    if settings.by == "fleet":
        return FleetUsage(pools.from_rows(records.meters, history.usage), _NOBODY, history.warnings)
    found = profiles_of(context, settings, records, period)
    weights = (forecast_shares(settings, found) / found.shares)[found.profile]
    usage = Usage(records.meters, found.rows[weights > 0], weights[weights > 0])
    return FleetUsage(usage, _NOBODY, history.warnings)


def profiles_of(context: Context, settings: HistorySettings, records: Records, period: Period) -> Profiles:
    def find() -> Profiles:
        try:
            return find_profiles(_recent(settings, records, period).usage, count)
        except InputError as error:
            raise ScenarioFailure(str(error)) from None

    count = len(settings.profile_names)
    return context.shared(("profiles", records, period, settings.window, count), find)


def forecast_shares(settings: HistorySettings, found: Profiles) -> Floats:
    """Return the shares to forecast with."""
    shares = np.array([(settings.shares or {}).get(name, np.nan) for name in settings.profile_names])
    free = np.isnan(shares)
    shares[free] = max(1 - shares[~free].sum(), 0.0) * found.shares[free] / found.shares[free].sum()
    return shares


def in_service(records: Records) -> NDArray[np.int64]:
    """Return the indices of the vehicles in service, oldest first, and by name within a day."""
    order = np.lexsort((np.array(records.vehicles), records.in_service))
    return order[records.active[order]]


def fleet_vehicles(
    settings: FleetSettings, records: Records | None, usage: FleetUsage, hosts: int, seed: int
) -> Vehicles:
    """Return the recorded vehicles, or else `hosts` nameless ones, and then those to be delivered."""
    if records is None:
        present = groups.hosts(hosts, seed)
    else:
        order, pool = in_service(records), np.zeros(len(records.vehicles), np.int64)
        pool[usage.owners] = 1 + np.arange(len(usage.owners))
        present = replace(groups.named([records.vehicles[index] for index in order], seed), pool=pool[order])
    return groups.retire(
        groups.join(present, groups.delivered(settings.deliveries, seed)), settings.retirements
    )
