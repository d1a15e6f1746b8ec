"""A lifetime law that is fitted to data."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from spareflow.data.lifetimes_file import ZeroFailures
from spareflow.estimation.options import FAMILY_NAMES, METHODS, FitOptions
from spareflow.scenario.sections.base import Flag, Name, Positive, SettingError
from spareflow.scenario.sections.files import DATA_SCHEMA, FileOptions, Input, as_written, resolve_input


def _records_or_data(value: Any, info: ValidationInfo) -> Input | Literal["records"]:
    return "records" if isinstance(value, str) and value == "records" else resolve_input(value, info)


class FitSettings(FileOptions):
    """A law fitted to a lifetimes file, or to the fleet's records."""

    fit: Annotated[
        Input | Literal["records"], PlainValidator(_records_or_data), as_written, WithJsonSchema(DATA_SCHEMA)
    ]
    """A lifetimes file, or `records`."""
    family: str = Field("auto", json_schema_extra={"enum": list(FAMILY_NAMES)})
    method: str = Field("brm", json_schema_extra={"enum": list(METHODS)})
    prior: str | dict[str, Any] = "weak"
    shape: Positive | None = None
    """A Weibull shape to hold fixed."""
    refine: Flag = True
    zero_failures: ZeroFailures | None = None
    by: Name | None = None
    """With records, a column of the vehicles file whose groups get scales of their own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.fit_options()
        if self.fit == "records":
            for key in (*self.options(), *(["zero_failures"] if self.zero_failures else [])):
                raise SettingError("this is for a lifetimes file. Move it to the `records` section.", key)
        return self

    @model_validator(mode="after")
    def _can_group(self) -> Self:
        allowed = {
            "fit": ("records",),
            "family": ("auto", "weibull", "exponential"),
            "method": ("brm", "mle"),
            "prior": ("weak",),
            "refine": (True,),
        }
        for key, values in allowed.items() if self.by else ():
            if getattr(self, key) not in values:
                raise SettingError(f"with `by`, this must be {' or '.join(map(str, values)).lower()}.", key)
        return self

    def fit_options(self) -> FitOptions:
        given = {key: getattr(self, key) for key in ("family", "method", "prior", "shape", "refine")}
        if self.by and self.family == "auto":
            given["family"] = "weibull"
        return FitOptions(**given)
