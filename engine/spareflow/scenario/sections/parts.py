"""The `parts` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from spareflow import limits
from spareflow.errors import InputError
from spareflow.scenario.sections.base import (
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

    meter: Name | None = None
    """What wears it; `days` is calendar time. The default is the only meter."""
    quantity: PositiveCount = 1
    """Units on each vehicle."""
    lifetime: Lifetime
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
    unit_cost: Positive | None = None
    lead_time: PositiveCount | None = None
    """The periods from ordering a spare to receiving it."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        at_most(self.quantity, limits.POSITIONS, "positions", "quantity")
        at_most(self.lead_time or 0, limits.PERIODS, "periods", "lead_time")
        return self
