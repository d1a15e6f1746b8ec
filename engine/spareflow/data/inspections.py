"""A file of inspections: `date, time, scrapped`."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import read_table
from spareflow.errors import InputError


@dataclass(frozen=True, eq=False)
class Inspections:
    date: NDArray[np.datetime64]
    time: NDArray[np.float64]
    """Since the part was last inspected or fitted."""
    scrapped: NDArray[np.bool_]

    def before(self, date: datetime.date) -> NDArray[np.bool_]:
        return self.date < np.datetime64(date)


def read_inspections(source: Source) -> Inspections:
    table = read_table(source, ("date", "time", "scrapped"))
    if not len(table):
        raise InputError(f"{table.label}: there are no inspections below the header. Add a row for each.")
    date, time = table.date("date"), table.number("time")
    table.refuse(time <= 0, "time", "is not above zero. Give the time since the last inspection.")
    table.refuse((time < 1e-100) | (time > 1e100), "time", "is out of range. Use another unit of time.")
    return Inspections(date, time, table.flag("scrapped"))
