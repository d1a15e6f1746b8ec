"""A lifetime law that is fitted to data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from spareflow.data.covariates import Asked, Reading, asked_for
from spareflow.data.lifetimes_file import ZeroFailures
from spareflow.data.tabular.cells import header_key
from spareflow.errors import InputError, suggest
from spareflow.estimation.options import (
    ALL_FAMILIES,
    FAMILY_NAMES,
    METHODS,
    PRIOR_NAMES,
    FitOptions,
    Prior,
    check_covariates,
    choose_options,
)
from spareflow.estimation.smoothing.options import BOUNDARIES, KERNELS, SELECTORS, KernelOptions
from spareflow.scenario.sections.base import Flag, Name, Positive, Section, SettingError, shown
from spareflow.scenario.sections.files import DATA_SCHEMA, Input, LifetimesOptions, resolve_input


def _records_or_data(value: Any, info: ValidationInfo) -> Input | Literal["records"]:
    return "records" if isinstance(value, str) and value == "records" else resolve_input(value, info)


def _prior(value: Any) -> Any:
    if not isinstance(value, str | Mapping):
        raise InputError(f"must be weak, published, or a mapping such as {{scale: 900}}, not {shown(value)}.")
    prior = Prior.parse(value)
    return value if isinstance(value, str) else {key: getattr(prior, key) for key in value}


def _covariates(value: Any) -> Any:
    asked = asked_for(value)
    return dict(asked) if isinstance(value, Mapping) else tuple(name for name, _ in asked)


_COVARIATES_SCHEMA = {
    "anyOf": [
        {"type": ["string", "array"], "items": {"type": "string"}},
        {"type": "object", "additionalProperties": {"enum": list(get_args(Reading))}},
    ]
}
_PRIOR_SCHEMA = {
    "anyOf": [
        {"enum": list(PRIOR_NAMES)},
        {"type": "object", "propertyNames": {"enum": list(Prior.__dataclass_fields__)}},
    ]
}
_BANDWIDTH_SCHEMA = {"anyOf": [{"enum": [*SELECTORS, None]}, {"type": "number", "exclusiveMinimum": 0}]}


class EstimatorSettings(Section):
    """How a law is fitted."""

    family: str | None = Field(default=None, json_schema_extra={"enum": [*FAMILY_NAMES, None]})
    method: str = Field(default="brm", json_schema_extra={"enum": list(METHODS)})
    prior: Annotated[Any, PlainValidator(_prior), WithJsonSchema(_PRIOR_SCHEMA)] = "weak"
    """For brm: a name, or an expert's `shape_range`, `scale` and so on."""
    shape: Positive | None = None
    """A Weibull shape to hold fixed."""
    refine: Flag = True
    """False stops brm after one pass, as it was published."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.chosen_options()
        return self

    def chosen_options(self) -> FitOptions | KernelOptions:
        return self.fit_options()

    def fit_options(self, usual_family: str = "auto") -> FitOptions:
        family = self.family or (usual_family if self.shape is None else "weibull")
        return FitOptions(family, self.method, self.prior, self.shape, self.refine)


class FitSettings(EstimatorSettings, LifetimesOptions):
    """A law fitted to a lifetimes file, or to the fleet's records."""

    fit: Annotated[Input | Literal["records"], PlainValidator(_records_or_data), WithJsonSchema(DATA_SCHEMA)]
    """A lifetimes file, or `records`."""
    family: str = Field("auto", json_schema_extra={"enum": list(ALL_FAMILIES)})
    bandwidth: Annotated[Any, WithJsonSchema(_BANDWIDTH_SCHEMA)] = None
    """For family kernel: a selector or a number. The default is sheather_jones."""
    boundary: str | None = Field(default=None, json_schema_extra={"enum": [*BOUNDARIES, None]})
    """For family kernel: the treatment of age 0. The default is log."""
    kernel: str | None = Field(default=None, json_schema_extra={"enum": [*KERNELS, None]})
    zero_failures: ZeroFailures | None = None
    by: Name | None = None
    """A column of the lifetimes file, or of the vehicles file, whose groups get scales of their own."""
    covariates: Annotated[Any, PlainValidator(_covariates), WithJsonSchema(_COVARIATES_SCHEMA)] = ()
    """Columns that move the scale: of the lifetimes file, or of the vehicles or the replacements."""
    spares: dict[Name, Name] = Field(default_factory=dict)
    """The covariates of the spares that are still to be fitted."""

    @property
    def asked(self) -> Asked:
        """The columns that the fit reads, besides the lifetimes."""
        return ((self.by, "category"),) if self.by else asked_for(self.covariates)

    @model_validator(mode="after")
    def _can_regress(self) -> Self:
        if self.covariates and self.by:
            raise SettingError("this does not go with `covariates`. List its column among them.", "by")
        if self.covariates:
            check_covariates(self.chosen_options())
        names = [name for name, _ in asked_for(self.covariates)]
        for name in (name for name in self.spares if header_key(name) not in map(header_key, names)):
            hint = suggest(name, names) if names else f"Add `covariates: [{name}]`."
            raise SettingError(f"this is not one of the covariates. {hint}", "spares", name)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fit == "records":
            for key in (*self.options(), *(["zero_failures"] if self.zero_failures else [])):
                raise SettingError("this is for a lifetimes file. Move it to the `records` section.", key)
        return self

    @model_validator(mode="after")
    def _can_group(self) -> Self:
        allowed = {
            "family": ("auto", "weibull", "exponential"),
            "method": ("brm", "mle"),
            "prior": ("weak",),
            "refine": (True,),
        }
        for key, values in allowed.items() if self.by else ():
            if getattr(self, key) not in values:
                raise SettingError(f"with `by`, this must be {' or '.join(map(str, values)).lower()}.", key)
        return self

    def chosen_options(self) -> FitOptions | KernelOptions:
        smoothing = {key: getattr(self, key) for key in ("bandwidth", "boundary", "kernel")}
        options = choose_options(self.family, self.method, self.prior, self.shape, self.refine, **smoothing)
        return options if isinstance(options, KernelOptions) else self.fit_options()

    def fit_options(self, usual_family: str = "auto") -> FitOptions:
        """For a kernel law, return those of one Weibull, which stands in where a likelihood is needed."""
        if self.family == "kernel":
            return FitOptions("weibull")
        options = super().fit_options(usual_family)
        return replace(options, family="weibull") if self.by and self.family == "auto" else options
