"""The `parts` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Tag, model_validator

from spareflow import limits
from spareflow.errors import InputError
from spareflow.scenario.sections.base import (
    Count,
    Flag,
    Many,
    Name,
    NonNegative,
    Positive,
    PositiveCount,
    Section,
    at_most,
    shown,
)
from spareflow.scenario.sections.lifetime import Lifetime
from spareflow.scenario.sections.policies import ReplaceAt
from spareflow.scenario.sections.supply import OnHand, RepairSettings
from spareflow.scenario.sections.times import PositiveTime, Time


def _ages_or_survivors(value: Any) -> Any:
    if not (value == "survivors" if isinstance(value, str) else hasattr(value, "__len__")):
        raise InputError(f"must be `survivors` or a list of ages such as [0, 350], not {shown(value)}.")
    return value


Installed = Annotated[
    Annotated[Literal["survivors"], Tag("<word>")] | Annotated[Many[NonNegative], Tag("<ages>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<ages>"),
    BeforeValidator(_ages_or_survivors),
]


class PartSettings(Section):
    """A part, replaced by a new one whenever it fails."""

    # `Parts` says when the lifetime is required.
    model_config = ConfigDict(json_schema_extra=lambda schema: schema.pop("required", None) and None)

    meter: Name | None = None
    """What wears it; `days` is calendar time. The default is the only meter."""
    trees: Flag | None = None
    """Whether decision trees give a second opinion on the meter. By default they do if up to 3 parts have
    their meter chosen, or up to 50 with `meter: auto` written out."""
    quantity: PositiveCount = 1
    """Units on each vehicle."""
    lifetime: Lifetime
    """Beside `"*"`, it may be left out, and is then that entry's."""
    installed: Installed | None = None
    """The ages of units in service, each on a vehicle of its own, or the fitted file's `survivors`."""
    replacement: Lifetime | None = None
    """The law of the spares, if it differs."""
    replace_at: ReplaceAt | None = None
    """The age of preventive replacement, or `{policy: NAME}` for a policy's best."""
    preventive: Literal["as_recorded", "none"] = "as_recorded"
    """Without `replace_at`: carry on the preventive removals of recent records, or run to failure."""
    drift: Literal["auto", "none"] = "auto"
    """Whether a law fitted to the records also learns swings, and differences between vehicles and spares."""
    description: Name | None = None
    """For the buy list."""
    unit_cost: Positive | None = None
    lead_time: PositiveTime | None = None
    """From ordering a spare to receiving it: a number of periods, or text such as `6 weeks`."""
    on_hand: OnHand | None = None
    """The spares at the start: a number, or one for each site."""
    on_order: Count | None = None
    """Further spares that are on their way. Without it, some of `on_hand` may be."""
    repair: RepairSettings | None = None
    fitting_time: Time | None = None
    """How long a replacement keeps the vehicle down once the spare is there."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        at_most(self.quantity, limits.POSITIONS, "positions", "quantity")
        at_most(self.on_order or 0, limits.SPARES_ON_ORDER, "spares on order", "on_order")
        return self
