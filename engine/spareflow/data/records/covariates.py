"""A covariate's value for each of a part's lives, from the vehicles file or from the replacement rows.

A replacement row describes the unit that it fitted. The unit that came with the vehicle takes its value from
the vehicles file if that has the column too, and is otherwise of a kind of its own.
"""

from dataclasses import replace

import numpy as np

from spareflow.data.covariates import ORIGINAL, Covariate, Reading, column_in, read_covariate
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives
from spareflow.data.tabular.cells import Column, header_key
from spareflow.errors import InputError, suggest


def is_on_rows(records: Records, name: str) -> bool:
    """Tell whether the replacement rows give the column, and not merely as a fact about each vehicle."""
    log = records.tables.get("replacements")
    if "vehicles" not in records.tables and header_key(name) in map(header_key, records.attributes):
        return False
    return log is not None and column_in(log, name) is not None


def of_vehicles(records: Records, name: str, reading: Reading) -> Covariate | None:
    if (table := records.tables.get("vehicles")) is not None:
        column = column_in(table, name)
        return None if column is None else read_covariate(table, column, name, reading)
    for key, texts in records.attributes.items():
        if header_key(key) == header_key(name):
            log, column = records.tables["replacements"], Column.of_objects(key, texts)
            return read_covariate(replace(log, rows=records.vehicle_rows), column, name, reading)
    return None


def of_lives(records: Records, lives: PartLives, name: str, reading: Reading) -> Covariate | None:
    """Return None if the records have no such column."""
    if not is_on_rows(records, name):
        found = of_vehicles(records, name, reading)
        return found and found.take(lives.vehicle)
    log, spare = records.tables["replacements"], np.flatnonzero(lives.spare)
    order = np.argsort(log.rows, kind="stable")
    log = log.take(order[log.rows[order].searchsorted(lives.row[spare - 1])])
    column = column_in(log, name)
    assert column is not None
    fitted = read_covariate(log, column, name, reading, blanks=True)
    if (fitted.codes >= 0).all() and len(fitted.levels) < 2 and column.blank().all():
        fitted = replace(fitted, numbers=None)
    else:
        reading = "category" if fitted.numbers is None else "number"
    firsts = of_vehicles(records, name, reading)
    firsts = firsts or Covariate(name, np.zeros(len(records.vehicles), np.int64), (ORIGINAL,))
    index = len(spare) + lives.vehicle
    index[spare] = np.arange(len(spare))
    return fitted.joined(firsts).take(index)


def no_such_column(records: Records, name: str) -> InputError:
    log = records.tables.get("replacements")
    known = [*records.attributes, *(log.columns[key].header for key in log.others)] if log else []
    known = known or list(records.attributes)
    return InputError(
        f"neither the vehicles nor the replacements have a column '{name}' that is free to be a covariate. "
        + (suggest(name, known) if known else "Add it to one of those files.")
    )
