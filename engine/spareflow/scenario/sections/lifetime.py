"""The forms that a `lifetime` setting takes."""

import dataclasses
import functools
import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast, get_origin

from pydantic import BeforeValidator, Discriminator, Tag, create_model, model_validator
from pydantic.json_schema import SkipJsonSchema

from spareflow.errors import InputError, suggest
from spareflow.laws import FAMILIES, Law
from spareflow.scenario.sections.analogues import Analogues, CategorySettings, LikeSettings
from spareflow.scenario.sections.base import Many, Number, Section, SettingError, shown
from spareflow.scenario.sections.fit import FitSettings
from spareflow.scenario.sections.ready import ReadyLife, is_fit


class GivenLaw(Section):
    """A law given by its parameters. Each family's settings are made from the fields of its class."""

    family: str

    @model_validator(mode="after")
    def _valid(self) -> Self:
        self.law()
        return self

    def law(self) -> Law:
        return FAMILIES[self.family](**{key: value for key, value in self if key != "family"})


def _settings_of(law: Any) -> type[GivenLaw]:
    fields: dict[str, Any] = {"family": (Literal[law.family], ...)}
    for field in dataclasses.fields(law):
        default = ... if field.default is dataclasses.MISSING else field.default
        fields[field.name] = (Many[Number] if get_origin(field.type) else Number, default)
    summary = law.__doc__.partition("\n\n")[0]
    return create_model(f"{law.__name__}Settings", __base__=GivenLaw, __doc__=summary, **fields)


_BY_KEY: dict[str, type[Section]] = {"fit": FitSettings, "like": LikeSettings, "category": CategorySettings}
"""The forms that are told by a key of their own."""


def _form(given: Any) -> str:
    """Return a form's tag. Tags are in angle brackets, so that messages can leave them out of a key."""
    keys = given if isinstance(given, Mapping) else dict(given)
    if _is_object(keys.get("fit")) or isinstance(given, ReadyLife):
        return "<ready>"
    return f"<{next((key for key in _BY_KEY if key in keys), None) or keys['family']}>"


def _is_object(given: object) -> bool:
    return isinstance(given, Law) or is_fit(given)


def spelt_out(given: Any) -> Any:
    """Return a law with parameters as its settings, and anything else as it is."""
    if not isinstance(given, Law) or type(given) is not FAMILIES.get(given.family):
        return given
    names = (field.name for field in dataclasses.fields(cast(Any, given)))
    return {"family": given.family} | {name: getattr(given, name) for name in names}


def _has_form(given: Any) -> Any:
    if isinstance(given, Mapping) and _is_object(given.get("fit")):
        if len(given) > 1:
            raise InputError("this fit is made already. Give it alone, and its settings to `spareflow.fit`.")
        given = given["fit"]
    if _is_object(given := spelt_out(given)):
        return {"fit": given, "family": given.family}
    example = "such as {family: weibull, shape: 2, scale: 2000} or {fit: FILE}"
    if not isinstance(given, Mapping):
        hint = " Give the like of spareflow.Weibull(2, 2000), or a fit." * hasattr(given, "cdf")
        raise InputError(f"must be a law, {example}, not {shown(given)}.{hint}")
    if any(key in given for key in _BY_KEY):
        return given
    if (family := given.get("family")) is None:
        for key in given:
            if (hint := suggest(str(key), ["family", *_BY_KEY])).startswith("Did"):
                raise SettingError(f"unknown key. {hint}", str(key))
        raise InputError(f"give a `family` with its parameters or data to `fit`, {example}.")
    if not isinstance(family, str) or family not in FAMILIES:
        hint = "It needs data: add `fit`." if family in ("auto", "kernel") else suggest(str(family), FAMILIES)
        raise SettingError(f"{shown(family)} is not a law with parameters. {hint}", "family")
    return given


if TYPE_CHECKING:
    Lifetime = GivenLaw | FitSettings | ReadyLife | Analogues
else:
    _FORMS = {**_BY_KEY, **{family: _settings_of(law) for family, law in FAMILIES.items()}}
    _FORMS["ready"] = SkipJsonSchema[ReadyLife]
    Lifetime = Annotated[
        functools.reduce(operator.or_, (Annotated[form, Tag(f"<{tag}>")] for tag, form in _FORMS.items())),
        Discriminator(_form),
        BeforeValidator(_has_form),
    ]
