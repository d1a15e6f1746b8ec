"""The time that the records speak for: up to which day, and for each vehicle from when and until when."""

from collections.abc import Mapping, Sequence

import numpy as np

from spareflow.data.records.curves import NEVER, spell_day
from spareflow.data.records.files import Dated
from spareflow.data.records.late_start import late_start
from spareflow.data.records.problems import Problems
from spareflow.data.records.replacements import Replacements
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.usage import YEAR, Usage
from spareflow.data.records.vehicles import Vehicles
from spareflow.errors import InputError
from spareflow.numerics.arrays import Ints


def last_date(dates: Sequence[Ints], files: Mapping[str, Dated], label: str, problems: Problems) -> int:
    """Return the last date in the records, but for deliveries and retirements so late that they are plans."""
    nothing = np.empty(0, np.int64)
    days = (
        np.concatenate([nothing, *dates]),
        *(files[name].day if name in files else nothing for name in ("usage", "replacements")),
    )
    listed, usage, removals = (each[each != NEVER] if each.max(initial=0) == NEVER else each for each in days)
    if not len(listed) + len(usage) + len(removals):
        if problems.faults:
            return NEVER - 1
        raise InputError(f"{label}: there are no records below the header. Add a row for each.")
    if not len(usage):
        if len(days_seen := np.unique(removals)) > 10 and days_seen[-1] - days_seen[-2] > max(
            YEAR, np.ptp(days_seen[:-1])
        ):
            problem = f"the last job, on {spell_day(days_seen[-1])}, comes long after all the others"
            problems.note_file(
                files["replacements"].table.label, problem, "the records end then, so check its year"
            )
        return int(max(listed.max(initial=-NEVER), removals.max(initial=-NEVER)))
    last = int(max(usage.max(), removals.max(initial=-NEVER)))
    planned = listed > last + YEAR
    recorded, last = last, int(listed[~planned].max(initial=last))
    if last > recorded + 31:
        problem = f"a vehicle arrives or retires on {spell_day(last)}, after the last record"
        problems.note_file(label, problem, "the forecast starts on the later date, unless you set `as_of`")
    if planned.any():
        problem = f"{planned.sum():,} of the vehicles' dates are over a year after the last record"
        problems.note_file(label, problem, f"ignored, and `as_of` is {spell_day(last)}")
    return last


def retirements(
    fleet: Vehicles, usage: Usage, removals: Replacements, rules: RecordRules, problems: Problems
) -> Ints:
    """Return the days of retirement, having dealt with the vehicles whose readings stopped long ago."""
    last_read = np.max([curve.last_day for curve in usage.curves.values()], axis=0)
    latest = usage.latest
    silent = last_read < np.minimum(fleet.retired, latest) - usage.patience
    stale = silent & (fleet.retired == NEVER)
    if stale.any() and rules.stale_vehicles == "error":
        raise fleet.rows[stale].error(
            f"is not retired, but has no reading after {spell_day(last_read[stale.argmax()])}, while others "
            f"have some until {spell_day(latest)}",
            f"Add its readings or its `retired` date, or set {rule('stale_vehicles', 'retired')}, "
            "or `stale_vehicles: active`.",
        )
    problems.note(
        fleet.rows[silent & ~stale], "no readings long before retirement", "its lives end at the last one"
    )
    overdue = ~silent & (fleet.retired == NEVER) & (last_read < latest - 3 * max(usage.interval, 31))
    problems.note(fleet.rows[overdue], "no recent reading", "its parts keep the ages that they last had")
    retire = rules.stale_vehicles == "retired"
    action = (
        "retired at its last record" if retire else "kept in service, with the ages that its parts had then"
    )
    details = [f"none after {spell_day(day)}" for day in last_read[stale]]
    problems.note(fleet.rows[stale], "readings stopped long ago", action, details)
    np.maximum.at(last_read, removals.vehicle, removals.day)
    return np.where(stale & retire, last_read, fleet.retired)


def known_from(
    fleet: Vehicles,
    usage: Usage | None,
    removals: Replacements,
    rules: RecordRules,
    span: tuple[int | None, int],
    problems: Problems,
) -> Ints:
    """Return the day from which each vehicle's replacements are on record."""
    stated, today = span
    last = np.minimum(fleet.retired, today)
    if rules.first_parts is None and (opened := late_start(fleet.in_service, last, removals)) is not None:
        problems.note_file(
            removals.rows.label,
            f"the log seems to start about {spell_day(opened)}, long after the fleet",
            "earlier replacements are taken as unrecorded. Give the true date as `records.start`, or set "
            f"{rule('first_parts', 'original')} if there were none",
        )
        stated = opened
    start = int(removals.day.min(initial=usage.start if usage else NEVER)) if stated is None else stated
    problem = f"vehicle in service before the records start on {spell_day(start)}"
    if start == NEVER:
        return fleet.in_service
    if stated is None and rules.first_parts != "unknown":
        if usage is not None:
            action = f"the parts are taken as original, unless you set {rule('first_parts', 'unknown')}"
            problems.note(fleet.rows[fleet.in_service < start - usage.patience], problem, action)
        return fleet.in_service
    # A new vehicle's first reading comes one interval after it enters service, give or take a few days.
    slack = (
        0
        if usage is None or stated is not None
        else 4 + (usage.interval if rules.readings == "cumulative" else 0)
    )
    older = fleet.in_service < start - slack
    if rules.first_parts != "original":
        problems.note(fleet.rows[older], problem, "the age of its first parts is unknown")
    return np.where(older, np.minimum(start, fleet.retired), fleet.in_service)
