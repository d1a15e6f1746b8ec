"""Whether a log of replacements starts long after the fleet did.

A complete log may also be empty for years, while the parts are young. Two signs tell a late one from that:

- Vehicles fail at ages through which the others had passed, before the first row, without a failure.
  If only age mattered, each failure would have fallen before the first row with the chance of that share.
- Failures set in at full rate, and spares then fail sooner than any original did. Wear sets in gradually:
  its cumulative count rises no faster than some power of the vehicles' age.
"""

import numpy as np

from spareflow.data.arrays import run_starts
from spareflow.data.records.replacements import Replacements
from spareflow.numerics.arrays import Ints

_CHANCE = 1e-5
"""How seldom a complete log may show a sign."""
_STEEPEST = 6.0
"""The power of age that the onset of wear is allowed."""
_MATERIAL = 0.1
"""A smaller share of the fleet's days in service changes too little to be worth a doubt."""
_REPEATS = 3


def late_start(first: Ints, last: Ints, removals: Replacements) -> int | None:
    """Return the day on which the log began, if late. Vehicles serve from day `first` to day `last`."""
    vehicle, day = removals.vehicle, removals.day
    if len(day) < 2:
        return None
    # The log was open for about one gap between rows before its first.
    opened = int(day.min() - np.ceil(np.ptp(day) / (len(day) - 1)))
    served = np.maximum(last - first, 0)
    quiet = np.clip(opened - first, 0, served)
    if quiet.sum() <= _MATERIAL * served.sum():
        return None
    ages, limit = day - first[vehicle], np.log(_CHANCE)
    passed, reached = (len(spans) - np.searchsorted(np.sort(spans), ages) for spans in (quiet, served))
    if np.log1p(-(passed / np.maximum(reached, passed + 1))).sum() < limit:
        return opened
    repeats = ~run_starts(vehicle, np.repeat(np.arange(len(removals.parts)), np.diff(removals.bounds)))
    sooner = repeats & (np.diff(day, prepend=0) < quiet[vehicle] / 2)
    return opened if sooner.sum() >= _REPEATS and _log_gradual(first, served, quiet, day) < limit else None


def _log_gradual(first: Ints, served: Ints, quiet: Ints, day: Ints) -> float:
    """Return ln of the chance that the steepest wear puts none of its first k failures in the quiet time."""
    days, unit = np.sort(day), served.max()
    counts = np.unique(np.geomspace(1, len(days), 8).round().astype(np.int64))
    before = ((quiet / unit) ** _STEEPEST).sum()
    by_then = np.array(
        [((np.clip(d - first, 0, served) / unit) ** _STEEPEST).sum() for d in days[counts - 1]]
    )
    return float(((counts - 1) * np.log1p(-np.minimum(before / by_then, 1 - 1e-12))).min())
