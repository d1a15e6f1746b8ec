"""Lifetimes as the estimators see them: tied rows merged, and ages as logarithms without a unit."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints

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
    units: int
    failures: int
    _binned: dict[float, Floats] = field(default_factory=dict, init=False)
    """What `binning.binned` has made of the rows so far."""

    @property
    def failed(self) -> NDArray[np.bool_]:
        return self.upper < np.inf

    @property
    def exact(self) -> NDArray[np.bool_]:
        return np.asarray(self.lower == self.upper)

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


def _distinct(keys: list[Floats | Ints], count: Ints) -> tuple[NDArray[np.intp], Floats]:
    """Return one row for each distinct set of keys, sorted by the last key first, and its total count."""
    order = np.argsort(keys[-1])
    leading = keys[-1][order]
    changes = np.concatenate([[True], leading[1:] != leading[:-1]])
    if changes.all():
        return order, count[order].astype(np.float64)
    tied = ~changes | np.concatenate([~changes[1:], [False]])
    order[tied] = order[tied][np.lexsort([key[order[tied]] for key in keys])]
    for key in keys[:-1]:
        ordered = key[order]
        changes[1:] |= ordered[1:] != ordered[:-1]
    firsts = np.flatnonzero(changes)
    return order[firsts], np.add.reduceat(count[order], firsts).astype(np.float64)


def digest(data: Lifetimes) -> str:
    """Return a name for what the data say, whatever the order of their rows and however these are grouped.

    The ages are rounded, since a dialect or a subtraction of meter readings may change their last bits.
    """
    modes = tuple(sorted(data.modes[index] for index in np.unique(data.mode[data.mode >= 0])))
    ages = [_log_ages(column, 1.0) + 0.0 for column in (data.entry, data.upper, data.lower)]
    keys: list[Floats | Ints] = [causes_of(data, modes), *ages]
    kept, total = _distinct(keys, data.count)
    return hashlib.sha256(np.array([total, *(key[kept] for key in keys)]).tobytes()).hexdigest()


def prepare(data: Lifetimes, *, causes: bool = True) -> Sample:
    """Return the rows that carry information, with their recorded causes unless `causes` is false."""
    # A survivor that was never watched has a likelihood of 1.
    watched = data.lower > data.entry
    if not watched.any():
        raise InputError(
            "no unit is known to have run for any time without failing, so lives could be as short as you "
            "like. Add the units that were found working, or give the lifetime by its parameters."
        )
    modes: tuple[str, ...] = ()
    if causes and data.modes:
        modes = tuple(sorted(data.modes[index] for index in np.unique(data.mode[data.mode >= 0])))
    lower, upper, entry, count, cause = data.lower, data.upper, data.entry, data.count, causes_of(data, modes)
    if not watched.all():
        used = data.failed | watched
        lower, upper, entry, count, cause = lower[used], upper[used], entry[used], count[used], cause[used]

    oldest, apart = float(np.where(upper < np.inf, upper, lower).max()), lower < upper
    lower = _log_ages(lower, oldest)
    upper = np.maximum(_log_ages(upper, oldest), lower + _GRID * apart)
    entry = _log_ages(entry, oldest) if entry.any() else np.full(len(entry), -np.inf)
    kept, total = _distinct([cause, entry, upper, lower], count)
    lower, upper, entry, cause = lower[kept], upper[kept], entry[kept], cause[kept]

    rows = np.column_stack([lower, upper, total, cause])
    if (late := entry > -np.inf).any():
        ages, which = np.unique(entry[late], return_inverse=True)
        entries = np.broadcast_arrays(ages, np.inf, -np.bincount(which, total[late]), -1.0)
        rows = np.vstack([rows, np.column_stack(entries)])
    return Sample(lower, upper, entry, total, cause, modes, oldest, rows, int(count.sum()), data.failures)
