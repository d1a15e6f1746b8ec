"""Weibull lives by group: one shape, and log scales that are Normal(μ, τ²).

Given the shape, μ and τ, each group's scale is integrated out by quadrature. Those three are then sampled
from their posterior, and each group's scale is drawn given them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.bayes.importance import resample, sample_density
from spareflow.estimation.bayes.proposal import Proposal
from spareflow.estimation.binning import bin_rows
from spareflow.estimation.sample import Sample, prepare
from spareflow.estimation.surface import Surface
from spareflow.numerics.arrays import Floats, Ints
from spareflow.numerics.newton import climb
from spareflow_kernels.fitting.standard import WEIBULL

DRAWS = 2000
TAU_PRIOR = 0.5
"""τ is half-normal with this scale: groups' lives may well differ twofold, and seldom tenfold."""

_LOG_SHAPES = (math.log(0.1), math.log(20.0))
_BOX = np.array([_LOG_SHAPES, (-40.0, 40.0), (math.log(1e-4), math.log(5.0))]).T
_LEAST_ESS = 1000
_STEEPEST = 8.0
"""The shape for which the rows of a group with intervals are binned."""


@dataclass(frozen=True, eq=False)
class GroupData:
    """Lifetimes reduced to what the likelihood needs, in units of the oldest age."""

    oldest: float
    units: Ints
    failures: Ints
    log_exposures: dict[int, Chebyshev]
    """ln Σ (t^shape − entry^shape) as a function of ln shape, for each group that has run at all.

    A failure within an interval counts as one at its middle, which serves only as a start.
    """
    surfaces: dict[int, Surface]
    """The whole likelihood of each group that has such a failure."""
    plain_failures: float
    log_failure_times: float
    """The number of failures in the other groups, and the sum of their ln ages."""
    log_jacobian: float

    @classmethod
    def of(cls, data: Lifetimes, group: Ints, groups: int) -> "GroupData":
        count, failed, exact = data.count.astype(np.float64), data.failed, data.lower == data.upper
        time, oldest = np.where(failed, (data.lower + data.upper) / 2, data.lower), _oldest(data)
        ratios, exposures = _log_ratios(data.entry, time), {}
        for number in np.unique(group[time > 0]).tolist():
            rows = (group == number) & (time > 0)
            terms = np.log(time[rows] / oldest), ratios[rows], count[rows]
            exposures[number] = Chebyshev.interpolate(_log_power_sums, 47, _LOG_SHAPES, terms)
        inspected = np.unique(group[failed & ~exact]).tolist()
        sample = prepare(data, causes=False) if inspected else None
        plain = exact & ~np.isin(group, inspected)
        return cls(
            oldest=oldest,
            units=np.bincount(group, count, groups).astype(np.int64),
            failures=np.bincount(group, count * failed, groups).astype(np.int64),
            log_exposures=exposures,
            surfaces={number: _surface(data, group == number, sample) for number in inspected if sample},
            plain_failures=float(count[plain].sum()),
            log_failure_times=float(count[plain] @ np.log(time[plain] / oldest)),
            log_jacobian=-float(count[exact] @ np.log(time[exact])),
        )


def _oldest(data: Lifetimes) -> float:
    return float(np.where(data.failed, data.upper, data.lower).max())


def _surface(data: Lifetimes, own: NDArray[np.bool_], sample: Sample) -> Surface:
    own = own & (data.failed | (data.lower > data.entry))
    late, oldest = own & (data.entry > 0), _oldest(data)
    lower = np.append(data.lower[own], data.entry[late]) / oldest
    upper = np.append(data.upper[own], np.full(late.sum(), np.inf)) / oldest
    with np.errstate(divide="ignore"):
        ages, which = np.unique(np.log([lower, upper]), axis=1, return_inverse=True)
    # An entry and a survivor at one age cancel.
    count = np.bincount(which.ravel(), np.append(data.count[own], -data.count[late]))
    rows = np.column_stack([*ages, count, np.full(len(count), -1.0)])[count != 0]
    return Surface.of_rows(WEIBULL, bin_rows(rows, sample, _STEEPEST))


def _log_ratios(entry: Floats | float, time: Floats) -> Floats:
    """Return ln(entry / time). A life that ends where it is first seen keeps a trace of exposure."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(np.log(entry / np.maximum(time, 1e-300)), -1e-9))


def _log_power_sums(log_shapes: Floats, logs: Floats, ratios: Floats, count: Floats) -> Floats:
    top = logs.max()
    return np.array(
        [
            shape * top + np.log(np.exp(shape * (logs - top)) @ (-count * np.expm1(shape * ratios)))
            for shape in np.exp(log_shapes)
        ]
    )


@dataclass(frozen=True, eq=False)
class GroupFit:
    """Each array holds the estimate first, and then equally weighted posterior draws."""

    shape: Floats
    scale: Floats
    """The median group's: exp μ."""
    tau: Floats
    scales: Floats
    """By group."""
    loglik: float
    """The maximum, with the groups' scales integrated out."""
    ess: float
    warnings: tuple[str, ...]


class _Conditional:
    """The law of one group's log rate x = −shape · ln scale, given each point (ln shape, μ, ln τ).

    Its density is exp(r x − S eˣ) times a normal one, if failures are exact. It is laid on a grid that is
    fine at the mode and widens outwards.
    """

    def __init__(self, data: GroupData, group: int, points: Floats, nodes: int) -> None:
        from scipy.special import wrightomega

        failures, shape = data.failures[group], np.exp(points[0])
        centre, variance = -shape * points[1], (shape * np.exp(points[2])) ** 2
        level = np.log(variance) + data.log_exposures[group](points[0]) + centre + failures * variance
        pull = wrightomega(level)
        self.mode, self.width = centre + failures * variance - pull, np.sqrt(variance / (1 + pull))
        self.grid, self.step = np.linspace(-3.3, 2.0, nodes, retstep=True)
        places = 2 * np.sinh(self.grid)[:, np.newaxis]
        if (surface := data.surfaces.get(group)) is None:
            offset = places * self.width
            falls = (pull * (np.expm1(np.minimum(offset, 300)) - offset) + offset**2 / 2) / variance
            peak = failures * self.mode - (pull + (self.mode - centre) ** 2 / 2) / variance
        else:

            def height(x: Floats) -> Floats:
                slopes = np.broadcast_to(points[0], x.shape).ravel()
                found = surface.values(surface.points(slopes, 0 * slopes, (-x / shape).ravel()))
                return np.asarray(
                    np.maximum(found.reshape(x.shape), -1e300) - (x - centre) ** 2 / (2 * variance)
                )

            self._climb(height, variance)
            heights = height(self.mode + places * self.width)
            falls = (peak := heights.max(axis=0)) - heights
        self.masses = np.exp(-falls) * 2 * self.step * np.cosh(self.grid)[:, np.newaxis]
        self.log_integral = peak + np.log(
            self.masses.sum(axis=0) * self.width / np.sqrt(2 * np.pi * variance)
        )

    def _climb(self, height: Callable[[Floats], Floats], variance: Floats) -> None:
        """Move the mode and the width to those of a concave log-density, by Newton's method."""
        for _ in range(6):
            behind, here, ahead = height(self.mode + np.array([[-0.1], [0.0], [0.1]]) * self.width)
            bend = np.clip((2 * here - behind - ahead) / (0.1 * self.width) ** 2, 1 / variance, 1e100)
            self.mode = self.mode + np.clip((ahead - behind) / (0.2 * self.width) / bend, -1.0, 1.0)
            self.width = np.maximum(bend**-0.5, self.width / 4)

    def draw(self, rng: np.random.Generator) -> Floats:
        below = np.cumsum(self.masses, axis=0)
        node = (below < rng.random(len(self.mode)) * below[-1]).sum(axis=0)
        jitter = self.step * (rng.random(len(node)) - 0.5)
        return np.asarray(self.mode + 2 * np.sinh(self.grid[node] + jitter) * self.width)


def marginal_loglik(data: GroupData, points: Floats) -> Floats:
    """Return the log-likelihood at each column (ln shape, μ, ln τ), μ being in units of the oldest time."""
    total = data.plain_failures * points[0] + np.exp(points[0]) * data.log_failure_times + data.log_jacobian
    for group in data.log_exposures:
        total += _Conditional(data, group, points, 40).log_integral
    return np.asarray(total)


def _log_prior(points: Floats) -> Floats:
    """Return the weak prior of one Weibull, times that of ln τ."""
    log_shape, centre, log_tau = points
    squares = (
        ((log_shape - math.log(1.8)) / 0.8) ** 2 + (centre / 2) ** 2 + (np.exp(log_tau) / TAU_PRIOR) ** 2
    )
    return np.asarray(log_tau - squares / 2)


def fit_groups(
    data: GroupData, start: tuple[float, float], *, fixed_shape: bool, bayesian: bool, seed: int
) -> GroupFit:
    """Fit from a pooled (shape, scale). Estimates are posterior medians if `bayesian`, and else maxima."""
    if fixed_shape and not _LOG_SHAPES[0] <= math.log(start[0]) <= _LOG_SHAPES[1]:
        raise InputError("With `by`, a fixed shape must lie between 0.1 and 20.")
    rng, free = np.random.default_rng([seed, 1]), slice(int(fixed_shape), None)
    low, high = _BOX[:, free]
    starts = np.array(
        [[math.log(start[0]), math.log(start[1] / data.oldest), math.log(tau)] for tau in (0.05, 0.5)]
    )
    starts = np.clip(starts, *_BOX).T

    def whole(points: Floats) -> Floats:
        return np.vstack([np.full((1, points.shape[1]), starts[0, 0]), points]) if fixed_shape else points

    def loglik(points: Floats) -> Floats:
        return marginal_loglik(data, whole(points))

    def log_posterior(points: Floats) -> Floats:
        inside = np.clip(points, low[:, np.newaxis], high[:, np.newaxis])
        return np.where((inside == points).all(axis=0), loglik(inside) + _log_prior(whole(inside)), -np.inf)

    maximum = climb(loglik, starts[free], (low, high), 1e-7)
    mode = climb(lambda points: loglik(points) + _log_prior(whole(points)), starts[free], (low, high), 1e-4)
    bends, axes = np.linalg.eigh(mode.curvatures[0])
    centre, spread = mode.points[:, :1].T, (axes / np.maximum(bends, 0.25)) @ axes.T
    near, wide = (Proposal(np.ones(1), centre, factor * spread[np.newaxis]) for factor in (1.5, 16))
    sample = sample_density(log_posterior, near, wide, rng)
    points = whole(sample.points[:, rng.permutation(resample(sample.weights, DRAWS, rng))])
    best = np.median(points, axis=1, keepdims=True) if bayesian else whole(maximum.points[:, :1])

    log_scales = points[1] + np.exp(points[2]) * rng.standard_normal((len(data.units), DRAWS))
    estimates = np.full(len(data.units), best[1, 0])
    for group in data.log_exposures:
        log_scales[group] = -_Conditional(data, group, points, 160).draw(rng) / np.exp(points[0])
        likeliest = -_Conditional(data, group, best, 40).mode[0] / np.exp(best[0, 0])
        estimates[group] = np.median(log_scales[group]) if bayesian else likeliest
    warnings = []
    if sample.ess < _LEAST_ESS:
        warnings.append(
            f"the groups' draws are worth only {sample.ess:.0f} independent ones. Use fewer groups."
        )
    if not bayesian and not maximum.converged[0]:
        warnings.append("the groups' likelihood has no clear maximum. Use `method: brm`.")
    shape, scale, tau = np.exp(np.hstack([best, points]))
    scales = data.oldest * np.exp(np.column_stack([estimates, log_scales]))
    return GroupFit(
        shape, data.oldest * scale, tau, scales, float(maximum.values[0]), sample.ess, tuple(warnings)
    )


def difference(time: Floats, failed: NDArray[np.bool_], group: Ints, entry: Floats | float = 0.0) -> float:
    """Return the p-value of the likelihood-ratio test that all groups share one Weibull scale.

    Each side is maximised over the shape on a shrinking grid.
    """
    from scipy.special import chdtrc, xlogy

    ran = time > 0
    _, group = np.unique(group[ran], return_inverse=True)
    logs, ratios, failed = np.log(time[ran] / time.max()), _log_ratios(entry, time)[ran], failed[ran]
    failures = np.bincount(group, failed)
    total, failure_logs = failures.sum(), logs[failed].sum()

    def profile(log_shape: float, pooled: bool) -> float:
        shape = math.exp(log_shape)
        exposures = np.bincount(group, np.exp(shape * logs) * -np.expm1(shape * ratios)) + 1e-300
        rates = (
            xlogy(total, total / exposures.sum()) if pooled else xlogy(failures, failures / exposures).sum()
        )
        return float(total * log_shape + math.exp(log_shape) * failure_logs + rates)

    def highest(pooled: bool) -> float:
        grid = np.linspace(*_LOG_SHAPES, 9)
        for _ in range(6):
            heights = [profile(log_shape, pooled) for log_shape in grid]
            grid = grid[np.argmax(heights)] + (grid[1] - grid[0]) * np.linspace(-2 / 3, 2 / 3, 5)
        return max(heights)

    return (
        float(chdtrc(len(failures) - 1, 2 * (highest(False) - highest(True)))) if len(failures) > 1 else 1.0
    )
