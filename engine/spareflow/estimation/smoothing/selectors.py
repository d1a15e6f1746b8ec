"""Bandwidths for a Gaussian kernel, chosen from weighted points.

The published criteria are sums over pairs of points. Here a pair counts by the product of its weights, n is
the effective size 1/Σw², and the sums run over a histogram of distances, which binning makes cheap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spareflow.estimation.smoothing.bins import binned, quantiles
from spareflow.numerics.arrays import Floats

Criterion = Callable[[Floats, int], Floats]
"""Scores for rising bandwidths, from bins at least so many times narrower than the first."""

_ROUGHNESS = 1 / (2 * math.sqrt(math.pi))
"""∫ K² of the Gaussian kernel."""
_REACH = 7.0
"""In standard deviations."""
_HERMITE = {0: [1.0], 4: [1.0, -6.0, 3.0], 6: [1.0, -15.0, 45.0, -15.0]}
"""The Gaussian's derivatives over itself, as polynomials in u²."""

_RATIO, _STAGE = 2 ** (1 / 6), 18
"""A search goes down by this ratio, and bins afresh after so many steps."""
_SCAN, _POLISH = 6, 32
NARROWEST = 1 / 128
"""A search goes no lower than this times the rule of thumb."""


class Choice(NamedTuple):
    bandwidth: float
    doubt: str = ""
    """Why it is a limit of the search and not the selector's own answer, as a clause."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Rising places, with weights that add up to 1."""

    places: Floats
    weights: Floats
    size: float
    deviation: float
    quartile_range: float
    _pairs: dict[float, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, places: Floats, weights: Floats, size: float) -> "Sample":
        weights = weights / weights.sum()
        centred = places - np.einsum("i,i", weights, places)
        variance = np.einsum("i,i,i", weights, centred, centred) * size / max(size - 1, 1)
        lower, upper = quantiles(places, weights, [0.25, 0.75])
        return cls(places, weights, size, math.sqrt(variance), upper - lower)

    def scale(self, normal_range: float) -> float:
        return min(self.deviation, self.quartile_range / normal_range or math.inf)

    @property
    def rule_of_thumb(self) -> float:
        return float(1.06 * self.scale(1.34) * self.size**-0.2)

    @property
    def oversmoothed(self) -> float:
        """No density with this spread calls for more (Terrell, 1990). Far outliers do not raise it."""
        return float(1.144 * min(self.deviation, 4 * self.scale(1.349)) * self.size**-0.2)

    def pair_sum(self, order: int, widths: Floats, fineness: int) -> Floats:
        """Return Σ w_i w_j φ⁽ʳ⁾(d_ij/g) for each of the rising widths g, over all pairs, i = j included."""
        unit = self.scale(1.349)
        step = unit * 2.0 ** math.floor(math.log2(widths[0] / fineness / unit))
        lags = math.ceil(_REACH * widths[-1] / step)
        if len(self._pairs.get(step, ())) < lags:
            self._pairs[step] = self._distances(step, math.ceil(1.5 * lags))
        squares = (np.arange(lags) * (step / widths[:, np.newaxis])) ** 2
        terms = np.exp(-squares / 2) * (np.polyval(_HERMITE[order], squares) if order else 1.0)
        return np.asarray(np.einsum("ij,j", terms, self._pairs[step][:lags]) / math.sqrt(2 * math.pi))

    def _distances(self, step: float, lags: int) -> Floats:
        """Return the weight of the pairs that are 0, 1, 2, … steps apart."""
        bins = binned(self.places, self.weights, step)
        positions = bins.positions(lags + 1)
        spectrum = np.fft.rfft(bins.linear(positions, _fast_length(positions[-1] + lags + 2)))
        pairs = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:lags]
        return np.append(pairs[0], 2 * pairs[1:])


def _fast_length(least: int) -> int:
    power = 1 << int(least).bit_length()
    return next(size for size in (power * 5 // 8, power * 3 // 4, power) if size >= least and size % 2 == 0)


def _functional(sample: Sample, order: int, widths: Floats, fineness: int, *, diagonal: bool) -> Floats:
    """Return g^(r+1) times the estimate of ∫ f⁽ʳ⁾ f at each width g, which has no unit."""
    sums = sample.pair_sum(order, widths, fineness)
    return sums if diagonal else sums - _HERMITE[order][-1] / (math.sqrt(2 * math.pi) * sample.size)


def _least_squares(sample: Sample) -> Criterion:
    def score(h: Floats, fineness: int) -> Floats:
        square = _functional(sample, 0, math.sqrt(2) * h, fineness, diagonal=True) / math.sqrt(2)
        return (square - 2 * _functional(sample, 0, h, fineness, diagonal=False)) / h

    return score


def _biased(sample: Sample, widening: float, factor: float) -> Criterion:
    """Return the asymptotic MISE, with ∫ f″² estimated from distinct pairs at `widening` times h."""

    def score(h: Floats, fineness: int) -> Floats:
        curvature = factor * _functional(sample, 4, widening * h, fineness, diagonal=False) / widening**5
        return (_ROUGHNESS / sample.size + curvature / 4) / h

    return score


def _likelihood(sample: Sample) -> Criterion:
    """Return minus the mean log density of each point, as estimated from the others."""

    def score(h: Floats, fineness: int) -> Floats:
        step = h[0] / (2 * fineness)
        bins, lags = binned(sample.places, sample.weights, step), math.ceil(_REACH * h[-1] / step)
        positions = bins.positions(lags)
        nodes = np.zeros(_fast_length(positions[-1] + lags + 1))
        nodes[positions] = bins.weights
        spectrum, frequencies = np.fft.rfft(nodes), 2 * np.pi * np.fft.rfftfreq(len(nodes))
        # A lone point's density is lost in the transform's rounding, and its nearest neighbour stands in.
        gaps = np.r_[np.inf, np.diff(bins.cells), np.inf]
        neighbour = np.where(gaps[:-1] < gaps[1:], np.roll(bins.weights, 1), np.roll(bins.weights, -1))
        nearest, own, scores = np.minimum(gaps[:-1], gaps[1:]), bins.squares / bins.weights, []
        for width in h / step:
            smooth = np.fft.irfft(spectrum * np.exp(-((frequencies * width) ** 2) / 2))[positions]
            others = smooth * (math.sqrt(2 * math.pi) * width) - own
            lone = np.log(neighbour) - (nearest / width) ** 2 / 2
            logs = np.where(others > 1e-7 * own, np.log(np.maximum(others, 1e-300)), lone)
            scores.append(math.log(width * step) - (bins.weights * logs).sum())
        return np.array(scores)

    return score


def _naive_equation(sample: Sample) -> Criterion:
    """Return n h⁵ ∫ f̂″² / ∫ K² − 1, with f̂ the estimate at h itself."""

    def excess(h: Floats, fineness: int) -> Floats:
        curvature = _functional(sample, 4, math.sqrt(2) * h, fineness, diagonal=True) / math.sqrt(2) ** 5
        return np.asarray(sample.size * curvature / _ROUGHNESS - 1)

    return excess


def _sheather_jones_equation(sample: Sample) -> Criterion:
    """Return n h⁵ S(α(h)) / ∫ K² − 1, with the pilots of R's `bw.SJ`."""
    n, scale = sample.size, sample.scale(1.349)
    a, b = 1.24 * n ** (-1 / 7), 1.23 * n ** (-1 / 9)
    second = _functional(sample, 4, np.array([a * scale]), _POLISH, diagonal=True)[0] / a**5
    third = -_functional(sample, 6, np.array([b * scale]), _POLISH, diagonal=True)[0] / b**7

    def excess(h: Floats, fineness: int) -> Floats:
        pilot = scale * 1.357 * (second / third) ** (1 / 7) * (h / scale) ** (5 / 7)
        curvature = _functional(sample, 4, pilot, fineness, diagonal=True) * n / max(n - 1, 1)
        return np.asarray(n * (h / pilot) ** 5 * curvature / _ROUGHNESS - 1)

    return excess


def _descent(top: float, floor: float) -> list[Floats]:
    """Return runs of rising bandwidths, from the widest run down. Each repeats two of the one before."""
    ladder = top / _RATIO ** np.arange(max(math.ceil(math.log(top / floor, _RATIO)), 2) + 1)
    return [ladder[first : first + _STAGE + 2][::-1] for first in range(0, len(ladder) - 2, _STAGE)]


def _largest_root(excess: Criterion, top: float, floor: float) -> float:
    """Return 0 if there is none above `floor`, and inf if there is none below `top`."""
    for h in _descent(top, floor):
        below = np.flatnonzero(excess(h, _SCAN) < 0)
        if len(below):
            if h[below[-1]] == top:
                return math.inf
            near = h[below[-1]] * _RATIO ** np.linspace(-1, 2, 13)
            return float(np.interp(0.0, np.maximum.accumulate(excess(near, _POLISH)), near))
    return 0.0


def _deepest_dip(score: Criterion, top: float, floor: float, *, bounded: bool) -> float:
    """Return the lowest local minimum; 0 if the score is lowest at `floor`, and inf if it is at `top`.

    A score that is not `bounded` vanishes for wide kernels whatever the data, so only its dips count.
    """
    best, least = math.inf, math.inf
    for h in _descent(top, floor):
        scores = score(h, _SCAN)
        if bounded and h[-1] == top:
            least = scores[-1]
        for dip in np.flatnonzero((scores[1:-1] <= scores[:-2]) & (scores[1:-1] < scores[2:])) + 1:
            if scores[dip] < least:
                best, least = h[dip], scores[dip]
        # Go on down while the score is still falling, or is near enough to dip lower.
        if best < math.inf and best > 2 * h[0] and scores[0] > max(least, scores[1]):
            break
    else:
        if scores[0] < min(least, scores[1]):
            return 0.0
    if best == math.inf:
        return best
    logs = np.linspace(-1.5, 1.5, 9)
    scores = score(best * _RATIO**logs, _POLISH)
    middle = int(np.clip(scores.argmin(), 1, len(logs) - 2))
    left, centre, right = scores[middle - 1 : middle + 2]
    shift = (
        np.clip((left - right) / (2 * (left - 2 * centre + right)), -1, 1) if left + right > 2 * centre else 0
    )
    return float(best * _RATIO ** (logs[middle] + shift * (logs[1] - logs[0])))


def select(sample: Sample, selector: str, resolution: float = 0.0) -> Choice:
    """Return a selector's bandwidth. It is at least half the `resolution` that the places were rounded to."""
    floor = max(resolution / 2, NARROWEST * sample.rule_of_thumb)
    top, n = 4 * max(sample.oversmoothed, floor), sample.size
    if selector == "rule_of_thumb":
        found = sample.rule_of_thumb
    elif selector in ("plug_in", "sheather_jones"):
        equation = _naive_equation if selector == "plug_in" else _sheather_jones_equation
        found = _largest_root(equation(sample), top, floor)
    elif selector in ("likelihood_cv", "least_squares_cv"):
        criterion = _likelihood if selector == "likelihood_cv" else _least_squares
        found = _deepest_dip(criterion(sample), top, floor, bounded=True)
    else:
        form = (math.sqrt(2), 1.0) if selector == "biased_cv_1" else (1.0, n / max(n - 1, 1))
        found = _deepest_dip(_biased(sample, *form), top, floor, bounded=False)
    if found == math.inf:
        return Choice(top / 4, "found no best bandwidth, so the widest that any density calls for was used")
    if found >= floor:
        return Choice(found)
    if floor == resolution / 2:
        return Choice(
            floor, "asked for more detail than the rounded ages hold, so half their spacing was used"
        )
    return Choice(floor, "ran to the narrowest bandwidth of its search, as ages in tight clusters make it do")
