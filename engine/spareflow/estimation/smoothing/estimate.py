"""From lifetimes to a kernel law: weight the failures, choose a bandwidth, and smooth."""

from dataclasses import dataclass

import numpy as np

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.smoothing.axes import Axis, axis_for
from spareflow.estimation.smoothing.bins import quantiles
from spareflow.estimation.smoothing.density import MOST_SPAN, Masses, Smoother, lay_out, smooth, span
from spareflow.estimation.smoothing.events import Events, Rows, steps_of, untied, without_repeats
from spareflow.estimation.smoothing.options import FEWEST_AGES, FEWEST_FAILURES, KernelOptions
from spareflow.estimation.smoothing.selectors import NARROWEST, Sample, select
from spareflow.estimation.smoothing.tail import choose_tail
from spareflow.laws.smoothed import KernelLaw
from spareflow.numerics.arrays import Floats

FINENESS = 32
"""Knots to a kernel's standard deviation. Interpolation is then out by about 1e-4 of one kernel's peak."""

_PARAMETRIC = "Fit a family such as weibull instead."
_ROUGH_FAILURES = 30
_WIDE_SHARE = 0.1
_HEAVY_TAIL = 0.1
_UNSEEN = 0.02


@dataclass(frozen=True, eq=False)
class Weighted:
    """The failures along a boundary treatment's axis, ready for any bandwidth."""

    rows: Rows
    boundary: str
    axis: Axis
    places: Floats
    sample: Sample
    """What the selectors see."""
    masses: Masses
    resolution: float
    """The median span of rounding, along the axis."""
    last_failure: float
    tail_start: float
    """The tail is fitted to what was seen after this age."""
    doubts: tuple[str, ...]


def weigh(data: Lifetimes, boundary: str) -> Weighted:
    rows = Rows.of(data)
    events = Events.of(rows)
    if (failures := int(events.failures.counts.sum())) < FEWEST_FAILURES:
        raise InputError(
            f"a kernel law needs at least {FEWEST_FAILURES} failures, and the data have {failures}. "
            f"{_PARAMETRIC}"
        )
    steps = steps_of(events)
    distinct = len(steps.ages) if steps.ages[-1] > steps.ages[0] * (1 + 1e-7) else 1
    if distinct < FEWEST_AGES:
        raise InputError(
            f"a kernel law needs failures at {FEWEST_AGES} different ages or more, and the data have them at "
            f"{distinct}. {_PARAMETRIC}"
        )
    steps = without_repeats(steps)
    points = untied(steps)
    tail, tail_start = choose_tail(events)
    masses = Masses(points.weights(steps), steps.left, tail)
    size = float(steps.drops.sum() ** 2 / np.einsum("i,i", steps.drops, steps.drops / steps.failures))
    axis = axis_for(boundary, points.ages, masses.weights, size)
    resolution = 0.0
    if points.widths is not None:
        spans = axis.place(steps.ages + points.widths / 2) - axis.place(steps.ages)
        order = np.argsort(spans)
        resolution = 2 * float(quantiles(spans[order], steps.drops[order], [0.5])[0])
    places = axis.place(points.ages)
    sample = _faded(Sample.of(places, masses.weights, size), axis, masses)

    doubts = _interval_doubts(data, rows, points.ages, masses)
    if size < _ROUGH_FAILURES - 1e-6:
        worth = "" if failures < _ROUGH_FAILURES else f", worth {size:.0f} once weighted,"
        doubts.append(f"{failures:,} failures{worth} are few for a kernel law. Compare it with family auto.")
    if steps.left > _HEAVY_TAIL:
        doubts.append(
            f"{steps.left:.0%} of the units outlive the last failure, at age {steps.ages[-1]:,.6g}. The "
            "kernel law gives them a Weibull tail, on which its mean life rests."
        )
    if (first := rows.entry.min()) > 0 and masses.tail.cdf(first) > _UNSEEN:
        doubts.append(
            f"no unit was watched before age {first:,.6g}, so the kernel law is that of the units that reach "
            "it, and leaves out earlier failures. A family such as weibull allows for them."
        )
    return Weighted(
        rows,
        boundary,
        axis,
        places,
        sample,
        masses,
        resolution,
        float(steps.ages[-1]),
        tail_start,
        tuple(doubts),
    )


def _faded(failures: Sample, axis: Axis, masses: Masses) -> Sample:
    """Return the failures, followed by a tail that fades out over their own spread.

    Under censoring they end in a cliff, which a selector would take for detail and resolve.
    """
    if not masses.left:
        return failures
    scale, step = failures.scale(1.349), NARROWEST * failures.rule_of_thumb / 2
    edges = step * np.arange(4 * scale / step)
    middles, last = edges[:-1] + step / 2, failures.places[-1]
    with np.errstate(over="ignore"):
        slices = -np.diff(masses.outliving(axis.age(last + edges))) * np.exp(-((middles / scale) ** 2) / 2)
    places, weights = np.append(failures.places, last + middles), np.append(masses.weights, slices)
    # The tail adds weight and no noise, so Σw² falls.
    size = failures.size * (weights.sum() / masses.weights.sum()) ** 2
    return Sample.of(places[weights > 0], weights[weights > 0], size)


def _interval_doubts(data: Lifetimes, rows: Rows, ages: Floats, masses: Masses) -> list[str]:
    if rows.exit is data.lower:
        return []
    lower, upper = quantiles(ages, masses.weights, [0.25, 0.75])
    widths, counts = (data.upper - data.lower)[rows.failed], rows.counts[rows.failed]
    if (wide := counts[widths > upper - lower].sum()) > _WIDE_SHARE * counts.sum():
        raise InputError(
            f"{wide:,.0f} of the {counts.sum():,.0f} failures are known only within an interval wider than "
            f"the middle half of their ages, which is too vague to smooth. {_PARAMETRIC}"
        )
    return [
        f"{counts[widths > 0].sum():,.0f} failures are known only within an interval. The kernel law places "
        "them about its middle, and its bounds do not allow for that."
    ]


def choose(weighted: Weighted, options: KernelOptions) -> tuple[Smoother, str]:
    """Return how to smooth, and any doubt about the bandwidth."""
    form = options.kernel, weighted.boundary, weighted.axis
    if isinstance(options.bandwidth, str):
        choice = select(weighted.sample, options.bandwidth, weighted.resolution)
        doubt = choice.doubt and f"{options.bandwidth} {choice.doubt}."
        return Smoother.like_gaussian(*form, choice.bandwidth), doubt
    smoother, places = Smoother(*form, float(options.bandwidth)), weighted.places
    if smoother.deviation > places[-1] - places[0]:
        usual = Smoother.like_gaussian(*form, weighted.sample.rule_of_thumb).bandwidth
        unit = "With boundary log it is in units of ln age. " if weighted.boundary == "log" else ""
        raise InputError(
            f"bandwidth {smoother.bandwidth:g} is wider than the whole range of the failures. "
            f"{unit}About {usual:.3g} would be usual here."
        )
    return smoother, ""


def law_of(weighted: Weighted, smoother: Smoother, fineness: int = FINENESS) -> KernelLaw:
    places = weighted.places
    if abs(places[[0, -1]]).max() > 1e11 * smoother.deviation or span(smoother, places) > MOST_SPAN:
        remedy = "Give a wider one" + ("." if smoother.boundary == "log" else ", or use boundary log.")
        raise InputError(
            f"bandwidth {smoother.bandwidth:.3g} is so narrow beside the spread of the failures that the law "
            f"would be a row of spikes. {remedy}"
        )
    if smoother.kernel in ("epanechnikov", "laplace"):  # their corners fall between the knots
        fineness *= 4
    return smooth(lay_out(smoother, places, fineness), [weighted.masses])
