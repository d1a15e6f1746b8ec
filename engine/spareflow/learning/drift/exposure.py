"""What a fitted law expects of each vehicle in each cell of time, beside what happened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_ranks, run_starts
from spareflow.data.records.curves import Curve, to_days
from spareflow.data.records.lives import PartLives
from spareflow.laws import Law
from spareflow.learning.drift.swings import Cells
from spareflow.numerics.arrays import Floats, Ints

_KNOTS = 128
_LEAST_SHAPE = 0.4
"""A factor on the hazard becomes a pace by the power 1 / shape, which a lower shape would make absurd."""
_FLATTEST = 0.02
"""The least slope of ln H against ln age, so that a failure is never impossible."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """A part's lives, cut at the edges of the cells. Lives that are alike are one row."""

    cells: Cells
    ages: Floats
    """By row and edge."""
    row: Ints
    vehicle: Ints
    spare: Ints
    """These three are by life."""
    failure_logs: Floats
    """ln age, by failure."""
    failures: Ints
    """By vehicle."""
    cell_failures: Ints
    spare_failures: int
    days_to_failure: float
    """The mean age at failure, in days of ordinary use."""

    @classmethod
    def of(cls, lives: PartLives, curve: Curve, cells: Cells, scales: Floats, vehicles: int) -> "Exposure":
        """Return the exposure on the meter of `curve`. Each life's ages are divided by its scale."""
        kept = lives.fitted & (lives.failed | (lives.time > 0)) & _one_of_each_set(lives)
        time = np.maximum(lives.time, lives.time[lives.time > 0].min() / 2)[kept]
        entry, vehicle = lives.entry[kept], lives.vehicle[kept]
        failed, spare = lives.failed[kept], lives.spare[kept]
        first, last, scale = to_days(lives.start)[kept], to_days(lives.end)[kept], scales[kept]
        ends = np.searchsorted(cells.edges, last).clip(1, len(cells))
        row, one = alike(np.array([first, last, time, entry, scale]))

        # Readings on replacement rows outrank the curve, which only shares a life out between the cells.
        days = cells.edges.clip(first[one, np.newaxis], last[one, np.newaxis])
        meter = curve.at(np.broadcast_to(vehicle[one, np.newaxis], days.shape), days)
        run = np.maximum.accumulate(meter - meter[:, :1], axis=1)
        ongoing = np.arange(len(cells) + 1) < ends[one, np.newaxis]
        shares = np.where(ongoing, run / np.maximum(run[:, -1:], 1e-300), 1.0)
        ages = (entry / scale)[one, np.newaxis] + shares * ((time - entry) / scale)[one, np.newaxis]
        return cls(
            cells=cells,
            ages=ages,
            row=row,
            vehicle=vehicle,
            spare=spare.astype(np.int64),
            failure_logs=np.log(time / scale)[failed],
            failures=np.bincount(vehicle[failed], minlength=vehicles),
            cell_failures=np.bincount(ends[failed] - 1, minlength=len(cells)),
            spare_failures=int(spare[failed].sum()),
            days_to_failure=float(
                time[failed].mean() * max((last - first).sum(), 1) / max((time - entry).sum(), 1e-300)
            ),
        )

    def expected(self, stack: Law) -> tuple[Floats, float]:
        """Return the hazard accumulated under a stack's mean ln H, by vehicle, role and cell.

        Return also how far that law is from a Weibull: the deviation of ln(d ln H / d ln age) over the
        failures.
        """
        from scipy.sparse import csr_array

        ran = self.ages > 0
        logs = np.log(self.ages[ran])
        knots, step = np.linspace(logs.min() - 0.01, logs.max() + 0.01, _KNOTS, retstep=True)
        levels = _log_hazards(stack, knots).mean(axis=0)
        rises = np.maximum(np.diff(levels), _FLATTEST * step)
        hazards = np.zeros_like(self.ages)
        hazards[ran] = np.exp(np.interp(logs, knots, levels[0] + np.append(0.0, rises.cumsum())))
        places, size = 2 * self.vehicle + self.spare, 2 * len(self.failures)
        units = csr_array((np.ones(len(places)), (places, self.row)), (size, len(hazards)))
        crookedness = np.log(np.interp(self.failure_logs, knots[1:] - step / 2, rises)).std()
        return np.asarray(units @ np.diff(hazards)).reshape(-1, 2, len(self.cells)), float(crookedness)

    def shapes(self, stack: Law) -> Floats:
        """Return the slope of each law's ln H across the ages at failure. For a Weibull it is the shape."""
        spread = max(float(self.failure_logs.std()), 0.1)
        ends = _log_hazards(stack, self.failure_logs.mean() + np.array([-spread, spread]))
        return np.asarray(np.maximum((ends[:, 1] - ends[:, 0]) / (2 * spread), _LEAST_SHAPE))


def _one_of_each_set(lives: PartLives) -> NDArray[np.bool_]:
    """Tell which lives are evidence of their own. Units that go on and come off as a set fail only once."""
    keys = np.array([lives.vehicle, to_days(lives.start), to_days(lives.end), lives.failed], np.float64)
    size = round(lives.failed.sum() / max(len(alike(keys[:, lives.failed])[1]), 1))
    kept = np.ones(len(lives.failed), dtype=bool)
    if size > 1:
        order = np.lexsort(keys)
        kept[order] = run_ranks(run_starts(*keys[:, order])) % size == 0
    return kept


def _log_hazards(stack: Law, logs: Floats) -> Floats:
    return np.asarray(np.log(np.atleast_2d(stack.cumulative_hazard(np.exp(logs))).clip(1e-100, 1e100)))


def alike(keys: Floats) -> tuple[Ints, Ints]:
    """Number the distinct columns. Return each column's number, and a column for each number."""
    order = np.lexsort(keys)
    starts = run_starts(*keys[:, order])
    numbers = np.empty_like(order)
    numbers[order] = starts.cumsum() - 1
    return numbers, order[starts]
