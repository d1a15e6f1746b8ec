"""From covariates to the columns of a regression, and what may be wrong with those."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spareflow import limits
from spareflow.data.covariates import Covariate
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import header_key, spell
from spareflow.errors import InputError, listed, suggest
from spareflow.numerics.arrays import Floats

_DEPENDENT = 1e-9
"""Of the variance of a combination of standardised columns."""

Value = str | float


class Term(NamedTuple):
    """A column of the regression: a number, or whether a unit is of one category."""

    covariate: str
    level: str | None = None
    against: str | None = None
    """The category that it is compared with; None for the units that have a number."""

    @property
    def parameter(self) -> str:
        return "_".join(["effect", self.covariate, *([] if self.level is None else [self.level])])

    def __str__(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate} = {self.level}"


@dataclass(frozen=True, eq=False)
class Design:
    """Matrices have a row for each term, and a column for each unit."""

    terms: tuple[Term, ...]
    levels: Mapping[str, tuple[str, ...]]
    """Each covariate's categories in the data."""
    ranges: Mapping[str, tuple[float, float, float]]
    """The least, the mean and the greatest of each one that has numbers."""

    @classmethod
    def of(cls, data: Lifetimes) -> "Design":
        terms, levels, ranges = list[Term](), {}, {}
        for each in data.covariates:
            seen = np.flatnonzero(np.bincount(each.codes + 1, minlength=1)[1:])
            levels[each.name] = own = tuple(each.levels[code] for code in seen)
            if each.numbers is not None and (known := each.codes < 0).any():
                values, counts = (x if known.all() else x[known] for x in (each.numbers, data.count))
                ranges[each.name] = (
                    float(values.min()),
                    float(values @ counts / counts.sum()),
                    float(values.max()),
                )
                terms += [Term(each.name)] * (ranges[each.name][0] < ranges[each.name][2])
                terms += [Term(each.name, level) for level in own]
            else:
                terms += [Term(each.name, level, own[0]) for level in own[1:]]
            if len(terms) > limits.EFFECTS:
                raise InputError(
                    f"with the {len(own):,} categories of '{each.name}' there are {len(terms):,} effects to "
                    f"estimate, and the limit is {limits.EFFECTS}. Merge some with `codes`, or in a scenario "
                    "fit `by` that column."
                )
        return cls(tuple(terms), levels, ranges)

    @property
    def constant(self) -> list[str]:
        """The covariates that are the same for every unit."""
        return [name for name in self.levels if name not in {term.covariate for term in self.terms}]

    def rows_of(self, name: str) -> list[int]:
        return [row for row, term in enumerate(self.terms) if term.covariate == name]

    def fill(self, matrix: Floats, covariate: Covariate) -> list[str]:
        """Write a covariate's rows of a matrix. Return its categories that the data lack, which are left."""
        name, codes = covariate.name, covariate.codes
        keys = np.array([*map(fold, covariate.levels), ""])
        known = np.append(np.isin(keys[:-1], list(map(fold, self.levels[name]))), name in self.ranges)[codes]
        for row in self.rows_of(name):
            if (level := self.terms[row].level) is not None:
                values: Any = (keys == fold(level))[codes]
            else:
                numbers = 0.0 if covariate.numbers is None else covariate.numbers
                values = np.where(codes < 0, numbers, self.ranges[name][1])
            np.copyto(matrix[row], values, where=known)
        return [covariate.levels[code] for code in np.unique(codes[~known]) if code >= 0]

    def matrix(self, data: Lifetimes) -> Floats:
        matrix = np.zeros((len(self.terms), len(data.count)))
        for covariate in data.covariates:
            self.fill(matrix, covariate)
        return matrix

    def named(self, name: str) -> str | None:
        return next((known for known in self.levels if header_key(known) == header_key(name)), None)

    def checked(self, values: Mapping[str, Any]) -> dict[str, Value]:
        """Return a user's values, under the covariates' own names and spellings."""
        found: dict[str, Value] = {}
        for given, value in values.items():
            if (name := self.named(str(given))) is None:
                raise InputError(
                    f"'{given}' is not one of the covariates. {suggest(str(given), self.levels)}"
                )
            text, levels = spell(value), self.levels[name]
            if same := [level for level in levels if fold(level) == fold(text)]:
                found[name] = same[0]
            elif name not in self.ranges:
                raise InputError(
                    f"no unit in the data has the {name} '{text}', so its effect is unknown. "
                    f"{suggest(text, levels)}"
                )
            else:
                found[name] = _number(name, value)
        return found

    def set(self, matrix: Floats, values: Mapping[str, Value]) -> Floats:
        """Return the matrix with some covariates at `checked` values for all its units."""
        matrix, size = matrix.copy(), matrix.shape[1]
        for name, value in values.items():
            if isinstance(value, str):
                self.fill(matrix, Covariate(name, np.zeros(size, np.int64), (value,)))
            else:
                self.fill(matrix, Covariate.of_numbers(name, np.full(size, value)))
        return matrix

    def beyond(self, name: str, least: float, most: float) -> list[str]:
        """Return a doubt if values lie well outside those in the data."""
        low, _, high = self.ranges[name]
        furthest = least if low - least > most - high else most
        if low - (high - low) / 4 <= furthest <= high + (high - low) / 4:
            return []
        return [
            f"{name} is {furthest:,.6g} here, and only from {low:,.6g} to {high:,.6g} in the data. So far "
            "out, results rest on its effect going on in a straight line."
        ]

    def precision(self, spread: Floats) -> Floats:
        """Return the prior's precision of the effects per `spread`. No category is special to it.

        ln life has a deviation of 1 for each category, and for one deviation of each number.
        """
        precision = np.eye(len(self.terms))
        for name in self.levels:
            rows = [row for row in self.rows_of(name) if self.terms[row].level is not None]
            block = np.eye(len(rows)) - 1 / (len(rows) + 1)
            precision[np.ix_(rows, rows)] = block / np.outer(spread[rows], spread[rows])
        return precision


def _number(name: str, value: Any) -> float:
    if isinstance(value, str):
        value = {"true": 1.0, "false": 0.0}.get(value.lower(), value)
    try:
        number = float(value) if isinstance(value, numbers.Real | str | np.bool_) else np.nan
    except ValueError:
        number = np.nan
    if not abs(number) < 1e30:
        raise InputError(f"{name} is a number in the data, so it cannot be {value!r:.60}.")
    return number


def _involved(terms: Sequence[Term], direction: Floats) -> list[Term]:
    return [
        term for term, x in zip(terms, np.abs(direction), strict=True) if x > 1e-3 * np.abs(direction).max()
    ]


def check_independent(design: Design, columns: Floats, count: Floats) -> Floats:
    """Return by how much the other covariates inflate the variance of each standardised column's effect.

    Raise an InputError if one follows from the others.
    """
    correlations = (columns * count) @ columns.T / count.sum()
    spreads, axes = np.linalg.eigh(correlations)
    if spreads[0] < _DEPENDENT:
        names = list(dict.fromkeys(term.covariate for term in _involved(design.terms, axes[:, 0])))
        raise InputError(
            f"the covariates {listed(names)} are collinear: one can be worked out from the other"
            f"{'s' * (len(names) > 2)}, at least for some of its values, so their effects cannot be told "
            "apart. Remove one, or merge categories with `codes`."
        )
    owners = np.array([term.covariate for term in design.terms])
    alone = np.linalg.inv(correlations * (owners == owners[:, np.newaxis]))
    return np.asarray(axes**2 @ (1 / spreads) / alone.diagonal())


def separation(design: Design, data: Lifetimes, columns: Floats) -> str:
    """Return how some effect could grow without end while the likelihood rises, as a clause, if one could.

    Along such a direction, the scale stays put for every failure that is bounded on both sides, rises or
    stays for the survivors, and falls or stays for the units that were only ever seen failed.
    """
    side = np.where(data.failed, -1.0 * (data.lower == 0), 1.0)
    whole = np.vstack([np.ones(len(side)), columns])
    held = whole[:, side == 0]
    spreads, axes = np.linalg.eigh(held @ held.T)
    if not (free := axes[:, spreads < _DEPENDENT * max(held.shape[1], 1)]).size:
        return ""
    for covariate in data.covariates:
        failures, units = (np.bincount(covariate.codes + 1, x * data.count)[1:] for x in (data.failed, 1))
        if names := [covariate.levels[code] for code in np.flatnonzero((failures == 0) & (units > 0))]:
            return (
                f"no unit whose {covariate.name} is {listed(names)} has failed, so the data set no upper "
                "limit to the life of those units"
            )

    from scipy.optimize import linprog

    moves = np.unique(np.round(free.T @ whole[:, side != 0] * side[side != 0], 9), axis=1)
    found = linprog(-moves.sum(axis=1), A_ub=-moves.T, b_ub=np.zeros(moves.shape[1]), bounds=(-1, 1))
    if found.x is None or (found.fun or 0) > -1e-6 or not (direction := free[1:] @ found.x).any():
        return ""
    names = list(dict.fromkeys(term.covariate for term in _involved(design.terms, direction)))
    return (
        f"the failures are separated from the survivors by {listed(names)}: they all lie at one end, so the "
        "likelihood keeps rising as the effect grows"
    )
