"""The hidden state, given the histories: which services renewed, each system's age, its intensity."""

from dataclasses import dataclass

import numpy as np

from spareflow.data.arrays import run_ranks, run_starts
from spareflow.data.events import Times
from spareflow.numerics.arrays import Floats, Ints
from spareflow.repairables.histories import since_service
from spareflow.repairables.likelihood import (
    END,
    FAILURE,
    PREVENTIVE,
    Timeline,
    ages_of,
    cut,
    filter_weights,
)
from spareflow.repairables.renewals import RenewalSurface
from spareflow.repairables.surface import Surface
from spareflow.repairables.virtual_age import AgeSurface
from spareflow_kernels.repairables.filtering import Trace, smooth
from spareflow_kernels.repairables.future import Present

_LOOKS = 20_000
"""Evenly spaced points of the intensity, over all systems; each gets from 4 to 400."""
_NEGLIGIBLE = 1e-9
"""A chance of a system's present age that no path would draw."""


@dataclass(frozen=True, eq=False)
class Course:
    """The intensity from `start` to `end`. An event has two rows at its time: just before, and after."""

    system: Ints
    time: Floats
    event: Ints
    """FAILURE or PREVENTIVE in the row after one, and otherwise −1."""
    intensity: Floats
    """Given the past."""
    hindsight: Floats
    """Given the whole history."""
    cumulative: Floats
    failures: Ints


def _smoothed(timeline: Timeline, trace: Trace) -> tuple[Floats, Floats]:
    """Return the chance of a renewal at each step's end, and the trace's weights, given all the data."""
    steps, hindsight = len(timeline.reason), np.empty(len(trace.step))
    renewed = np.append(timeline.reason == END, np.zeros(len(timeline.steps.order)))
    origin = np.where(trace.origin < 0, steps + timeline.system[trace.step], trace.origin)
    smooth(trace._replace(origin=origin), renewed, hindsight)
    return np.minimum(renewed[:steps], 1.0), hindsight


def efficiency(surface: RenewalSurface, point: Floats) -> Floats:
    """Return each service's probability of having renewed its system, given the whole history."""
    timeline = surface.timeline
    return np.asarray(_smoothed(timeline, filter_weights(timeline, point))[0][timeline.reason == PREVENTIVE])


def _candidates(surface: Surface, point: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Return the system, age, last run and probability of each state that a system may be in at its `end`."""
    if isinstance(surface, AgeSurface):
        pasts, weights = surface.pasts, surface.weights(point)
        system, copy = np.nonzero(weights > _NEGLIGIBLE)
        last = pasts.last[pasts.history[system, copy]]
        run = pasts.runs.length[last] * surface.unit
        return system, pasts.ages(point[2:])[last] * surface.unit + run, run, weights[system, copy]
    assert isinstance(surface, RenewalSurface)
    trace = filter_weights(surface.timeline, point, last_only=True)
    rows = np.flatnonzero(trace.weight > _NEGLIGIBLE)
    rows = rows[np.argsort(trace.step[rows], kind="stable")]
    ages = ages_of(surface.timeline, trace)[rows]
    return surface.timeline.system[trace.step[rows]], ages, ages, trace.weight[rows]


def present(surface: Surface, points: Floats) -> Present:
    """Return the law of each system's age at its `end`, under each row of parameters."""
    system, *columns = zip(*(_candidates(surface, point) for point in points), strict=True)
    counts = [np.bincount(each, minlength=len(surface.events.systems)) for each in system]
    age, run, weight = map(np.concatenate, columns)
    return Present(np.append(0, np.cumsum(counts)), age, run, weight, since_service(surface.events))


def _hazard(point: Floats, ages: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(point[0] / point[1] * (ages / point[1]) ** (point[0] - 1))


def _renewal_rates(timeline: Timeline, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Return Σ w·h(age) over the candidate renewals, with the weights then and later; and its integral.

    The integral is exact: over a step with no failure it is minus the step's log-likelihood.
    """
    trace = filter_weights(timeline, point)
    rates, steps = _hazard(point, ages_of(timeline, trace)), len(timeline.reason)
    then, later = (
        np.bincount(trace.step, weight * np.where(weight > 0, rates, 0.0), steps).astype(np.float64)
        for weight in (trace.weight, _smoothed(timeline, trace)[1])
    )
    return then, later, -trace.loglik


def _age_rates(surface: AgeSurface, timeline: Timeline, point: Floats) -> tuple[Floats, Floats, Floats]:
    """Return h(virtual age) twice, and its integral over each step. Late systems take their copies' mean."""
    pasts, system, time = surface.pasts, timeline.system, timeline.time
    ages, weights = pasts.ages(point[2:]), surface.weights(point)
    marks = (timeline.reason == FAILURE) | (timeline.reason == PREVENTIVE)
    passed = np.cumsum(marks)
    to_come = passed[timeline.steps.first[system + 1] - 1] - passed + marks
    length, watched = time - np.roll(time, 1), time >= surface.events.start[system]
    rates, integrals = np.zeros((2, len(time)))
    for copy in range(pasts.copies):
        rows = np.flatnonzero(watched & (weights[system, copy] > _NEGLIGIBLE))
        run, weight = pasts.run_at(copy, system[rows], to_come[rows]), weights[system[rows], copy]
        age = np.maximum(ages[run] * surface.unit + (time[rows] - pasts.begin[run] * surface.unit), 0.0)
        old, young = (np.array([age, np.clip(age - length[rows], 0.0, age)]) / point[1]) ** point[0]
        rates[rows] += weight * _hazard(point, age)
        integrals[rows] += weight * (old - young)
    return rates, rates, integrals


def course(surface: Surface, point: Floats) -> Course:
    """Return the intensity of every system over its record, under a row of parameters."""
    events = surface.events
    count = len(events.systems)
    times = np.linspace(events.start, events.end, int(np.clip(_LOOKS // count, 4, 400)), axis=1)
    looks = Times(np.repeat(np.arange(count), times.shape[1]), times.ravel())
    timeline = cut(events, isinstance(surface, RenewalSurface) and surface.imperfect, looks)
    reason = timeline.reason
    intensity, hindsight, integrals = (
        _age_rates(surface, timeline, point)
        if isinstance(surface, AgeSurface)
        else _renewal_rates(timeline, point)
    )
    began = np.arange(len(reason)) - run_ranks(run_starts(timeline.system))

    def so_far(values: Floats) -> Floats:
        total = np.cumsum(values)
        return np.asarray(total - (total - values)[began])

    moved = run_starts(timeline.system, timeline.time)
    cumulative = so_far(np.where(moved & (timeline.steps.observed > 0), np.maximum(integrals, 0.0), 0.0))
    failures = so_far((reason == FAILURE).astype(np.float64)).astype(np.int64)
    # Of the steps at one instant, the first is before its events and the last is after them all.
    instant, step = np.cumsum(moved) - 1, np.arange(len(reason))
    before, after = step[moved], step[np.roll(moved, -1)]
    happened = step[(reason == FAILURE) | (reason == PREVENTIVE)]
    order = np.argsort(np.append(before, happened + 0.5), kind="stable")
    rows = np.append(before, after[instant[happened]])[order]
    event = np.append(np.full(len(before), -1), reason[happened])[order]
    counted = np.append(failures[before] - (reason[before] == FAILURE), failures[happened])[order]
    seen = timeline.time[rows] >= events.start[timeline.system[rows]]
    rows = rows[seen]
    return Course(
        timeline.system[rows],
        timeline.time[rows],
        event[seen],
        intensity[rows],
        hindsight[rows],
        cumulative[rows],
        counted[seen],
    )
