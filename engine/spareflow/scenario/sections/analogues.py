"""Lifetimes that are borrowed from other parts."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from spareflow.scenario.sections.base import Name, PositiveCount, Section, SettingError


def _as_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, str | int | float) else value


class LikeSettings(Section):
    """The law of other parts on the same meter, with the spread between them as its uncertainty."""

    like: Annotated[
        tuple[Name, ...],
        Field(min_length=1),
        BeforeValidator(_as_list, json_schema_input_type=list[str | int] | str | int),
    ]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.like)) < len(self.like):
            twice = next(name for name in self.like if self.like.count(name) > 1)
            raise SettingError(f"'{twice}' is listed twice. List each part once.", "like")
        return self


class CategorySettings(Section):
    """The law of a category of the other parts on this part's meter."""

    category: PositiveCount
    """From 1, by rising mean life. The `categories` table and `spareflow check` list them."""


Analogues = LikeSettings | CategorySettings
