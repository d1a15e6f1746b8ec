"""Which columns are meters, in the usage file and on the jobs' rows, and their readings in one unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.records.curves import sort_order
from spareflow.data.records.files import UNNAMED
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.spelling import without_unit
from spareflow.data.tabular import units
from spareflow.data.tabular.cells import header_key
from spareflow.data.tabular.numbers import Usual, holds_numbers
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.table import Table
from spareflow.data.tabular.units import NONE, Units
from spareflow.data.vocabulary import is_no_meter, meter_measures, unit_in
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats, Ints

CALENDAR = "days"
"""The meter that every fleet has."""
NEGATIVE = "is negative, which usage cannot be. Correct it, or leave it empty."


@dataclass(frozen=True, eq=False)
class Readings:
    """The meters on the rows of a file. NaN is no reading."""

    rows: Rows
    vehicle: Ints
    day: Ints
    meters: Mapping[str, Floats] = field(default_factory=dict)
    units: Mapping[str, Units] = field(default_factory=dict)
    """For the meters whose rows name their units."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The table's name for the column that holds each meter."""

    @property
    def one_meter_a_row(self) -> bool:
        return len(set(self.columns.values())) < len(self.columns)

    def take(self, index: Ints | NDArray[np.bool_]) -> "Readings":
        meters = {name: values[index] for name, values in self.meters.items()}
        named = {name: values[index] for name, values in self.units.items()}
        return Readings(self.rows[index], self.vehicle[index], self.day[index], meters, named, self.columns)

    def sorted(self) -> "Readings":
        order = sort_order(self.vehicle, self.day)
        return self if order is None else self.take(order)

    def named(self, names: Mapping[str, str]) -> "Readings":
        """Return some of the meters. `names` gives for each new name the present one."""
        return replace(
            self,
            meters={new: self.meters[old] for new, old in names.items()},
            units={new: self.units[old] for new, old in names.items() if old in self.units},
            columns={new: self.columns[old] for new, old in names.items()},
        )

    def measures(self, meter: str) -> str | None:
        found = units.present([self.units[meter]] if meter in self.units else [])
        unit = found[0] if found else unit_in(meter)
        return unit.measures if unit else meter_measures(meter)


def steps_and_falls(vehicle: Ints, values: Floats) -> tuple[int, int, int]:
    """Count, in sorted readings, the steps from one of a vehicle's to its next, those up, and those down."""
    if not (known := ~np.isnan(values)).all():
        vehicle, values = vehicle[known], values[known]
    same = vehicle[1:] == vehicle[:-1]
    moves = (same, same & (values[1:] > values[:-1]), same & (values[1:] < values[:-1]))
    steps, rises, falls = map(np.count_nonzero, moves)
    return int(steps), int(rises), int(falls)


def never_counts(vehicle: Ints, values: Floats, *, doubted: bool = False) -> bool:
    """Tell a price or a depot's number from a meter: it falls a quarter of the time, or never moves.

    For a column that is `doubted` already, it is enough to fall half as often as it rises.
    """
    steps, rises, falls = steps_and_falls(vehicle, values)
    return falls >= (max(1, rises / 2) if doubted else max(3, steps / 4)) or (
        steps >= 3 and not rises + falls
    )


def usage_meters(table: Table, blank: Readings, cumulative: bool, problems: Problems) -> Readings:
    """Return the usage file's sound rows by vehicle and day, with the columns that are meters."""
    given = [
        name for name in table.free if name in table.source.columns and not table.columns[name].blank().all()
    ]
    names = [name for name in table.free if name in given or holds_numbers(table.columns[name])]
    sure = [name for name in names if name in given or _is_meter(table, name)]
    if sure:
        names = [name for name in names if name in sure or not is_no_meter(name, strictly=not cumulative)]
    for name in table.free:
        if name not in names and _is_meter(table, name) and not table.columns[name].blank().all():
            problems.note_file(
                table.label, f"column '{name}' is named like a meter, but holds no numbers", "ignored"
            )
    if not names:
        raise InputError(
            f"{table.label}: no column holds a meter's readings. Beside `vehicle` and `date`, give a column "
            "of numbers for each meter, such as `km`."
        )
    parsed = _parsed(table, names, blank, cumulative)
    if sure:
        kept = [m for m, x in parsed.meters.items() if parsed.columns[m] in sure or not _is_serial(x, blank)]
        parsed = parsed.named({meter: meter for meter in kept})
    readings = parsed.sorted()
    extra = [
        meter
        for meter, values in readings.meters.items()
        if cumulative
        and readings.columns[meter] not in given
        and never_counts(readings.vehicle, values, doubted=bool(sure) and readings.columns[meter] not in sure)
    ]
    # If no column counts up, they are all meant as meters, and the message on falling meters fits best.
    meters = [meter for meter in readings.meters if meter not in extra]
    meters = meters or [meter for meter in extra if readings.columns[meter] in sure] or extra
    for meter, values in parsed.meters.items():
        if meter not in meters:
            if not sure or parsed.columns[meter] in sure:
                problems.note_file(table.label, f"column '{meter}' does not count up like a meter", "ignored")
        elif header_key(meter) == CALENDAR:
            raise InputError(
                f"{table.label}: a meter cannot be called '{meter}', which means calendar time. "
                "Rename the column, as with `columns: {days_in_use: days}`."
            )
        else:
            table.refuse(values < 0, parsed.columns[meter], NEGATIVE)
    if table.faults:
        readings = parsed.take(table.sound()).sorted()
    return readings.named({meter: meter for meter in meters})


def job_meters(
    table: Table, blank: Readings, usage: Readings | None, strict: bool, problems: Problems
) -> Readings:
    """Return the readings on the jobs' rows, under the names of the usage file's meters if there is one.

    A column that has only a meter's usual header may be something else, as 'Hours' may be labour. It must
    count up, and unless `strict`, a cell in it that cannot be read leaves it out with a warning.
    """
    names = _same_names(table, tuple(usage.meters)) if usage else {}
    if usage is None:
        names = {name: name for name in table.free if name in table.source.columns}
    exact = _parsed(table, list(names.values()), blank)
    for meter, values in exact.meters.items():
        table.refuse(values < 0, exact.columns[meter], NEGATIVE)
    found = exact if exact.one_meter_a_row else exact.named(names)
    if usage is not None and usage.meters.keys() <= found.meters.keys():
        return found.named({meter: meter for meter in usage.meters})
    idle: list[str] = []
    for name in table.free:
        if name in names.values() or not holds_numbers(table.columns[name]):
            continue
        if not _is_meter(table, name):
            if not found.meters and _rises_by_vehicle(table, name, blank):
                _doubt(table, name, next(iter(usage.meters)) if usage else "km", problems)
            continue
        if not _rises_by_vehicle(table, name, blank):
            idle += [name] * (usage is None and meter_measures(name) == "distance")
            continue
        try:
            more = _parsed(table if strict else replace(table, faults=None), [name], blank)
        except InputError as error:
            problems.warn(f"{error} Until then the column is ignored.")
            continue
        found = _with_rising(found, more, usage)
        if usage is None and _fills_gaps(found, more, name):
            action = "ignored. Put all the readings in one column, and their units in a column `unit`"
            problems.note_file(table.label, f"column '{name}' has the readings that another lacks", action)
    for name in () if found.meters else idle:
        problems.note_file(table.label, f"column '{name}' does not count up like a meter", "ignored")
    return (
        found
        if usage is None
        else found.named(
            {meter: meter for meter in found.meters if meter in usage.meters or UNNAMED in usage.meters}
        )
    )


def _is_meter(table: Table, name: str) -> bool:
    return any(map(meter_measures, (name, *table.columns[name].names)))


def _is_serial(values: Floats, rows: Readings) -> bool:
    """Tell the number of a row or a document, which counts up through the whole file and not by vehicle."""
    if len(values) > 3 and (np.diff(values[:1000]) == 1).all():
        return True
    sample = np.arange(0, len(values), len(values) // 2000 + 1)
    values, day, vehicle = values[sample], rows.day[sample], rows.vehicle[sample]
    if len(values) < 20 or len(np.unique(vehicle)) < 3 or (values % 1 != 0).any():
        return False
    # In the file's order, either way, or in that of the dates.
    return any((np.diff(x) > 0).all() for x in (values, values[::-1], values[np.lexsort((values, day))]))


def _parsed(table: Table, names: list[str], blank: Readings, cumulative: bool = True) -> Readings:
    """Read some columns. One that holds several meters, a row for each, is split by its labels or units."""
    by_row = units.column_units(table, "unit") if names else np.empty(0, np.int8)
    # The columns of units and labels are about the main meter.
    mains = [name for kind in ("distance", "other") for name in table.free if meter_measures(name) == kind]
    main = next(
        (name for name in mains if holds_numbers(table.columns[name])), names[0] if len(names) == 1 else None
    )
    meters, named, columns = {}, {}, {}
    for name in names:
        measures = meter_measures(name) or (unit.measures if (unit := unit_in(name)) else None)
        alone, columns[name] = name == main and measures != "time", name
        usual: Usual = None
        if measures == "distance" or (measures == "other" and alone):
            usual = "odometer" if cumulative else "large"
        meters[name], cells = table.measure(name, optional=True, usual=usual)
        if any(cells.values) or table.has("unit"):
            stated = units.fitting(by_row, "other" if alone else None if measures == "other" else measures)
            named[name] = np.where((own := units.units_of(cells)) > NONE, own, stated)
        groups = {}
        if alone and table.has("meter") and len((labels := table.text("meter")).values) > 1:
            lower = np.array([label.lower() for label in labels.values])
            groups = {str(label): (lower == label)[labels.codes] for label in dict.fromkeys(lower)}
        elif (
            name in named
            and len(found := {unit.measures: unit for unit in reversed(units.present([named[name]]))}) > 1
        ):
            groups = {
                unit.name: units.fitting(named[name], measures) > NONE
                for measures, unit in reversed(found.items())
            }
        if len(groups) > 1:
            values, stated_units = meters.pop(name), named.pop(name, None)
            del columns[name]
            for label, rows in groups.items():
                meters[label], columns[label] = np.where(rows, values, np.nan), name
                if stated_units is not None:
                    named[label] = np.where(rows, stated_units, np.int8(NONE))
    return replace(blank, meters=meters, units=named, columns=columns)


def _same_names(table: Table, meters: tuple[str, ...]) -> dict[str, str]:
    """Return for each of the usage file's meters the column of the same name, if there is one."""
    names = {}
    for meter in meters:
        key = header_key(without_unit(meter))
        found = [name for name in table.free if header_key(name) == header_key(meter)]
        if not found and sum(header_key(without_unit(other)) == key for other in meters) == 1:
            # 'km' and 'km (total)' match, but 'odometer (km)' and 'odometer (miles)' do not.
            plain = [name for name in table.free if header_key(without_unit(name)) == key]
            found = [name for name in plain if key in (header_key(name), header_key(meter))]
        if found:
            names[meter] = found[0]
    return names


def _with_rising(found: Readings, more: Readings, usage: Readings | None) -> Readings:
    """Add the meters that count up, that are new, and that the usage file has too if there is one."""
    in_order = more.sorted()
    for meter, values in in_order.meters.items():
        measures, name = more.measures(meter), meter
        if never_counts(in_order.vehicle, np.where(values > 0, values, np.nan)) or not (values > 0).any():
            continue
        if usage is not None and UNNAMED not in usage.meters:
            vacant = [other for other in usage.meters if other not in found.meters]
            alike = [other for other in vacant if usage.measures(other) == measures]
            alike = alike or [
                other for other in vacant if {measures, usage.measures(other)} & {"other", None}
            ]
            alike = [other for other in alike if _agree(usage, other, more, meter)]
            if len(alike) != 1:
                continue
            name = alike[0]
        elif any(found.measures(other) == measures != "other" for other in found.meters) or (
            usage is not None and (found.meters or not _agree(usage, UNNAMED, more, meter))
        ):
            continue
        added = more.named({name: meter})
        found = replace(
            found,
            meters={**found.meters, **added.meters},
            units={**found.units, **added.units},
            columns={**found.columns, **added.columns},
        )
    return found


def _fills_gaps(found: Readings, more: Readings, name: str) -> bool:
    """Tell whether a column that was passed over is the same meter for other rows, as miles beside km."""
    if name in found.meters or name not in more.meters:
        return False
    read = more.meters[name] > 0
    alike = (values for meter, values in found.meters.items() if found.measures(meter) == more.measures(name))
    return any(2 * (values[read] > 0).sum() < read.sum() for values in alike)


def _agree(usage: Readings, meter: str, jobs: Readings, column: str) -> bool:
    """Tell whether the jobs' numbers are of the size of a meter's readings, in whichever unit."""
    values, written = usage.meters[meter], jobs.meters[column]
    known = ~np.isnan(values)
    if never_counts(usage.vehicle, values):
        values = np.where(known, values, 0.0)
        return bool(0.05 < np.nanmedian(written) / max(np.bincount(usage.vehicle, values).max(), 1e-300) < 5)
    stride = 1 << 20
    keys = usage.vehicle[known] * stride + usage.day[known]
    expected = np.interp(jobs.vehicle * stride + jobs.day, keys, values[known]) if len(keys) else written * 0
    ratios = (written / np.where(expected > 0, expected, np.nan))[(written > 0) & (expected > 0)]
    return bool(len(ratios) and 0.5 < np.median(ratios) < 2)


def _rises_by_vehicle(table: Table, name: str, blank: Readings) -> bool:
    """Tell whether a column counts up on each vehicle, and not through the whole file as order numbers do."""
    if not _is_meter(table, name) and is_no_meter(name, strictly=True):
        return False
    rows = np.flatnonzero(
        blank.vehicle <= np.bincount(blank.vehicle, minlength=1).cumsum().searchsorted(2000)
    )
    rows = rows[np.lexsort((blank.day[rows], blank.vehicle[rows]))][:2000]
    cells = Profile(table.columns[name], table.source)
    values = cells.numbers_at(rows)
    # Workshop systems store 0 where nothing was typed.
    values = np.where(values > 0, values, np.nan)
    steps, rises, falls = steps_and_falls(blank.vehicle[rows], values)
    if _is_meter(table, name):
        return rises > 3 * falls or not steps
    by_day = np.argsort(blank.day[rows], kind="stable")
    overall, _, back = steps_and_falls(np.zeros_like(rows), values[by_day])
    return rises >= max(8, 0.7 * steps) and falls <= steps / 20 and back > overall / 5 and not cells.dated


def _doubt(table: Table, name: str, meter: str, problems: Problems) -> None:
    source, header = table.source, table.columns[name].header
    problems.warn(
        f"{table.label}: column '{header}' counts up like a meter: ignored. If it is one, name it as in "
        f"{source.column_option(meter, header)}{source.beside}; if not, {source.ignore_option(header)}."
    )
