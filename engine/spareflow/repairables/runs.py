"""Histories as the virtual-age kernel takes them: runs from one service or repair to the next.

Repairs before a late `start` were not recorded, yet they set the age at `start`. So a late system appears as
several histories, each with unseen repairs drawn from a model, and its likelihood is the mean of theirs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.events import Events, Times
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints
from spareflow.repairables.histories import unit_of
from spareflow_kernels.repairables import ageing
from spareflow_kernels.repairables.ageing import ENDED, REPAIRED, SERVICED, Runs

_MOST_UNSEEN = 2_000
"""Services and repairs of one system before its `start`."""
_MOST_CELLS = 2_000_000
_ALL_KEPT = np.arange(3) != ENDED


class TooManyUnseenError(InputError):
    """A model puts more repairs before a `start` than can be drawn."""


class Guess(NamedTuple):
    """The model from which unseen repairs are drawn, with the scale in the unit of the events."""

    shape: float
    scale: float
    q_preventive: float
    q: float


@dataclass(frozen=True, eq=False)
class Pasts:
    """Times are in `unit_of(events)`. The first group holds all the systems that were watched from new."""

    runs: Runs
    whole: bool
    """Whether q acts on the whole age (Kijima II), or on the last run (Kijima I)."""
    copies: int
    """Of each late system. Each is a group."""
    history: Ints
    """By system and copy. A system that was watched from new has the same one throughout."""
    last: Ints
    """Each history's last run."""
    begin: Floats
    """When each run begins."""

    def _factors(self, q: Floats) -> tuple[Floats, Floats]:
        added = np.zeros((len(q), 3))
        added[:, [SERVICED, REPAIRED]] = q
        return added if self.whole else np.zeros_like(added) + _ALL_KEPT, added

    def ages(self, q: Floats) -> Floats:
        """Return the virtual age at the start of each run, given the q of services and of repairs."""
        (kept,), (added,) = self._factors(q[np.newaxis])
        ageing.ages(self.runs, kept, added, out := np.empty(len(self.begin)))
        return out

    def run_at(self, copy: int, system: Ints, later: Ints) -> Ints:
        """Return the runs that have so many recorded services and repairs still to come."""
        return np.asarray(self.last[self.history[system, copy]] - later)

    def sums(self, points: Floats) -> Floats:
        """Return Σ ln age at failure and the exposure, by point and group. A point's scale is not used."""
        out = np.zeros((2, len(points), len(self.runs.first) - 1))
        work = np.empty((ageing.WORK_ROWS, ageing.BLOCK))
        shapes, carried = np.ascontiguousarray(points[:, 0]), np.zeros(len(points))
        ageing.sums(self.runs, shapes, *self._factors(points[:, 2:]), work, carried, out)
        return out

    def blocks(self, points: Floats) -> list[Floats]:
        """Cut rows of points so that their sums take little memory."""
        size = max(_MOST_CELLS // len(self.runs.first), 1)
        return [points[first : first + size] for first in range(0, len(points), size)]


def pasts_of(events: Events, whole: bool, guess: Guess | None) -> Pasts:
    """Cut the histories into runs. Without a guess, no repair is taken to come before `start`."""
    late = (events.start > 0) & (guess is not None)
    copies, early = _copies(events, late), int((~late).sum())
    base = np.where(late, early + copies * (late.cumsum() - 1), (~late).cumsum() - 1)
    history = base[:, None] + np.where(late[:, None], np.arange(copies), 0)

    def copied(times: Times) -> Times:
        if not late.any():
            return times
        keep = late[times.system, None] | (np.arange(copies) == 0)
        return Times(history[times.system][keep], np.repeat(times.time, keep.sum(axis=1)))

    ends = copied(Times(np.arange(len(late)), events.end))
    # At one instant, failures come before services. A stable sort keeps this order.
    marks = [copied(events.failures), copied(events.services), ends]
    if guess is not None and late.any():
        unseen = _unseen(events, np.repeat(np.flatnonzero(late), copies), whole, guess)
        marks.append(Times(unseen.system + early, unseen.time))
    owner, time = (np.concatenate([getattr(each, name) for each in marks]) for name in ("system", "time"))
    # Complex numbers sort by their real part first, and merging what is in order already takes linear time.
    order = np.argsort(owner + 1j * time, kind="stable")
    owner, time = owner[order], time[order] / unit_of(events)
    kinds = np.array([REPAIRED, SERVICED, ENDED, REPAIRED][: len(marks)], np.uint8)
    ending, failed = np.repeat(kinds, list(map(len, marks)))[order], order < len(marks[0])

    # Failures at one instant all come before their repairs, as they do under Brown–Proschan.
    instants = np.flatnonzero(run_starts(owner, time))
    failures = np.zeros(len(time))
    failures[instants] = np.add.reduceat(failed.astype(float), instants)
    begin, start = np.where(run_starts(owner), 0.0, np.roll(time, 1)), np.empty(len(ends))
    start[history] = events.start[:, None] / unit_of(events)
    length, last = time - begin, np.flatnonzero(ending == ENDED)
    first = np.append(0, np.append(0, last + 1)[early:])
    runs = Runs(length, np.clip(start[owner] - begin, 0.0, length), failures, ending, first)
    return Pasts(runs, whole, copies, history, last, begin)


def _copies(events: Events, late: NDArray[np.bool_]) -> int:
    """Return how many histories each late system gets: as many as are quick, and never very few."""
    if not late.any():
        return 1
    rate = len(events.failures) / (events.end - events.start).sum()
    runs = rate * events.end[late].sum() + late[events.services.system].sum() + late.sum()
    return int(max(min(4_000 / runs, 256), min(10_000_000 / runs, 32), 4))


def _unseen(events: Events, system: Ints, whole: bool, guess: Guess) -> Times:
    """Draw the repairs before `start` of each of these systems, numbered by its place in the list."""
    rng, services, size = np.random.default_rng(0), events.services, len(system)
    due, stop = (np.searchsorted(services.system, system, side) for side in ("left", "right"))
    times, start = np.append(services.time, np.inf) / guess.scale, events.start[system] / guess.scale
    which: Ints = np.arange(size)
    (now, age), found = np.zeros((2, size)), []
    for _ in range(_MOST_UNSEEN):
        serviced = np.where(due < stop[which], times[due], np.inf)
        with np.errstate(over="ignore"):
            hazard = age**guess.shape + rng.standard_exponential(size)[which]
            failed = now + np.maximum(hazard ** (1 / guess.shape) - age, 0.0)
        going = np.minimum(failed, serviced) < start[which]
        which, due = which[going], due[going]
        age, now, failed, serviced = (x[going] for x in (age, now, failed, serviced))
        repaired, then = failed < serviced, np.minimum(failed, serviced)
        found.append((which[repaired], then[repaired] * guess.scale))
        if not len(which):
            owner, time = map(np.concatenate, zip(*found, strict=True))
            return Times(owner, np.minimum(time, np.nextafter(events.start[system[owner]], 0)))
        q = np.where(repaired, guess.q, guess.q_preventive)
        age, now, due = (q * age if whole else age) + q * (then - now), then, due + ~repaired
    raise TooManyUnseenError(
        f"a system would have had over {_MOST_UNSEEN:,} repairs and services before its `start`, too many to "
        "allow for. Count its time from a renewal."
    )
