"""Censored lifetimes turned into weighted failures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.estimation.smoothing.bins import quantiles
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.smoothing import Counted, product_limit

_MOST_PIECES = 32
_HEAP_REACH = 30


class Rows(NamedTuple):
    """Units watched from `entry` to `exit`."""

    entry: Floats
    exit: Floats
    failed: NDArray[np.bool_]
    counts: Floats

    @classmethod
    def of(cls, data: Lifetimes) -> "Rows":
        """A failure within an interval is placed at its middle."""
        failed, exits = data.failed, data.lower
        if (within := failed & (data.upper > exits)).any():
            exits = np.where(within, (data.lower + data.upper) / 2, exits)
        return cls(data.entry, exits, failed, data.count.astype(np.float64))

    def kinds(self) -> list[tuple[Floats, NDArray[np.bool_]]]:
        """Return the ages and the rows of each kind of event."""
        return [
            (self.exit, self.failed),
            (self.exit, ~self.failed & (self.exit > 0)),
            (self.entry, self.entry > 0),
        ]


class Events(NamedTuple):
    failures: Counted
    survivors: Counted
    entries: Counted
    """Of the units that were not watched from new."""

    @classmethod
    def of(cls, rows: Rows) -> "Events":
        def ordered(ages: Floats, kept: NDArray[np.bool_]) -> Counted:
            ages = np.compress(kept, ages)
            if single:  # sorting values alone is several times quicker
                ages.sort()
                return Counted(ages, rows.counts[: len(ages)])
            order = np.argsort(ages)
            return Counted(ages[order], rows.counts[kept][order])

        single = rows.counts.max() == 1
        return cls(*(ordered(*kind) for kind in rows.kinds()))


class Steps(NamedTuple):
    """The Kaplan–Meier estimate."""

    ages: Floats
    failures: Floats
    drops: Floats
    left: float
    """The share that outlives the last failure."""


def steps_of(events: Events) -> Steps:
    failed, running, late = (kind.counts.sum() for kind in events)
    ages, failures, drops = np.empty((3, len(events.failures.ages)))
    size, left = product_limit(*events, failed + running - late, Counted(ages, failures), drops)
    return Steps(ages[:size], failures[:size], drops[:size], left)


@dataclass(frozen=True, eq=False)
class Points:
    """Rising ages to put kernels on. Tied failures are spread evenly over what was rounded to their age."""

    ages: Floats
    step: Ints | slice
    """The step that each comes from."""
    share: Floats | float
    """Its share of that step."""
    widths: Floats | None = None
    """The span that each step is spread over, if any is."""

    def weights(self, steps: Steps) -> Floats:
        return steps.drops if self.widths is None else steps.drops[self.step] * self.share


def without_repeats(steps: Steps) -> Steps:
    """Count a small tie as one failure, with all its weight, where rounding cannot explain the ties.

    That is where many failures are tied although some ages lie far closer than most. They are records given
    twice, or units that fail together, and cross-validation would predict each from its twin.
    """
    failures = steps.failures
    if failures.max() == 1 or failures[failures > 1].sum() < 0.1 * failures.sum():
        return steps
    gaps = np.diff(steps.ages)
    if gaps[gaps > 1e-9 * steps.ages[1:]].min(initial=np.inf) > np.median(gaps) / 10:
        return steps
    return steps._replace(failures=np.where(failures <= max(3, failures.sum() / 100), 1.0, failures))


def _to_nearest(ages: Floats, among: Floats) -> Floats:
    """Return the distance from each age to the nearest other of `among`, which includes it."""
    gaps, at = np.r_[np.inf, np.diff(among), np.inf], among.searchsorted(ages)
    return np.asarray(np.minimum(gaps[at], gaps[at + 1]))


def _tie_widths(steps: Steps) -> Floats:
    """Return the span that was rounded to each age, or 0 where there is no tie.

    For d tied failures it reaches past d/2 others, on the nearer side. On rounded data that is the unit of
    rounding, and for a chance tie the gap to the nearest age. A heap among exact ages reaches on to the next.
    """
    ages, failures = steps.ages, steps.failures
    tied, upto = np.flatnonzero(failures > 1), np.cumsum(failures)
    at, size = ages[tied], failures[tied]
    above, below = (
        upto.searchsorted(upto[tied] + size / 2),
        upto.searchsorted(upto[tied] - 1.5 * size, "right"),
    )
    up = np.where(above < len(ages), ages[np.minimum(above, len(ages) - 1)] - at, np.inf)
    span = np.minimum(up, np.where(upto[tied] >= 1.5 * size, at - ages[below], np.inf))
    span = np.where(span < np.inf, span, _to_nearest(at, ages))

    # Bursts of failures that lie far apart are no rounding.
    furthest = np.minimum(_HEAP_REACH * span, np.ptp(quantiles(ages, steps.drops, [0.25, 0.75])))
    for level in range(2, int(np.log2(size.max())) + 1):
        heap = (size >= 2**level) & (size < 2 ** (level + 1))
        spacing = _to_nearest(at[heap], at[size >= 2 ** (level - 2)])
        span[heap] = np.where(spacing <= furthest[heap], np.maximum(spacing, span[heap]), span[heap])
    widths = np.zeros(len(ages))
    widths[tied] = np.minimum(span, 2 * at)
    return widths


def untied(steps: Steps) -> Points:
    ages, failures = steps.ages, steps.failures
    if failures.max() == 1:
        return Points(ages, slice(None), 1.0)
    widths = _tie_widths(steps)
    pieces = np.minimum(failures, _MOST_PIECES).astype(np.int64)
    step = np.repeat(np.arange(len(ages)), pieces)
    rank = np.arange(len(step)) - (np.cumsum(pieces) - pieces)[step]
    spread = ages[step] + widths[step] * ((rank + 0.5) / pieces[step] - 0.5)
    order = np.argsort(spread, kind="stable")
    return Points(spread[order], step[order], 1 / pieces[step[order]], widths)
