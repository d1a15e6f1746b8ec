"""What a vehicle's pace tells where nothing was read: its meter when it joined, and when that meter was 0.

Readings are sorted by vehicle and day, and never fall.
"""

from typing import NamedTuple

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.numerics.arrays import Floats, Ints

MONTH = 31
_PRIOR_DAYS = 30
"""The weight of the fleet's pace in a vehicle's own, which steadies two readings a few days apart."""
SUREST = 10.0
"""No vehicle runs this many times its pace for a month."""
_RECENT = 3 * 366
"""Over a longer time, usage may have fallen by any smaller factor."""
_SAMPLE = 20_000


class Ends(NamedTuple):
    """The first and last readings of the vehicles that have any."""

    vehicle: Ints
    first: Ints
    last: Ints
    used: Floats
    days: Ints

    @classmethod
    def of(cls, vehicle: Ints, day: Ints, values: Floats) -> "Ends":
        first = np.flatnonzero(run_starts(vehicle))
        last = np.append(first, len(vehicle))[1:] - 1
        return cls(vehicle[first], first, last, values[last] - values[first], day[last] - day[first])

    @property
    def fleet_pace(self) -> float:
        """The usual usage in a day, or 0 if no vehicle has been seen to move."""
        moved = (self.used > 0) & (self.days > 0)
        return float(np.median(self.used[moved] / self.days[moved])) if moved.any() else 0.0

    @property
    def pace(self) -> Floats:
        weight = np.maximum(4 * _PRIOR_DAYS - self.days, 0) / 4
        return (self.used + weight * self.fleet_pace) / (self.days + weight)


def days_at_zero(vehicle: Ints, day: Ints, values: Floats) -> tuple[Ints, Ints]:
    """Return the vehicles whose pace can be told, and the days when their meters would have been 0."""
    ends = Ends.of(vehicle, day, values)
    if not ends.fleet_pace:
        return vehicle[:0], day[:0]
    back = values[ends.first] / np.maximum(ends.pace, ends.fleet_pace / SUREST)
    return ends.vehicle, day[ends.first] - np.ceil(np.minimum(back, 50 * 365)).astype(np.int64)


def meters_at_entry(ends: Ends, vehicle: Ints, day: Ints, values: Floats, in_service: Ints) -> Floats:
    """Return what each vehicle's first reading has beyond its pace, if no burst of use could explain it.

    A burst may be half as large again as the largest that the fleet shows between later readings.
    """
    origin = np.zeros(len(in_service))
    if not (usual := ends.fleet_pace):
        return origin
    span, pace = day[ends.first] - in_service[ends.vehicle], ends.pace
    fastest = np.where(ends.days < 4 * _PRIOR_DAYS, pace.max(), np.maximum(pace, usual))
    ratio = values[ends.first] / (fastest * np.maximum(span, MONTH))
    if ratio.max() <= 1.5:
        return origin
    at = np.unique(np.linspace(1, len(day) - 1, min(len(day), _SAMPLE)).astype(np.int64))
    own = np.searchsorted(ends.vehicle, vehicle[at])
    step, gap = values[at] - values[at - 1], day[at] - day[at - 1]
    judged = (vehicle[at] == vehicle[at - 1]) & (ends.days[own] > gap)
    others = np.maximum((ends.used[own] - step)[judged] / (ends.days[own] - gap)[judged], usual)
    bursts = step[judged] / (others * np.maximum(gap[judged], MONTH))
    limit = 1.5 * max(np.quantile(bursts, 0.995) if len(bursts) else 0, 1 + 20 / (len(bursts) + 5))
    used = ratio > np.where(span > _RECENT, SUREST, min(limit, SUREST))
    origin[ends.vehicle[used]] = (values[ends.first] - pace * span)[used]
    return origin


def last_leaps(ends: Ends, day: Ints, values: Floats) -> Ints:
    """Return the last readings that need ten times the usual pace, as a digit too many would."""
    first, last = (each[ends.last > ends.first + 1] for each in (ends.first, ends.last))
    pace = (values[last - 1] - values[first]) / (day[last - 1] - day[first])
    if not pace.any():
        return last[:0]
    limit = SUREST * np.maximum(pace, np.median(pace[pace > 0]))
    steps, gaps = values[last] - values[last - 1], np.maximum(day[last] - day[last - 1], MONTH)
    return np.asarray(last[steps > limit * gaps])
