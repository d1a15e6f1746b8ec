"""Lifetimes under every kind of censoring, in one form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from spareflow.data.covariates import Covariate
    from spareflow.data.tabular.cells import Use


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """Rows of `count` units, each seen from age `entry` and known to fail within [lower, upper].

    A failure has lower == upper, a survivor has upper == inf, and a failure before `upper` has
    lower == entry. Always 0 <= entry <= lower <= upper, upper > 0 and count >= 1.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    entry: NDArray[np.float64]
    count: NDArray[np.int64]
    mode: NDArray[np.int64]
    """The cause of a failure, as an index into `modes`; -1 for a survivor or a masked cause."""
    modes: tuple[str, ...] = ()
    label: str = "the data"
    """How messages name the source."""
    warnings: tuple[str, ...] = ()
    columns: "tuple[Use, ...]" = ()
    """What each column of its file was used as."""
    unit: str | None = None
    """The unit of the ages, if the file names it."""
    covariates: "tuple[Covariate, ...]" = ()
    """What else is known of each row, if a fit is to use it."""

    @classmethod
    def right_censored(cls, time: ArrayLike, failed: ArrayLike, label: str = "the data") -> "Lifetimes":
        """Return one unit per row, failed or still running at `time`. The values are not checked."""
        lower = np.asarray(time, dtype=np.float64)
        upper = np.where(np.asarray(failed, dtype=bool), lower, np.inf)
        size = len(lower)
        return cls(lower, upper, np.zeros(size), np.ones(size, np.int64), np.full(size, -1), label=label)

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Which rows failed, at a known age or within an interval."""
        return np.isfinite(self.upper)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def survivor_ages(self) -> NDArray[np.float64]:
        """The age of each unfailed unit."""
        running = ~self.failed
        return np.repeat(self.lower[running], self.count[running])
