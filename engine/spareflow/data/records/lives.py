"""One part's lives, cut from a fleet's records."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_ranks, run_starts
from spareflow.data.lifetimes import Lifetimes
from spareflow.data.lifetimes_file import ZeroFailures, settle_zero_failures
from spareflow.data.records.curves import spell_day, to_days
from spareflow.data.records.fleet import Records
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import rule
from spareflow.data.records.usage import CALENDAR
from spareflow.data.spelling import without_zeros
from spareflow.data.tabular.cells import spell
from spareflow.data.tabular.faults import place
from spareflow.data.tabular.table import Text
from spareflow.errors import InputError, suggest
from spareflow.numerics.arrays import Floats, Ints

_MAX_UNITS = 20_000_000


@dataclass(frozen=True, eq=False)
class PartLives:
    """One entry per life, by vehicle, then by position, then in order of time."""

    part: str
    meter: str
    vehicle: Ints
    """An index into `Records.vehicles`."""
    time: Floats
    """The usage from installation to removal, or to the vehicle's last reading."""
    entry: Floats
    """The age at which the records first see it: 0, but for a unit that was in place at their start."""
    failed: NDArray[np.bool_]
    installed: NDArray[np.bool_]
    """Still fitted to an active vehicle, each of which has `quantity` such lives."""
    start: NDArray[np.datetime64]
    """When it was fitted, or else when the records start."""
    end: NDArray[np.datetime64]
    age_known: NDArray[np.bool_]
    """False for a unit fitted at some time before the records start. Its `time` counts from then."""
    hidden_usage: Floats
    """For such a part, the vehicle's meter at that start, which bounds the age that it had. Otherwise 0."""
    row: Ints
    """The row of `file` that ends the life, or 0."""
    file: str
    zero_failures: ZeroFailures
    problems: Problems
    """The rows on which a rule decided for this part."""
    warnings: tuple[str, ...]
    ages_estimated: bool = False
    """Whether the units of unknown age have been given likely ones, in `entry` and `time`."""

    @property
    def aged(self) -> NDArray[np.bool_]:
        """Which lives have an age, known or estimated."""
        return np.asarray(self.age_known | self.ages_estimated)

    @property
    def preventive(self) -> NDArray[np.bool_]:
        """Which lives ended in a removal that was no failure."""
        return np.asarray((self.row > 0) & ~self.failed)

    @property
    def spare(self) -> NDArray[np.bool_]:
        """Which lives follow a removal on record."""
        return np.append(False, self.row[:-1] > 0)

    @property
    def fit_warnings(self) -> tuple[str, ...]:
        """Counts the lives of unknown age, and says what a fit does with them."""
        if not (unknown := ~self.age_known).any():
            return ()
        action = f"so a fit leaves them out, with their {(self.failed & unknown).sum():,} failures."
        if self.ages_estimated:
            action = (
                "but they hold most of the evidence, so a fit gives them likely ages, and is a little too "
                f"sure of the law's shape. If they were the originals, set {rule('first_parts', 'original')}."
            )
        return (
            f"Part '{self.part}': {unknown.sum():,} of {len(unknown):,} lives began before the records "
            f"start. Their age is unknown, {action}",
        )

    @property
    def fitted(self) -> NDArray[np.bool_]:
        """Which lives `lifetimes` returns."""
        dropped: NDArray[np.bool_] = self.failed & (self.time == 0) & (self.zero_failures == "drop")
        return self.aged & ~dropped

    def lifetimes(self) -> Lifetimes:
        """Return the lives that have an age, to be fitted. Its warnings do not repeat those here."""
        known, label = self.aged, f"the records of '{self.part}'"
        if not known.any():
            raise InputError(
                f"In {label}, every unit was fitted before the records start, so no age is known "
                "and there is nothing to fit. Give the part's law by its parameters."
            )
        lifetimes = Lifetimes.right_censored(self.time[known], self.failed[known], label)
        lifetimes = replace(lifetimes, entry=self.entry[known])
        if (zero := known & self.failed & (self.time == 0)).any():
            where = f"{place(self.file, np.sort(self.row[zero]))}, '{self.part}' in {self.meter}"
            return settle_zero_failures(lifetimes, self.zero_failures, where, rule("zero_failures", "drop"))
        return lifetimes


def part_lives(records: Records, part: str, meter: str, quantity: int = 1) -> PartLives:
    """Return the lives of a part of which each vehicle carries `quantity`.

    A life is the meter at removal minus the meter at installation. The last in each position is censored at
    the vehicle's last reading, and never at a negative age.
    """
    meter = records.meter_name(meter)
    curve, removals, fleet = records.curve(meter), records.replacements, len(records.vehicles)
    if not 1 <= quantity <= _MAX_UNITS // fleet:
        raise InputError(
            f"Part '{part}' has a quantity of {quantity:,}. "
            f"With {fleet:,} vehicles, give one from 1 to {_MAX_UNITS // fleet:,}."
        )
    warnings: list[str] = []
    index, problems = _rows_of(records, part), Problems()
    if not len(index) and removals.rows.label:
        warnings.append(_absence(records, part))
    index = _unit_by_unit(records, part, index, quantity, warnings)
    unit = removals.vehicle[index] * quantity + _positions(records, part, index, quantity, problems, warnings)
    order = np.argsort(unit, kind="stable")
    index, unit, failed = _once_a_day(records, part, index[order], unit[order], problems)
    day = removals.day[index]
    if meter == CALENDAR:
        reading = (day - curve.first_day[removals.vehicle[index]]).astype(np.float64)
    else:
        reading = removals.meters[meter][index]
    if (unread := np.isnan(reading)).any():
        raise removals.rows[index[unread]].error(
            f"has no {meter} reading from which to tell the age of its '{part}'",
            f"Check its date, write the {meter} on this row, add the vehicle's readings, "
            "or use another meter.",
        )

    # Each unit has one life per removal, then one that no removal ends.
    lives = np.bincount(unit, minlength=fleet * quantity) + 1
    vehicle = np.repeat(np.arange(fleet * quantity) // quantity, lives)
    removed = np.arange(len(unit)) + unit
    first = np.ones(len(vehicle), dtype=bool)
    first[removed + 1] = False

    known_from = to_days(records.known_from)
    older = known_from > curve.first_day
    hidden = np.zeros(fleet)
    hidden[older] = curve.at(np.flatnonzero(older), known_from[older])
    start_day, end_day = known_from[vehicle], curve.last_day[vehicle]
    start_meter, end_meter = hidden[vehicle], curve.last_value[vehicle]
    start_day[removed + 1] = end_day[removed] = day
    start_meter[removed + 1] = end_meter[removed] = reading
    has_failed, row = np.zeros(len(vehicle), dtype=bool), np.zeros(len(vehicle), np.int64)
    has_failed[removed], row[removed] = failed, removals.rows.numbers[index]
    in_place = first & older[vehicle]
    age_known = ~in_place | (records.rules.first_parts == "original")
    # A vehicle that was bought used brought its first parts with it.
    brought, used = np.zeros(len(vehicle)), records.rules.used_vehicles
    if curve.origin is not None and used != "new_parts":
        brought = np.where(first, curve.origin[vehicle], 0.0)
        age_known &= (brought == 0) | (used == "original_parts")
    entry = np.where(age_known, brought + np.where(in_place, start_meter, 0.0), 0.0)
    active = records.active
    last_read = np.max([other.last_day for other in (curve, *records.curves.values())], axis=0)
    behind = active & (curve.last_day < last_read - records.patience)
    if behind.any():
        warnings.append(
            f"Part '{part}': {behind.sum():,} of the vehicles in service, such as "
            f"'{records.vehicles[behind.argmax()]}', have recent readings but none of {meter}. "
            "Their parts are older than the ages used."
        )
    return PartLives(
        part=part,
        meter=meter,
        vehicle=vehicle,
        time=entry + np.maximum(end_meter - start_meter, 0.0),
        entry=entry,
        failed=has_failed,
        installed=(row == 0) & active[vehicle],
        start=start_day.view("datetime64[D]"),
        end=np.maximum(start_day, end_day).view("datetime64[D]"),
        age_known=age_known,
        hidden_usage=np.where(age_known, 0.0, brought + start_meter),
        row=row,
        file=removals.rows.label,
        zero_failures=records.rules.zero_failures,
        problems=problems,
        warnings=tuple(warnings),
    )


def _absence(records: Records, part: str) -> str:
    hint = suggest(part, records.parts)
    return (
        f"Part '{part}' has no replacement in {records.replacements.rows.label} by {records.as_of}, so "
        f"every unit is taken as original.{' ' + hint if hint.startswith('Did') else ''}"
    )


def fit_problems(records: Records, lives: PartLives) -> Problems:
    """Return the rows of the failures that a fit to these lives leaves out, or changes."""
    problems, dropped = Problems(), lives.zero_failures == "drop"
    for which, problem, action in (
        (~lives.aged, "failure of a unit fitted before the records start", "left out of the fit"),
        (
            lives.aged & (lives.time == 0),
            "failure after no usage",
            "left out of the fit" if dropped else "taken as a failure before the least positive age",
        ),
    ):
        at = np.flatnonzero(which & lives.failed)
        rows = Rows(lives.file, lives.row[at], Text(lives.vehicle[at].astype(np.int32), records.vehicles))
        problems.note(rows, problem, action, [f"'{lives.part}' in {lives.meter}"])
    return problems


def recorded_name(records: Records, part: str) -> str | None:
    """Return the part's name as the replacements file spells it, if it is there."""
    key = spell(part).casefold()
    found = next((name for name in records.parts if name.casefold() == key), None)
    if found is None and (key := without_zeros(key)).isdecimal():
        return next((name for name in records.parts if without_zeros(name) == key), None)
    return found


def recorded_quantity(records: Records, part: str) -> int:
    """Return how many units a vehicle is seen to carry: in its named positions, or replaced in one job."""
    index, removals = _rows_of(records, part), records.replacements
    widths = _widths(removals.position, index, removals.count[index])
    return max(int(widths.sum()), int(removals.count[index].max(initial=1)))


def replaced_together(records: Records, part: str) -> bool:
    """Tell whether a row replaces several of the part's units."""
    return bool((records.replacements.count[_rows_of(records, part)] > 1).any())


def recorded_failures(records: Records, part: str) -> int:
    """Return how many of the part's units failed."""
    index, removals = _rows_of(records, part), records.replacements
    return int(removals.count[index][removals.failed[index]].sum())


def unread_meters(records: Records, part: str) -> list[str]:
    """Return the meters whose value is unknown at one of the part's replacements."""
    index = _rows_of(records, part)
    return [meter for meter, values in records.replacements.meters.items() if np.isnan(values[index]).any()]


def _rows_of(records: Records, part: str) -> Ints:
    """Return the indices of a part's replacements."""
    if (name := recorded_name(records, part)) is None:
        return np.empty(0, np.int64)
    index, bounds = records.parts.index(name), records.replacements.bounds
    return np.arange(bounds[index], bounds[index + 1])


def _widths(position: Text, index: Ints, count: Ints) -> Ints:
    """Return by position how many units it holds: as many as a row replaces there, as on a front axle."""
    widths = np.zeros(len(position.values), np.int64)
    np.maximum.at(widths, position.codes[index], count)
    return np.where([name != "" for name in position.values], widths, 0)


def _unit_by_unit(records: Records, part: str, index: Ints, quantity: int, warnings: list[str]) -> Ints:
    """Repeat each replacement for every unit that it took out."""
    count = records.replacements.count[index]
    if (most := int(count.max(initial=1))) == 1:
        return index
    if most > quantity:
        warnings.append(
            f"Part '{part}': {(count > quantity).sum():,} rows replace more units than its quantity of "
            f"{quantity}, and count as {quantity}. If the forecast is to be in units and not in sets, set "
            f"`quantity: {most}`."
        )
    elif 2 * (count > 1).sum() > len(count):
        warnings.append(
            f"Part '{part}': a job replaces up to {most} units at once, and a forecast lets each fail on its "
            "own, so its ranges are too narrow. If they always go together, list the part with `quantity: 1` "
            "to count sets."
        )
    return np.repeat(index, np.minimum(count, quantity))


def _positions(
    records: Records, part: str, index: Ints, quantity: int, problems: Problems, warnings: list[str]
) -> Ints:
    """Return which of its vehicle's units each replacement took out, from 0."""
    removals = records.replacements
    codes, names = removals.position.codes[index], removals.position.values
    used = np.unique(codes)
    named = used[[names[code] != "" for code in used]] if len(used) else used
    if len(named) > quantity:
        listed = ", ".join(f"'{names[code]}'" for code in named[:12]) + (", …" if len(named) > 12 else "")
        raise InputError(
            f"{removals.rows.label}: part '{part}' is replaced in {len(named)} positions ({listed}), but its "
            f"quantity is {quantity}. Set `quantity: {len(named)}`, or spell each position one way."
        )
    if quantity == 1:
        return np.zeros(len(index), np.int64)
    copy = run_ranks(run_starts(index))
    widths = _widths(removals.position, index, copy + 1)
    if widths.sum() > quantity:
        raise InputError(
            f"{removals.rows.label}: the positions of part '{part}' hold {widths.sum()} units, but its "
            f"quantity is {quantity}. Set `quantity: {widths.sum()}`."
        )
    position: Ints = (widths.cumsum() - widths)[codes] + copy
    if len(named) == len(used):
        return position
    # A job that replaces every unit needs no position. Where jobs count units, the rest go by age.
    blank = codes == names.index("")
    unsaid = blank & (removals.count[index] < quantity)
    if unsaid.any() and records.rules.unknown_positions == "error" and not copy.any():
        raise removals.rows[index[blank]].error(
            f"has {quantity} of part '{part}', and the row does not say which was replaced",
            f"Give a `position` column, or set {rule('unknown_positions', 'oldest')}.",
        )
    if unsaid.any():
        warnings.append(
            f"Part '{part}': {unsaid.sum():,} replacements have no position, and are taken to remove the "
            "oldest unit. This evens out the lives, so a fit shows more wear than there is."
        )
    problems.note(
        removals.rows[index[unsaid & (copy == 0)]], "no position", "the oldest unit is removed", [f"'{part}'"]
    )
    vehicle = removals.vehicle[index]
    rank = run_ranks(run_starts(vehicle))
    if blank.all():
        return rank % quantity
    # All vehicles advance together, one replacement at a time. On each day, named positions go first.
    order = np.lexsort((blank, removals.day[index], vehicle))
    fitted = np.full((len(records.vehicles), quantity), -1)
    by_rank = order[np.argsort(rank, kind="stable")]
    for step, rows in enumerate(np.split(by_rank, np.bincount(rank).cumsum()[:-1])):
        position[rows] = np.where(blank[rows], fitted[vehicle[rows]].argmin(axis=1), position[rows])
        fitted[vehicle[rows], position[rows]] = step
    return position


def _once_a_day(
    records: Records, part: str, index: Ints, unit: Ints, problems: Problems
) -> tuple[Ints, Ints, NDArray[np.bool_]]:
    """Apply the rule for a unit replaced twice in a day. Return the rows kept, their units and failures."""
    removals, choice = records.replacements, records.rules.same_day_replacements
    day, failed = removals.day[index], removals.failed[index]
    starts = run_starts(unit, day)
    if starts.all() or choice == "keep":
        return index, unit, failed
    if choice == "error":
        at = int(starts.argmin())
        raise removals.rows[index[~starts]].error(
            f"has its '{part}' replaced twice on {spell_day(day[at])}, here and on row "
            f"{removals.rows.numbers[index[at - 1]]}",
            f"If it carries several, set the part's `quantity`. Otherwise remove a row, or set "
            f"{rule('same_day_replacements', 'merge')}, or `same_day_replacements: keep`.",
        )
    # Rows that spell their position alike were noted when the file was read.
    unnoted = index[~starts & run_starts(removals.position.codes[index])]
    problems.note(removals.rows[unnoted], "part replaced twice on one day", "counted once", [f"'{part}'"])
    return index[starts], unit[starts], np.logical_or.reduceat(failed, np.flatnonzero(starts))
