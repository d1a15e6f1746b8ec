"""The replacements file, sorted by part, with every meter's value at each removal."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.curves import Curve, Floats, Ints, sort_keys, spell_day
from spareflow.data.problems import Problems, Rows
from spareflow.data.rules import RecordRules, rule
from spareflow.data.table import Table, Text
from spareflow.data.usage import NEGATIVE, Usage
from spareflow.data.vehicles import Vehicles, match_vehicles, service_flags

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


def read_replacements(
    table: Table,
    day: Ints,
    as_of: int,
    vehicles: Vehicles,
    usage: Usage | None,
    rules: RecordRules,
    problems: Problems,
) -> Replacements:
    """Return the replacements made by day `as_of`."""
    table, day = table.where(day <= as_of), day[day <= as_of]
    rows, vehicle = match_vehicles(table, vehicles, rules, problems)
    usable = (vehicle >= 0) & _in_service(rows, vehicles, vehicle, day, rules, problems)
    table, rows, vehicle, day = table.where(usable), rows[usable], vehicle[usable], day[usable]
    part = _one_spelling(table.text("part"))
    position = Text(np.zeros(len(table), np.int32), ("",))
    if "position" in table:
        position = _one_spelling(table.text("position", optional=True))
    failed = np.ones(len(table), dtype=bool)
    if "reason" in table:
        failed = table.choice("reason", _REASONS, "`failure` or `preventive`", default=1).astype(bool)

    # Meters are looked up by vehicle and day, which walks their readings once.
    by_day = np.argsort(sort_keys(vehicle, day), kind="stable")
    by_part = _stable_order(part.codes[by_day])
    order = by_day[by_part]
    unit = (part.codes[order].astype(np.int64) * len(position.values) + position.codes[order]) * len(
        vehicles.names
    ) + vehicle[order]
    by_unit = np.argsort(unit, kind="stable")
    follows = ~run_starts(unit[by_unit])
    later, earlier = order[by_unit[follows]], order[by_unit[np.roll(follows, -1)]]
    same_day = day[later] == day[earlier]
    action = _SAME_DAY_ACTIONS[rules.same_day_replacements]
    problems.note(rows[later[same_day]], "part replaced twice on one day", action)

    meters = {}
    for meter, curve in usage.curves.items() if usage else ():
        assert usage is not None
        written, estimate = np.full(len(table), np.nan), np.empty(len(table))
        estimate[by_day] = curve.at(vehicle[by_day], day[by_day])
        if meter in table:
            written = table.number(meter, optional=True)
            table.refuse(written < 0, meter, NEGATIVE)
            read = by_day[~np.isnan(written[by_day])]
            written[read] = _on_curve(
                meter, curve, rows[read], vehicle[read], day[read], written[read], problems
            )
        beyond = day - curve.last_day[vehicle]
        unread = (curve.last_day == curve.first_day)[vehicle] & (beyond > usage.patience)
        estimate[unread] = np.nan
        problems.note(
            rows[np.isnan(written) & (beyond > usage.interval) & ~unread],
            f"replacement well after the last {meter} reading",
            "the meter is carried on at its recent rate",
        )
        values = np.where(np.isnan(written), estimate, written)
        fallen = (values[later] < values[earlier]) & ~same_day
        if fallen.any():
            _refuse_fall(meter, rows, values, later[fallen], earlier[fallen], rules)
            units = np.empty_like(unit)
            units[order] = unit
            doubted = np.isin(units, units[later[fallen]]) & ~np.isnan(written)
            values[doubted] = estimate[doubted]
            problems.note(rows[doubted], f"{meter} falls between replacements", "the usage file is used")
        meters[meter] = values[order]
    bounds = np.searchsorted(part.codes[order], np.arange(len(part.values) + 1))
    position = Text(position.codes[order], position.values)
    return Replacements(
        part.values, bounds, rows[order], vehicle[order], day[order], failed[order], position, meters
    )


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


def _on_curve(
    meter: str, curve: Curve, rows: Rows, vehicle: Ints, day: Ints, written: Floats, problems: Problems
) -> Floats:
    """Return the readings on replacement rows in the curve's terms, and note those at odds with it."""
    before, after = curve.around(vehicle, day)
    if curve.offsets is not None:
        # Between the readings on either side of an exchange, a row may quote the old meter or the new one.
        old = np.where(before < 0, 0.0, curve.offsets[before])
        same_day = np.where(
            day <= curve.last_day[vehicle], curve.offsets[np.minimum(before + 1, len(curve.keys) - 1)], old
        )
        new = np.where(before < 0, 0.0, same_day)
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


def _refuse_fall(
    meter: str, rows: Rows, values: Floats, later: Ints, earlier: Ints, rules: RecordRules
) -> None:
    if rules.backward_meters == "error":
        raise rows[later].error(
            f"has this part replaced at {values[later[0]]:,.10g} {meter}, "
            f"below the {values[earlier[0]]:,.10g} of its previous replacement "
            f"(row {rows.numbers[earlier[0]]})",
            f"Correct a date or a reading, or set {rule('backward_meters', 'drop')} to use the usage file.",
        )
