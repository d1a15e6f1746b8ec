"""A law in the form that the kernels draw from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from spareflow.laws import checks
from spareflow.numerics.arrays import Floats, Ints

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
    inverse: "Table | None" = None
    """ln H at evenly spaced ln lives. A blend can hold one table, of one row, and reads ages through this."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """Components, and how they combine. A parameter is one value, or one per parameter draw.

    Of any kind, exp(offset + power · ln life) has the recipe with each shape divided by the power, and each
    scale put through the same function, so long as no component has a location.
    """

    kind: Literal["earliest", "mixture", "tabulated", "blended"]
    """`blended` has two components, whose weights tell draw by draw which other kind it is: see `blended`."""
    components: tuple[Component, ...]
    table: Table | None = None
    table_rows: Ints | None = None
    """The row of the table that each draw takes, where draws share rows."""

    @property
    def blendable(self) -> bool:
        plain = len(self.components) <= 2 and not any(np.any(each.location) for each in self.components)
        return plain and (self.table is None or self.table.inverse is not None)


def blended(recipes: Sequence[Recipe], rows: Sequence[Ints]) -> Recipe:
    """Return one recipe whose draws at each of `rows` are those of one of the `blendable` recipes.

    The first component's weight is 1 where the table applies. The second's is that of its sub-population,
    or −1 where it is a competing risk.
    """
    tables = {recipe.table for recipe in recipes} - {None}
    assert len(tables) <= 1
    assert all(recipe.blendable for recipe in recipes)
    shapes, scales, weights = np.zeros((3, 2, sum(map(len, rows))))
    for recipe, own in zip(recipes, rows, strict=True):
        for number, component in enumerate((recipe.components[0], recipe.components[-1])):
            shapes[number, own], scales[number, own] = np.ravel(component.shape), np.ravel(component.scale)
        weights[0, own] = recipe.table is not None
        if len(recipe.components) == 2:
            weights[1, own] = np.ravel(recipe.components[1].weight) if recipe.kind == "mixture" else -1.0
    components = tuple(Component(shapes[k], scales[k], weight=weights[k]) for k in (0, 1))
    return Recipe("blended", components, next(iter(tables), None))


def _parameters(recipe: Recipe) -> Floats:
    """Return the kernel's parameters by draw, component and field."""
    columns: list[ArrayLike] = []
    for component in recipe.components:
        last = component.weight
        if recipe.table and recipe.kind == "tabulated":
            last = np.arange(len(recipe.table.values)) if recipe.table_rows is None else recipe.table_rows
        shape = component.shape
        columns += [shape, np.divide(1.0, shape), np.log(component.scale), component.location, last]
    by_draw = np.column_stack(np.broadcast_arrays(*(np.ravel(column) for column in columns)))
    return by_draw.reshape(len(by_draw), len(recipe.components), -1)


def pack(recipes: Sequence[Recipe]) -> "Laws":
    """Lay several recipes end to end, for one kernel call."""
    from spareflow_kernels import lives

    headers, parameters = np.zeros(len(recipes), lives.LAW), [np.empty(0)]
    tables, grids = [np.empty(0)], dict[Table, tuple[float, ...]]()

    def grid(table: Table | None) -> tuple[float, ...]:
        """Return a table's place and grid. Laws that share one share its copy."""
        if table and table not in grids:
            grids[table] = (sum(map(len, tables)), table.values.shape[1], table.low, table.step)
            tables.append(table.values.ravel())
        return grids[table] if table else (0, 0, 0.0, 0.0)

    start, row = 0, lives.FIRST_LAW_ROW
    for number, recipe in enumerate(recipes):
        values, kind = _parameters(recipe), getattr(lives, recipe.kind.upper())
        draws, components, _ = values.shape
        inverse = recipe.table.inverse if recipe.table and kind == lives.BLENDED else None
        headers[number] = (kind, components, draws, start, row, *grid(recipe.table), *grid(inverse))
        parameters.append(values.ravel())
        start += values.size
        row += components * lives.FIELDS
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
    if np.isinf(laws.parameters).any():  # the kernel's longest life stands for one without end
        out[out > 1e300] = np.inf
    return out
