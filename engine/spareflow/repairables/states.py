"""What the histories say of the hidden state: which services renewed, and the intensity over time."""

from dataclasses import dataclass

import numpy as np

from spareflow.data.arrays import run_ranks, run_starts
from spareflow.data.events import Events, Times
from spareflow.numerics.arrays import Floats, Ints
from spareflow.repairables.likelihood import (
    END,
    FAILURE,
    PREVENTIVE,
    ages_of,
    cut,
    filter_weights,
    timeline_of,
)
from spareflow.repairables.model import BrownProschan
from spareflow_kernels.repairables.filtering import smooth
from spareflow_kernels.repairables.future import Present

_LOOKS = 20_000
"""Evenly spaced points of the intensity, over all systems; each gets from 4 to 400."""


@dataclass(frozen=True, eq=False)
class Course:
    """The intensity from `start` to `end`. An event has two rows at its time: just before, and after."""

    system: Ints
    time: Floats
    event: Ints
    """FAILURE or PREVENTIVE in the row after one, and otherwise −1."""
    intensity: Floats
    cumulative: Floats
    failures: Ints


def efficiency(model: BrownProschan, events: Events) -> Floats:
    """Return each service's probability of having renewed its system, given the whole history."""
    timeline = timeline_of(events, model.p_corrective > 0)
    renewed = (timeline.reason == END).astype(np.float64)
    smooth(filter_weights(timeline, model._point), renewed)
    return np.asarray(np.minimum(renewed[timeline.reason == PREVENTIVE], 1.0))


def present(model: BrownProschan, events: Events) -> Present:
    """Return the law of each system's age at its `end`."""
    timeline = timeline_of(events, model.p_corrective > 0)
    trace = filter_weights(timeline, model._point)
    last = np.flatnonzero(timeline.reason[trace.step] == END)
    last = last[np.argsort(trace.step[last], kind="stable")]
    first = np.searchsorted(timeline.system[trace.step[last]], np.arange(len(events.systems) + 1))
    serviced = np.zeros(len(events.systems))
    np.maximum.at(serviced, events.services.system, events.services.time)
    return Present(first, ages_of(timeline, trace)[last], trace.weight[last], events.end - serviced)


def course(model: BrownProschan, events: Events) -> Course:
    """Return Σ w·h(age) over the candidate renewals, w being their weights given the past; and its integral.

    The integral is exact: over a step with no failure it is minus the step's log-likelihood.
    """
    count = len(events.systems)
    times = np.linspace(events.start, events.end, int(np.clip(_LOOKS // count, 4, 400)), axis=1)
    looks = Times(np.repeat(np.arange(count), times.shape[1]), times.ravel())
    timeline = cut(events, model.p_corrective > 0, looks)
    trace, reason = filter_weights(timeline, model._point), timeline.reason
    with np.errstate(divide="ignore", over="ignore"):
        rates = model.shape / model.scale * (ages_of(timeline, trace) / model.scale) ** (model.shape - 1)
    intensity = np.bincount(trace.step, trace.weight * rates, len(reason)).astype(np.float64)
    began = np.arange(len(reason)) - run_ranks(run_starts(timeline.system))

    def so_far(values: Floats) -> Floats:
        total = np.cumsum(values)
        return np.asarray(total - (total - values)[began])

    moved = run_starts(timeline.system, timeline.time)
    cumulative = so_far(np.where(moved & (timeline.steps.observed > 0), np.maximum(-trace.loglik, 0.0), 0.0))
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
        cumulative[rows],
        counted[seen],
    )
