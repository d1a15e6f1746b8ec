"""Stacks of laws: one object whose parameters are columns, with a row for each draw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.laws.blend import Blend
from spareflow.laws.law import Law
from spareflow.numerics.arrays import Ints


def size(stack: Law) -> int:
    return sum(_rows(part) for part, _ in stack._parts)


def _rows(part: Law) -> int:
    columns = (len(values) for values in part.parameters.values() if np.ndim(values))
    return next(columns, 0) or len(part.sf([[0.0]]))


def take(stack: Law, rows: Ints) -> Law:
    return stack._take(rows)


def families(stack: Law) -> NDArray[np.str_]:
    """Return the family of each row."""
    names = np.empty(size(stack), object)
    for part, rows in stack._parts:
        names[rows] = part.family
    return names.astype(str)


def of_family(stack: Law, family: str) -> Law:
    """Return the rows of one family, or the whole stack if it has none."""
    return next((part for part, _ in stack._parts if part.family == family), stack)


def repeated(law: Law, count: int) -> Law:
    """Return a stack that has one law with parameters in every row."""
    return law._from_parameters({name: np.full((count, 1), x) for name, x in law.parameters.items()})


def turns(weights: ArrayLike, count: int) -> Ints:
    """Return `count` indices in proportion to the weights, of which any first few are in proportion too."""
    edges = np.cumsum(np.append(0.0, weights))
    counts = np.diff(np.rint(edges * (count / edges[-1])).astype(np.int64))
    places = np.concatenate([(np.arange(own) + 0.5) / own for own in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(places, kind="stable")]


def blend(stacks: Sequence[Law | None], stack_of: Ints) -> Law:
    """Return a stack whose row i is the next row of the stack numbered `stack_of[i]`.

    A stack that runs out starts again, and one that is never named may be None. Each must have a recipe
    that is `blendable`.
    """
    forms: dict[tuple[str, ...], list[tuple[Law, Ints]]] = {}
    for number, stack in enumerate(stacks):
        if len(rows := np.flatnonzero(stack_of == number)):
            assert stack is not None
            for part, own in take(stack, np.arange(len(rows)) % size(stack))._parts:
                forms.setdefault((part.family, *part.parameters), []).append((part, rows[own]))
    parts, part_of = [], np.empty(len(stack_of), np.int64)
    for number, ((_, *names), pieces) in enumerate(forms.items()):
        rows = np.concatenate([own for _, own in pieces])
        order, part_of[rows] = np.argsort(rows), number
        columns = {name: np.vstack([part.parameters[name] for part, _ in pieces])[order] for name in names}
        parts.append(pieces[0][0]._from_parameters(columns))
    return Blend(parts, part_of) if len(parts) > 1 else parts[0]
