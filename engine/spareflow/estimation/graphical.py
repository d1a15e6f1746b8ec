"""Estimates read off the probability plot, on which one Weibull is a straight line."""

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.nonparametric import Steps, kaplan_meier
from spareflow.estimation.sample import Sample
from spareflow.laws import Weibull
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting.likelihood import CAUSE

Line = tuple[float, float]
"""A slope, and the ln age at which the line crosses zero: a Weibull's shape and ln scale."""

Shapes = tuple[float, float]


def weibull_paper(failed: Floats) -> Floats:
    """Return ln(−ln R), the height at which a failed share is plotted."""
    return Weibull._paper(failed)


def _require(steps: Steps, least: int, purpose: str) -> None:
    if len(steps.ages) < least:
        raise InputError(
            f"the probability plot needs failures at {least} distinct ages to show {purpose}, and has "
            f"{len(steps.ages)}. Use method mle or brm, with the weak prior or one that gives the scale."
        )


def straight_line(steps: Steps, heights: Floats, slopes: Shapes, part: slice = slice(None)) -> Line:
    """Return the least-squares line through some of the points, each weighted by its failures."""
    _require(steps, 1 if slopes[0] == slopes[1] else 2, "a slope")
    ages, heights, weights = (
        steps.ages[part],
        heights[part],
        steps.failures[part] / steps.failures[part].sum(),
    )
    age, height = (weights * ages).sum(), (weights * heights).sum()
    variance = max((weights * (ages - age) ** 2).sum(), 1e-300)
    slope = float(np.clip((weights * (ages - age) * (heights - height)).sum() / variance, *slopes))
    return slope, float(age - height / slope)


def _splits(steps: Steps) -> list[int]:
    """Return places at which to cut the points in two, with at least two on each side."""
    return sorted({int(split) for split in np.linspace(2, len(steps.ages) - 2, 60)})


def _misfit(steps: Steps, failed: Floats) -> float:
    """Return the weighted squared distance from the points, on the scale where their errors are even."""
    angles = np.arcsin(np.sqrt(np.clip([failed, steps.failed], 0, 1)))
    return float((steps.failures * (angles[0] - angles[1]) ** 2).sum())


def _hazard(steps: Steps, line: Line) -> Floats:
    return np.asarray(np.exp(np.minimum(line[0] * (steps.ages - line[1]), 700)))


def two_populations(steps: Steps, shapes: Shapes) -> tuple[float, Line, Line]:
    """Return the first weight and the two lines of an S-shaped plot.

    The share failed at the inflection is the weight, and the points on either side, rescaled to their
    own sub-population, give its line. The inflection is put where the result is closest to the points.
    """
    _require(steps, 4, "two sub-populations")
    readings = []
    for split in _splits(steps):
        weight = float(steps.failed[split - 1] + steps.failed[split]) / 2
        first = straight_line(steps, weibull_paper(steps.failed / weight), shapes, slice(split))
        rest = (steps.failed - weight) / (1 - weight)
        second = straight_line(steps, weibull_paper(rest), shapes, slice(split, None))
        running = weight * np.exp(-_hazard(steps, first)) + (1 - weight) * np.exp(-_hazard(steps, second))
        readings.append((_misfit(steps, 1 - running), (weight, first, second)))
    return min(readings)[1]


def two_causes(sample: Sample, steps: Steps, shapes: Shapes) -> tuple[Line, Line]:
    """Return the lines of two competing risks.

    If every failure has an age and a cause, each cause has its own plot. Otherwise they are the
    asymptotes of a convex plot: the early points give one, and the hazard left over gives the other.
    """
    if sample.fully_labelled:
        plots = [kaplan_meier(sample.rows, sample.rows[:, CAUSE] == cause) for cause in (0, 1)]
        first, second = (straight_line(plot, weibull_paper(plot.failed), shapes) for plot in plots)
        return first, second
    _require(steps, 4, "two causes")
    heights, readings = weibull_paper(steps.failed), []
    for split in _splits(steps):
        first = straight_line(steps, heights, shapes, slice(split))
        left_over = np.maximum(np.exp(heights) - _hazard(steps, first), 0.02 * np.exp(heights))
        second = straight_line(steps, np.log(left_over), shapes, slice(split, None))
        failed = -np.expm1(-_hazard(steps, first) - _hazard(steps, second))
        readings.append((_misfit(steps, failed), (first, second)))
    return min(readings)[1]
