"""Histories of repairable systems: `system, time, event`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.lifetimes_layouts import counts
from spareflow.data.tabular.cells import Use
from spareflow.data.tabular.faults import Faults, place
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import Table, check_options, read_table
from spareflow.data.tabular.units import in_one_unit
from spareflow.data.vocabulary import meaning
from spareflow.errors import InputError, suggest

_START, _FAILURE, _PREVENTIVE, _END = range(4)
_EVENTS = {
    "start": _START,
    "failure": _FAILURE,
    "replacement": _FAILURE,
    "preventive": _PREVENTIVE,
    "end": _END,
}
_MOST_EVENTS = 10_000_000


@dataclass(frozen=True, eq=False)
class Times:
    """Events of one kind, sorted by system and then by time."""

    system: NDArray[np.int64]
    time: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True, eq=False, repr=False)
class Events:
    """Checked histories. Time runs from when each system was new."""

    systems: tuple[str, ...]
    start: NDArray[np.float64]
    """By system: when the recording of failures began."""
    end: NDArray[np.float64]
    services: Times
    failures: Times
    warnings: tuple[str, ...] = ()
    columns: tuple[Use, ...] = ()
    """What each column of the file was used as."""

    def __repr__(self) -> str:
        counts = f"systems={len(self.systems)}, services={len(self.services)}, failures={len(self.failures)}"
        return f"Events({counts})"


def read_histories(source: Source, only: Sequence[str] = ()) -> Events:
    """Read and check an events table, or `only` some of its systems."""
    with Faults() as faults:
        table = read_table(source, ("system", "time", "event"), (), "events", faults)
        check_options([table], ["events"], renames=False)
        if not len(table):
            raise InputError(
                f"{table.label}: there are no events below the header. Add a row for each event."
            )
        return _histories(_select(table, only) if only else table, faults)


def _histories(table: Table, faults: Faults) -> Events:
    text = table.text("system")
    # Sorting the names makes every result independent of the order of the rows.
    present = sorted(np.unique(text.codes).tolist(), key=lambda code: _natural(text.values[code]))
    names, rank = tuple(text.values[code] for code in present), np.zeros(len(text.values), np.int64)
    rank[present] = np.arange(len(present))
    table, ages = in_one_unit(table, {"time": table.measure("time")})
    system, time, source = rank[text.codes], ages["time"] + 0.0, table.source

    def refuse(wrong: NDArray[np.bool_], cause: str, remedy: str) -> None:
        if (wrong := wrong & table.sound()).any():
            row = int(wrong.argmax())
            where = place(table.label, table.rows[wrong])
            cause = cause.replace("at TIME", f"at {time[row]:.15g}")
            faults.add(
                f"{where}: system '{names[system[row]]}' {cause}. {remedy}", table.label, table.rows[wrong]
            )

    words = table.text("event", optional=True)
    meanings = {word: meaning("event", word) for word in words.values}
    kind = np.array([_EVENTS.get(found or "", -1) for found in meanings.values()])[words.codes]
    refuse(words.equals(""), "has no event", "Use preventive, failure, start or end.")
    if unknown := [word for word, found in meanings.items() if word and not found]:
        setting = f"{source.codes_option('event', unknown[:12])}{source.beside}"
        cause = f"has an unknown event, '{' '.join(unknown[0].split())[:60]}'"
        refuse(
            kind < 0,
            cause,
            f"Correct it, or set {setting}, where MEANING is preventive, failure, start or end.",
        )
    if unsure := [word for word, found in meanings.items() if found == "replacement"]:
        setting = f"{source.codes_option('event', unsure)}{source.beside}"
        table = table.noting(
            f"'{unsure[0]}' does not say why",
            f"taken as a failure. To settle it, set {setting}, where MEANING is failure or preventive",
        )
    count, counted = np.ones(len(table), np.int64), (kind == _FAILURE) | (kind == _PREVENTIVE)
    if table.has("count"):
        given = table.where(counted)
        count[counted] = counts(given, "count")
        table.refuse(
            count.cumsum() > _MOST_EVENTS,
            "count",
            f"takes the events past the limit of {_MOST_EVENTS:,}. Correct it.",
        )
        several = np.zeros(len(table), dtype=bool)
        several[~counted] = table.where(~counted).number("count", optional=True) > 1
        table.refuse(
            several & (kind >= 0), "count", "counts systems, not events. Give each system rows of its own."
        )
        kind = np.where(count == 0, -2, kind)
    refuse(time < 0, "has an event at TIME", "Count time from when the system was new.")
    refuse(time > 1e300, "has an event at TIME", "Use a larger unit of time.")

    order = np.lexsort((time, system))
    limits = []
    for code, word, default in ((_START, "start", 0.0), (_END, "end", np.nan)):
        rows = np.flatnonzero(kind == code)
        again = kind == code
        again[rows[np.unique(system[rows], return_index=True)[1]]] = False
        refuse(again, f"has a second `{word}`", "Keep one, or give each system a name of its own.")
        limits.append(np.full(len(names), default))
        limits[-1][system[rows]] = time[rows]
    start, end = limits
    latest = np.zeros(len(table), dtype=bool)
    latest[order[np.roll(run_starts(system[order]), -1)]] = True
    failed = kind == _FAILURE
    refuse(
        latest & ~np.isin(system, system[(kind == _END) | (kind == -1)]),
        "has no `end`",
        "Add an `end` row with the time up to which it was watched, even if that is its last event.",
    )
    refuse(time > end[system], "has an event at TIME, after its `end`", "Correct the time, or move `end`.")
    refuse(
        failed & (time < start[system]),
        "has a failure at TIME, before its `start`",
        "`start` is when failures began to be recorded: move it, or remove the failure.",
    )
    refuse(
        failed & (time == 0), "has a failure at time 0", "Give the time that it had run, or remove the row."
    )
    faults.settle()
    if not failed.any():
        others = ", nor has any other" if len(names) > 1 else ""
        refuse(kind == _END, f"has no failure up to its `end`{others}", "At least one failure is needed.")
    if not (end > start).any():
        refuse(kind == _END, "is watched for no time", "Put its `end` after its `start`.")

    warnings, kinds = table.warnings(), []
    for code, word in ((_PREVENTIVE, "service"), (_FAILURE, "failure")):
        rows = order[kind[order] == code]
        kinds.append(Times(np.repeat(system[rows], count[rows]), np.repeat(time[rows], count[rows])))
        if len(repeats := np.sort(rows[~run_starts(system[rows], time[rows])])):
            warnings.append(
                f"{place(table.label, table.rows[repeats])}: system '{names[system[repeats[0]]]}' has "
                f"another {word} at the same time. Both count; remove one if it was entered twice."
            )
    return Events(names, start, end, kinds[0], kinds[1], tuple(warnings), table.uses())


def _natural(name: str) -> tuple[str, str]:
    """Return a key that puts U2 before U10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(24), name), name


def _select(table: Table, only: Sequence[str]) -> Table:
    text = table.text("system")
    for name in only:
        if name not in text.values:
            raise InputError(f"{table.label}: there is no system '{name}'. {suggest(name, text.values)}")
    return table.where(np.isin(text.codes, [text.values.index(name) for name in only]))
