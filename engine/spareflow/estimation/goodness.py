"""A test of whether a family can have given the data, under any censoring and with estimated parameters.

It is a smooth test in Neyman's sense, made by likelihood ratio. The family is widened to the hazards

    h(t; θ) · exp(Σ_k γ_k φ_k(t))

and twice the gain in the maximum of ln L is χ², with a degree of freedom for each φ. Only the likelihood is
used, so nothing need be assumed about how units came to be censored, inspected or first seen.

The φ are steps over bands of age that have equally many failures. Among the polynomials in ln of the share of
failures so far, they are the smoothest bends that the family cannot make by itself and that the data show.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.binning import bin_rows
from spareflow.estimation.families import Family
from spareflow.estimation.maximum import find_maxima
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow.numerics.newton import climb
from spareflow_kernels.fitting.likelihood import CAUSE, COUNT, LOWER, UPPER

_BENDS = 3
_MOST_BANDS = 32
_FEWEST_FAILURES = 10
_MANY_ROWS = 600
_LEAST_SHOWN = 0.05
"""A bend is tried if this share of the information on it outlasts the estimation and the intervals, or if no
other does much better."""
_LARGEST_BEND = 30.0


class GoodnessOfFit(NamedTuple):
    statistic: float
    degrees_of_freedom: int
    p_value: float
    """The chance of so poor a fit if the family is right."""


@dataclass(frozen=True, eq=False)
class _Widened:
    family: Family
    edges: Floats
    """The ln ages between the bands."""

    def _worn(self, points: Floats, factors: Floats, ages: Floats) -> Floats:
        """Return the cumulative hazard by point and ln age, given the factor by point and band."""
        laws, band = self.family.laws(points), self.edges.searchsorted(ages)
        starts = laws._cumulative_hazard(np.append(0.0, np.exp(self.edges)))
        before = np.cumsum(factors[:, :-1] * np.diff(starts), axis=1)
        inside = factors[:, band] * (laws._cumulative_hazard(np.exp(ages)) - starts[:, band])
        return np.asarray(inside + np.pad(before, ((0, 0), (1, 0)))[:, band])

    def log_rates(self, points: Floats, logs: Floats, failures: Floats) -> Floats:
        """Return by point ln of the hazard at each failure, or of its integral over an interval."""
        lower, upper = failures[:, LOWER], failures[:, UPPER]
        exact, out = lower == upper, np.empty((len(logs), len(failures)))
        rates = self.family.laws(points)._hazard(np.exp(lower[exact]))
        out[:, exact] = np.log(rates) + logs[:, self.edges.searchsorted(lower[exact])]
        if not exact.all():
            start, end = (self._worn(points, np.exp(logs), ages[~exact]) for ages in (lower, upper))
            out[:, ~exact] = np.log(end - start)
        return out

    def log_likelihood(self, points: Floats, logs: Floats, rows: Floats) -> Floats:
        failures = rows[rows[:, UPPER] < np.inf]
        terms, within = self.log_rates(points, logs, failures), failures[:, LOWER] < failures[:, UPPER]
        terms[:, within] = np.log(-np.expm1(-np.exp(terms[:, within])))
        worn = self._worn(points, np.exp(logs), rows[:, LOWER])
        total = terms @ failures[:, COUNT] - worn @ rows[:, COUNT]
        # Past this hazard, an entry's term cancels an exit's only to within its rounding error.
        return np.where(np.isfinite(total) & (worn.max(axis=1) < 1e8), total, -np.inf)


def _bands(sample: Sample) -> tuple[Floats, Floats]:
    """Return the edges of the bands, and the share of the failures in each.

    A band ends just past a failure, which makes its expected failures gamma whatever the censoring. Ages that
    are tied were rounded, and stand for some on either side: the edge then moves towards the next age.
    """
    failed = sample.failed
    middles = np.logaddexp(sample.lower[failed], sample.upper[failed]) - np.log(2)
    ages, which = np.unique(middles, return_inverse=True)
    counts = np.bincount(which, sample.count[failed])
    through = np.cumsum(counts) / sample.failures
    last = np.unique(through.searchsorted(np.arange(1, _MOST_BANDS) / _MOST_BANDS))
    last = last[last < len(ages) - 1]
    onward = 0.5 - 0.499 / counts[last]
    edges = np.logaddexp(ages[last] + np.log1p(-onward), ages[last + 1] + np.log(onward))
    return edges, np.diff(np.r_[0.0, through[last], 1.0])


def _bends(wide: _Widened, point: Floats, shares: Floats, rows: Floats) -> Floats:
    """Return the φ, by bend and band."""
    size, failures = len(point), rows[rows[:, UPPER] < np.inf]
    scores = np.log(np.cumsum(shares) - shares / 2)
    powers = np.vander(scores, min(size + _BENDS, len(scores)), increasing=True)
    smooth = np.linalg.qr(powers * np.sqrt(shares)[:, np.newaxis])[0].T / np.sqrt(shares)

    steps = 1e-5 * np.eye(size + len(smooth))
    ahead, behind = (
        wide.log_rates(point[:, np.newaxis] + side[:size], side[size:].T @ smooth, failures)
        for side in (steps, -steps)
    )
    slopes = np.nan_to_num((ahead - behind) / 2e-5, posinf=0, neginf=0).T
    slopes *= np.sqrt(failures[:, COUNT] / failures[:, COUNT].sum())[:, np.newaxis]
    own, further = slopes[:, :size], slopes[:, size:]
    left = further - own @ np.linalg.lstsq(own, further, rcond=1e-6)[0]
    _, shown, mixes = np.linalg.svd(left, full_matrices=False)
    least = np.clip(shown[0] ** 2 / 4, 1e-4, _LEAST_SHOWN)
    return np.asarray(mixes[shown**2 > least][:_BENDS] @ smooth)


def goodness_of_fit(family: Family, sample: Sample) -> GoodnessOfFit:
    """Return the test, or raise an InputError that says why the data allow none."""
    from scipy.special import chdtrc

    size = len(family.coordinates)
    if sample.failures < (fewest := max(_FEWEST_FAILURES, 4 * size)):
        raise InputError(f"a test of fit needs {fewest} failures, and there are {sample.failures}.")
    maxima, (edges, shares), rows = find_maxima(family, sample), _bands(sample), sample.rows
    if not np.isfinite(maxima.highest.loglik):
        raise InputError(f"the {family.name} likelihood has no maximum, at which to test its fit.")
    wide, (low, high) = _Widened(maxima.family, edges), maxima.family.box
    if len(rows) > _MANY_ROWS:
        # No bin may straddle an edge, where the hazard jumps. Bins keep causes apart, so bands pose as them.
        rows = rows.copy()
        rows[:, CAUSE] = edges.searchsorted(
            np.where(rows[:, LOWER] > -np.inf, rows[:, LOWER], rows[:, UPPER])
        )
        rows = bin_rows(rows, sample, 2 * maxima.family.shapes[1])

    def plain(points: Floats) -> Floats:
        return wide.log_likelihood(points, np.zeros((points.shape[1], len(shares))), rows)

    with np.errstate(all="ignore"):
        best = climb(plain, (maxima.sound or maxima.highest).point[:, np.newaxis], (low, high), 1e-5)
        bends = _bends(wide, best.points[:, 0], shares, rows)
        if not len(bends):
            raise InputError(
                f"the failures are known at so few ages that a {family.name} law fits nearly any counts, "
                "and so its fit cannot be tested."
            )
        reach = np.full(len(bends), _LARGEST_BEND)
        bent = climb(
            lambda points: wide.log_likelihood(points[:size], points[size:].T @ bends, rows),
            np.pad(best.points, ((0, len(bends)), (0, 0))),
            (np.append(low, -reach), np.append(high, reach)),
            1e-5,
        )
        # The wider search may have found its way to a higher peak of the family itself.
        again = climb(plain, bent.points[:size], (low, high), 1e-5)
    statistic = 2 * max(float(bent.values[0] - max(best.values[0], again.values[0])), 0.0)
    return GoodnessOfFit(statistic, len(bends), float(chdtrc(len(bends), statistic)))
