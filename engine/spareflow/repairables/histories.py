"""The histories that every model of repairable systems takes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from spareflow import errors
from spareflow.data.events import Events, Times, read_histories
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats


def read_events(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    codes: Mapping[str, Mapping[Any, Any]] | None = None,
    ignore: Sequence[str] = (),
) -> Events:
    """Read and check the histories of repairable systems.

    Parameters
    ----------
    data : str, path, DataFrame, Arrow table or dict of columns
        The columns `system, time, event`, with the rows in any order. Time runs from when the system was new.
        An event is `preventive`, `failure`, `start` (failures are recorded from here; 0 if there is none) or
        `end`, which every system needs. A `count` may say how many failures or services a row stands for.
    columns : dict, optional
        The table's own header for any of the three columns, as in `{"time": "hours"}`.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    decimal : {".", ","}, optional
        The decimal mark of numbers written as text, where the file leaves it in doubt.
    encoding : str, optional
        The encoding of a text file, where it is not recognised.
    codes : dict, optional
        What a column's values mean, as in `{"event": {"ZM01": "failure"}}`.
    ignore : list of str, optional
        The headers of columns that are neither to be used nor doubted.

    Returns
    -------
    Events
        The histories, for `BrownProschan.fit` and `loglik`. `systems` has their names, and `start` and `end`
        the span over which each one's failures were recorded.

    Raises
    ------
    InputError
        If the table cannot be read, holds no failure, or has an impossible history.

    Warns
    -----
    SpareflowWarning
        Of each doubt about the table.

    Examples
    --------
    >>> spareflow.read_events("configs/data/edf_units.csv")
    Events(systems=2, services=20, failures=31)
    >>> rows = {"system": ["pump"] * 3, "hours": [400, 650, 900], "event": ["preventive", "failure", "end"]}
    >>> events = spareflow.read_events(rows, columns={"time": "hours"})
    >>> events.systems, events.end.tolist()
    (('pump',), [900.0])
    """
    source = Source(data, columns or {}, sheet, decimal, encoding=encoding, codes=codes or {}, ignore=ignore)
    events = read_histories(source)
    errors.warn(events.warnings)
    return events


def as_events(data: Any) -> tuple[Events, tuple[str, ...]]:
    """Return the data as events, with the doubts that the user has not yet been told."""
    if isinstance(data, Events):
        return data, ()
    events = read_histories(Source(data))
    return events, events.warnings


def unit_of(events: Events) -> float:
    """Return a time that no history reaches. It is a power of two, so that dividing by it rounds nothing."""
    return math.ldexp(1.0, math.frexp(events.end.max())[1])


def since_service(events: Events) -> Floats:
    """Return the time from each system's last service, or from new, to its `end`."""
    serviced = np.zeros(len(events.systems))
    np.maximum.at(serviced, events.services.system, events.services.time)
    return events.end - serviced


def thinned(events: Events, failures: int) -> Events:
    """Return a sample with about so many failures: evenly spaced systems, cut short if they are too long."""
    counts = np.bincount(events.failures.system, minlength=len(events.systems))
    step = max(min(len(events.failures) // failures, int((counts > 0).sum()) // 4), 1)
    kept = np.sort(np.argsort(-counts, kind="stable")[step // 2 :: step])
    number = np.full(len(counts), -1)
    number[kept] = np.arange(len(kept))
    end = events.end.copy()
    if (share := failures / counts[kept].sum()) < 0.5:
        last = counts.cumsum() - counts + np.ceil(share * counts).astype(int)
        long = last < counts.cumsum()
        end[long] = events.failures.time[last[long]]

    def within(times: Times) -> Times:
        rows = (number[times.system] >= 0) & (times.time <= end[times.system])
        return Times(number[times.system[rows]], times.time[rows])

    names = tuple(events.systems[each] for each in kept)
    return Events(names, events.start[kept], end[kept], within(events.services), within(events.failures))


def respace(events: Events, spacing: float) -> Events:
    """Replace the services before `start` by ones `spacing` apart.

    They are counted back from the system's first service at or after `start`, or from `start` if it has none.
    """
    services = events.services
    known = services.time >= events.start[services.system]
    anchor = np.full(len(events.systems), np.inf)
    np.minimum.at(anchor, services.system[known], services.time[known])
    anchor = np.where(anchor < np.inf, anchor, events.start)
    nearest = np.floor((anchor - events.start) / spacing) + 1
    counts = np.maximum(np.ceil(anchor / spacing) - nearest, 0)
    if counts.max() > 10_000:
        raise InputError(
            f"this puts {counts.max():,.0f} services before `start`. Give it in the unit of `time`."
        )
    system = np.repeat(np.arange(len(anchor)), counts.astype(int))
    back = nearest[system] + np.arange(len(system)) - np.searchsorted(system, system)
    time = np.append(np.maximum(anchor[system] - back * spacing, 0.0), services.time[known])
    system = np.append(system, services.system[known])
    order = np.lexsort((time, system))
    return replace(events, services=Times(system[order], time[order]))
