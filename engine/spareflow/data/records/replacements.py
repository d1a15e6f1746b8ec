"""The replacements file, sorted by part, with every meter's value at each removal."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.records.curves import Curve, sort_order, spell_day
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.data.records.usage import NEGATIVE, Usage
from spareflow.data.records.vehicles import Vehicles, match_vehicles, service_flags, up_to
from spareflow.data.tabular.cells import fold
from spareflow.data.tabular.table import Table, Text
from spareflow.numerics.arrays import Floats, Ints

_REASONS = {
    **dict.fromkeys(["failure", "failed", "corrective", "correctif", "panne", "defaillance"], 1),
    **dict.fromkeys(["preventive", "preventative", "preventif", "planned", "scheduled"], 0),
}
_SAME_DAY_ACTIONS = {
    "error": "an error unless the vehicle has that many units, or `same_day_replacements` is set",
    "merge": "each unit is counted once",
    "keep": "all are kept",
}


@dataclass(frozen=True, eq=False)
class Replacements:
    """Removals sorted by part, vehicle, day and row. Those of part i are `bounds[i]:bounds[i + 1]`."""

    parts: tuple[str, ...]
    bounds: Ints
    rows: Rows
    vehicle: Ints
    day: Ints
    failed: NDArray[np.bool_]
    position: Text
    meters: Mapping[str, Floats]
    """NaN where the vehicle has no reading to go by."""

    @classmethod
    def none(cls, meters: tuple[str, ...]) -> "Replacements":
        nothing, text = np.empty(0, np.int64), Text(np.empty(0, np.int32), ())
        values = dict.fromkeys(meters, np.empty(0))
        return cls(
            (), np.zeros(1, np.int64), Rows("", nothing, text), nothing, nothing, nothing > 0, text, values
        )


class _Removals(NamedTuple):
    rows: Rows
    vehicle: Ints
    day: Ints


def read_replacements(
    table: Table,
    day: Ints,
    span: tuple[int | None, int],
    vehicles: Vehicles,
    usage: Usage | None,
    rules: RecordRules,
    problems: Problems,
) -> Replacements:
    """Return the replacements made from the first day of `span`, if it has one, to the last."""
    start, as_of = span
    table, day = up_to(table, day, as_of)
    if start is not None and (early := day < start).any():
        rows = Rows(table.label, table.rows, table.text("vehicle", optional=True))
        problems.note(rows[early], "replacement before `records.start`", "left out")
        table, day = table.where(~early), day[~early]
    rows, vehicle = match_vehicles(table, vehicles, rules, problems)
    usable = (vehicle >= 0) & _in_service(rows, vehicles, vehicle, day, rules, problems)
    if not usable.all():
        table, rows, vehicle, day = table.where(usable), rows[usable], vehicle[usable], day[usable]
    part = _one_spelling(table.text("part"))
    position = Text(np.zeros(len(table), np.int32), ("",))
    if "position" in table:
        position = _one_spelling(table.text("position", optional=True))
    failed = np.ones(len(table), dtype=bool)
    if "reason" in table:
        failed = table.choice("reason", _REASONS, "`failure` or `preventive`", default=1).astype(bool)
    _note_similar(part, rows, problems)

    # Meters are looked up in the order of vehicle and day, which walks their readings once.
    if (by_day := sort_order(vehicle, day)) is None:
        by_day = np.arange(len(day))
    removals = _Removals(rows[by_day], vehicle[by_day], day[by_day])
    parts, positions = part.codes[by_day], position.codes[by_day]
    by_position = _stable_order(positions)
    by_unit = by_position[_stable_order(parts[by_position])]
    starts = run_starts(parts[by_unit], positions[by_unit], removals.vehicle[by_unit])
    same_day = ~starts & ~run_starts(removals.day[by_unit])
    action = _SAME_DAY_ACTIONS[rules.same_day_replacements]
    problems.note(removals.rows[by_unit[same_day]], "part replaced twice on one day", action)

    by_part = _stable_order(parts)
    meters = {}
    if usage is not None:
        for meter in usage.curves:
            written = np.full(len(table), np.nan)
            if meter in table:
                written = table.number(meter, optional=True)
                table.refuse(written < 0, meter, NEGATIVE)
            values, estimate = _meter_values(meter, usage, removals, written[by_day], problems)
            ordered = values[by_unit]
            fallen = np.flatnonzero(~starts & ~same_day & (ordered < np.roll(ordered, 1)))
            if len(fallen):
                _refuse_fall(meter, removals.rows[by_unit], ordered, fallen, rules)
                unit = starts.cumsum()
                doubted = by_unit[np.isin(unit, unit[fallen]) & (ordered != estimate[by_unit])]
                values[doubted] = estimate[doubted]
                problem = f"{meter} falls between replacements"
                problems.note(removals.rows[doubted], problem, "the usage file is used")
            meters[meter] = values[by_part]
    order = by_day[by_part]
    bounds = np.searchsorted(parts[by_part], np.arange(len(part.values) + 1))
    position = Text(positions[by_part], position.values)
    return Replacements(
        part.values, bounds, rows[order], vehicle[order], day[order], failed[order], position, meters
    )


def _meter_values(
    meter: str, usage: Usage, removals: _Removals, written: Floats, problems: Problems
) -> tuple[Floats, Floats]:
    """Return the meter at each removal, a reading on its row winning, and what the usage file alone gives."""
    curve, (rows, vehicle, day) = usage.curves[meter], removals
    estimate = curve.at(vehicle, day)
    beyond = day - curve.last_day[vehicle]
    unread = (curve.last_day == curve.first_day)[vehicle] & (beyond > usage.patience)
    # Further past the fleet's last reading than its whole history, the year is more likely mistyped.
    latest = curve.last_day[curve.last_day > curve.first_day].max(initial=usage.start)
    unread |= day - latest > max(usage.patience, latest - curve.first_day.min())
    estimate[unread] = np.nan
    read = ~np.isnan(written)
    problems.note(
        rows[~read & ~unread & (beyond > usage.interval)],
        f"replacement well after the last {meter} reading",
        "the meter is carried on at its recent rate",
    )
    values = estimate.copy()
    values[read] = _on_curve(
        meter, curve, _Removals(rows[read], vehicle[read], day[read]), written[read], problems
    )
    return values, estimate


def _stable_order(codes: NDArray[np.int32]) -> Ints:
    """Sort small codes, which NumPy does in linear time if they have 16 bits."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")


def _in_service(
    rows: Rows, vehicles: Vehicles, vehicle: Ints, day: Ints, rules: RecordRules, problems: Problems
) -> NDArray[np.bool_]:
    early, late = service_flags(vehicles, vehicle, day)
    for wrong, when in ((early, "before entry into service"), (late, "after retirement")):
        if wrong.any() and rules.outside_service == "error":
            raise rows[wrong].error(
                f"has a replacement on {spell_day(day[wrong.argmax()])}, {when}",
                f"Correct it here or in {vehicles.rows.label}, or set {rule('outside_service', 'drop')}.",
            )
        problems.note(rows[wrong], f"replacement {when}", "left out")
    return ~early & ~late


def _one_spelling(text: Text) -> Text:
    """Merge the names that differ by case under the first spelling, and sort them."""
    spellings = {value.casefold(): value for value in reversed(text.values)}
    index = {key: rank for rank, key in enumerate(sorted(spellings))}
    codes = np.array([index[value.casefold()] for value in text.values], np.int32)
    return Text(codes[text.codes], tuple(spellings[key] for key in index))


def _note_similar(part: Text, rows: Rows, problems: Problems) -> None:
    """Note names that differ only by accents, spaces or punctuation, which may split one part's history."""
    counts = np.bincount(part.codes)
    usual: dict[str, int] = {}
    like = np.arange(len(counts))
    for code in np.argsort(-counts, kind="stable").tolist():
        like[code] = usual.setdefault("".join(filter(str.isalnum, fold(part.values[code]))), code)
    rarer = like[part.codes] != part.codes
    details = [f"'{part.values[code]}' and '{part.values[like[code]]}'" for code in part.codes[rarer]]
    problems.note(rows[rarer], "part spelt nearly like another", "they are two parts", details)


def _on_curve(meter: str, curve: Curve, removals: _Removals, written: Floats, problems: Problems) -> Floats:
    """Return the readings on replacement rows in the curve's terms, and note those at odds with it."""
    rows, vehicle, day = removals
    before, after = curve.around(vehicle, day)
    if curve.offsets is not None:
        # Between the readings on either side of an exchange, a row may quote the old meter or the new one.
        old = np.where(before < 0, 0.0, curve.offsets[before])
        new = np.where(before < 0, 0.0, curve.offsets[before + (day <= curve.last_day[vehicle])])
        expected = curve.at(vehicle, day)
        written = written + np.where(abs(written + old - expected) <= abs(written + new - expected), old, new)
    low = np.where(before < 0, 0.0, curve.values[before])
    high = np.where(after < 0, np.inf, curve.values[after])
    excess = written - np.clip(written, low, high)
    if (odd := abs(excess) > 1e-9 * written).any():
        problems.note(
            rows[odd],
            f"replacement's date and {meter} disagree",
            "the value on the row is used",
            [
                f"{abs(by):,.10g} {'above the next' if by > 0 else 'below the previous'} reading"
                for by in excess[odd].tolist()
            ],
            f", the worst by {abs(excess).max():,.10g}",
        )
    return written


def _refuse_fall(meter: str, rows: Rows, values: Floats, fallen: Ints, rules: RecordRules) -> None:
    if rules.backward_meters == "error":
        at = fallen[0]
        raise rows[fallen].error(
            f"has this part replaced at {values[at]:,.10g} {meter}, below the {values[at - 1]:,.10g} of its "
            f"previous replacement (row {rows.numbers[at - 1]})",
            f"Correct a date or a reading, or set {rule('backward_meters', 'drop')} to use the usage file.",
        )
