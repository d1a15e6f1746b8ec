"""Where spares are kept, and how they come back. All times are in periods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spareflow.fleet.model import Model
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats, Ints

DEPOT = "depot"
AMPLE = 2**40
"""A stock that never runs out."""


@dataclass(frozen=True, eq=False)
class Repair:
    time: float | Law
    scrap: float = 0.0
    """The share of removed units that are beyond repair."""
    channels: int | None = None
    """How many the depot can repair at once."""
    cost: float | None = None
    local_share: float = 0.0
    """The share of removed units that are repaired at their own site, in `local_time`."""
    local_time: float = 0.0

    @cached_property
    def mean_time(self) -> float:
        return float(self.time.mean() if isinstance(self.time, Law) else self.time)

    @property
    def depot_share(self) -> float:
        return max(1 - self.scrap - self.local_share, 0.0)


@dataclass(frozen=True, eq=False)
class Loop:
    """How one part is supplied. A unit that is not repaired is bought again if there is a `lead_time`."""

    on_hand: Ints | None
    """By site. None for a part that is always at hand."""
    on_order: int | None = None
    """None if it is not known what is on its way, so that some of `on_hand` may be."""
    lead_time: float | None = None
    repair: Repair | None = None
    fitting_time: float = 0.0

    @property
    def scrap(self) -> float:
        return self.repair.scrap if self.repair else 1.0

    @property
    def is_resupplied(self) -> bool:
        return self.lead_time is not None or self.scrap < 1

    @property
    def starts_warm(self) -> bool:
        return self.on_order is None and self.is_resupplied

    def arrivals(self) -> Floats:
        """Return when the units on order reach the depot: evenly over the time that one takes."""
        count, span = self.on_order or 0, self.lead_time or (self.repair.mean_time if self.repair else 0.0)
        return span * np.arange(1, count + 1) / max(count, 1)


@dataclass(frozen=True, eq=False)
class Network:
    """A fleet with its supply. A stock for it is an array by part and site."""

    model: Model
    loops: tuple[Loop, ...]
    """One for each of the model's parts."""
    site_of: Ints
    """By vehicle."""
    sites: tuple[str, ...] = (DEPOT,)
    """The depot, and then the bases."""
    shipping: float = 0.0
    shared: bool = False
    """Whether a site's other vehicles take over the usage of those that are grounded."""
    periods_per_year: float = 1.0

    @cached_property
    def on_hand(self) -> Ints:
        ample = np.full(len(self.sites), AMPLE)
        return np.array([ample if loop.on_hand is None else loop.on_hand for loop in self.loops], np.int64)

    @cached_property
    def serving(self) -> Floats:
        """By period: the vehicles in service."""
        return self.model.vehicles.total_by_period(None, self.model.periods)

    @cached_property
    def prices(self) -> Floats:
        """By part, with NaN where there is none."""
        return np.array([part.unit_cost for part in self.model.parts], np.float64)

    def by_site(self, values: Floats) -> Floats:
        """Return, by site and period, the sum of a value per vehicle over those in service."""
        vehicles, periods = self.model.vehicles, self.model.periods
        sites = range(len(self.sites))
        return np.array([vehicles.total_by_period(values * (self.site_of == s), periods) for s in sites])

    @cached_property
    def usage(self) -> Floats:
        """By part, site and period: the mean usage of all its positions, if no vehicle is ever down."""
        model, found = self.model, []
        for part in model.parts:
            positions = np.bincount(model.units(part).vehicle, minlength=len(model.vehicles))
            means = model.usage.means[model.vehicles.pool, model.usage.meters.index(part.meter)]
            found.append(self.by_site(positions * means))
        return np.array(found)
