"""The other ways of laying out lifetimes, each turned into rows of `time` and `status`."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.tabular.cells import Column
from spareflow.data.tabular.dates import possible_dates
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.reshape import age_in, period_ends, stacked
from spareflow.data.tabular.table import Table
from spareflow.data.tabular.units import in_one_unit
from spareflow.data.vocabulary import WORDS, meaning, unit_in, words_of
from spareflow.errors import InputError

STATES = ("failed", "censored", "status")
MAX_COUNT = 10**9
_AGES = frozenset(WORDS["ages"].split())


def as_rows(table: Table) -> Table:
    """Return the table with a row for each group of like units, whichever way it was laid out."""
    if table.has("lower") or table.has("upper") or not len(table):
        return table
    table = _from_meters(table)
    if table.has("time"):
        # Beside the ages of the survivors, 'Time to failure' is that of the failures alone.
        if _are_two_ages(table):
            return _from_two_columns(table.with_columns(["time"], failures=table.columns["time"]))
        return _from_counts(table)
    if table.has("last_seen") and not table.has("removed") and any(map(table.has, STATES)):
        table = table.with_columns(["last_seen"], removed=table.columns["last_seen"])
    if table.has("installed") and table.has("removed"):
        return _from_dates(table)
    return _from_chart(table) or _from_two_columns(table)


def counts(table: Table, name: str, *, optional: bool = False) -> NDArray[np.int64]:
    count = np.nan_to_num(table.number(name, optional=optional), nan=0.0 if optional else 1.0)
    wrong = (count < 0) | (count > MAX_COUNT) | (count != np.round(count))
    table.refuse(wrong, name, f"is not a number of units. Give a whole number from 0 to {MAX_COUNT:,}.")
    return np.where(wrong, 1, count).astype(np.int64)


def _status(failed: NDArray[np.bool_], *made_of: str) -> Column:
    return Column.of_codes("status", failed.astype(np.int32), ["survivor", "failure"], *made_of)


def _pair(table: Table) -> list[str | None]:
    """Return the columns that hold numbers for the failures, and for the survivors."""

    def numeric(name: str) -> bool:
        cells = Profile(table.columns[name], table.source)
        return len(cells.numbers) > 0 or not cells.values

    return [
        next((name for name in names if table.has(name) and numeric(name)), None)
        for names in (("failures", "failed"), ("suspensions", "censored"))
    ]


def _are_two_ages(table: Table) -> bool:
    if not table.has("suspensions") or any(map(table.has, (*STATES, "failures"))):
        return False
    first, second = (words_of(table.columns[name].header) for name in ("time", "suspensions"))
    return not _AGES.isdisjoint(second) and "failure" in (meaning("state", x) for x in first if len(x) > 2)


def _from_meters(table: Table) -> Table:
    """Read the vehicle's meter at installation, and at removal or at present. The age is the difference."""
    ends = [name for name in ("meter_in", "meter_out") if table.has(name)]
    if not ends:
        return table
    source, headers = table.source, [table.columns[name].header for name in ends]
    if table.has("time"):
        time = table.columns["time"].header
        alike = (unit := unit_in(time)) is not None and unit == unit_in(headers[0])
        if len(ends) == 1 and alike and "time" not in source.columns:
            other = "meter_out" if ends == ["meter_in"] else "meter_in"
            raise InputError(
                f"{table.label}: beside '{headers[0]}', '{time}' may be the unit's age or the vehicle's "
                f"meter. For the age, set {source.column_option('time', time)}{source.beside}; for the "
                f"meter, {source.column_option(other, time)}."
            )
        return replace(table, others=(*table.others, *ends))
    table.require("meter_out")
    if len(ends) == 1:
        action = (
            "read as the age. If it is the vehicle's meter, name that at installation too, with "
            f"{source.column_option('meter_in', 'HEADER')}{source.beside}"
        )
        table = table.noting(f"there is no column of ages but '{headers[0]}'", action)
        return table.with_columns(ends, time=table.columns["meter_out"])
    table, meters = in_one_unit(table, {name: table.measure(name, usual="large") for name in ends})
    ages = meters["meter_out"] - meters["meter_in"]
    table.refuse(ages < 0, "meter_out", f"is below '{headers[0]}'. Correct one of the two.")
    name = unit.name if (unit := unit_in(headers[1])) else "time"
    # The ages are in one unit by now.
    table = replace(table, columns={("units" if k == "unit" else k): x for k, x in table.columns.items()})
    return table.with_columns(time=Column.of_numbers(name, np.where(table.sound(), ages, 1.0)))


def _from_counts(table: Table) -> Table:
    """Read `time` beside how many failed and how many were suspended then."""
    first, second = (
        name if name and _AGES.isdisjoint(words_of(table.columns[name].header)) else None
        for name in _pair(table)
    )
    names = [name for name in (first, second) if name]
    if set(names) <= set(STATES) and len(names) < 2:
        return table
    if any(table.has(name) for name in STATES if name not in names) or first is None:
        return table
    quiet = replace(table, faults=None)
    try:
        numbers = [counts(quiet, name, optional=True) for name in names]
    except InputError:
        # Beside a flag, a column of other numbers is no count.
        if first == "failed" and max(Profile(table.columns[first], table.source).numbers, default=0) <= 1:
            return table
        numbers = [counts(table, name, optional=True) for name in names]
    if max(each.max(initial=0) for each in numbers) <= 1:
        if second is None:
            return table.with_columns(names, failed=table.columns[first])
        if names == ["failed", "censored"] or (numbers[0] + numbers[1] == 1).all():
            return table.with_columns(names, failed=table.columns[first], censored=table.columns[second])
        if first == "failed" and not (numbers[0] + numbers[1]).all():
            return table
    headers = [table.columns[name].header for name in names]
    if table.has("count"):
        total = table.columns["count"].header
        if second is None or (counts(table, "count") != sum(numbers)).any():
            raise InputError(
                f"{table.label}: both '{total}' and '{headers[0]}' count units, and it is not clear how. "
                "Give the failures and the suspensions a column each, and set "
                f"{table.source.ignore_option(total)}."
            )
        table = table.with_columns(["count"], total=table.columns["count"])
    if second is None:
        table = table.noting(
            f"'{headers[0]}' counts failures, and nothing counts survivors", "every unit has failed"
        )
    elif len(table) > 2 and (numbers[1][:-1] - numbers[1][1:] == numbers[0][1:]).all():
        numbers[1][:-1] = 0
        table = table.noting(
            f"'{headers[1]}' falls by each row's failures",
            "read as the units left, so only its last row counts",
        )
    count = np.concatenate(numbers)
    index = np.flatnonzero(count)
    index = index[np.argsort(index % len(table), kind="stable")]
    return table.take(index % len(table)).with_columns(
        names,
        status=_status(index < len(table)),
        count=Column.of_numbers("count", count[index].astype(np.float64), *headers),
    )


def _from_two_columns(table: Table) -> Table:
    """Read the ages of the failures in one column, and those of the survivors in another."""
    first, second = _pair(table)
    if first is None or (second is None and first == "failed"):
        return table
    if second is None:
        return table.with_columns([first], time=table.columns[first])
    columns = [table.columns[first], table.columns[second]]
    if all(Profile(column, table.source).is_flag for column in columns):
        return table
    both = " and ".join(f"'{column.header}'" for column in columns)
    filled = [~column.blank() for column in columns]
    if (filled[0] & filled[1]).any():
        if shared := [name for name in ("count", "entry", "unit") if table.has(name)]:
            raise InputError(
                f"{table.label}: {both} hold ages side by side, so it is not clear which of them "
                f"'{table.columns[shared[0]].header}' is about. Give each age a row of its own."
            )
        table = table.noting(
            f"there is no column of ages but {both}", "read as the ages of failures and survivors"
        )
    index = np.flatnonzero(np.concatenate(filled))
    time = stacked(columns, " or ".join(column.header for column in columns)).take(index)
    return table.take(index % len(table)).with_columns(
        [first, second], time=time, status=_status(index < len(table))
    )


def _from_dates(table: Table) -> Table:
    """Read the dates of installation and removal. Ages are in days."""
    source = table.source
    start, end = (
        table.date("installed", like="removed"),
        table.date("removed", optional=True, like="installed"),
    )
    table.refuse(end < start, "removed", "is before the installation. Correct one of the dates.")
    seen = np.full_like(end, np.datetime64("NaT", "D"))
    if table.has("last_seen"):
        seen = table.date("last_seen", optional=True, like="installed")
        table.refuse(seen < start, "last_seen", "is before the installation. Correct one of the dates.")
    known = np.concatenate([start, end, seen])
    if not len(known := known[~np.isnat(known)]):
        return table.with_columns(time=Column.of_numbers("time", np.zeros(len(table))))
    last = known.max() if source.as_of is None else np.datetime64(source.as_of, "D")
    running = np.isnat(end) | (end > last)
    action = "ages are in days"
    if source.as_of is None and (running & np.isnat(seen)).any():
        action += (
            f", and units with no removal are taken to run until the last date in the file, {last}. If they "
            f"were watched for longer, give the day as in {source.option('as_of', str(last))}{source.beside}"
        )
    made = {}
    stated = [name for name in STATES if table.has(name)]
    if not stated:
        made["status"] = _status(~running)
        action += f". Every date in '{table.columns['removed'].header}' counts as a failure"
    else:
        # A unit that is still fitted needs no status, and one removed after `as_of` had none yet.
        for name in stated:
            codes, texts = table.columns[name].distinct()
            hidden = running & ((end > last) | table.columns[name].blank())
            word = "survivor" if name == "status" else str(int(name == "censored"))
            header = table.columns[name].header
            made[name] = Column.of_codes(header, np.where(hidden, len(texts), codes), [*texts, word], header)
    days = (np.where(running, np.fmin(seen, last), end) - start) / np.timedelta64(1, "D")
    made["time"] = Column.of_numbers("days", np.where(table.sound(), days, 1.0))
    # Another column may still say that some removals were no failures.
    table = replace(table.with_columns((), **made), doubts=table.doubts)
    if (later := start > last).any():
        table = table.noting(f"installed after {last}", "left out", table.rows[later]).where(~later)
    return (
        table.noting("the lives are given by dates", action) if source.as_of is None or not stated else table
    )


def _from_chart(table: Table) -> Table | None:
    """Read a warranty (Nevada) chart: a row for each shipment, and its returns in a column for each period.

    As is usual, a unit returned k periods after the one in which it was shipped has failed at age k.
    """
    ends = dict(
        zip(table.free, period_ends([table.columns[name].header for name in table.free]), strict=False)
    )
    periods = [name for name, end in ends.items() if end]
    if not periods:
        return None
    rest = [name for name in table.columns if name not in periods and name not in table.ignored]
    profiles = {name: Profile(table.columns[name], table.source) for name in rest}
    dated = [
        name for name in rest if profiles[name].share(lambda text: possible_dates(text, periods=True)) > 0.6
    ]
    sizes = [name for name in ("shipped", "count") if table.has(name)]
    sizes = sizes or [name for name in rest if name not in dated[:1] and len(profiles[name].numbers)]
    dated = [name for name in dated if name not in sizes[:1]]
    by_age = ends[periods[0]].year == 1  # type: ignore[union-attr]
    if not sizes or (len(sizes) > 1 and sizes[0] in table.others) or not (dated or by_age):
        raise InputError(
            f"{table.label}: this looks like a warranty chart, which needs a column for the period of each "
            "shipment and one for its size. Name the latter with "
            f"{table.source.column_option('shipped', 'HEADER')}{table.source.beside}."
        )
    shipped = counts(table, sizes[0])
    returns = np.column_stack([counts(table, name, optional=True) for name in periods])
    if by_age:
        unit, ages = "periods", np.tile([float(age_in(name) or 0) for name in periods], (len(table), 1))
        seen = ~np.column_stack([table.columns[name].blank() for name in periods])
        oldest = np.where(seen, ages, 0.0).max(axis=1)
    else:
        days = np.array([ends[name] for name in periods], "datetime64[D]")
        step = np.diff(np.sort(days)).min().astype(np.int64)
        unit, size = ("days", "D") if step < 28 else ("months", "M") if step < 365 else ("years", "Y")
        starts = table.date(dated[0], month_end=True, periods=True).astype(f"datetime64[{size}]")
        ages = np.nan_to_num((days.astype(f"datetime64[{size}]") - starts[:, None]) / np.timedelta64(1, size))  # type: ignore[call-overload]
        oldest = np.maximum(ages.max(axis=1), 0.0)
    for name, early in zip(periods, ((ages < 0) & (returns > 0)).T, strict=True):
        table.refuse(early, name, "is a return before the shipment. Move it to its period.")
    left = shipped - returns.sum(axis=1)
    table.refuse(
        left < 0,
        sizes[0],
        "is less than the row's returns. Give each period's own returns, not a running sum.",
    )
    count = np.column_stack([returns, np.maximum(left, 0)]).ravel()
    index = np.flatnonzero(count)
    age = np.maximum(np.column_stack([ages, oldest]).ravel()[index], 0.0)
    failed = index % (len(periods) + 1) < len(periods)
    half = np.diff(np.unique(ages[0])).min(initial=np.inf) / 2
    headers = [table.columns[name].header for name in periods]
    made = {
        "lower": Column.of_numbers(unit, age),
        "upper": Column.of_numbers("upper", np.where(failed, np.where(age > 0, age, half), np.nan)),
        "returns": Column.of_numbers("returns", age, *headers),
        "count": Column.of_numbers("count", count[index].astype(np.float64)),
    }
    rows = table.take(index // (len(periods) + 1))
    made["shipped"] = rows.columns[sizes[0]]
    if dated:
        made["installed"] = rows.columns[dated[0]]
    action = f"ages are whole {unit} from shipment to return, and the other units run until {headers[-1]}"
    rows = rows.with_columns([*periods, sizes[0], *dated[:1], *STATES], **made)
    return replace(rows, doubts=()).noting("this is a warranty chart", action)
