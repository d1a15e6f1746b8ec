"""Age replacement: renew a unit when it fails, or after an interval T, whichever comes first.

With S(T) = R(start + T)/R(start), the long-run cost per unit of usage is

    C(T) = [extra_cost + preventive_cost · S + failure_cost · (1 − S)] / [extra_time + ∫₀ᵀ S]

Where failures stop, some unit in the end lasts for ever, so running to failure costs nothing in the long run.
At a discount rate δ, C is the steady spending that has the same present value. With F = 1 − S,

    C(T) = [extra_cost + (preventive_cost · S + failure_cost · F) e^(−δT) + failure_cost · δ ∫₀ᵀ F e^(−δt)]
           / [extra_time + ∫₀ᵀ S e^(−δt)]

Everything here works by rows: one row for one law, or one for each law of a stack or each starting age.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.laws.law import Law, Parameter
from spareflow.numerics.arrays import Floats
from spareflow.numerics.minimum import lowest

LEAST_SAVING = 1e-6
"""An interval that saves a smaller share than this is not told from running to failure."""

# Lobatto's five-point rule on [0, 1], and its difference from Simpson's, which shares three of the nodes.
_NODES = np.array([0.0, 0.5 - (3 / 28) ** 0.5, 0.5, 0.5 + (3 / 28) ** 0.5, 1.0])
_WEIGHTS = np.array([9.0, 49.0, 64.0, 49.0, 9.0]) / 180
_DOUBT = _WEIGHTS - np.array([1.0, 0.0, 4.0, 0.0, 1.0]) / 6
_MOST_CELLS = 4000


@dataclass(frozen=True, eq=False)
class Cycle:
    """One life of a unit, from `start`. A `Parameter` is a number, or a column with one for each row."""

    law: Law
    failure_cost: float
    preventive_cost: float
    start: Parameter = 0.0
    extra_cost: Parameter = 0.0
    extra_time: Parameter = 0.0
    discount_rate: float = 0.0
    """Per unit of usage. Costs and time are valued at `start`."""


class Effort(NamedTuple):
    """How closely a cost curve is followed."""

    hazards: Floats
    """Its first cells end where the cumulative hazard has grown by these amounts."""
    tolerance: float
    """A cell is halved while its integral is in doubt by more than this share of the integral so far."""
    pieces: int
    rounds: int


def _ladder(per_octave: int) -> Floats:
    return np.exp2(np.append(np.arange(-36, -12, 8 / per_octave), np.arange(-12, 7.01, 1 / per_octave)))


FINE = Effort(_ladder(8), 1e-7, 48, 4)
"""For an answer: the interval to about seven digits."""
COARSE = Effort(_ladder(3), 1e-4, 6, 5)
"""For the draws behind its bounds: about three digits."""


class Optimum(NamedTuple):
    """Columns, with a value for each row. The interval is 0 for replace now, and inf for run to failure."""

    interval: Floats
    cost_rate: Floats
    run_to_failure: Floats


@dataclass(frozen=True, eq=False)
class CostCurve:
    """C(T) for a cycle, with ∫ S worked out up to each of its `edges`."""

    cycle: Cycle
    effort: Effort
    worn: Floats
    """The cumulative hazard at the start."""
    edges: Floats
    use: Floats
    lost: Floats
    """δ ∫ F e^(−δt), likewise."""
    lasting: Floats
    """The chance of never failing."""

    def failure_probability(self, intervals: Floats, after: Floats | None = None) -> Floats:
        """Return the probability of failing within each interval, for a unit that has lasted `after`."""
        law, start = self.cycle.law, self.cycle.start
        with np.errstate(all="ignore"):
            before = self.worn if after is None else law._cumulative_hazard(start + after)
            added = law._cumulative_hazard(start + intervals) - before
            return np.asarray(-np.expm1(-np.maximum(np.where(before < np.inf, added, np.inf), 0.0)))

    def rate(self, intervals: Floats) -> Floats:
        """Return C at intervals from 0 to inf: one row of them for all, or one for each row."""
        within = np.minimum(intervals, self.edges[:, -1:])
        cell = np.array(
            [row.searchsorted(at, "right") - 1 for row, at in zip(self.edges, within, strict=True)]
        )
        rows = np.arange(len(cell))[:, np.newaxis]
        left = self.edges[rows, cell]
        with np.errstate(all="ignore"):
            added = _added_hazard(self.cycle, self.worn, left, within)
            use, lost = _integrals(self.cycle, added, left, within)
            use, lost = use + self.use[rows, cell], lost + self.lost[rows, cell]
            beyond = np.where(self._is_endless, (intervals - within) * self.lasting, 0.0)
            return self._rate(within, added[..., -1], use + beyond, lost)

    @property
    def _is_endless(self) -> NDArray[np.bool_]:
        """Whether time past the last edge counts: some units never fail, and it is not discounted."""
        return (self.lasting > 0) & (not self.cycle.discount_rate)

    def optimum(self) -> Optimum:
        """Return the interval with the least cost rate of all."""
        with np.errstate(all="ignore"):
            added = self.cycle.law._cumulative_hazard(self.cycle.start + self.edges) - self.worn
            rates = self._rate(self.edges, added, self.use, self.lost)
        never = np.where(self._is_endless, 0.0, rates[:, -1:])
        # Rounding ripples the flat end of the curve, and its dips are not worth a search.
        rates = np.where(abs(rates - never) < 1e-3 * LEAST_SAVING * never, never, rates)
        interval, rate = lowest(self.rate, self.edges, rates, self.effort.pieces, self.effort.rounds)
        pays = rate < never * (1 - LEAST_SAVING)
        # Next to zero, rounding alone can make a moment's use look cheaper than none.
        at_once = rates[:, :1] <= rate * (1 + LEAST_SAVING)
        interval, rate = np.where(at_once, 0.0, interval), np.where(at_once, rates[:, :1], rate)
        return Optimum(np.where(pays, interval, np.inf), np.where(pays, rate, never), never)

    def _rate(self, intervals: Floats, added: Floats, use: Floats, lost: Floats) -> Floats:
        cycle = self.cycle
        penalty, certain = (
            cycle.failure_cost - cycle.preventive_cost,
            cycle.extra_cost + cycle.preventive_cost,
        )
        time = cycle.extra_time + use
        cost = cycle.preventive_cost - penalty * np.expm1(-added)
        if cycle.discount_rate:
            cost = cost * np.exp(-cycle.discount_rate * intervals) + cycle.failure_cost * lost
        rate = (cycle.extra_cost + cost) / time
        if not np.all(certain):
            # Free replacement: as T → 0, only the failure rate at the start is left.
            first = penalty * cycle.law._hazard(cycle.start + np.zeros_like(self.worn)) if penalty else 0.0
            rounded = (certain == 0) & (cycle.extra_time == 0) & (added <= 1e-8 * self.worn)
            rate = np.where(rounded & ((time == 0) | (self.worn > 0)), first, rate)
        return np.asarray(rate)


def cost_curve(cycle: Cycle, effort: Effort = FINE) -> CostCurve:
    """Lay cells over all of the unit's remaining life, and integrate its reliability across them."""
    with np.errstate(all="ignore"):
        zero = np.zeros(np.broadcast(np.empty((1, 1)), cycle.start, cycle.extra_cost).shape)
        worn = cycle.law._cumulative_hazard(cycle.start + zero)
        ends = np.clip(cycle.law._age_towards(worn + effort.hazards) - cycle.start, 0.0, 1e300)
        edges = np.hstack([np.zeros_like(worn), ends])
        lasting = np.exp(worn - cycle.law._cumulative_hazard(np.inf + zero))
        if cycle.discount_rate:  # the cells must follow the discount too, until nothing is left of it
            more = effort.hazards[effort.hazards > 0.01] / cycle.discount_rate
            more = np.minimum(more, np.where(lasting > 0, 1e300, edges[:, -1:]))
            edges = np.sort(np.hstack([edges, more]), axis=1)
        for halvings in range(31):
            widths = np.diff(edges)
            added = _added_hazard(cycle, worn, edges[:, :-1], edges[:, 1:])
            alive = np.exp(-added) * _discounts(cycle, edges[:, :-1], edges[:, 1:])
            use = np.cumsum(widths * (alive @ _WEIGHTS), axis=1)
            rough = np.flatnonzero((widths * abs(alive @ _DOUBT) > effort.tolerance * use).any(axis=0))
            if not len(rough) or halvings == 30 or edges.shape[1] > _MOST_CELLS:
                break
            edges = np.insert(edges, rough + 1, edges[:, rough] + widths[:, rough] / 2, axis=1)
        sums = _integrals(cycle, added, edges[:, :-1], edges[:, 1:])
    use, lost = (np.hstack([np.zeros_like(worn), cells.cumsum(axis=1)]) for cells in sums)
    return CostCurve(cycle, effort, worn, edges, use, lost, lasting)


def _discounts(cycle: Cycle, left: Floats, right: Floats) -> Parameter:
    """Return e^(−δt) by row, cell and node."""
    if not cycle.discount_rate:
        return 1.0
    return np.exp(-cycle.discount_rate * (left[..., np.newaxis] + (right - left)[..., np.newaxis] * _NODES))


def _integrals(cycle: Cycle, added: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return ∫ S e^(−δt) and δ ∫ F e^(−δt) over each cell."""
    discounts, widths = _discounts(cycle, left, right), right - left
    use = widths * ((np.exp(-added) * discounts) @ _WEIGHTS)
    if not cycle.discount_rate:
        return use, np.zeros_like(use)
    return use, widths * ((-np.expm1(-added) * discounts) @ _WEIGHTS) * cycle.discount_rate


def _added_hazard(cycle: Cycle, worn: Floats, left: Floats, right: Floats) -> Floats:
    """Return −ln S by row, cell and node."""
    intervals = left[..., np.newaxis] + (right - left)[..., np.newaxis] * _NODES
    hazards = cycle.law._cumulative_hazard(cycle.start + intervals.reshape(len(left), -1))
    return np.asarray(np.maximum(hazards - worn, 0.0).reshape(intervals.shape))
