"""Histories as the Brown–Proschan filter takes them, and the calls to it."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events, Times
from spareflow.numerics.arrays import Floats, Ints
from spareflow.repairables.histories import unit_of
from spareflow_kernels.repairables import filtering
from spareflow_kernels.repairables.filtering import NOTHING, REPAIR, SERVICE, Steps, Trace, Work
from spareflow_kernels.vectors.memory import vectors

NAMES = ("shape", "scale", "p", "p_corrective")
"""The parameters, in the order of a point's columns."""

LOOK, FAILURE, START, PREVENTIVE, AFTER, END = range(6)
"""Why a step ends, in the order that settles ties. LOOK and AFTER only show the filter's state."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps, with what the kernel does not need to know of them."""

    steps: Steps
    unit: float
    """Of the steps' times."""
    system: Ints
    reason: Ints

    @property
    def time(self) -> Floats:
        return self.steps.time * self.unit


def cut(events: Events, imperfect: bool, looks: Times | None = None) -> Timeline:
    """Cut the histories at each chance of renewal; with `looks`, also there and around each event."""
    everyone, late = np.arange(len(events.systems)), np.flatnonzero(events.start > 0)
    failures, services = events.failures, events.services
    marks = [(START, Times(late, events.start[late])), (PREVENTIVE, services), (FAILURE, failures)]
    marks.append((END, Times(everyone, events.end)))
    if looks is not None:
        marks += [(LOOK, looks), (LOOK, failures), (AFTER, failures), (AFTER, services)]
    system = np.concatenate([times.system for _, times in marks])
    time = np.concatenate([times.time for _, times in marks])
    reason = np.concatenate([np.full(len(times), code) for code, times in marks])
    order = np.lexsort((reason, time, system))
    system, time, reason = system[order], time[order], reason[order]

    failed = reason == FAILURE
    # Failures at one instant all come before their repairs. Otherwise the second could strike at age 0,
    # where the intensity is zero or infinite.
    instant = np.cumsum(run_starts(system, time, reason)) - 1
    passed = np.cumsum(np.bincount(instant, failed))[instant]
    kept = np.ones_like(failed) if imperfect or looks is not None else ~failed
    system, time, reason, passed = system[kept], time[kept], reason[kept], passed[kept]
    chance = np.where(
        reason == PREVENTIVE, SERVICE, np.where(imperfect & (reason == FAILURE), REPAIR, NOTHING)
    )

    unit = unit_of(events)
    first = np.searchsorted(system, np.arange(len(everyone) + 1))
    cuts, scaled = np.append(0, passed).astype(np.int64), failures.time / unit
    begin = np.where(run_starts(system), 0.0, np.roll(time, 1)) / unit
    gaps = scaled - np.repeat(begin, np.diff(cuts))
    least = min(np.where(gaps > 0, gaps, scaled * 2.0**-53).min(), 0.5)
    steps = Steps(
        first,
        np.argsort(-np.diff(first), kind="stable"),
        time / unit,
        (time > events.start[system]).astype(np.float64),
        chance.astype(np.uint64),
        cuts.astype(np.uint64),
        np.append(scaled, 2.0),
        int(np.clip(-300 // math.log10(max(least, 1e-300)), 1, filtering.MOST_FACTORS)),
    )
    return Timeline(steps, unit, system, reason)


_TIMELINES: WeakKeyDictionary[Events, dict[bool, Timeline]] = WeakKeyDictionary()


def timeline_of(events: Events, imperfect: bool) -> Timeline:
    """Return `cut(events, imperfect)`, which is kept for as long as the events are."""
    known = _TIMELINES.setdefault(events, {})
    if imperfect not in known:
        known[imperfect] = cut(events, imperfect)
    return known[imperfect]


def _empty_trace(steps: int = 0, size: int = 0, last_only: bool = False) -> Trace:
    indices = np.empty(size, np.int64), np.empty(size, np.int64)
    return Trace(np.zeros(steps), *indices, np.empty(size), last_only)


def _run(timeline: Timeline, points: Floats, trace: Trace) -> tuple[Floats, int]:
    steps, (shape, scale, p, p_corrective) = timeline.steps, points.T
    log_scale = np.log(scale) - math.log(timeline.unit)
    with np.errstate(divide="ignore"):
        chances = [np.log(p), np.log1p(-p), np.log(p_corrective), np.log1p(-p_corrective)]
    fields = np.column_stack([shape, log_scale, np.log(shape) - shape * log_scale, *chances])
    longest = steps.order[0]
    candidates = int(steps.first[longest + 1] - steps.first[longest]) + 1
    work = Work(
        vectors(filtering.FIRST_CANDIDATE + candidates * filtering.CANDIDATE_ROWS),
        vectors(filtering.INDEX_ROWS, np.uint64),
        np.empty(candidates, np.int64),
    )
    out = np.full(len(points), -(len(steps.failures) - 1) * math.log(timeline.unit))
    size = filtering.loglik(steps, np.maximum(fields, filtering.NEVER), work, trace, out)
    return np.where(out > filtering.NEVER / 2, out, -np.inf), size


def loglik(timeline: Timeline, points: Floats) -> Floats:
    """Return the log-likelihood at each row of (shape, scale, p, p_corrective)."""
    return _run(timeline, points, _empty_trace())[0]


def filter_weights(timeline: Timeline, point: Floats, last_only: bool = False) -> Trace:
    """Return the probability of each candidate last renewal at the end of each step, or of each history."""
    steps = len(timeline.reason)
    trace = _empty_trace(steps, steps, last_only)
    if (size := _run(timeline, point[np.newaxis], trace)[1]) > steps:
        trace = _empty_trace(steps, size, last_only)
        _run(timeline, point[np.newaxis], trace)
    return trace._replace(step=trace.step[:size], origin=trace.origin[:size], weight=trace.weight[:size])


def ages_of(timeline: Timeline, trace: Trace) -> Floats:
    """Return the time since each of a trace's candidate renewals."""
    time = timeline.steps.time
    return np.asarray(time[trace.step] - np.where(trace.origin < 0, 0.0, time[trace.origin])) * timeline.unit
