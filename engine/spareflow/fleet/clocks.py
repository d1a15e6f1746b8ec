"""A model's drift and preventive practice, laid out for the kernels."""

import numpy as np

from spareflow.fleet.drift import gamma_strata
from spareflow.fleet.model import Model, Part
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels import clocks as kernel
from spareflow_kernels.streams import named_stream
from spareflow_kernels.vectors.compiler import Records


class _Layout:
    """Values laid end to end, some of them as tables that each path draws a row from."""

    def __init__(self, seed: int) -> None:
        self.seed, self.size, self.rows = seed, 0, int(kernel.FIRST_ROW)
        self.values: list[Floats] = [np.empty(0)]
        self.tables: list[tuple[object, ...]] = []

    def add(self, values: Floats) -> int:
        self.values.append(values.ravel())
        self.size += values.size
        return self.size - values.size

    def add_table(self, by_draw: Floats, *names: str) -> int:
        """Return the first row of a path's memory that its draw goes to."""
        self.tables.append((named_stream(self.seed, *names), *by_draw.shape, self.add(by_draw), self.rows))
        first, self.rows = self.rows, self.rows + by_draw.shape[1]
        return int(first)


def pack_clocks(model: Model) -> tuple[kernel.Clocks, Ints]:
    """Return the clocks, and the row of their `pasts` at which each part's units begin."""
    layout, clocks = _Layout(model.seed), np.zeros(len(model.parts), kernel.CLOCK)
    pasts = [_pack_part(model, part, clock, layout) for part, clock in zip(model.parts, clocks, strict=True)]
    swings = model.usage_swings
    usage_row = (
        0
        if swings is None
        else layout.add_table(swings[..., : model.horizon].reshape(len(swings), -1), "usage swings")
    )
    packed = kernel.Clocks(
        parts=clocks,
        pasts=np.concatenate([np.empty(0, kernel.PAST), *pasts]),
        tables=np.array(layout.tables, kernel.TABLE),
        values=np.concatenate(layout.values),
        usage_row=usage_row,
    )
    return packed, np.cumsum([0, *map(len, pasts)])


def memory_rows(clocks: kernel.Clocks) -> int:
    return int(kernel.FIRST_ROW + clocks.tables["size"].sum())


def _pack_part(model: Model, part: Part, clock: np.void, layout: _Layout) -> Records:
    if part.drift is None and part.practice is None:
        return np.empty(0, kernel.PAST)
    units = model.units(part)
    pasts = np.zeros(len(units.age), kernel.PAST)
    if (drift := part.drift) is not None:
        paces, given = drift.paces, np.zeros(len(drift.swings))
        columns = [paces.ratios, paces.powers, paces.levels, given, drift.swings[:, : model.horizon]]
        clock["drift_row"] = layout.add_table(
            np.column_stack([*columns, paces.groups]), "parameters", drift.evidence
        )
        clock["spare_role"] = kernel.SPARE if part.has_one_law else kernel.REPLACEMENT
        pasts["role"] = units.spare
        pasts["group"] = kernel.SWINGS + model.horizon + paces.group[units.vehicle]
        if paces.ratios.any():
            counts, kind = np.unique(paces.failures[units.vehicle], return_inverse=True)
            clock["concentration"] = 1 / paces.variance
            start = layout.add(np.log(gamma_strata(np.add(1 / paces.variance, counts), kernel.STRATA)))
            pasts["hazard"], pasts["strata"] = paces.hazards[units.vehicle], start + kind * kernel.STRATA
    if (practice := part.practice) is not None:
        clock["practice_row"] = layout.add_table(practice.slacks[:, np.newaxis], "practice", part.name)
        clock["ages_start"], clock["ages_size"] = layout.add(practice.ages), len(practice.ages)
        clock["ages_step"], pasts["passed"] = practice.step, practice.hazard(units.age)
    return pasts
