"""The `forecast` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spareflow import limits
from spareflow.periods import PERIODS, Period
from spareflow.scenario.sections.base import (
    Count,
    Flag,
    Level,
    Many,
    NonNegative,
    PositiveCount,
    Section,
    Share,
    at_most,
)


class ForecastSettings(Section):
    """What to simulate."""

    periods: PositiveCount = 20
    period: Literal["year", "quarter", "month", "week"] = "year"
    paths: PositiveCount = 100_000
    """One path is one history of the whole fleet."""
    sample_paths: Count | None = None
    """How many of the paths to keep, one by one, in a table of that name."""
    service_levels: Annotated[Many[Level], Field(min_length=1, max_length=100)] = (0.9, 0.95, 0.99)
    """Probabilities that the stock is enough."""
    plan: Literal["reorder", "lifetime"] | None = None
    """Whether to buy for one lead time or the whole forecast. The default is a lead time, if any."""
    parameter_uncertainty: Flag = True
    """Whether each path takes its own draw of a fitted law's parameters."""
    budget: NonNegative | None = None
    """Money to share between the parts' stocks for the whole forecast."""
    discount_rate: Share | None = None
    """A year, compounded yearly: 0.05 is 5%. It adds present values to the `cost` table."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        at_most(self.periods, limits.PERIODS, "periods", "periods")
        at_most(self.paths, limits.PATHS, "paths", "paths")
        at_most(self.sample_paths or 0, min(self.paths, limits.SAMPLE_PATHS), "sample paths", "sample_paths")
        return self

    @property
    def leading_level(self) -> float:
        """The service level to buy for: of those asked for, the nearest to 95%."""
        return min(self.service_levels, key=lambda level: (round(abs(level - 0.95), 9), -level))

    @property
    def step(self) -> Period:
        return PERIODS[self.period]

    @property
    def periods_per_year(self) -> int:
        return round(self.step.per_year)
