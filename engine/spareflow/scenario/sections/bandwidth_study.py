"""A simulation study: how the bandwidth selectors compare on a known law."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spareflow.estimation.smoothing.options import (
    BOUNDARIES,
    FEWEST_FAILURES,
    KERNELS,
    SELECTORS,
    KernelOptions,
)
from spareflow.scenario.sections.base import Many, PositiveCount, Section, SettingError, at_most
from spareflow.scenario.sections.lifetime import GivenLaw, Lifetime

_MOST_LIVES = 10_000_000
_MOST_FITS = 1_000_000


class BandwidthStudySettings(Section):
    """Every selector is tried on the same simulated samples of complete lives."""

    lifetime: Lifetime
    """The true law, given by its parameters."""
    sizes: Annotated[Many[Annotated[PositiveCount, Field(ge=FEWEST_FAILURES)]], Field(min_length=1)]
    repeats: PositiveCount = 30
    selectors: Annotated[
        Many[Annotated[str, Field(json_schema_extra={"enum": list(SELECTORS)})]], Field(min_length=1)
    ] = SELECTORS
    boundary: str = Field(KernelOptions.boundary, json_schema_extra={"enum": list(BOUNDARIES)})
    kernel: str = Field(KernelOptions.kernel, json_schema_extra={"enum": list(KERNELS)})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not isinstance(self.lifetime, GivenLaw):
            raise SettingError("the true law must be given by its parameters, and not fitted.", "lifetime")
        if self.lifetime.law().sf(float("inf")):
            raise SettingError("the samples are complete, so every unit must fail in the end.", "lifetime")
        at_most(max(self.sizes), _MOST_LIVES, "lifetimes in a sample", "sizes")
        at_most(len(self.sizes) * len(self.options()) * self.repeats, _MOST_FITS, "fits", "repeats")
        return self

    def options(self) -> list[KernelOptions]:
        return [KernelOptions(name, self.boundary, self.kernel) for name in dict.fromkeys(self.selectors)]
