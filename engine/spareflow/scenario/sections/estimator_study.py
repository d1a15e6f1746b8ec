"""A simulation study: how well estimators recover a known law."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spareflow import limits
from spareflow.estimation.options import FAMILY_NAMES, FitOptions
from spareflow.scenario.sections.base import (
    Many,
    Name,
    Positive,
    PositiveCount,
    Section,
    SettingError,
    Share,
    at_most,
)
from spareflow.scenario.sections.fit import EstimatorSettings
from spareflow.scenario.sections.lifetime import GivenLaw, Lifetime


def _named(given: Any) -> Any:
    """Turn a list of methods into estimators that are named after them."""
    if isinstance(given, list | tuple):
        return {str(method): {"method": method} for method in given}
    return {name: value or {} for name, value in given.items()} if isinstance(given, Mapping) else given


Estimators = dict[Name, EstimatorSettings]


class EstimatorStudySettings(Section):
    """Every estimator is tried on the same simulated samples, at every size and censoring rate."""

    lifetime: Lifetime
    """The true law, given by its parameters."""
    sizes: Annotated[Many[PositiveCount], Field(min_length=1)]
    censoring: Annotated[Many[Share], Field(min_length=1)]
    """The shares of units that are censored, on average."""
    scheme: Literal["random", "fixed"] = "random"
    """Units are watched for times that are uniform up to a limit, or all for the same time."""
    estimators: Annotated[
        Estimators,
        Field(min_length=1),
        BeforeValidator(_named, json_schema_input_type=dict[str, EstimatorSettings | None] | list[str]),
    ] = Field(default_factory=lambda: {"brm": EstimatorSettings()})
    """A list of methods, or named settings. Unless it names a family, an estimator fits the true one."""
    repeats: PositiveCount = 500
    ages: Annotated[Many[Positive], Field(min_length=1, max_length=100)] | None = None
    """Where reliability is estimated. The default is mid-life, where it is one half."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not isinstance(self.lifetime, GivenLaw):
            raise SettingError("the true law must be given by its parameters, and not fitted.", "lifetime")
        if 1 in self.censoring:
            raise SettingError(
                "with every unit censored there is nothing to fit. Use less than 1.", "censoring"
            )
        at_most(max(self.sizes), limits.STUDY_SAMPLE, "lifetimes in a sample", "sizes")
        fits = len(self.sizes) * len(self.censoring) * len(self.estimators) * self.repeats
        at_most(fits, limits.STUDY_FITS, "fits", "repeats")
        return self

    def fit_options(self) -> dict[str, FitOptions]:
        assert isinstance(self.lifetime, GivenLaw)
        true_family = self.lifetime.family if self.lifetime.family in FAMILY_NAMES else "auto"
        return {name: settings.fit_options(true_family) for name, settings in self.estimators.items()}
