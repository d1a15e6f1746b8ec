"""Numbers whose unit differs from row to row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spareflow.data.spelling import fold
from spareflow.data.tabular.cells import MISSING
from spareflow.data.tabular.table import Table, Text
from spareflow.data.vocabulary import UNITS, Unit, unit_in

KNOWN: tuple[Unit, ...] = tuple(dict.fromkeys(UNITS.values()))
"""Of each dimension, the first is the one to which a mixture is converted."""
NONE = -1
Units = NDArray[np.int8]
"""For each row, an index into KNOWN, or NONE."""


def index_of(unit: Unit | None) -> int:
    return NONE if unit is None else KNOWN.index(unit)


def units_of(text: Text) -> Units:
    return np.array([index_of(unit_in(value)) for value in text.values], np.int8)[text.codes]


def column_units(table: Table, name: str) -> Units:
    """Return the units that a column names, if the table has it."""
    if not table.has(name):
        return np.full(len(table), NONE, np.int8)
    text = table.text(name, optional=True)
    unknown = [value for value in text.values if fold(value) not in MISSING and not unit_in(value)]
    setting = f"{table.source.codes_option(name, unknown[:8])}{table.source.beside}"
    table.refuse(
        text.equals(*unknown),
        name,
        f"is no known unit. Set {setting}, where MEANING is km, miles, hours or the like.",
    )
    return units_of(text)


def present(units: Sequence[Units]) -> list[Unit]:
    found = {index for each in units if len(each) and each.max() > NONE for index in np.unique(each).tolist()}
    return [KNOWN[index] for index in sorted(found - {NONE})]


def fitting(stated: Units, measures: str | None) -> Units:
    """Return those of some units that can be a meter's."""
    fits = np.array([*(measures in (unit.measures, "other") for unit in KNOWN), False])
    return np.where(fits[stated], stated, np.int8(NONE))


def factors(units: Units, target: Unit) -> NDArray[np.float64]:
    """Return what turns each row's number into the target's unit. A row with no unit is in it already."""
    return np.array([*(unit.size / target.size for unit in KNOWN), 1.0])[units]


def in_one_unit(
    table: Table, ages: dict[str, tuple[NDArray[np.float64], Text]]
) -> tuple[Table, dict[str, NDArray[np.float64]]]:
    """Convert columns of ages, each with the units in its cells, if those or the column `unit` are mixed."""
    by_row = column_units(table, "unit")
    units = {}
    for name, (_, cells) in ages.items():
        own, headed = units_of(cells), index_of(unit_in(table.columns[name].header))
        units[name] = np.where(own > NONE, own, np.where(by_row > NONE, by_row, np.int8(headed)))
    if len(found := present(list(units.values()))) < 2:
        return table, {name: values for name, (values, _) in ages.items()}
    target, names = found[0], " and ".join(unit.name for unit in found)
    for name, (values, _) in ages.items():
        foreign = np.array([*(unit.measures != target.measures for unit in KNOWN), False])[units[name]]
        filled = ~np.isnan(values)
        table.refuse(
            foreign & filled, name, f"cannot be turned into {target.name}. Give every age in one unit."
        )
        table.refuse(
            (units[name] == NONE) & filled & (values != 0),
            name,
            f"has no unit, and others are in {names}. Give its unit.",
        )
    table = table.noting(f"the ages are in {names}", f"all are converted to {target.name}")
    return table, {name: values * factors(units[name], target) for name, (values, _) in ages.items()}
