"""The `repairables` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spareflow import limits
from spareflow.scenario.sections.base import (
    Flag,
    Many,
    Name,
    Positive,
    PositiveCount,
    Section,
    SettingError,
    at_most,
)
from spareflow.scenario.sections.files import Data, FileOptions

_MOST_CELLS = 20_000_000


class PlanSettings(Section):
    """The future of the systems, each from its `end`. Times are in the unit of the events file."""

    horizon: Positive
    interval: Positive | None = None
    """The planned time between services. The default is the median so far."""
    periods: PositiveCount = 10
    """The horizon is cut into this many equal periods."""
    paths: Annotated[PositiveCount, Field(ge=100)] = 10_000
    failure_cost: Positive | None = None
    preventive_cost: Positive | None = None
    """With both costs, the interval of least cost is sought."""
    parameter_uncertainty: Flag = True
    """Whether each path takes its own draw of the fitted parameters."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most(self.periods, limits.PERIODS, "periods", "periods")
        at_most(self.paths, _MOST_CELLS // self.periods, f"paths of {self.periods:,} periods", "paths")
        for given, other in (("failure_cost", "preventive_cost"), ("preventive_cost", "failure_cost")):
            if getattr(self, given) and not getattr(self, other):
                raise SettingError(f"the best interval depends on both costs. Add `{other}`.", given)
        return self


class RepairableSettings(FileOptions):
    """Systems that share one model."""

    events: Data
    """A table of `system, time, event`."""
    systems: Annotated[Many[Name], Field(min_length=1)] | None = None
    """The systems to use. The default is all of them."""
    model: Literal["brown_proschan", "kijima1", "kijima2", "power_law"] = "brown_proschan"
    """What services and repairs do to a system's age."""
    compare: Flag = True
    """Whether to fit the other models too, for `repairable_comparison`."""
    corrective: Literal["minimal", "imperfect"] = "minimal"
    """Under `brown_proschan`, whether a repair may renew the system too."""
    earlier_spacing: Positive | None = None
    """Replaces the services before `start` by ones this far apart, counted back from the first one after."""
    plan: PlanSettings | None = None
