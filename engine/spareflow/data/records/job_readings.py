"""The readings on the jobs' rows, as usage: in place of a usage file, or where that is silent."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.records.backward import in_line
from spareflow.data.records.curves import Curve, sort_keys, sort_order
from spareflow.data.records.meters import Readings
from spareflow.data.records.pace import MONTH, SUREST, Ends, last_leaps
from spareflow.data.records.problems import Problems
from spareflow.data.records.rules import RecordRules
from spareflow.data.records.usage import Usage, cumulative_curve, usual_gap
from spareflow.data.records.vehicles import Vehicles
from spareflow.numerics.arrays import Floats, Ints

_TELLING = 5
"""This many readings after the usage file's last show that the fleet ran on."""


def trusted(jobs: Readings, rules: RecordRules, problems: Problems) -> Readings:
    """Return the jobs' readings without the stray ones, for a fleet that has no others.

    A meter that most of the vehicles lack is left out.
    """
    meters = {}
    for meter, written in jobs.meters.items():
        # Workshop systems store 0 where nothing was typed.
        rows = np.flatnonzero(written > 0)
        rows = rows[np.argsort(written[rows])]
        if (order := sort_order(jobs.vehicle[rows], jobs.day[rows])) is not None:
            rows = rows[order]
        if not len(rows) or (
            2 * len(np.unique(jobs.vehicle[rows])) < len(np.unique(jobs.vehicle)) and not jobs.one_meter_a_row
        ):
            problems.note_file(
                jobs.rows.label, f"most vehicles have no {meter} reading", "the column is ignored"
            )
            continue
        meters[meter] = np.where(written > 0, written, np.nan)
        if rules.backward_meters != "exchanged":
            # The lines of one job repeat its reading, and must not outvote the other jobs.
            starts = run_starts(jobs.vehicle[rows], jobs.day[rows], written[rows])
            vehicle, day, values = jobs.vehicle[rows[starts]], jobs.day[rows[starts]], written[rows[starts]]
            keep = in_line(vehicle, day, values)
            kept = np.flatnonzero(keep)[run_starts(vehicle[keep], day[keep])]
            keep[
                kept[last_leaps(Ends.of(vehicle[kept], day[kept], values[kept]), day[kept], values[kept])]
            ] = False
            stray = rows[~keep[starts.cumsum() - 1]]
            problems.note(jobs.rows[stray], f"{meter} reading out of line with the others", "left out")
            meters[meter][stray] = np.nan
    return replace(jobs.named({meter: meter for meter in meters}), meters=meters)


def one_a_day(jobs: Readings, meter: str) -> Readings:
    """Return each vehicle's highest reading of each day, in order."""
    read = jobs.named({meter: meter}).take(np.flatnonzero(~np.isnan(jobs.meters[meter]))).sorted()
    first = np.flatnonzero(run_starts(read.vehicle, read.day))
    highest = np.maximum.reduceat(read.meters[meter], first) if len(first) else np.empty(0)
    return replace(read.take(first), meters={meter: highest})


def usage_from_jobs(
    jobs: Readings, vehicles: Vehicles, as_of: int, rules: RecordRules, problems: Problems
) -> Usage:
    """Return the meters through the jobs' readings, carried on to `as_of`.

    To end each vehicle's lives at its last job would leave out just the spells in which nothing failed.
    """
    curves = {}
    for meter in jobs.meters:
        curve = cumulative_curve(meter, one_a_day(jobs, meter), vehicles, rules, problems)
        curves[meter] = _carried_on(curve, np.minimum(vehicles.retired, as_of), whole_life=True)
    problems.warn(
        f"{jobs.rows.label}: with no usage file, usage is told from the jobs' "
        f"{' and '.join(map(repr, curves))}. After a vehicle's last job it is assumed to run on at its own "
        "pace, and with none, at the fleet's."
    )
    in_order = jobs.sorted()
    return Usage(curves, int(jobs.day.min()), usual_gap(in_order.vehicle, in_order.day)[0], as_of)


def with_job_readings(
    usage: Usage, telling: Mapping[str, Readings], vehicles: Vehicles, as_of: int, problems: Problems
) -> Usage:
    """Add to each curve the jobs' readings that are news to it, and that lie between their neighbours."""
    curves = dict(usage.curves)
    for meter, jobs in telling.items():
        curve, read = curves[meter], one_a_day(jobs, meter)
        vehicle, day, values = read.vehicle, read.day, read.meters[meter]
        before, after = curve.around(vehicle, day)
        since, low = day - curve.last_day[vehicle], curve.values[before]
        reach = SUREST * np.maximum(curve.rate[vehicle], curve.rate.mean()) * np.maximum(since, MONTH)
        high = np.where(after < 0, low + (reach if curve.rate.any() else np.inf), curve.values[after])
        rows = np.flatnonzero((before >= 0) & (low <= values) & (values <= high))
        # Of two jobs that contradict each other, neither is believed.
        ranks = values[rows] + vehicle[rows] * (1 + values[rows].max(initial=0))
        agreed = (np.maximum.accumulate(ranks) == ranks) & (np.minimum.accumulate(ranks[::-1])[::-1] == ranks)
        rows = rows[agreed & curve.is_news(vehicle, day, values, before, after)[rows]]
        if len(rows):
            curves[meter] = curve = _with_points(curve, vehicle[rows], day[rows], values[rows])
        if (day[rows] > usage.latest + usage.interval).sum() >= _TELLING:
            current = curve.last_day >= usage.latest - usage.patience
            curves[meter] = _carried_on(
                curve, np.where(current, np.minimum(vehicles.retired, as_of), 0), whole_life=False
            )
            problem = f"{meter} is read on jobs well after the usage file ends"
            problems.note_file(
                jobs.rows.label, problem, "every vehicle's meter is carried on at its recent rate"
            )
    return replace(usage, curves=curves)


def _with_points(curve: Curve, vehicle: Ints, day: Ints, values: Floats) -> Curve:
    """Return the curve through further points, which are in order."""
    at = np.searchsorted(curve.keys, sort_keys(vehicle, day))
    own_vehicle, own_day = curve.points()
    points = (
        np.insert(own_vehicle, at, vehicle),
        np.insert(own_day, at, day),
        np.insert(curve.values, at, values),
    )
    return replace(Curve.through(curve.first_day, *points, None), origin=curve.origin)


def _carried_on(curve: Curve, until: Ints, whole_life: bool) -> Curve:
    behind: NDArray[np.int64] = np.flatnonzero(curve.last_day < until)
    rate = Ends.of(*curve.points(), curve.values).pace if whole_life else curve.rate
    values = curve.last_value + rate * (until - curve.last_day)
    return _with_points(curve, behind, until[behind], values[behind])
