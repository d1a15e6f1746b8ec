"""The `supply` section, and the settings that it reads from each part."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from spareflow import limits
from spareflow.errors import InputError
from spareflow.scenario.sections.base import (
    Count,
    Flag,
    Level,
    Name,
    NonNegative,
    PositiveCount,
    Section,
    SettingError,
    Share,
    at_most,
)
from spareflow.scenario.sections.lifetime import GivenLaw, Lifetime, spelt_out
from spareflow.scenario.sections.ready import is_fit
from spareflow.scenario.sections.times import Time


def _by_shape(value: Any) -> str:
    return "<mapping>" if isinstance(value, Mapping | Section) else "<single>"


def _given_law(value: Any) -> Any:
    value = spelt_out(value)
    if is_fit(value) or (isinstance(value, Mapping) and ("family" not in value or "fit" in value)):
        example = "{family: exponential, scale: 0.25}"
        raise InputError(f"must be a time, or a law in periods with its parameters, such as {example}.")
    return value


Spares = Annotated[Count, Field(le=limits.SPARES)]
OnHand = Annotated[
    Annotated[Spares, Tag("<single>")] | Annotated[dict[Name, Spares], Tag("<mapping>")],
    Discriminator(_by_shape),
]
if TYPE_CHECKING:
    Turnaround = float | str | GivenLaw
else:
    Turnaround = Annotated[
        Annotated[Time, Tag("<single>")] | Annotated[Lifetime, Tag("<mapping>")],
        Discriminator(_by_shape),
        BeforeValidator(_given_law),
    ]


class LocalRepairSettings(Section):
    """Repairs at the vehicle's own site."""

    share: Share
    """Of all the removed units."""
    time: Time


class RepairSettings(Section):
    """A removed unit is repaired at the depot, and goes back on its shelf."""

    time: Turnaround
    """From removal to the shelf, less any wait for a channel. It may be a law, in periods."""
    scrap: Share = 0.0
    """The share of removed units that are beyond repair. With a `lead_time`, they are bought again."""
    channels: PositiveCount | None = None
    """How many units can be in repair at once. The default is any number."""
    cost: NonNegative | None = None
    """Of one repair."""
    local: LocalRepairSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.local and (total := self.scrap + self.local.share) > 1 + 1e-9:
            message = f"this and `scrap` are shares of the same units, and add up to {total:g}. Lower one."
            raise SettingError(message, "local", "share")
        return self


class SiteSettings(Section):
    """Bases, each with its own shelf, which a depot supplies."""

    by: Name
    """The column of the vehicles file that names each vehicle's base."""
    shipping: Time = 0
    """From the depot to a base."""


class SupplySettings(Section):
    """Availability with the spares on hand, or the stock to hold for a `target` or a `budget`."""

    paths: PositiveCount = 2000
    target: Level | None = None
    """The mean availability to reach in every period, at the least cost."""
    budget: NonNegative | None = None
    """Money for the stock, to be spent on the availability of the worst period."""
    keep_on_hand: Flag = False
    """Whether the stock to find must include `on_hand`, which is then paid for already."""
    grounded_usage: Literal["lost", "shared"] = "lost"
    """`shared`: the other vehicles of its site run what a grounded one would have."""
    sites: SiteSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most(self.paths, limits.PATHS, "paths", "paths")
        if self.target is not None and self.budget is not None:
            raise SettingError(
                "give a `target` or a `budget`, not both. Use `variants` to try each.", "budget"
            )
        return self

    @property
    def searches(self) -> bool:
        return self.target is not None or self.budget is not None
