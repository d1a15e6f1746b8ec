"""How much of a forecast's demand comes from ages that the data never reached."""

import numpy as np

from spareflow.fleet.model import Model, Part
from spareflow.laws import stacks
from spareflow.numerics.arrays import Floats

_UNITS, _DRAWS, _NODES = 64, 64, 4


def unseen_share(model: Model, part: Part, oldest: float, demand: float) -> float:
    """Return the share of the expected `demand` that is units failing past the age `oldest`, roughly.

    The units now in place are followed exactly. Spares are taken to be fitted evenly through the forecast.
    """
    units, vehicles = model.units(part), model.vehicles
    if part.life.draws is None or not demand or not len(units.age) or part.replace_at <= oldest:
        return 0.0
    spans = np.maximum(np.minimum(vehicles.last, model.periods) - vehicles.first, 0)
    usage = (spans * model.usage.means[vehicles.pool, model.usage.meters.index(part.meter)])[units.vehicle]
    some = np.argsort(units.age + usage)[(np.arange(_UNITS) * 2 + 1) * len(usage) // (2 * _UNITS)]
    law = stacks.take(part.life.draws, np.arange(_DRAWS))

    def late(ages: Floats, runs: Floats) -> float:
        """Return the mean chance that units of these ages fail past `oldest`, within these runs."""
        entry = np.maximum(ages, oldest)
        now, first, last = map(
            law.cumulative_hazard, (ages, entry, np.clip(ages + runs, entry, part.replace_at))
        )
        kept = np.exp(part.practice.hazard(ages) - part.practice.hazard(entry)) if part.practice else 1.0
        now = np.minimum(now, 1e300)
        return float(np.mean(kept * (np.exp(now - first) - np.exp(now - last))))

    left = np.outer(usage[some[::_NODES]], (np.arange(_NODES) + 0.5) / _NODES).ravel()
    spares = late(np.zeros_like(left), left) if part.has_one_law else 0.0
    return min(len(usage) * late(units.age[some], usage[some]) / demand + spares, 1.0)
