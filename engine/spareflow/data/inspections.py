"""A file of inspections: `date, time, scrapped`."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes_layouts import counts
from spareflow.data.tabular.cells import Use
from spareflow.data.tabular.faults import Faults
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import check_options, read_table
from spareflow.data.tabular.units import in_one_unit
from spareflow.errors import InputError

_MOST = 10_000_000


@dataclass(frozen=True, eq=False)
class Inspections:
    date: NDArray[np.datetime64]
    time: NDArray[np.float64]
    """Since the part was last inspected or fitted."""
    scrapped: NDArray[np.bool_]
    warnings: tuple[str, ...] = ()
    columns: tuple[Use, ...] = ()

    def before(self, date: datetime.date) -> NDArray[np.bool_]:
        return self.date < np.datetime64(date)


def read_inspections(source: Source) -> Inspections:
    with Faults() as faults:
        table = read_table(source, ("date", "time", "scrapped"), (), "inspections", faults)
        check_options([table], ["inspections"], renames=False)
        if not len(table):
            raise InputError(f"{table.label}: there are no inspections below the header. Add a row for each.")
        date, scrapped = table.date("date"), table.flag("scrapped")
        table, ages = in_one_unit(table, {"time": table.measure("time")})
        time = ages["time"]
        table.refuse(time <= 0, "time", "is not above zero. Give the time since the last inspection.")
        table.refuse((time < 1e-100) | (time > 1e100), "time", "is out of range. Use another unit of time.")
        count = np.ones(len(table), np.int64)
        if table.has("count"):
            count = counts(table, "count")
            table.refuse(
                count.cumsum() > _MOST,
                "count",
                f"takes the inspections past the limit of {_MOST:,}. Correct it.",
            )
    rows = np.repeat(np.arange(len(table)), count)
    return Inspections(date[rows], time[rows], scrapped[rows], tuple(table.warnings()), table.uses())
