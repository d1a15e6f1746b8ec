"""What a user can choose about a fit. Importing this loads nothing heavy."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from spareflow.errors import InputError, suggest
from spareflow.estimation.smoothing.options import KernelOptions
from spareflow.law_registry import LAWS

FAMILY_NAMES = ("auto", *LAWS)
ALL_FAMILIES = (*FAMILY_NAMES, "kernel")
METHODS = ("graphical", "mle", "em", "sem", "brm")
PRIOR_NAMES = ("weak", "published")
WITH_COVARIATES = (
    "auto",
    "weibull",
    "weibull3",
    "exponential",
    "lognormal",
    "loglogistic",
    "gamma",
    "limited",
)
SHAPE_LIMITS = (0.02, 500.0)
"""No fit has a shape outside these."""

Range = tuple[float, float]


def _check_name(what: str, name: object, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"There is no {what} {name!r}. {suggest(str(name), known)}")


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _range(name: str, value: Any, limits: Range) -> Range:
    ends = _items(value)
    numeric = len(ends) == 2 and all(isinstance(end, numbers.Real) for end in ends)
    if not numeric or not limits[0] <= ends[0] < ends[1] <= limits[1]:
        raise InputError(
            f"The prior's {name} must be [low, high] with {limits[0]:g} ≤ low < high ≤ {limits[1]:g}, "
            f"not {value!r}."
        )
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True)
class Prior:
    """A named prior, and the pieces of it that an expert replaces.

    `shape_range` and `scale` hold one item for all components, or one for each.
    """

    base: str = "weak"
    shape_range: tuple[Range, ...] = ()
    """The shape is Beta(shape_strength, shape_strength), stretched over this range."""
    shape_strength: float = 1.1
    scale: tuple[float, ...] = ()
    """The expected scale, in the data's unit. It weighs as much as `scale_strength` failures."""
    scale_strength: float = 5.0
    weight_range: Range | None = None
    """The first sub-population's weight is Beta(weight_strength, weight_strength) over this range."""
    weight_strength: float = 1.1

    def __post_init__(self) -> None:
        _check_name("prior", self.base, PRIOR_NAMES)
        ranges = _items(self.shape_range)
        if ranges and len(_items(ranges[0])) == 1:
            ranges = [self.shape_range]
        checked: dict[str, Any] = {
            "shape_range": tuple(_range("shape_range", ends, SHAPE_LIMITS) for ends in ranges),
            "scale": tuple(_positive("The prior's scale", scale) for scale in _items(self.scale)),
        }
        if self.weight_range is not None:
            checked["weight_range"] = _range("weight_range", self.weight_range, (0.0, 1.0))
        for name in ("shape_strength", "scale_strength", "weight_strength"):
            checked[name] = _positive(f"The prior's {name}", getattr(self, name))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for strength, piece in (("shape_strength", "shape_range"), ("scale_strength", "scale")):
            if self.base == "weak" and checked[strength] != getattr(Prior, strength) and not checked[piece]:
                raise InputError(f"The prior's {strength} has no effect without {piece}. Give that too.")

    @classmethod
    def parse(cls, prior: "str | Mapping[str, Any] | Prior") -> "Prior":
        """Return the prior that a name, or a mapping of this class's fields, stands for."""
        if isinstance(prior, Prior):
            return prior
        if not isinstance(prior, Mapping):
            return WEAK if isinstance(prior, str) and prior == "weak" else cls(prior)
        for key in prior:
            _check_name("prior setting", key, tuple(field.name for field in dataclasses.fields(cls)))
        return cls(**{key: value for key, value in prior.items() if value is not None})


WEAK = Prior()


@dataclass(frozen=True)
class FitOptions:
    family: str = "auto"
    method: str = "brm"
    prior: Prior = WEAK
    """Also given as anything that `Prior.parse` takes."""
    shape: float | None = None
    """A Weibull shape to hold fixed."""
    refine: bool = True
    """False stops `brm` after one pass, as it was published."""

    def __post_init__(self) -> None:
        _check_name("family", self.family, ALL_FAMILIES)
        if self.family == "kernel":
            raise InputError("family kernel has no estimators to compare. See `bandwidth_study` instead.")
        _check_name("method", self.method, METHODS)
        object.__setattr__(self, "prior", Prior.parse(self.prior))
        if not isinstance(self.refine, bool):
            raise InputError(f"refine must be true or false, not {self.refine!r}.")
        if self.shape is not None:
            object.__setattr__(self, "shape", _positive("shape", self.shape))
            if not SHAPE_LIMITS[0] <= self.shape <= SHAPE_LIMITS[1]:
                raise InputError(
                    f"shape must lie between {SHAPE_LIMITS[0]:g} and {SHAPE_LIMITS[1]:g}, not "
                    f"{self.shape:g}. Most parts have one between 0.5 and 10."
                )
            if self.family not in ("auto", "weibull"):
                raise InputError(
                    f"shape fixes the shape of one Weibull, so it does not go with family {self.family}. "
                    "Remove it, or use family weibull."
                )


def check_covariates(options: FitOptions | KernelOptions) -> FitOptions:
    """Return the options, or raise an InputError if they do not go with covariates."""
    family = options.family if isinstance(options, FitOptions) else "kernel"
    if not isinstance(options, FitOptions) or family not in WITH_COVARIATES:
        raise InputError(
            f"covariates move the scale of a law with one component, so they do not go with family {family}. "
            f"Use one of: {', '.join(WITH_COVARIATES[1:])}."
        )
    if options.method not in ("brm", "mle"):
        raise InputError(f"method {options.method} does not take covariates. Use mle or brm.")
    if options.prior.base == "published" or not options.refine:
        setting = "The published prior" if options.refine else "An unrefined pass"
        raise InputError(f"{setting} does not go with covariates. Remove it.")
    return options


def choose_options(
    family: str, method: str, prior: Any, shape: float | None, refine: bool, **smoothing: Any
) -> FitOptions | KernelOptions:
    """Return the options of a family or of a kernel law, and refuse those that belong to the other."""
    given = {key: value for key, value in smoothing.items() if value is not None}
    options = FitOptions("auto" if family == "kernel" else family, method, prior, shape, refine)
    if family != "kernel":
        for key in given:
            raise InputError(f"{key} belongs to family kernel. Remove it, or ask for that family.")
        return options
    for key, usual in vars(FitOptions()).items():
        if getattr(options, key) != usual:
            raise InputError(f"{key} does not apply to family kernel. Remove it.")
    return KernelOptions(**given)
