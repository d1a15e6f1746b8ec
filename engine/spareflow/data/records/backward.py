"""Meters that run backwards."""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from spareflow.data.arrays import run_starts
from spareflow.data.records.problems import Problems, Rows
from spareflow.data.records.rules import RecordRules, rule
from spareflow.numerics.arrays import Floats, Ints


def falls(vehicle: Ints, values: Floats) -> Ints:
    """Return the indices of the readings that are below their vehicle's previous one."""
    return np.flatnonzero((values[1:] < values[:-1]) & (vehicle[1:] == vehicle[:-1])) + 1


def mend_meter(
    meter: str, rows: Rows, vehicle: Ints, day: Ints, values: Floats, rules: RecordRules, problems: Problems
) -> tuple[NDArray[np.bool_], Floats | None]:
    """Return which sorted readings to keep, and what to add to each (None for nothing) so that none falls."""
    keep = np.ones(len(values), dtype=bool)
    fallen = falls(vehicle, values)
    if not len(fallen):
        return keep, None
    if rules.backward_meters == "error":
        at = fallen[0]
        remedy = (
            f"Correct the reading, or set {rule('backward_meters', 'drop')} for typing errors, "
            "`backward_meters: exchanged` if meters were also changed, or `readings: per_period` if the rows "
            "give each period's usage."
        )
        if len(fallen) >= max(3, (len(values) - len(np.unique(vehicle))) / 4):
            remedy = (
                "It falls so often that the rows may give each period's usage. If so, set "
                f"{rule('readings', 'per_period')}."
            )
        error = rows[fallen].error(
            f"has its {meter} fall from {values[at - 1]:,.10g} (row {rows.numbers[at - 1]}) "
            f"to {values[at]:,.10g}",
            remedy,
        )
        problems.stop(error)
    offsets = np.zeros(len(values))
    for index in np.unique(vehicle[fallen]):
        own = slice(*np.searchsorted(vehicle, [index, index + 1]))
        if rules.backward_meters == "exchanged":
            keep[own], offsets[own] = _exchanges(day[own], values[own])
        else:
            keep[own] = _longest_rise(values[own].tolist())
    problems.note(rows[~keep], f"{meter} reading out of line with the others", "left out")
    kept = np.flatnonzero(keep)
    exchanged = kept[run_starts(offsets[kept]) & ~run_starts(vehicle[kept])]
    problems.note(
        rows[exchanged],
        f"{meter} meter exchanged",
        "the usage across the change is taken at the vehicle's usual rate",
    )
    return keep, offsets if len(exchanged) else None


def in_line(vehicle: Ints, day: Ints, values: Floats) -> NDArray[np.bool_]:
    """Mark the most readings that never fall. Of two that clash alone, the one nearer to the pace is kept."""
    keep = np.ones(len(values), dtype=bool)
    for index in np.unique(vehicle[falls(vehicle, values)]):
        own = slice(*np.searchsorted(vehicle, [index, index + 1]))
        ways = [_longest_rise(values[own].tolist()), _longest_rise((-values[own][::-1]).tolist())[::-1]]
        keep[own] = min(ways, key=lambda way: _roughness(day[own][way], values[own][way]))
    return keep


def _roughness(day: Ints, values: Floats) -> float:
    """Return the sum of the squared steps over their days, less that of a steady pace."""
    gaps = np.maximum(np.diff(day), 1)
    return float((np.diff(values) ** 2 / gaps).sum() - (values[-1] - values[0]) ** 2 / max(gaps.sum(), 1))


def _longest_rise(values: list[float]) -> NDArray[np.bool_]:
    """Mark a longest subsequence that never falls, by patience sorting."""
    tails: list[float] = []
    lengths = []
    for value in values:
        length = bisect_right(tails, value)
        tails[length : length + 1] = [value]
        lengths.append(length)
    keep = np.zeros(len(values), dtype=bool)
    wanted = len(tails) - 1
    for index in reversed(range(len(values))):
        if lengths[index] == wanted:
            keep[index] = True
            wanted -= 1
    return keep


def _exchanges(day: Ints, values: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Return one vehicle's readings to keep, and their offsets.

    A fall is a new meter, unless leaving out one reading gives a usage nearer to the usual rate.
    """
    rates = np.diff(values) / np.diff(day)
    rate = float(np.quantile(rates[rates >= 0], 0.5, method="lower")) if (rates >= 0).any() else 0.0

    def surprise(start: int, end: int) -> float:
        if start < 0 or end >= len(values) or values[end] < values[start]:
            return np.inf
        return float(abs(values[end] - values[start] - rate * (day[end] - day[start])))

    keep = np.ones(len(values), dtype=bool)
    for at in (np.flatnonzero(rates < 0) + 1).tolist():
        if not keep[at - 1]:
            continue
        dip, spike = surprise(at - 1, at + 1), surprise(at - 2, at)
        if dip < surprise(at, at + 1) and dip <= spike:
            keep[at] = False
        elif spike < surprise(at - 2, at - 1):
            keep[at - 1] = False
    steps = np.diff(values[keep])
    offsets = np.zeros(len(values))
    offsets[np.flatnonzero(keep)[1:]] = np.where(steps < 0, rate * np.diff(day[keep]) - steps, 0).cumsum()
    return keep, offsets
