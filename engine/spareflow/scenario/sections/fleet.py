"""The `fleet` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from spareflow import limits
from spareflow.errors import InputError, suggest
from spareflow.periods import Period
from spareflow.scenario.sections.base import (
    Count,
    Many,
    Name,
    NonNegative,
    PositiveCount,
    Section,
    SettingError,
    Share,
    at_most,
)

ByMeter = Annotated[dict[Name, NonNegative], Field(min_length=1)]


class ProfileSettings(Section):
    """A share of the vehicle-periods, with gamma-distributed usage."""

    share: Share
    mean: ByMeter
    cv: dict[Name, Annotated[NonNegative, Field(le=20)]]
    """Standard deviation over mean, for each meter."""


class HistorySettings(Section):
    """Usage drawn from the periods on record."""

    by: Literal["vehicle", "fleet", "profile"] = "vehicle"
    window: PositiveCount | None = None
    """How many recent periods to draw from. The default is three years' worth."""
    profiles: Annotated[PositiveCount, Field(le=20)] | None = None
    """How many profiles to find. The default is two, `nominal` and `intensive`; more are `profile_1`, …"""
    shares: dict[Name, Share] | None = None
    """Shares to use in place of the recorded ones. The profiles left out divide the rest as on record."""

    def periods(self, period: Period) -> int:
        """Return the length of the window."""
        return self.window or round(3 * period.per_year)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("profiles", "shares"):
            if getattr(self, key) is not None and self.by != "profile":
                raise SettingError("this has no effect without `by: profile`. Add that, or remove this.", key)
        names, shares = self.profile_names, self.shares or {}
        for name in shares:
            if name not in names:
                raise SettingError(f"there is no such profile. {suggest(name, names)}", "shares", name)
        total = sum(shares.values())
        if total > 1 + 1e-6 or (len(shares) == len(names) and total < 1 - 1e-6):
            raise SettingError(f"the shares add up to {total:g}. Make them add up to 1.", "shares")
        return self

    @property
    def profile_names(self) -> tuple[str, ...]:
        """From the lightest usage to the heaviest."""
        count = self.profiles or 2
        return (
            ("nominal", "intensive")[:count]
            if count <= 2
            else tuple(f"profile_{n + 1}" for n in range(count))
        )


class UsageSettings(Section):
    """Usage per vehicle and period, in exactly one form."""

    constant: ByMeter | None = None
    values: (
        Annotated[dict[Name, Annotated[Many[NonNegative], Field(min_length=1)]], Field(min_length=1)] | None
    ) = None
    """Rows drawn with equal probability."""
    profiles: Annotated[dict[Name, ProfileSettings], Field(min_length=1, max_length=100)] | None = None
    history: HistorySettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_history(cls, given: Any) -> Any:
        return {"history": {}} if isinstance(given, str) and given == "history" else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        forms = [form for form, value in self if value is not None]
        if len(forms) != 1:
            found = f"it has {' and '.join(forms)}" if forms else "it has none"
            raise InputError(f"give exactly one of constant, values, profiles and history; {found}.")
        if self.values and len({len(column) for column in self.values.values()}) > 1:
            lengths = ", ".join(f"{len(column)} for {meter}" for meter, column in self.values.items())
            raise SettingError(f"a row needs a value on every meter, but there are {lengths}.", "values")
        if self.profiles:
            meters = next(iter(self.profiles.values())).mean.keys()
            for name, profile in self.profiles.items():
                for key in ("mean", "cv"):
                    if getattr(profile, key).keys() != meters:
                        raise SettingError(
                            f"give exactly these meters: {', '.join(meters)}.", "profiles", name, key
                        )
            if abs((total := sum(profile.share for profile in self.profiles.values())) - 1) > 1e-6:
                raise SettingError(f"the shares add up to {total:g}. Make them add up to 1.", "profiles")
        return self

    @property
    def meters(self) -> tuple[str, ...]:
        """The meters that it names itself: none, for history."""
        return tuple(
            next(iter(self.profiles.values())).mean if self.profiles else self.constant or self.values or ()
        )


class FleetSettings(Section):
    """Vehicles to come, added to those of the records, and how they are all used."""

    deliveries: Many[Count] = ()
    """New vehicles, in service from the start of periods 1, 2, …"""
    delivery_groups: dict[Name, Name] = Field(default_factory=dict)
    """The new vehicles' value in a column that a fit is `by`, or has among its `covariates`."""
    retirements: Many[Count] = ()
    """Vehicles that leave at the start of periods 1, 2, …, oldest first."""
    usage: UsageSettings | None = None
    usage_cap: dict[Name, NonNegative] = Field(default_factory=dict)
    """The contract's limit on the mean usage per vehicle and period."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        at_most(sum(self.deliveries), limits.VEHICLES, "vehicles", "deliveries")
        return self
