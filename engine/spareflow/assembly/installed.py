"""The units that the records show on the vehicles in service, and their ages."""

from collections.abc import Sequence

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.fleet import in_service
from spareflow.assembly.lives import ResolvedLife
from spareflow.assembly.parts import ResolvedPart
from spareflow.data.records.fleet import Records
from spareflow.data.records.lives import PartLives
from spareflow.errors import listed
from spareflow.fleet.model import Units
from spareflow.learning.ages import spread_ages
from spareflow.numerics.arrays import Ints


def recorded_units(
    context: Context, lives: PartLives, life: ResolvedLife, records: Records
) -> tuple[Units, Ints]:
    """Return the installed units, and which of the lives each is.

    Those of unknown age get ages that are likely under `life`.
    """
    law = life if _unknown(lives) and not lives.ages_estimated else None
    order = context.shared(("order", records), lambda: in_service(records))

    def find() -> tuple[Units, Ints]:
        place = np.zeros(len(records.vehicles), np.int64)
        place[order] = np.arange(len(order))
        units = np.flatnonzero(lives.installed)
        units = units[np.argsort(place[lives.vehicle[units]], kind="stable")]
        vehicle, age = lives.vehicle[units], lives.time[units]
        group = life.grouping.of_vehicle[vehicle] if life.grouping else np.zeros_like(vehicle)
        for number, member in enumerate(life.life.members or [life.life]):
            if (unknown := ~lives.aged[units] & (group == number)).any():
                ratios = life.described.ratios[units[unknown]] if life.described else 1.0
                hidden, run = lives.hidden_usage[units[unknown]] / ratios, age[unknown] / ratios
                age[unknown] = ratios * spread_ages(member.law, hidden, run)
        by_vehicle = np.lexsort((-age, place[vehicle]))
        return Units(place[vehicle][by_vehicle], age[by_vehicle]), units[by_vehicle]

    return context.shared(("installed", lives, law), find)


def age_warnings(parts: Sequence[ResolvedPart]) -> list[str]:
    """Return one warning for all the installed units of unknown age, or none."""
    carried = (part for part in parts if not part.is_new)
    counts = {part.name: count for part in carried if part.lives and (count := _unknown(part.lives))}
    if not counts:
        return []
    return [
        f"{sum(counts.values()):,} installed units of {listed(list(counts))} were fitted before the records "
        "start. Their ages are spread as each part's law and the vehicle's meter make likely, and are "
        "the same on every path, so the intervals of the first periods are a little too narrow."
    ]


def _unknown(lives: PartLives) -> int:
    return int(np.count_nonzero(lives.installed & ~lives.age_known))
