"""A meter's value on every vehicle at any date. Days are counted from 1970-01-01."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.numerics.arrays import Floats, Ints

NEVER = 1 << 18
"""A day after every date that can be read."""
_STRIDE = 1 << 20
_RECENT_DAYS = 365


def sort_keys(vehicle: Ints, day: Ints) -> Ints:
    """Return numbers that sort by vehicle, then by day."""
    keys = vehicle * _STRIDE
    keys += day
    return keys


def sort_order(vehicle: Ints, day: Ints) -> Ints | None:
    """Return the stable order by vehicle and day, or None if the rows are in it."""
    keys = sort_keys(vehicle, day)
    if (keys[1:] >= keys[:-1]).all():
        return None
    bits = len(keys).bit_length()
    if max(int(keys.max()), _STRIDE).bit_length() + bits > 62:
        return np.argsort(keys, kind="stable")
    # With the index in their low bits the keys are distinct, and NumPy's vectorised sort applies.
    keys <<= bits
    keys |= np.arange(len(keys))
    keys.sort()
    keys &= (1 << bits) - 1
    return keys


def to_days(dates: NDArray[np.datetime64]) -> Ints:
    """Return the days, NEVER for NaT. They may share the dates' memory."""
    days, missing = dates.astype("datetime64[D]", copy=False).view(np.int64), np.isnat(dates)
    return np.where(missing, NEVER, days) if missing.any() else days


def to_dates(days: Ints) -> NDArray[np.datetime64]:
    return np.where(days == NEVER, np.datetime64("NaT", "D"), days.astype("datetime64[D]"))


def spell_day(day: int | np.int64) -> str:
    return str(np.datetime64(int(day), "D"))


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines through each vehicle's readings, from 0 at its entry into service.

    The vehicles lie end to end on one axis, so that one `np.interp` serves the whole fleet.
    """

    keys: Floats
    values: Floats
    offsets: Floats | None
    """What was added to each reading for the meters exchanged before it. None if none was."""
    first_day: Ints
    """Each vehicle's entry into service."""
    last_day: Ints
    last_value: Floats
    rate: Floats
    """Usage per day in each vehicle's last year of readings; the fleet's mean for one that has none."""
    origin: Floats | None = None
    """What each meter showed at the entry into service, which `values` leave out. None if all showed 0."""

    @classmethod
    def through(
        cls, in_service: Ints, vehicle: Ints, day: Ints, values: Floats, offsets: Floats | None
    ) -> "Curve":
        """Return the curve through readings that are sorted, distinct, and not before entry into service."""
        fleet = np.arange(len(in_service))
        keys, origins = vehicle * float(_STRIDE), sort_keys(fleet, in_service).astype(np.float64)
        keys += day
        at = np.searchsorted(keys, origins)
        unread = np.searchsorted(keys, origins, side="right") == at
        knots = np.insert(keys, at[unread], origins[unread])
        values = np.insert(values, at[unread], 0.0)
        if offsets is not None:
            offsets = np.insert(offsets, at[unread], 0.0)
        last = np.searchsorted(knots, fleet * float(_STRIDE) + NEVER) - 1
        last_day = knots[last].astype(np.int64) - fleet * _STRIDE
        span = np.minimum(last_day - in_service, _RECENT_DAYS)
        recent = values[last] - np.interp(knots[last] - span, knots, values)
        rate = np.where(span > 0, recent / np.maximum(span, 1), recent.sum() / max(span.sum(), 1))
        return cls(knots, values, offsets, in_service, last_day, values[last], rate)

    def points(self) -> tuple[Ints, Ints]:
        """Return the vehicle and the day of each value."""
        keys = self.keys.astype(np.int64)
        vehicle = (keys + NEVER) // _STRIDE
        return vehicle, keys - vehicle * _STRIDE

    def at(self, vehicle: Ints, day: Ints) -> Floats:
        """Return the meter, carried on at the vehicle's recent rate after its last reading."""
        within = np.clip(day, self.first_day[vehicle], self.last_day[vehicle])
        read = np.interp(sort_keys(vehicle, within), self.keys, self.values)
        return np.asarray(read + self.rate[vehicle] * np.maximum(day - within, 0))

    def around(self, vehicle: Ints, day: Ints) -> tuple[Ints, Ints]:
        """Return the indices of the readings strictly before and after some days in service, or -1."""
        keys = sort_keys(vehicle, day).astype(np.float64)
        at = np.searchsorted(self.keys, keys)
        after = at + (self.keys[np.minimum(at, len(self.keys) - 1)] == keys)
        return (
            np.where(day > self.first_day[vehicle], at - 1, -1),
            np.where(day < self.last_day[vehicle], after, -1),
        )

    def is_news(
        self, vehicle: Ints, day: Ints, values: Floats, before: Ints, after: Ints
    ) -> NDArray[np.bool_]:
        """Tell which values come after a vehicle's last, or miss the line by more than a day's usage.

        `before` and `after` are what `around` returns.
        """
        low, since = self.values[before], self.keys[before]
        slope = (self.values[after] - low) / np.maximum(self.keys[after] - since, 1)
        off = abs(values - low - slope * (sort_keys(vehicle, day) - since)) > slope + 1
        return np.asarray((before >= 0) & ((day > self.last_day[vehicle]) | ((after == before + 1) & off)))
