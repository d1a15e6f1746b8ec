"""The periods that a forecast counts in, and their place in the calendar. Days count from 1970-01-01."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spareflow.numerics.arrays import Ints

DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class Period:
    """So many calendar months, or else so many days."""

    name: str
    months: int = 0
    days: int = 0

    @property
    def length(self) -> float:
        """In days, on average."""
        return self.days or DAYS_PER_YEAR * self.months / 12

    @property
    def per_year(self) -> float:
        return DAYS_PER_YEAR / self.length

    def after(self, day: ArrayLike, count: ArrayLike) -> Ints:
        """Return the day `count` periods later, or earlier. The end of a month goes to the end of a month."""
        day, count = np.asarray(day, np.int64), np.asarray(count, np.int64)
        if self.days:
            return np.asarray(day + count * self.days)
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        target = month + count * self.months
        month_end = _first_day(target + 1) - 1
        same_day = _first_day(target) + day - _first_day(month)
        return np.where(day == _first_day(month + 1) - 1, month_end, np.minimum(same_day, month_end))

    def between(self, start: ArrayLike, end: ArrayLike) -> Ints:
        """Count the whole periods back from `end`. 1 January to 31 December is a year, though a day short."""
        eve = np.asarray(start, np.int64) - 1
        count = ((np.asarray(end) - eve) // self.length).astype(np.int64) + 1
        for _ in range(2):
            count = count - (self.after(end, -count) < eve)
        return np.asarray(count)


def _first_day(month: Ints) -> Ints:
    return month.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


YEAR, QUARTER, MONTH = Period("year", months=12), Period("quarter", months=3), Period("month", months=1)
PERIODS = {period.name: period for period in (YEAR, QUARTER, MONTH, Period("week", days=7))}
