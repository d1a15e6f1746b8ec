"""A law in the form that the kernels draw from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from spareflow.laws import checks
from spareflow.numerics.arrays import Floats

if TYPE_CHECKING:
    from spareflow_kernels.lives import Laws


@dataclass(frozen=True, eq=False)
class Component:
    """A Weibull; in a tabulated recipe, the power 1/shape and the factor applied to the table's life."""

    shape: ArrayLike
    scale: ArrayLike
    location: ArrayLike = 0.0
    weight: ArrayLike = 1.0


@dataclass(frozen=True, eq=False)
class Table:
    """ln life, strictly rising, at ln(cumulative hazard) = low, low + step, …; one row, or one per draw.

    It is continued in a straight line at both ends, which is a Weibull tail.
    """

    values: Floats
    low: float
    step: float


@dataclass(frozen=True, eq=False)
class Recipe:
    """Components, and how they combine. A parameter is one value, or one per parameter draw."""

    kind: Literal["earliest", "mixture", "tabulated"]
    components: tuple[Component, ...]
    table: Table | None = None


def _parameters(recipe: Recipe) -> Floats:
    """Return the kernel's parameters by draw, component and field."""
    columns: list[ArrayLike] = []
    for component in recipe.components:
        last = component.weight if recipe.table is None else np.arange(len(recipe.table.values))
        shape = component.shape
        columns += [shape, np.divide(1.0, shape), np.log(component.scale), component.location, last]
    by_draw = np.column_stack(np.broadcast_arrays(*(np.ravel(column) for column in columns)))
    return by_draw.reshape(len(by_draw), len(recipe.components), -1)


def pack(recipes: Sequence[Recipe]) -> "Laws":
    """Lay several recipes end to end, for one kernel call."""
    from spareflow_kernels import lives

    kinds = {"earliest": lives.EARLIEST, "mixture": lives.MIXTURE, "tabulated": lives.TABULATED}
    headers = np.zeros(len(recipes), lives.LAW)
    parameters, tables = [np.empty(0)], [np.empty(0)]
    start, row, table_start = 0, lives.FIRST_LAW_ROW, 0
    for number, recipe in enumerate(recipes):
        values = _parameters(recipe)
        table = recipe.table or Table(np.empty((0, 0)), 0.0, 0.0)
        draws, components, _ = values.shape
        grid = (table_start, table.values.shape[1], table.low, table.step)
        headers[number] = (kinds[recipe.kind], components, draws, start, row, *grid)
        parameters.append(values.ravel())
        tables.append(table.values.ravel())
        start += values.size
        row += components * lives.FIELDS
        table_start += table.values.size
    return lives.Laws(headers, np.concatenate(parameters), np.concatenate(tables))


def sample_lives(recipe: Recipe, size: int, seed: int, ages: Floats | None) -> Floats:
    """Draw `size` total lives, given survival to each age, or from new for None."""
    from spareflow_kernels import lives
    from spareflow_kernels.streams import named_stream
    from spareflow_kernels.vectors.memory import vectors
    from spareflow_kernels.vectors.tracing import WIDTH

    laws = pack([recipe])
    memory = vectors(lives.FIRST_LAW_ROW + len(laws.parameters))
    memory.reshape(-1, WIDTH)[lives.FIRST_LAW_ROW :] = laws.parameters[:, np.newaxis]
    # A read-only view, so that arrays from Arrow and pandas need no second compilation.
    given = (np.empty(0) if ages is None else np.ascontiguousarray(ages)).view()
    given.flags.writeable = False
    out = np.empty(size)
    if not lives.sample(
        named_stream(seed, "sample"), laws, memory, vectors(lives.DEPTH, np.uint64), given, out
    ):
        checks.finite("age", given, zero_allowed=True)
    return out
