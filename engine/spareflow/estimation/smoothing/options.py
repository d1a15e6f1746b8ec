"""What a user can choose about a kernel fit. Importing this loads nothing heavy."""

import math
import numbers
from dataclasses import dataclass

from spareflow.errors import InputError, suggest

SELECTORS = (
    "rule_of_thumb",
    "likelihood_cv",
    "least_squares_cv",
    "biased_cv_1",
    "biased_cv_2",
    "plug_in",
    "sheather_jones",
)
BOUNDARIES = ("none", "reflection", "renormalisation", "gamma", "marron_ruppert", "log")
KERNELS = ("gaussian", "epanechnikov", "biweight", "laplace")

FEWEST_FAILURES = 10
FEWEST_AGES = 5


@dataclass(frozen=True)
class KernelOptions:
    bandwidth: str | float = "sheather_jones"
    """A selector, or a number on the axis that the boundary treatment smooths along."""
    boundary: str = "log"
    kernel: str = "gaussian"

    def __post_init__(self) -> None:
        names = [("boundary", self.boundary, BOUNDARIES), ("kernel", self.kernel, KERNELS)]
        given: object = self.bandwidth
        if isinstance(given, str):
            names.append(("bandwidth selector", given, SELECTORS))
        elif (
            isinstance(given, bool) or not isinstance(given, numbers.Real) or not 0 < float(given) < math.inf
        ):
            raise InputError(f"bandwidth must be a selector's name or a number above zero, not {given!r}.")
        for what, name, known in names:
            if name not in known:
                raise InputError(f"There is no {what} {name!r}. {suggest(str(name), known)}")
        if self.boundary == "gamma" and self.kernel != "gaussian":
            raise InputError(
                "boundary gamma brings its own kernel. Remove `kernel`, or use another boundary."
            )
