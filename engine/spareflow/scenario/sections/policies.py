"""The `policies` section."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from spareflow.errors import InputError
from spareflow.scenario.sections.base import Many, Name, NonNegative, Positive, Section, SettingError
from spareflow.scenario.sections.lifetime import Lifetime


def _several(value: Any) -> Any:
    return value if hasattr(value, "__len__") and not isinstance(value, str | Mapping) else [value]


_List = Annotated[Many[NonNegative], Field(min_length=1, max_length=200)]
OneOrMore = Annotated[_List, BeforeValidator(_several, json_schema_input_type=NonNegative | _List)]


class PartLaw(Section):
    """The `lifetime` of one of the scenario's parts, which is not fitted a second time."""

    part: Name


def _whose(given: Any) -> str:
    named = "part" in given if isinstance(given, Mapping) else isinstance(given, PartLaw)
    return "<part>" if named else "<own>"


PolicyLifetime = Annotated[
    Annotated[PartLaw, Tag("<part>")] | Annotated[Lifetime, Tag("<own>")], Discriminator(_whose)
]


class PolicyOptimum(Section):
    """The best interval of one of the scenario's policies."""

    policy: Name


ReplaceAt = Annotated[
    Annotated[Positive, Tag("<age>")] | Annotated[PolicyOptimum, Tag("<policy>")],
    Discriminator(lambda given: "<policy>" if isinstance(given, Mapping | PolicyOptimum) else "<age>"),
]


class OverhaulSettings(Section):
    """An overhaul before the move. Two lists make a cost curve, along which the best depth is sought."""

    to_age: OneOrMore
    """The age that it takes the unit back to, in the first environment."""
    cost: OneOrMore

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.to_age) != len(self.cost):
            found = f"there are {len(self.cost)} for {len(self.to_age)}"
            raise SettingError(f"give one cost for each `to_age`; {found}.", "cost")
        for age, following in pairwise(sorted(self.to_age)):
            if age == following:
                raise SettingError(f"{age:g} is listed twice. Give each age one cost.", "to_age")
        return self


class PreviousSettings(Section):
    """The unit's life so far."""

    lifetime: PolicyLifetime | None = None
    """Its law in the first environment. The default is the policy's own."""
    age: NonNegative
    overhaul: OverhaulSettings | None = None
    minimal_repair_cost: NonNegative | None = None
    """The cost of each failure in the first environment. Those costs and that usage then count."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.overhaul and self.minimal_repair_cost is not None:
            raise InputError("give at most one of overhaul and minimal_repair_cost.")
        if self.overhaul and (oldest := max(self.overhaul.to_age)) > self.age:
            message = f"an overhaul cannot take a unit aged {self.age:g} to {oldest:g}. Give at most its age."
            raise SettingError(message, "overhaul", "to_age")
        return self


class PolicySettings(Section):
    """Replacement on failure or after an interval, whichever comes first."""

    lifetime: PolicyLifetime
    previous: PreviousSettings | None = None
    failure_cost: NonNegative
    """The whole cost of a replacement on failure, the part included."""
    preventive_cost: NonNegative
    discount_rate: NonNegative = 0.0
    """Continuous, per unit of the law's usage: a cost after the usage t counts exp(−rate · t) times."""
    postpone_to: OneOrMore | None = None
    """Later intervals to weigh against the planned one. A used unit's count from its move."""
    planned_at: NonNegative | None = None
    """The interval that is postponed. The default is the best one."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.planned_at is not None:
            if self.postpone_to is None:
                raise SettingError("this is the service to postpone. Add `postpone_to`.", "planned_at")
            if min(self.postpone_to) <= self.planned_at:
                message = (
                    f"must be later than `planned_at` ({self.planned_at:g}). It is not the delay's length."
                )
                raise SettingError(message, "postpone_to")
        return self
