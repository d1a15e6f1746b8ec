"""The maximum of the likelihood, found without random numbers, and what may be wrong with it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from spareflow.estimation import location, onset
from spareflow.estimation.binning import binned, precise_rows
from spareflow.estimation.families import Family
from spareflow.estimation.families.delayed import onset_rows
from spareflow.estimation.families.family import LOG_SCALE_LIMIT, USUAL_SHAPES, Components
from spareflow.estimation.families.single import ExponentialFamily, WeibullFamily
from spareflow.estimation.families.weibulls import solve_weibulls
from spareflow.estimation.nonparametric import kaplan_meier, turnbull
from spareflow.estimation.options import SHAPE_LIMITS
from spareflow.estimation.sample import Sample
from spareflow.estimation.surface import Surface, unsettled
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER

FEWEST_FAILURES = 3
"""A component that rests on fewer is flagged."""


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Floats
    loglik: float
    """With densities per unit of ln age."""
    flaw: str = ""
    """Why the point is not to be trusted, as a clause."""
    remark: str = ""
    """What a user should know of a point that has no flaw, as sentences."""


@dataclass(frozen=True, eq=False)
class Maxima:
    family: Family
    """The one asked for, its range of shapes widened if the data call for that."""
    highest: Maximum
    sound: Maximum | None
    """The highest without a flaw."""
    points: Floats
    """The highest few, as columns."""


def find_maxima(family: Family, sample: Sample) -> Maxima:
    if family.has_onset:
        return _profile_onset(family, sample)
    if family.has_location:
        return _profile_location(sample)
    if not family.simple:
        return _search(family, sample)
    # A simple family has no spurious maxima to be kept from, so it may take nearly any shape.
    fixed = family.fixed_shape
    wide = family if fixed else replace(family, shapes=SHAPE_LIMITS)
    if wide.standard is not None:
        found = _ascend(wide, wide.standard, sample)
    else:
        found = (_solve if wide.restorable and not sample.has_intervals else _search)(wide, sample)
    if fixed or found.sound is None:
        return replace(found, family=family)
    return replace(found, family=widened(family, float(np.exp(found.sound.point[0]))))


def widened(family: Family, shape: float) -> Family:
    low, high = min(family.shapes[0], shape / 2), max(family.shapes[1], shape * 2)
    return replace(family, shapes=(max(low, SHAPE_LIMITS[0]), min(high, SHAPE_LIMITS[1])))


def rough_weibull(rows: Floats, shapes: tuple[float, float] = USUAL_SHAPES) -> Floats:
    """Return the shape and ln scale of one Weibull, with each interval replaced by its middle."""
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    if (within := (lower < upper) & (upper < np.inf)).any():
        rows = rows.copy()
        rows[within, LOWER] = np.logaddexp(lower[within], upper[within]) - np.log(2)
    everyone = np.ones((1, len(rows)))
    return np.concatenate(solve_weibulls(rows, everyone, everyone, np.array([1.5]), shapes))


def _solve(family: Family, sample: Sample) -> Maxima:
    shape, log_scale = rough_weibull(sample.rows, family.shapes)
    point = family.pack(Components(np.array([[shape]]), np.array([[log_scale]]), np.zeros((1, 1))))
    failed = sample.failed
    # At the maximum the cumulative hazards add up to the number of failures.
    loglik = (sample.count[failed] * (np.log(shape) + shape * (sample.lower[failed] - log_scale) - 1)).sum()
    if sample.truncated:  # that sum would not show an exposure lost to rounding
        loglik = family.log_likelihood(sample.rows, point)[0]
    maximum = Maximum(point[:, 0], float(loglik), _on_bound(family, point[:, 0]))
    return Maxima(family, maximum, None if maximum.flaw else maximum, point)


def _ascend(family: Family, kind: int, sample: Sample) -> Maxima:
    rows = precise_rows(sample, USUAL_SHAPES[1])
    surface = Surface.of_rows(kind, rows)
    top, reached = surface.summit(family.shapes)
    if rows is not sample.rows and top.point[0] > math.log(USUAL_SHAPES[1]):  # too steep for those bins
        surface, rows = Surface.of_rows(kind, sample.rows), sample.rows
        top, reached = surface.summit(family.shapes)
    point = np.clip([top.point[0], np.arcsinh(surface.log_scale(top.point))], *family.box)
    loglik = top.value if rows is sample.rows else family.log_likelihood(sample.rows, point[:, np.newaxis])[0]
    free = top.curvature[::2, ::2]
    maximum = Maximum(point, float(loglik), _on_bound(family, point) or unsettled(free, top.value, reached))
    return Maxima(family, maximum, None if maximum.flaw else maximum, point[:, np.newaxis])


def _profile_location(sample: Sample) -> Maxima:
    found = location.profile(sample)
    flaw = _on_bound(replace(found.family, shapes=SHAPE_LIMITS), found.point) or found.flaw
    maximum = Maximum(found.point, found.loglik, flaw, "" if flaw else found.remark)
    family = found.family if flaw else widened(found.family, float(np.exp(found.point[0])))
    return Maxima(family, maximum, None if flaw else maximum, found.point[:, np.newaxis])


def graphical_point(family: Family, sample: Sample) -> Floats:
    """Return the graphical estimate, its components in the fixed order or matched to the recorded causes."""
    point = np.clip(family.graphical(sample, turnbull(sample.rows)), *family.box)
    if not sample.modes or family.components == 1:
        return family.ordered(point)
    both = np.column_stack([point, family.swapped(point)])
    return np.asarray(both[:, family.log_likelihood(sample.rows, both).argmax()])


def starting_points(family: Family, sample: Sample, rows: Floats) -> Floats:
    weibull = rough_weibull(rows, family.shapes)
    starts = family.starts(kaplan_meier(rows), rows, weibull)
    return np.hstack([starts, family.swapped(starts)]) if sample.modes and family.components > 1 else starts


def _search(family: Family, sample: Sample) -> Maxima:
    """Climb from every start on coarse bins, and then precisely from the best few ends."""
    steepest = family.shapes[1]
    if family.simple:
        steepest = max(USUAL_SHAPES[1], 2 * rough_weibull(sample.rows, family.shapes)[0])
    rows, precise = binned(sample, steepest / family.components), precise_rows(sample, steepest)
    rough = climb(
        lambda points: family.log_likelihood(rows, points),
        starting_points(family, sample, rows),
        family.box,
        1e-4,
        60,
    )
    ends = rough.distinct(12)
    points = rough.points[:, ends]
    if not len(ends):
        return Maxima(
            family, Maximum(rough.points[:, 0], -np.inf, "no law of it can give these data"), None, points
        )
    if not family.simple and family.components == 1:  # a slow climb would only creep up to one Weibull
        last = _with_collapse(family, sample, [])
        if last and family.log_likelihood(rows, last[0].point[:, np.newaxis])[0] >= rough.values[0]:
            return Maxima(family, last[0], None, points)
    plausible = ends[[not flaw for flaw in _plain_flaws(family, rows, points)]]
    chosen = {
        int(end)
        for few in (ends, plausible)
        for end in few[:2]
        if rough.values[end] > rough.values[few[0]] - 0.5
    }

    fine = climb(
        lambda points: family.log_likelihood(precise, points),
        rough.points[:, sorted(chosen)],
        family.box,
        1e-11,
    )
    heights = fine.values if precise is sample.rows else family.log_likelihood(sample.rows, fine.points)
    maxima = [
        Maximum(
            fine.points[:, k],
            float(heights[k]),
            flaw or unsettled(fine.curvatures[k], fine.values[k], fine.converged[k]),
        )
        for k, flaw in enumerate(_plain_flaws(family, rows, fine.points))
    ]
    if not family.simple and not (sample.modes and family.components > 1):
        maxima = _with_collapse(family, sample, maxima)
        maxima = [replace(maximum, point=family.ordered(maximum.point)) for maximum in maxima]
    return Maxima(family, maxima[0], next((maximum for maximum in maxima if not maximum.flaw), None), points)


def _profile_onset(family: Family, sample: Sample) -> Maxima:
    rows = onset_rows(sample)
    found = onset.search(family, rows, starting_points(family, sample, rows))
    point = found.points[:, :1]
    loglik, [flaw] = float(family.log_likelihood(sample.rows, point)[0]), _plain_flaws(family, rows, point)
    if loglik < find_maxima(ExponentialFamily(), sample).highest.loglik + onset.LEAST_GAIN:
        flaw = "it fits hardly better than a constant failure rate, so the data show no onset"
    flaw = flaw or ("" if found.converged[0] else "the search for its maximum did not converge")
    maximum = Maximum(point[:, 0], loglik, flaw)
    return Maxima(family, maximum, None if flaw else maximum, found.points)


def _with_collapse(family: Family, sample: Sample, maxima: list[Maximum]) -> list[Maximum]:
    """Replace the maxima that are no better than one Weibull by that Weibull, if the family has it."""
    single = find_maxima(WeibullFamily(), sample).highest
    shape, log_scale = np.exp(single.point[0]), np.sinh(single.point[1])
    point = family.collapsed(np.array([shape, log_scale]))
    if point is None or single.flaw or not family.shapes[0] <= shape <= family.shapes[1]:
        return maxima
    collapsed = Maximum(point, single.loglik, "it collapses to one Weibull")
    return [*(maximum for maximum in maxima if maximum.loglik > single.loglik + 1e-4), collapsed]


def _on_bound(family: Family, point: Floats) -> str:
    low, high = map(math.log, family.shapes)
    for coordinate, value in zip(family.coordinates, point.tolist(), strict=True):
        if coordinate.role == "shape" and not low + 1e-9 < value < high - 1e-9:
            limit = family.parameters(point, 1.0)[coordinate.name]
            return f"the likelihood still rises where {coordinate.name} reaches its limit of {limit:.3g}"
        if coordinate.role == "scale" and abs(math.sinh(value)) > 0.999 * LOG_SCALE_LIMIT:
            return f"{coordinate.name} runs off beyond any age"
    return ""


def _plain_flaws(family: Family, rows: Floats, points: Floats) -> list[str]:
    """Return for each point the flaw, if any, that shows without derivatives."""
    if family.components == 1:
        return [_on_bound(family, point) for point in points.T]
    failures = rows[rows[:, UPPER] < np.inf]
    fewest = (family.shares(failures, points) * failures[:, COUNT]).sum(axis=2).min(axis=0)
    return [
        f"one component rests on fewer than {FEWEST_FAILURES} failures ({least:.1f})"
        if least < FEWEST_FAILURES - 0.05
        else _on_bound(family, point)
        for point, least in zip(points.T, fewest, strict=True)
    ]
