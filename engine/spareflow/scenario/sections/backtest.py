"""The `backtest` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spareflow import limits
from spareflow.scenario.sections.base import Date, Many, PositiveCount, Section, SettingError, at_most


class BacktestSettings(Section):
    """Forecasts made as of earlier dates. The length of a period and the paths are those of `forecast`."""

    cutoffs: Annotated[Many[Date], Field(min_length=1, max_length=limits.CUTOFFS)] | None = None
    """The default is up to eight recent ones."""
    periods: PositiveCount = 1
    """How far ahead of each cutoff to forecast."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        at_most(self.periods, limits.PERIODS, "periods", "periods")
        for number, cutoff in enumerate(cutoffs := self.cutoffs or ()):
            if cutoff in cutoffs[:number]:
                raise SettingError(f"{cutoff} is listed twice. Remove one.", "cutoffs", number)
        return self
