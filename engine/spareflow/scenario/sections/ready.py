"""A fit, or a law without parameters, that a program puts in a scenario as an object."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from spareflow.laws import Law
from spareflow.scenario.sections.base import Section
from spareflow.scenario.sections.files import Input, Inputs

if TYPE_CHECKING:
    from spareflow.estimation.fitted import Fitted


@dataclass(frozen=True, eq=False)
class _Ready(Input):
    """It is an input as a table is: a manifest has its name, and a hash of all that results depend on."""

    @cached_property
    def digest(self) -> str:
        made: Law | Fitted = self.data
        if isinstance(made, Law):
            return hashlib.sha256(made.ppf(np.linspace(0, 1, 1001)).tobytes()).hexdigest()
        return made._digest()


def is_fit(value: object) -> bool:
    if not type(value).__module__.startswith("spareflow.estimation"):
        return False  # a scenario without one need not load the estimators
    from spareflow.estimation.fitted import Fitted

    return isinstance(value, Fitted)


def _ready(value: Any, info: ValidationInfo) -> Input:
    assert isinstance(info.context, Inputs)
    known = info.context.known
    number = 1 + sum(isinstance(each, _Ready) for each in known.values())
    name = f"{'fit' if is_fit(value) else 'law'} {number}"
    info.context.used.append(found := known.setdefault(("ready", id(value)), _Ready(value, name)))
    return found


class ReadyLife(Section):
    """What `spareflow.fit` returned, or the `law` of a kernel fit. No file can spell this form."""

    fit: Annotated[Input, PlainValidator(_ready)]
    family: str
