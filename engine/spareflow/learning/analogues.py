"""The law of a part that is like some others.

The part is taken to be like one of them, each as likely as the next. So its draws are theirs in equal
numbers, and they hold both the spread between the analogues and the uncertainty of each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spareflow.laws import FAMILIES, Law, Weibull, stacks
from spareflow.laws.law import numbered
from spareflow.numerics.arrays import Floats

_DRAWS = 4000
_MATCHED = np.linspace(0.05, 0.95, 10)
"""The shares failed at which a Weibull is matched to a law of another family."""

_HOLD_A_WEIBULL = ("weibull", "mixture", "competing", "limited")
"""The families in which `_columns` can write any Weibull."""

Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Pooled:
    law: Law
    draws: Law
    parameter_draws: Law
    """The draws in the family of `law`, for the intervals of its parameters."""
    approximated: tuple[str, ...]
    """The analogues that the common family cannot express, and that a Weibull stands for."""


def pool_laws(laws: Mapping[str, Law], draws: Mapping[str, Law]) -> Pooled:
    """Return one law and one stack for the analogues' `laws`, and the `draws` of those that have some.

    The law has the geometric mean of each parameter, and the plain mean of an age that may be zero. With
    several components, which need not correspond from one analogue to the next, it is that of the analogue
    with the middle mean life. The stack keeps each analogue's own families, wherever it can hold them.
    """
    names = sorted(laws)
    model = _common_form([laws[name] for name in names])
    each = -(-_DRAWS // len(names)) if draws else 1
    own = {name: draws.get(name) or stacks.repeated(laws[name], 1) for name in names}
    described = {name: stacks.of_family(own[name], laws[name].family) for name in names}
    blocks = [_columns(described[name], model, each) for name in names]
    # The analogues take turns, so that the first draws of the stack are a fair sample of it too.
    stack = {key: np.column_stack([block[key] for block in blocks]).reshape(-1, 1) for key in blocks[0]}
    if "shape_1" in stack:
        middle = sorted(names, key=lambda name: laws[name].mean())[(len(names) - 1) // 2]
        centre = {key: float(x[0]) for key, x in _columns(laws[middle], model, 1).items()}
    else:
        points = [_columns(laws[name], model, 1) for name in names]
        centre = {key: _centre(model, key, np.concatenate([point[key] for point in points])) for key in stack}
    approximated = {name for name in names if not _fits_in(laws[name], model)}
    exact = common = model._from_parameters(stack)
    if approximated or any(described[name] is not own[name] for name in names):
        for name in names:
            own[name] = stacks.take(own[name], np.arange(min(each, stacks.size(own[name]))))
            if not all(part._recipe().blendable for part, _ in own[name]._parts):
                approximated.add(name)
                own[name] = Weibull(*(column[:, np.newaxis] for column in _as_weibull(own[name])))
        exact = stacks.blend(list(own.values()), np.tile(np.arange(len(names)), each))
    return Pooled(model._from_parameters(centre), exact, common, tuple(sorted(approximated)))


def _centre(model: Law, parameter: str, values: Floats) -> float:
    ages = {"location", *(axis.name for axis in model._coordinates if axis.form == "age")}
    return float(values.mean() if parameter in ages else np.exp(np.log(values).mean()))


def _same_form(law: Law, model: Law) -> bool:
    """Tell whether the model's parameters describe the law. Those of a kernel law describe no law."""
    alike = type(law) is type(model) and law.parameters.keys() == model.parameters.keys()
    return alike and law.family in FAMILIES


def _fits_in(law: Law, model: Law) -> bool:
    plain = law.family in ("exponential", "weibull") and "location" not in law.parameters
    return plain or _same_form(law, model)


def _common_form(laws: Sequence[Law]) -> Law:
    """Return a law whose family and parameter names express as many of the `laws` as any can."""
    if all(_same_form(law, laws[0]) for law in laws):
        return laws[0]
    forms = [Weibull(1, 1), *(law for law in laws if law.family in _HOLD_A_WEIBULL)]
    return max(forms, key=lambda model: sum(_fits_in(law, model) for law in laws))


def _columns(law: Law, model: Law, size: int) -> Columns:
    """Return `size` draws of a law or a stack, as parameters of the model's form."""
    if not _same_form(law, model):
        shape, scale = _as_weibull(law)
        values = {"shape": shape, "scale": scale, "location": 0.0, "share": 1.0}
        if count := sum(key.startswith("shape_") for key in model.parameters):
            # The earliest of k equal Weibulls is one with a scale k^(1/shape) times shorter.
            scale = scale * count ** (1 / shape) if model.family == "competing" else scale
            values = numbered(weight=(1 / count,) * count, shape=(shape,) * count, scale=(scale,) * count)
    else:
        values = law.parameters
    return {key: np.resize(np.asarray(values[key], np.float64), size) for key in model.parameters}


def _as_weibull(law: Law) -> tuple[Floats, Floats]:
    """Return the shape and scale of the least-squares line on Weibull paper. It is exact for a Weibull.

    Where failures stop, the line goes through those that there are.
    """
    shares = _MATCHED * np.atleast_2d(law.cdf(np.inf))
    ages, heights = np.log(np.clip(law.ppf(shares), 1e-300, 1e300)), Weibull._paper(shares)
    centred = heights - heights.mean(axis=1, keepdims=True)
    slope = (centred * ages).sum(axis=1) / (centred**2).sum(axis=1)
    return 1 / slope, np.exp(np.minimum(ages.mean(axis=1) - slope * heights.mean(axis=1), 690))
