"""Fleet-wide swings: a Gaussian process x(t), whose exponential multiplies a rate.

x is a sum of independent processes, each of which may be absent or have one of a few sizes:

- a slow one, which is Ornstein–Uhlenbeck or else has a trend that lasts (Matérn 3/2),
- a fast Ornstein–Uhlenbeck one,
- a yearly wave,
- and noise in the first cells alone, since a log's first months are seldom like the rest.

A pattern is one combination. Time is cut into cells, and x stands for its mean over a cell. The mean of x
itself is −variance / 2, so that the factor's is 1 in a cell of any width.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spareflow.numerics.arrays import Floats, Ints
from spareflow.periods import DAYS_PER_YEAR, Period

DRAWS = 2000

_Integral = Callable[[Floats], Floats]
"""A process of size 1, given by its covariance integrated twice over the lag in years."""


def _forgetting(years: float) -> _Integral:
    return lambda lags: years**2 * (np.expm1(-lags / years) + lags / years)


def _trending(years: float) -> _Integral:
    return lambda lags: years**2 * ((3 + lags / years) * np.exp(-lags / years) - 3 + 2 * lags / years)


def _yearly(lags: Floats) -> Floats:
    return np.asarray(-np.cos(2 * np.pi * lags) / (2 * np.pi) ** 2)


_PROCESSES = (_forgetting(2), _forgetting(15), _trending(8), _forgetting(0.1), _yearly)
_SLOW, _SLOWER, _TREND, _FAST, _WAVE, _FIRST = range(6)

# The prior chance of each (process, size), in groups that exclude each other. There are no small sizes:
# records could not rule them out, and they would widen every steady fleet's forecast.
_CHOICES = (
    {(_SLOW, 0.45): 0.08, (_SLOW, 1.1): 0.06, (_TREND, 0.8): 0.015, (_TREND, 2.0): 0.015}
    | {(_SLOWER, 0.7): 0.024, (_SLOWER, 1.5): 0.024, (_SLOWER, 3.0): 0.012},
    {(_FAST, 0.35): 0.11, (_FAST, 0.9): 0.04},
    {(_FIRST, 2.0): 0.3},
    {(_WAVE, 0.4): 0.03},
)
_SURPRISES, _SURPRISE = 0.12, 0.8
"""On this share of the draws something begins that no record shows yet, with this deviation at its height."""
_CELLS_OF_A_WIDTH = 8


@functools.cache
def _patterns(*, seasons: bool) -> tuple[Floats, Floats]:
    """Return the sizes by pattern and process, and the patterns' prior. The first has no swings."""
    axes, groups = np.eye(_FIRST + 1), []
    for choices in _CHOICES[: 3 + seasons]:
        present = [(size * axes[process], chance) for (process, size), chance in choices.items()]
        groups.append([(0 * axes[0], 1 - sum(choices.values())), *present])
    combined = [tuple(zip(*each, strict=True)) for each in itertools.product(*groups)]
    return np.array([sum(sizes) for sizes, _ in combined]), np.prod(
        [chances for _, chances in combined], axis=1
    )


@dataclass(frozen=True, eq=False)
class Cells:
    """Spans of days, each open at its start and closed at its end, and the patterns that they can show."""

    edges: Ints
    recorded: int
    """How many of them are past."""
    sizes: Floats
    """By pattern and process."""
    chances: Floats

    def __len__(self) -> int:
        return len(self.edges) - 1

    @classmethod
    def back(cls, first: int, today: int, period: Period) -> "Cells":
        """Return cells from day `first` to `today`: a period wide at the end, and wider into the past."""
        steps = np.append(0, np.cumsum(2 ** (np.arange(16 * _CELLS_OF_A_WIDTH) // _CELLS_OF_A_WIDTH)))
        edges = period.after(today, -steps[(steps == 0) | (steps < (today - first) / period.length - 0.25)])
        sizes, chances = _patterns(seasons=period.per_year > 1)
        return cls(np.append(first - 1, edges[::-1]), len(edges), sizes, chances)

    def fleeting(self, scale: float) -> "Cells":
        """Return these cells with only the patterns that have no long memory, at `scale` times their size."""
        kept = ~self.sizes[:, [_SLOWER, _TREND]].any(axis=1)
        return replace(
            self, sizes=scale * self.sizes[kept], chances=self.chances[kept] / self.chances[kept].sum()
        )

    def ahead(self, period: Period, count: int) -> "Cells":
        """Return these cells, and then `count` periods."""
        return replace(
            self, edges=np.append(self.edges, period.after(self.edges[-1], np.arange(1, count + 1)))
        )

    @property
    def swinging(self) -> Floats:
        """By pattern, 1 if its swings go on, and else 0."""
        return np.asarray(self.sizes[:, :_FIRST].any(axis=1), np.float64)

    @cached_property
    def _covariances(self) -> Floats:
        """By process of size 1, cell and cell."""
        years = (self.edges - self.edges[0]) / DAYS_PER_YEAR
        lags, widths, number = abs(years[:, np.newaxis] - years), np.diff(years), np.arange(len(self))
        lasting = -np.diff(np.diff([each(lags) for each in _PROCESSES], axis=1), axis=2) / np.outer(
            widths, widths
        )
        return np.array([*lasting, np.diag(np.exp(-2.0 * number) * (number < self.recorded))])

    def prior(self, patterns: int | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the mean and the covariance of x."""
        variances, lasting = self.sizes[patterns] ** 2, self._covariances[:_FIRST].diagonal(axis1=1, axis2=2)
        return -variances[..., :_FIRST] @ lasting / 2, np.tensordot(variances, self._covariances, 1)


@dataclass(frozen=True, eq=False)
class Swings:
    """Draws of what the swings have been."""

    cells: Cells
    pattern: Ints
    past: Floats
    """x, by draw and cell."""
    offset: Floats
    """By draw: what is to be added to x."""

    @property
    def probability(self) -> float:
        """That there are any."""
        return float(self.cells.swinging[self.pattern].mean())

    def future(self, period: Period, count: int, seed: np.uint64, *, surprises: bool = False) -> Floats:
        """Return x + offset by draw and period. The first periods do not depend on their `count`."""
        cells, known, logs = self.cells.ahead(period, count), len(self.cells), np.zeros((DRAWS, count))
        rng = np.random.default_rng(seed)
        surprised, noise = (
            rng.permutation(DRAWS)[: int(_SURPRISES * DRAWS)],
            rng.standard_normal((count, DRAWS)).T,
        )
        for number in np.unique(self.pattern[cells.swinging[self.pattern] > 0]):
            rows, (mean, covariance) = self.pattern == number, cells.prior(number)
            root = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(cells)))
            shocks = np.linalg.solve(root[:known, :known], (self.past[rows] - mean[:known]).T).T
            logs[rows] = mean[known:] + np.hstack([shocks, noise[rows]]) @ root[known:].T
        if surprises:
            logs[surprised] += _surprises(len(surprised), np.arange(count + 1) / period.per_year)
        return np.asarray(logs + self.offset[:, np.newaxis])


def _surprises(count: int, years: Floats) -> Floats:
    """Return ln of factors of mean 1 between the `years`. Their deviation goes as t e^(1 − t)."""
    from scipy.special import ndtri

    deviations = _SURPRISE * -np.diff((1 + years) * np.exp(1 - years)) / np.diff(years)
    return np.outer(ndtri((np.arange(count) + 0.5) / count), deviations) - deviations**2 / 2
