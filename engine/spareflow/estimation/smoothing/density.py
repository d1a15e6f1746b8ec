"""Weighted failures smoothed into a law, on a lattice a fraction of a bandwidth fine."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.smoothing.axes import Axis
from spareflow.estimation.smoothing.bins import binned
from spareflow.laws import Weibull
from spareflow.laws.smoothed import KernelLaw
from spareflow.numerics.arrays import Floats, Ints

MOST_SPAN = 5000
"""The kernels may cover this many of their standard deviations between them."""

_HANDOVER = 4.0
"""The tail's Weibull hazard takes over this many standard deviations beyond the last failure."""
_LEAST_TAIL = 1e-14
"""Some share is always left to the tail, so that a unit of any age has a remaining life."""


class Shape(NamedTuple):
    """A kernel K(u), up to a constant."""

    height: Callable[[Floats], Floats]
    deviation: float
    roughness: float
    """∫ K²."""
    reach: float
    """Beyond this |u| it is nothing, or under 1e-8 of its peak."""

    @property
    def canonical(self) -> float:
        """Bandwidths in this proportion smooth alike (Marron and Nolan, 1988)."""
        return float((self.roughness / self.deviation**4) ** 0.2)


SHAPES = {
    "gaussian": Shape(lambda u: np.exp(-u * u / 2), 1.0, 1 / (2 * math.sqrt(math.pi)), 7.0),
    "epanechnikov": Shape(lambda u: 1 - u * u, 5**-0.5, 3 / 5, 1.0),
    "biweight": Shape(lambda u: (1 - u * u) ** 2, 7**-0.5, 5 / 7, 1.0),
    "laplace": Shape(lambda u: np.exp(-abs(u)), 2**0.5, 1 / 4, 19.0),
}


@dataclass(frozen=True, eq=False)
class Smoother:
    kernel: str
    boundary: str
    axis: Axis
    bandwidth: float

    @classmethod
    def like_gaussian(cls, kernel: str, boundary: str, axis: Axis, deviation: float) -> "Smoother":
        """Return the one that smooths as much as a Gaussian with this standard deviation along the axis."""
        ratio = SHAPES[kernel].canonical / SHAPES["gaussian"].canonical
        return cls(kernel, boundary, axis, 4 * deviation**2 if boundary == "gamma" else ratio * deviation)

    @property
    def width(self) -> float:
        """The h of K(distance/h) along the axis."""
        return math.sqrt(self.bandwidth) / 2 if self.boundary == "gamma" else self.bandwidth

    @property
    def deviation(self) -> float:
        return self.width * SHAPES[self.kernel].deviation


class Masses(NamedTuple):
    """One estimate of where the units fail."""

    weights: Floats
    left: float
    tail: Weibull

    def outliving(self, ages: Floats) -> Floats:
        """Return the tail's reliability at ages that rise from its start."""
        hazards = self.tail.cumulative_hazard(ages)
        with np.errstate(invalid="ignore"):
            return np.asarray(self.left * np.exp(np.fmin(hazards[0] - hazards, 0.0)))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes along the axis, within reach of a failure or of the start of the tail."""

    smoother: Smoother
    step: float
    taps: Floats
    places: Floats
    """Of the failures, and then of the slices that the tail is cut into."""
    slices: Floats
    """The ages between those slices."""
    positions: Ints
    """The node at the lower end of each occupied cell."""
    nodes: Floats
    """In steps."""


def span(smoother: Smoother, places: Floats) -> float:
    """Return how many standard deviations of the axis lie within a kernel's reach of the places."""
    shape = SHAPES[smoother.kernel]
    cells = binned(places, places, smoother.deviation).cells
    return float(np.minimum(np.diff(cells), 2 * shape.reach / shape.deviation).sum())


def lay_out(smoother: Smoother, places: Floats, fineness: int) -> Lattice:
    """Return a lattice with about `fineness` nodes to a standard deviation."""
    shape = SHAPES[smoother.kernel]
    # A whole number of steps to the bandwidth puts the corners of a bounded kernel on nodes.
    per_width = math.ceil(fineness / shape.deviation)
    step, reach = smoother.width / per_width, round(shape.reach * per_width)
    taps = shape.height(np.arange(-reach, reach + 1) / per_width)
    taps[[0, -1]] = 0.0
    edges = places[-1] + step * np.arange(reach + math.ceil(_HANDOVER * smoother.deviation / step) + 3)
    with np.errstate(over="ignore"):
        youngest = smoother.axis.age(np.maximum(places[:1] - step * reach, smoother.axis.start))
        slices = smoother.axis.age(np.append(edges, edges[-1] + step * reach))
    if not slices[-1] < 1e150 or (smoother.axis.start < 0 and youngest[0] < 1e-150):
        raise InputError("the kernels reach ages that no number can hold. Give a narrower bandwidth.")
    places = np.append(places, edges[:-1] + step / 2)
    bins = binned(places, places, step)
    positions = reach + bins.positions(2 * reach + 2)
    index = np.arange(positions[-1] + reach + 2)
    nodes = index + (bins.cells - positions)[(positions - reach).searchsorted(index, "right") - 1]
    return Lattice(smoother, step, taps / (step * taps.sum()), places, slices[:-1], positions, nodes)


def _on_nodes(lattice: Lattice, masses: Masses) -> tuple[Floats, float]:
    """Return the weights of the nodes, and the share that outlives the lattice.

    The tail is smoothed along with the failures. Joined on afterwards, it would meet their kernels in a
    dip and a bump of the hazard, which a policy would take for a time to replace.
    """
    alive = masses.outliving(lattice.slices)
    bins = binned(lattice.places, np.append(masses.weights, -np.diff(alive)), lattice.step)
    return bins.linear(lattice.positions, len(lattice.nodes)), float(alive[-1])


def _convolved(lattice: Lattice, weights: Floats) -> Floats:
    boundary, nodes, taps = lattice.smoother.boundary, lattice.nodes, lattice.taps
    values = np.array([np.convolve(row, taps, "same") for row in weights])
    zero = int(nodes.searchsorted(0))
    if boundary in ("reflection", "marron_ruppert") and nodes[0] <= 0:
        values[:, zero : 2 * zero + 1] += values[:, zero::-1].copy()
    elif boundary == "renormalisation":
        inside = (np.cumsum(taps) - taps / 2) * lattice.step
        values /= inside[np.clip(nodes, 0, len(taps) // 2).astype(np.int64) + len(taps) // 2]
    return values


def _chen(lattice: Lattice, weights: Floats) -> Floats:
    """Return Σ w_i Gamma(t_i; ρ(t), b), with the shape ρ = t/b, or (t/2b)² + 1 below 2b."""
    from scipy.special import gammaln

    # The kernel is steep at zero, and what is binned there lies a quarter of a cell further on.
    scaled = (np.maximum(lattice.nodes, 0.0) * lattice.step) ** 2 / lattice.smoother.bandwidth
    sources = np.maximum(scaled, (lattice.step / 4) ** 2 / lattice.smoother.bandwidth)
    shapes = np.where(scaled < 2, scaled**2 / 4 + 1, scaled)[:, np.newaxis]
    logs, constants, values = np.log(sources), gammaln(shapes), np.empty_like(weights)
    reach = len(lattice.taps) // 2
    for first in range(0, len(scaled), reach):
        rows, near = slice(first, first + reach), slice(max(first - reach, 0), first + 2 * reach)
        heights = np.exp((shapes[rows] - 1) * logs[near] - sources[near] - constants[rows])
        heights[abs(lattice.nodes[rows, np.newaxis] - lattice.nodes[near]) >= reach] = 0.0
        values[:, rows] = np.einsum("dj,ij->di", weights[:, near], heights)
    return values / lattice.smoother.bandwidth


def smooth(lattice: Lattice, estimates: Iterable[Masses]) -> KernelLaw:
    """Return the law of one estimate, or the stack of the laws of several."""
    smoother = lattice.smoother
    weights, beyond, tails = zip(*((*_on_nodes(lattice, each), each.tail) for each in estimates), strict=True)
    values = (_chen if smoother.boundary == "gamma" else _convolved)(lattice, np.array(weights))
    places = lattice.nodes * lattice.step
    first = int(places.searchsorted(smoother.axis.start))
    knots = smoother.axis.age(places[first:])
    density = values[:, first:] * smoother.axis.stretch(knots)

    last = lattice.places[-len(lattice.slices)]
    end = int(places[first:].searchsorted(last + _HANDOVER * smoother.deviation))
    left = np.trapezoid(density[:, end:], knots[end:], axis=1) + np.array(beyond)
    left = np.maximum(left, _LEAST_TAIL)[:, np.newaxis]
    knots, density = knots[: end + 1], density[:, : end + 1]
    if knots[0] > 0:
        knots, density = np.append(0.0, knots), np.hstack([np.zeros_like(left), density])
    shapes, scales = np.array([[[tail.shape], [tail.scale]] for tail in tails]).swapaxes(0, 1)
    # Far out, smoothing leaves the hazard below the tail's. A policy would replace at the step up to it,
    # so the tail then takes the scale at which it carries on from the smoothed hazard.
    with np.errstate(all="ignore"):
        level = knots[-1] * (shapes * left / (knots[-1] * density[:, -1:])) ** (1 / shapes)
    scales = np.where((left > _LEAST_TAIL) & np.isfinite(level), np.maximum(level, scales), scales)
    if len(tails) == 1:
        tail = Weibull(shapes.item(), scales.item())
        return KernelLaw.normalised(smoother.bandwidth, knots, density[0], left[0], tail)
    return KernelLaw.normalised(smoother.bandwidth, knots, density, left, Weibull(shapes, scales))
