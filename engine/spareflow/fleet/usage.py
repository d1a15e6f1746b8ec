"""What a vehicle may run in one period. Every form of usage becomes pools of weighted rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.data.records.usage import CALENDAR
from spareflow.numerics.arrays import Floats
from spareflow.periods import Period

# Upper-tail probabilities that cut a gamma law into strata: equal ones, then ever finer ones in the tail.
_STRATA = np.concatenate([np.arange(4096, 16, -1) / 4096, 2.0 ** -np.arange(8, 40, 0.125), [0.0]])


@dataclass(frozen=True, eq=False)
class Usage:
    """Each period a vehicle draws one row of its pool, which gives its usage on every meter."""

    meters: tuple[str, ...]
    rows: Floats
    """By row and meter."""
    weights: Floats | None = None
    """Relative chances within a pool; equal if None."""
    starts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))
    """The first row of each pool. Pool 0 serves every vehicle that has none of its own."""

    @cached_property
    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.starts, append=len(self.rows))

    def _average(self, values: Floats) -> Floats:
        weights = np.ones((len(values), 1)) if self.weights is None else self.weights[:, np.newaxis]
        return np.add.reduceat(weights * values, self.starts) / np.add.reduceat(weights, self.starts)

    @cached_property
    def means(self) -> Floats:
        """By pool and meter."""
        return self._average(self.rows)

    @cached_property
    def variances(self) -> Floats:
        """By pool and meter."""
        return self._average((self.rows - np.repeat(self.means, self.sizes, axis=0)) ** 2)

    @cached_property
    def aliases(self) -> NDArray[np.uint64]:
        """The weights as the kernel reads them."""
        if self.weights is None:
            return np.empty(0, np.uint64)
        pools = np.split(self.weights, self.starts[1:])
        return np.concatenate(
            [_alias_table(pool, start) for pool, start in zip(pools, self.starts, strict=True)]
        )

    def with_calendar(self, period: Period) -> "Usage":
        """Return this usage with the `days` meter too."""
        days = np.full((len(self.rows), 1), period.length)
        return replace(self, meters=(*self.meters, CALENDAR), rows=np.hstack([self.rows, days]))


@dataclass(frozen=True)
class GammaProfile:
    """A share of the vehicle-periods, with a mean and a coefficient of variation on each meter."""

    share: float
    means: tuple[float, ...]
    cvs: tuple[float, ...]


def from_rows(meters: Sequence[str], rows: ArrayLike) -> Usage:
    """Return equally likely rows; a single row is constant usage."""
    return Usage(tuple(meters), np.array(rows, dtype=np.float64, ndmin=2))


def from_profiles(meters: Sequence[str], profiles: Sequence[GammaProfile]) -> Usage:
    """Return gamma usage within each profile, a period being equally heavy on all meters.

    Each stratum of the gamma law becomes one row, at its own mean. That keeps the mean exact, and
    the distribution function within 1/4096.
    """
    rows, weights = [], []
    for profile in profiles:
        if profile.share > 0:
            columns = [mean * _unit_gamma(cv) for mean, cv in zip(profile.means, profile.cvs, strict=True)]
            rows.append(np.column_stack(columns))
            weights.append(-profile.share * np.diff(_STRATA))
    return Usage(tuple(meters), np.concatenate(rows), np.concatenate(weights))


def _unit_gamma(cv: float) -> Floats:
    """Return the mean within each stratum of the gamma law with mean 1."""
    from scipy.special import gammaincc, gammainccinv

    if cv < 1e-6:
        return np.ones(len(_STRATA) - 1)
    shape = cv**-2
    mass_above = gammaincc(shape + 1, gammainccinv(shape, _STRATA))
    return np.maximum(np.diff(mass_above) / np.diff(_STRATA), 0.0)


def by_vehicle(
    meters: Sequence[str], rows: Floats, owners: NDArray[np.int64]
) -> tuple[Usage, NDArray[np.int64]]:
    """Return a pool of all the rows, then one for each owner; and those owners, in the pools' order."""
    order = np.argsort(owners, kind="stable")
    vehicles, firsts = np.unique(owners[order], return_index=True)
    starts = np.concatenate([[0], len(rows) + firsts])
    return Usage(tuple(meters), np.concatenate([rows, rows[order]]), starts=starts), vehicles


def _alias_table(weights: Floats, start: int) -> NDArray[np.uint64]:
    """Return Walker's table by Vose's method: each cell keeps its own row, or yields to one other."""
    keep = (weights * (len(weights) / weights.sum())).tolist()
    other = list(range(len(keep)))
    light = [row for row, chance in enumerate(keep) if chance < 1]
    heavy = [row for row, chance in enumerate(keep) if chance >= 1]
    while light and heavy:
        row, donor = light.pop(), heavy[-1]
        other[row] = donor
        keep[donor] -= 1 - keep[row]
        if keep[donor] < 1:
            light.append(heavy.pop())
    thresholds = np.clip(np.rint(np.array(keep) * 2.0**32), 0, 2**32 - 1).astype(np.uint64)
    return np.asarray(thresholds << np.uint64(32) | (np.array(other) + start).astype(np.uint64))
