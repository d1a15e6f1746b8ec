"""Everything that a fleet simulation needs to know."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spareflow.fleet.costs import CostScale
from spareflow.fleet.drift import Drift, Practice
from spareflow.fleet.usage import Usage
from spareflow.fleet.vehicles import Vehicles
from spareflow.laws import Law
from spareflow.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Membership:
    """The group of each unit, where those on one vehicle may differ."""

    groups: NDArray[np.int64]
    """By vehicle and slot."""

    @classmethod
    def of(
        cls, vehicle: NDArray[np.int64], group: NDArray[np.int64], vehicles: int
    ) -> "Membership | NDArray[np.int64]":
        """Take each unit's vehicle and group. Return the group of each vehicle, if that says as much."""
        plain = np.zeros(vehicles, np.int64)
        plain[vehicle] = group
        if np.array_equal(plain[vehicle], group):
            return plain
        groups = np.zeros((vehicles, _slots(vehicle).max() + 1), np.int64)
        groups[vehicle, _slots(vehicle)] = group
        return cls(groups)

    def __getitem__(self, vehicle: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the groups of some units from their `Units.vehicle`, as an array by vehicle would."""
        return self.groups[vehicle, _slots(vehicle)]


def _slots(vehicle: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.arange(len(vehicle)) - np.searchsorted(vehicle, vehicle)


@dataclass(frozen=True, eq=False)
class Life:
    """A law, and what is known of its parameters."""

    law: Law
    draws: Law | None = None
    """The law stacked over equally likely parameter draws. A path takes one for the whole fleet."""
    evidence: str = ""
    """Names what the draws rest on. Lives that rest on the same evidence take the same draw on a path."""
    members: tuple["Life", ...] = ()
    """With groups of vehicles, each group's own law. `law` is then the typical group's."""
    member_of: NDArray[np.int64] | Membership | None = None
    """The group of each of the model's vehicles."""

    def at_estimate(self) -> "Life":
        """Return this life without the uncertainty of its parameters."""
        return replace(self, draws=None, members=tuple(member.at_estimate() for member in self.members))


@dataclass(frozen=True, eq=False)
class Units:
    """The units of one part that are fitted at the start."""

    vehicle: NDArray[np.int64]
    """Rising indices into the model's vehicles."""
    age: Floats
    spare: NDArray[np.bool_] | None = None
    """Which units of a part that drifts are not the originals."""


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    meter: str
    life: Life
    spare: Life
    installed: Units
    quantity: int = 1
    """New units on each vehicle from `Model.first_new` on."""
    replace_at: float = np.inf
    lead_time: float | None = None
    """In periods."""
    unit_cost: float | None = None
    practice: Practice | None = None
    """Preventive removal as recorded, in place of `replace_at`."""
    drift: Drift | None = None

    @property
    def age_limit(self) -> float:
        """The age that preventive removal lets hardly any unit pass."""
        return self.practice.limit if self.practice else self.replace_at

    @property
    def has_one_law(self) -> bool:
        """Whether the spares follow the same fit as the first units, if perhaps at other covariates."""
        return self.spare is self.life or bool(self.life.members and self.spare.members is self.life.members)

    @property
    def is_preventive(self) -> bool:
        return self.age_limit < np.inf


@dataclass(frozen=True, eq=False)
class Model:
    vehicles: Vehicles
    first_new: int
    """The index of the first vehicle that is still to be delivered."""
    usage: Usage
    parts: tuple[Part, ...]
    periods: int
    seed: int
    caps: Mapping[str, float] = field(default_factory=dict)
    """Limits on the mean usage per vehicle and period."""
    usage_swings: Floats | None = None
    """Fleet-wide factors on usage, by draw, meter and period."""

    @cached_property
    def horizon(self) -> int:
        """The periods to simulate, so that the lead time from the last period is whole."""
        return self.periods + max((math.ceil(part.lead_time or 1) for part in self.parts), default=1) - 1

    @cached_property
    def cost_scale(self) -> CostScale | None:
        costs = [part.unit_cost for part in self.parts if part.unit_cost]
        return CostScale.of(costs) if costs else None

    def units(self, part: Part) -> Units:
        """Return the part's installed units, and those of the vehicles to be delivered."""
        new = np.repeat(np.arange(self.first_new, len(self.vehicles)), part.quantity)
        known = vars(part.installed).copy()
        vehicle = np.append(known.pop("vehicle"), new)
        return Units(
            vehicle, **{name: np.pad(x, (0, len(new))) for name, x in known.items() if x is not None}
        )
