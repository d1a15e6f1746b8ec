"""The vehicles of a fleet that has no list of them, told from its other records."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.records.backward import in_line
from spareflow.data.records.curves import NEVER, sort_keys, spell_day, to_days
from spareflow.data.records.files import Dated
from spareflow.data.records.job_readings import one_a_day
from spareflow.data.records.meters import Readings
from spareflow.data.records.pace import days_at_zero
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.usage import YEAR, usual_gap
from spareflow.data.records.vehicles import Vehicles, look_up
from spareflow.data.spelling import without_zeros
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.table import Table, Text
from spareflow.data.vocabulary import kind, meaning
from spareflow.errors import InputError
from spareflow.numerics.arrays import Ints

_CHANCE = 1e-3
"""How seldom a vehicle that is still in service may be taken as gone."""


def vehicles_in(files: Sequence[Dated], as_of: int) -> tuple[Vehicles, dict[str, str]]:
    """Return the vehicles that the files name, and the roles of the last file's columns that describe them.

    Each enters service with its first record, unless such a column gives the day.
    """
    spellings: dict[str, str] = {}
    for file in files:
        for name in filter(None, file.table.text("vehicle", optional=True).values):
            key = without_zeros(name).casefold()
            spellings[key] = max(spellings.get(key, name), name, key=len)
    table = files[-1].table
    if not spellings:
        raise InputError(
            f"{table.label}: no vehicle has a record by {spell_day(as_of)}. Add rows, or choose a later "
            "`as_of`."
        )
    names = tuple(sorted(spellings.values()))
    first, last, numbers = (
        np.full(len(names), as_of),
        np.full(len(names), -NEVER),
        np.zeros(len(names), np.int64),
    )
    for file in files:
        vehicle = look_up(file.table.text("vehicle", optional=True), names)
        np.minimum.at(first, vehicle[vehicle >= 0], file.day[vehicle >= 0])
        np.maximum.at(last, vehicle[vehicle >= 0], file.day[vehicle >= 0])
    seen, rows = np.unique(vehicle, return_index=True)
    seen, rows = seen[seen >= 0], rows[seen >= 0]
    numbers[seen] = table.rows[rows]
    dates, attributes = {"in_service": first, "retired": np.full(len(names), NEVER)}, {}
    roles: dict[str, str] = {}
    gone = np.zeros(len(names), dtype=bool)
    # A few vehicles are enough to rule out most columns.
    samples = [np.flatnonzero((vehicle >= 0) & (vehicle < most)) for most in (10, len(names))]
    for name in table.free:
        if len(seen) < len(names) or (text := _by_vehicle(table, name, vehicle, rows, samples)) is None:
            continue
        role = kind("vehicles").role_of(name)
        if role in dates and role not in roles.values() and Profile(table.columns[name], table.source).dated:
            days = to_days(table.date(name, optional=True, like="date"))[rows]
            if role == "retired":
                dates[role], roles[name] = np.where(days > as_of, NEVER, days), role
            elif (days <= first).mean() > 0.9 and (days < first).mean() > 0.5:
                dates[role], roles[name] = np.minimum(days, first), role
        else:
            attributes[name] = text
            if role == "status" and (sold := [meaning("vehicle", word) == "retired" for word in text]).count(
                True
            ):
                gone, roles[name] = np.array(sold), role
    dates["retired"] = np.where(gone & (dates["retired"] == NEVER), last, dates["retired"])
    listing = Rows(table.label, numbers, Text(np.arange(len(names), dtype=np.int32), names))
    return Vehicles(listing, dates["in_service"], dates["retired"], attributes, ()), roles


def with_assumed_service(
    vehicles: Vehicles,
    stated: Sequence[str],
    usage: Readings | None,
    jobs: Readings | None,
    as_of: int,
    rules: RecordRules,
    problems: Problems,
) -> Vehicles:
    """Return the vehicles with the dates that are not `stated`, and say what was assumed."""
    entry, retired = vehicles.in_service, vehicles.retired
    said = [
        f"{vehicles.rows.label}: with no vehicles file, the fleet is the {len(entry):,} vehicles in the "
        "records."
    ]
    if usage is None:
        said.append(
            "Those that never had a job are unseen, so lives may seem short, and demand is only for those "
            "seen."
        )
    if "in_service" not in stated:
        entry, how = _entries(entry, usage, jobs, rules)
        said.append(f"Each is assumed to have entered service {how}.")
    if usage is None and jobs is not None and not {"retired", "status"} & set(stated):
        last = entry.copy()
        np.maximum.at(last, jobs.vehicle, jobs.day)
        keys = np.sort(sort_keys(jobs.vehicle, jobs.day))
        count = np.bincount(np.sort(jobs.vehicle)[run_starts(keys)], minlength=len(entry))
        # The chance of so long a silence, at a rate that is known only from the jobs so far.
        seen = np.maximum(last - np.maximum(entry, jobs.day.min(initial=as_of)), 1)
        chance = (seen / (seen + as_of - last)) ** (count - 1.0)
        gone = (chance < _CHANCE) & (as_of - last > YEAR) & (rules.stale_vehicles != "active")
        action = f"retired at its last job, unless you set {rule('stale_vehicles', 'active')}"
        problems.note(
            vehicles.rows[gone],
            "jobs stopped long ago",
            action,
            [f"none after {spell_day(day)}" for day in last[gone]],
        )
        retired = np.where(gone, last, retired)
        said.append(
            f"{'The others' if gone.any() else 'All'} are assumed to be in service still"
            + (f" ({gone.sum():,} whose jobs stopped are not)." if gone.any() else ".")
        )
    problems.warn(" ".join([*said, "A file `vehicles`, with `vehicle, in_service, retired`, settles this."]))
    return replace(vehicles, in_service=entry, retired=retired, estimated="in_service" not in stated)


def _entries(
    first: Ints, usage: Readings | None, jobs: Readings | None, rules: RecordRules
) -> tuple[Ints, str]:
    """Return the days of entry into service, given those of the first records, and how they were found."""
    if usage is not None and rules.readings == "per_period":
        start = first.copy()
        np.minimum.at(start, usage.vehicle, usage.day - usual_gap(usage.vehicle, usage.day)[0])
        return np.minimum(start, first - 1), "at the start of its first period of usage"
    readings = usage or jobs
    assert readings is not None
    # The log was open for about one gap between rows before its first.
    opened = (
        int(first.min() - max(np.ceil(np.ptp(readings.day) / max(len(readings.day) - 1, 1)), 1))
        if len(readings.day)
        else int(first.min())
    )
    for meter in sorted(readings.meters, key=lambda meter: readings.measures(meter) != "distance"):
        read = one_a_day(readings, meter)
        read = read.take(in_line(read.vehicle, read.day, read.meters[meter]))
        vehicle, day = days_at_zero(read.vehicle, read.day, read.meters[meter])
        if len(vehicle):
            entry = np.full_like(first, np.median(day))
            entry[vehicle] = day
            return np.minimum(
                entry, first - 1
            ), f"new, on the day when its {meter} would have been 0 at its own pace"
    return np.full_like(first, opened), f"new when the records start, on {spell_day(opened)}"


def _by_vehicle(
    table: Table, name: str, vehicle: Ints, first_rows: Ints, samples: Sequence[Ints]
) -> tuple[str, ...] | None:
    """Return a column's value for each vehicle, if it has but one in each sample of the rows."""
    column = table.columns[name]
    for rows in samples:
        codes, texts = column.take(np.concatenate([first_rows[vehicle[rows]], rows])).distinct()
        if (codes[: len(rows)] != codes[len(rows) :]).any():
            return None
    codes, texts = column.take(first_rows).distinct()
    return tuple(texts[code] for code in codes.tolist())
