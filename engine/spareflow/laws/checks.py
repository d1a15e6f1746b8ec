"""Checks on what users pass to a law."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spareflow.errors import InputError

MAX_COMPONENTS = 16
"""What the kernels have room for."""


def numbers_in(name: str, values: ArrayLike) -> NDArray[np.float64]:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(
            f"{name} must be numbers, not dates or durations. Divide by the unit, such as a day."
        )
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric, not {values!r:.60}.") from None


def finite(name: str, values: ArrayLike, *, zero_allowed: bool = False) -> NDArray[np.float64]:
    """Return `values` as an array, once they are known to be finite and above (or at) zero."""
    array = numbers_in(name, values)
    if array.size == 0:
        return array
    least, most = array.min(), array.max()
    too_low = not (least >= 0 if zero_allowed else least > 0)
    if too_low or most == np.inf:
        bound = "zero or more" if zero_allowed else "above zero"
        raise InputError(f"{name} must be finite and {bound}, not {least if too_low else most:g}.")
    return array


def per_component(**lists: ArrayLike) -> list[NDArray[np.float64]]:
    """Return positive parameter lists as arrays, once they are known to have one value per component."""
    arrays = [finite(name, values) for name, values in lists.items()]
    lengths = [len(np.atleast_1d(array)) for array in arrays]
    if len(set(lengths)) > 1 or not 2 <= lengths[0] <= MAX_COMPONENTS:
        found = ", ".join(f"{length} {name}" for name, length in zip(lists, lengths, strict=True))
        raise InputError(
            f"Give one value of each per component, for 2 to {MAX_COMPONENTS} components; found {found}."
        )
    return arrays


def whole(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probabilities(values: ArrayLike, name: str = "probabilities") -> NDArray[np.float64]:
    shares = numbers_in(name, values)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"{name} must lie between 0 and 1; write 10% as 0.1.")
    return shares


def level(value: object, name: str = "level") -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}; write 95% as 0.95.")
    return float(value)
