"""Drives the supply kernel: a plan and a stock in, sums over paths out."""

import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow import limits
from spareflow.errors import InputError
from spareflow.numerics.arrays import Ints
from spareflow.supply.plan import Plan
from spareflow_kernels import lives
from spareflow_kernels.fleet.layout import MAX_ROUNDS
from spareflow_kernels.supply import layout
from spareflow_kernels.supply import paths as kernel
from spareflow_kernels.vectors.compiler import Records
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import WIDTH


@dataclass(frozen=True, eq=False)
class Trial:
    """A stock to simulate."""

    stock: Ints
    paths: range
    allowed: float = 0.0
    """The share of downtime that meets the target."""
    coarseness: Ints | None = None
    """By part and site, if pipelines are to be counted: a bin holds 2^this values."""
    samples: int = 0
    """How often in a period they are."""


@dataclass(frozen=True, eq=False)
class Sums:
    paths: int
    tallies: Ints
    """By period, part, site and field of the kernel's tally."""
    counts: kernel.Counts

    def __add__(self, other: "Sums") -> "Sums":
        counts = kernel.Counts(*map(operator.add, self.counts, other.counts))
        return Sums(self.paths + other.paths, self.tallies + other.tallies, counts)


def _rings(plan: Plan, stock: Ints, room: int) -> Records:
    """Return rings that hold all that they can ever need to, or else `room` items for each position."""
    positions, rings = plan.positions.copy(), np.zeros((*stock.shape, layout.RINGS), layout.RING)
    positions[:, 0] = positions.sum(axis=1)
    ordered = np.bincount(plan.orders[:, 0], minlength=stock.size).reshape(stock.shape)
    owned = stock.copy()
    owned[:, 0] = stock.sum(axis=1)
    sizes = np.ones(rings.shape, np.int64)
    sizes[..., layout.ARRIVALS] = np.minimum(owned + positions, room * (positions + 8)) + ordered
    sizes[..., layout.WAITERS] = np.minimum(owned - stock + positions, room * (positions + 8))
    sizes[..., layout.DEFERRED] = (
        plan.positions * np.isin(np.arange(len(stock)), _planned(plan))[:, np.newaxis]
    )
    sizes[:, 0, layout.CHANNELS] = np.minimum(plan.parts["channels"], sizes[:, 0, layout.ARRIVALS])
    sizes = 1 << np.ceil(np.log2(sizes + 1)).astype(np.int64)
    if sizes.sum() > limits.SUPPLY_QUEUES:
        raise InputError(
            f"on one path the queues and pipelines outgrew {limits.SUPPLY_QUEUES:,} units. Check that lives, "
            "usage and supply times are in the right units, or simulate fewer vehicles."
        )
    rings["mask"], rings["start"] = sizes - 1, sizes.cumsum().reshape(sizes.shape) - sizes
    return rings.ravel()


def _planned(plan: Plan) -> Ints:
    return np.asarray(plan.strips["part"][plan.strips["planned"]])


def workspace(plan: Plan, trial: Trial, room: int) -> tuple[layout.Work, layout.Scratch]:
    shape, strips, rings = plan.shape, len(plan.strips), _rings(plan, trial.stock, room)
    shelves = np.zeros(shape.shelves, layout.SHELF)
    shelves["stock"], shelves["foresight"] = trial.stock.ravel(), plan.foresight.ravel()
    shelves["coarseness"] = 0 if trial.coarseness is None else trial.coarseness.ravel()
    crews, meters = int(plan.vehicles["crew"].max()) + 1, len(plan.catalogue.usage) * shape.columns // WIDTH
    trees = vectors(2 * strips, np.int64)
    trees[:] = layout.FAR_KEY
    work = layout.Work(
        parts=plan.parts.copy(),
        strips=plan.strips,
        vehicles=plan.vehicles.copy(),
        crews=np.zeros(crews, layout.CREW),
        shelves=shelves,
        rings=rings,
        slots=np.zeros(rings["start"][-1] + rings["mask"][-1] + 1, np.int64),
        trees=trees,
        crew_trees=np.full(2 * crews * shape.crew_leaves, layout.FAR_KEY),
        agenda=np.full(2 * plan.agenda_leaves, layout.FAR_KEY),
        due=vectors(strips),
        taken=vectors(strips, np.int64),
        ahead=vectors(int((plan.strips["buffer"] + 3 * plan.strips["depth"]).max())),
        slowness=vectors(meters),
        marks=np.zeros(shape.shelves * (shape.periods * trial.samples + 1), np.int32),
        tallies=np.zeros((shape.periods + 1) * shape.shelves, layout.TALLY),
        flags=np.zeros(2, np.int64),
    )
    scratch = layout.Scratch(
        memory=vectors(lives.FIRST_LAW_ROW + lives.FIELDS * lives.MAX_COMPONENTS),
        keys=vectors(2 * layout.AHEAD, np.uint32),
        drawn=np.zeros(plan.drawn),
        turns=vectors(strips, np.int64),
        changes=vectors(meters),
        ran=vectors(strips >> shape.levels),
    )
    return work, scratch


def run_paths(
    plan: Plan, trial: Trial, work: layout.Work, scratch: layout.Scratch, stop: NDArray[np.uint8]
) -> Sums | None:
    """Return None if a ring was too short. `work` is left as the last path ended."""
    shape, span = plan.shape._replace(samples=trial.samples), trial.paths
    counts = kernel.Counts(
        down=np.zeros(shape.periods, np.int64),
        met=np.zeros(shape.periods, np.int64),
        shares=np.zeros((shape.periods, layout.SHARES + 1), np.uint32),
        pipelines=np.zeros((shape.shelves * bool(trial.samples), shape.periods, layout.BINS), np.uint32),
    )
    fixed = (plan.catalogue, shape, plan.steps, plan.orders)
    status = kernel.simulate(*fixed, work, scratch, counts, trial.allowed, span.start, span.stop, stop)
    if status == layout.STOPPED:
        raise InterruptedError("The simulation was stopped.")
    if status == layout.RUNAWAY:
        raise InputError(
            f"on one path a single position was replaced {MAX_ROUNDS:,} times, so some parameter "
            "draws give lives near zero. Fit a simpler family, or give a prior or a fixed shape."
        )
    tallies = work.tallies.view(np.int64).reshape(shape.periods + 1, *trial.stock.shape, -1)
    return None if status == layout.FULL else Sums(len(span), tallies[:-1], counts)


def simulate(plan: Plan, trial: Trial, stop: NDArray[np.uint8]) -> Sums:
    """Return the sums over a trial's paths. Setting stop[0] interrupts it."""
    room = 2
    while (sums := run_paths(plan, trial, *workspace(plan, trial, room), stop)) is None:
        room *= 8
    return sums
