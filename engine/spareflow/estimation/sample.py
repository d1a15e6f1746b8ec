"""Lifetimes as the estimators see them: tied rows merged, and ages as logarithms without a unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow_kernels.compiler import Floats, Ints

# Log ages are rounded to this. It hides the last-bit noise of a change of unit, which random choices
# would otherwise amplify into Monte Carlo error.
_GRID = 2.0**-32


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct rows, in an order of their own. Ages are ln(age / oldest_age), which is −inf for new."""

    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    cause: Ints
    """An index into `modes`, or −1."""
    modes: tuple[str, ...]
    """The recorded causes of failure, in alphabetical order."""
    oldest_age: float
    rows: Floats
    """The same, and then the entry ages, in the form of `spareflow_kernels.fitting.likelihood`."""

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.upper < np.inf

    @property
    def exact(self) -> NDArray[np.bool_]:
        return np.asarray(self.lower == self.upper)

    @property
    def units(self) -> int:
        return int(self.count.sum())

    @property
    def failures(self) -> int:
        return int(self.count[self.failed].sum())

    @property
    def has_intervals(self) -> bool:
        return bool((self.failed & ~self.exact).any())

    @property
    def fully_labelled(self) -> bool:
        """Whether every failure has an exact age and one of two recorded causes."""
        return len(self.modes) == 2 and not self.has_intervals and bool((self.cause[self.failed] >= 0).all())

    @property
    def truncated(self) -> bool:
        return len(self.rows) > len(self.lower)

    @property
    def log_jacobian(self) -> float:
        """What turns a log-likelihood of ln ages into one of ages in the data's unit."""
        exact = self.exact
        return -float((self.count[exact] * (self.lower[exact] + np.log(self.oldest_age))).sum())


def _log_ages(ages: Floats, oldest: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.rint((np.log(ages) - np.log(oldest)) / _GRID) * _GRID)


def causes_of(data: Lifetimes, modes: tuple[str, ...]) -> Ints:
    """Return each row's cause as an index into `modes`, or −1."""
    return np.array([*(modes.index(name) if name in modes else -1 for name in data.modes), -1])[data.mode]


def prepare(data: Lifetimes, *, causes: bool = True) -> Sample:
    """Return the rows that carry information, with their recorded causes unless `causes` is false."""
    failed = data.failed
    # A survivor that was never watched has a likelihood of 1.
    watched = data.lower > data.entry
    used = failed | watched
    if not watched.any():
        raise InputError(
            "no unit is known to have run for any time without failing, so lives could be as short as you "
            "like. Add the units that were found working, or give the lifetime by its parameters."
        )
    oldest = float(np.where(failed, data.upper, data.lower)[used].max())
    lower, upper, entry = (_log_ages(ages[used], oldest) for ages in (data.lower, data.upper, data.entry))
    upper = np.where((data.lower < data.upper)[used], np.maximum(upper, lower + _GRID), upper)

    modes: tuple[str, ...] = ()
    if causes and data.modes:
        modes = tuple(sorted(data.modes[index] for index in np.unique(data.mode[data.mode >= 0])))
    cause = causes_of(data, modes)[used]

    keys = [key for key in (cause, entry) if (key != key[0]).any()] + [upper, lower]
    order = np.lexsort(keys)
    changes = np.zeros(len(order), bool)
    changes[0] = True
    for key in keys:
        ordered = key[order]
        changes[1:] |= ordered[1:] != ordered[:-1]
    firsts = np.flatnonzero(changes)
    count = np.add.reduceat(data.count[used][order], firsts).astype(np.float64)
    kept = order[firsts]
    lower, upper, entry, cause = lower[kept], upper[kept], entry[kept], cause[kept]

    rows = np.column_stack([lower, upper, count, cause])
    if (late := entry > -np.inf).any():
        ages, which = np.unique(entry[late], return_inverse=True)
        entries = np.broadcast_arrays(ages, np.inf, -np.bincount(which, count[late]), -1.0)
        rows = np.vstack([rows, np.column_stack(entries)])
    return Sample(lower, upper, entry, count, cause, modes, oldest, rows)
