"""A stack whose rows are laws of several families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from spareflow.laws.law import Law, Parameter
from spareflow.laws.recipe import Recipe, blended
from spareflow.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Blend(Law):
    """The rows of some stacks, interleaved. `stacks.blend` makes one."""

    parts: Sequence[Law]
    """Stacks, each of one family."""
    part_of: Ints
    """The part that each row comes from. A part's rows keep their order."""

    family: ClassVar[str] = "blend"

    @property
    def parameters(self) -> dict[str, Parameter]:
        """None: they belong to the parts."""
        return {}

    @property
    def _parts(self) -> Sequence[tuple[Law, Ints]]:
        return list(zip(self.parts, self._rows, strict=True))

    @cached_property
    def _rows(self) -> list[Ints]:
        return [np.flatnonzero(self.part_of == number) for number in range(len(self.parts))]

    def _take(self, rows: Ints) -> Law:
        kept, part_of = np.unique(self.part_of[rows], return_inverse=True)
        parts = [
            self.parts[old]._take(self._rows[old].searchsorted(rows[part_of == new]))
            for new, old in enumerate(kept)
        ]
        return Blend(parts, part_of) if len(parts) > 1 else parts[0]

    def _by_part(self, method: Callable[[Law, Floats], Floats], values: Floats) -> Floats:
        """Apply each part's method to values that all rows share, or that run by row and then by age."""
        values = np.atleast_2d(values)
        out = np.empty(np.broadcast_shapes(values.shape, (len(self.part_of), 1)))
        for part, rows in self._parts:
            out[..., rows, :] = method(part, values if values.shape[-2] == 1 else values[..., rows, :])
        return out

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return self._by_part(lambda part, own: part._cumulative_hazard(own), ages)

    def _hazard(self, ages: Floats) -> Floats:
        return self._by_part(lambda part, own: part._hazard(own), ages)

    def _age_at(self, hazard: Floats) -> Floats:
        return self._by_part(lambda part, own: part._age_at(own), hazard)

    def _mean_residual_life(self, ages: Floats) -> Floats:
        return self._by_part(lambda part, own: part._mean_residual_life(own), ages)

    def _recipe(self) -> Recipe:
        return blended([part._recipe() for part in self.parts], self._rows)
