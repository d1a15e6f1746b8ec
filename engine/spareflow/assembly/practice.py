"""`preventive: as_recorded`: the practice that a part's records show, as the model takes it."""

from functools import partial

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.parts import ResolvedPart
from spareflow.data.records.fleet import Records
from spareflow.fleet.drift import Practice, gamma_strata
from spareflow.learning.practice import RecordedPractice, recorded_practice

_SLACKS = 64


def practice_of(
    context: Context, part: ResolvedPart, records: Records | None
) -> tuple[RecordedPractice | None, str]:
    """Return the practice that the part carries on, if any, and the removals that it does not."""
    settings, lives = part.settings, part.lives
    if records is None or lives is None or settings.preventive == "none" or settings.replace_at is not None:
        return None, ""
    if not lives.preventive.any():
        return None, ""
    return context.shared(("practice", lives), partial(recorded_practice, lives, records.curve(lives.meter)))


def simulated_practice(found: RecordedPractice | None, *, uncertain: bool) -> Practice | None:
    """With n removals on record, their rate is known to within a factor of Gamma(n) / n."""
    if found is None:
        return None
    count = np.array([float(len(found.removal_ages))])
    return Practice(found.ages, found.step, count / gamma_strata(count, _SLACKS if uncertain else 1)[0])
