"""The preventive removals that recent records show to be a practice.

Removal competes with failure, so its hazard is estimated like any other: by Nelson and Aalen's sum of
1 / (units at risk) over the removals, on the ages that units passed through within a recent window.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow.data.records.curves import Curve, spell_day, to_days
from spareflow.data.records.lives import PartLives
from spareflow.numerics.arrays import Floats, Ints

FEWEST = 3
_ENOUGH = 20
"""The window goes back for this many removals, for two of their lives, and for a year."""
_MISSED = 4.6
"""A practice that should have made this many removals, and made none, has stopped at odds of 100 to 1."""
_STEPS = 128


@dataclass(frozen=True, eq=False)
class RecordedPractice:
    ages: Floats
    step: float
    """The hazard of removal reaches 0, step, 2 step, … at `ages`, and goes on as between the last two."""
    since: int
    removal_ages: Floats
    share: float
    """Of all the removals since then."""


class _Spells(NamedTuple):
    """Stretches of lives."""

    first: Floats
    last: Floats
    removed: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class _History:
    lives: PartLives
    curve: Curve
    start: Ints
    end: Ints

    def _age_on(self, day: int) -> Floats:
        lives, within = self.lives, np.clip(day, self.start, self.end)
        run = self.curve.at(lives.vehicle, within) - self.curve.at(lives.vehicle, self.start)
        return np.where(day >= self.end, lives.time, np.minimum(lives.entry + run, lives.time))

    def spells(self, *windows: tuple[int, int]) -> _Spells:
        """Return what was lived after the first day of each window, up to its last."""
        found = []
        for after, until in windows:
            seen = self.lives.aged & (self.end > after) & (self.start <= until) & (after < until)
            removed = self.lives.preventive & (self.end <= until)
            found.append((self._age_on(after)[seen], self._age_on(until)[seen], removed[seen]))
        return _Spells(*map(np.concatenate, zip(*found, strict=True)))


def recorded_practice(lives: PartLives, curve: Curve) -> tuple[RecordedPractice | None, str]:
    """Return the practice, if there is one, and what was not taken for part of it and why."""
    history = _History(lives, curve, to_days(lives.start), to_days(lives.end))
    rows = np.flatnonzero(lives.preventive & lives.aged & (lives.time > 0))
    if len(rows) < FEWEST:
        return None, ""
    rows = rows[np.argsort(history.end[rows], kind="stable")]
    today, days, doubt = int(history.end.max()), history.end[rows], ""
    pace = (lives.time - lives.entry).sum() / max((history.end - history.start).sum(), 1)
    lengths, skipped = lives.time[rows] / max(pace, 1e-300), (today, today)
    if (campaign := _campaign(days, lengths, today - history.start.min())) is not None:
        skipped = int(days[campaign][0]) - 1, int(days[campaign][-1])
        doubt = (
            f"its {len(days[campaign]):,} preventive removals from {spell_day(skipped[0] + 1)} to "
            f"{spell_day(skipped[1])} look like one campaign, and are not carried on"
        )
        days, lengths = np.delete(days, campaign), np.delete(lengths, campaign)
        if len(days) < FEWEST:
            return None, doubt

    reach = max(365, 2 * np.median(lengths[-_ENOUGH:]))
    since = int(max(min(today - reach, days[-_ENOUGH:][0] - 1), days[0] - 1 - np.ptp(days) / (len(days) - 1)))

    def lived(after: int, until: int) -> _Spells:
        return history.spells((after, min(until, skipped[0])), (max(after, skipped[1]), until))

    if today - days[-1] > max(1.5 * np.diff(days).max(), 90):
        (ages, step), idle = _removal_ages(lived(since, days[-1])), lived(days[-1], today)
        hazards = np.interp([idle.first, idle.last], ages[:-1], step * np.arange(len(ages) - 1))
        if -np.expm1(hazards[0] - hazards[1]).sum() > _MISSED:
            return None, f"its preventive removals stopped on {spell_day(days[-1])}, and are not carried on"
    spells = lived(since, today)
    removed = spells.last[spells.removed]
    share = len(removed) / (len(removed) + (lives.failed & (history.end > since)).sum())
    return RecordedPractice(*_removal_ages(spells), since, removed, float(share)), doubt


def _campaign(days: Ints, lengths: Floats, span: int) -> slice | None:
    """Return the removals of a spell that has no equal, and whose units were not simply due."""
    width = np.clip(np.median(lengths) / 4, 60, 365)
    counts = np.searchsorted(days, days + width, "right") - np.arange(len(days))
    first = int(counts.argmax())
    inside = slice(first, first + int(counts[first]))
    others = np.delete(days, inside)
    rival = (np.searchsorted(others, others + width, "right") - np.arange(len(others))).max(initial=0)
    due = lengths[inside].std() < days[inside].std() / 2
    return inside if counts[first] >= FEWEST + 4 * rival and span > 3 * width and not due else None


def _removal_ages(spells: _Spells) -> tuple[Floats, float]:
    """Return the ages at which the hazard of removal reaches 0, step, 2 step, …, and the step."""
    removed = np.sort(spells.last[spells.removed])
    entered = np.searchsorted(np.sort(spells.first), removed)
    tied = np.arange(len(removed)) - np.searchsorted(removed, removed)
    at_risk = entered - np.searchsorted(np.sort(spells.last), removed) - tied
    hazards = np.cumsum(1 / np.maximum(at_risk, 1))
    ages = removed[np.searchsorted(hazards, np.linspace(0, hazards[-1], _STEPS + 1))]
    # Past the oldest removal, the rate is that of the last tenth: high if all are removed, low if many stay.
    count, step = max(len(removed) // 10, 1), float(hazards[-1] / _STEPS)
    beyond = np.maximum(spells.last - np.maximum(spells.first, removed[-1 - count]), 0.0).sum()
    ages = np.append(ages, ages[-1] + step * beyond / count)
    return ages + 1e-9 * ages[-2] * (np.arange(len(ages)) / len(ages) - 1).clip(-ages / ages[-2]), step
