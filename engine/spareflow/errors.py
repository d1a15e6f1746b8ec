"""What spareflow raises and warns with."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Input that cannot be used. The message gives the place, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     spareflow.run({"sead": 1})
    ... except spareflow.InputError as error:
    ...     print(error)
    the scenario: sead: unknown key. Did you mean 'seed'?
    """


class SpareflowWarning(UserWarning):
    """A doubt about a result that was still computed. A run also keeps its doubts in its manifest.

    Examples
    --------
    A pipeline that should stop at any doubt makes it an error:

    >>> import warnings
    >>> scenario = {
    ...     "fleet": {"deliveries": [10], "usage": {"constant": {"km": 1000}}},
    ...     "parts": {"pump": {"lifetime": {"family": "exponential", "scale": 2000}}},
    ...     "forecast": {"periods": 3, "paths": 20},
    ... }
    >>> with warnings.catch_warnings(action="error", category=spareflow.SpareflowWarning):
    ...     spareflow.run(scenario)
    Traceback (most recent call last):
    spareflow.errors.SpareflowWarning: Fewer than 10 of the 20 paths lie beyond the highest service level...
    """


def warn(messages: Iterable[str]) -> None:
    """Issue warnings on behalf of a public function, at the line that called it.

    Inner code returns its doubts as strings instead, because Python's warning filters are shared
    between threads, and because a run stores them with its results.
    """
    for message in messages:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("spareflow."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, SpareflowWarning, stacklevel=level)


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = list(by_folded.values())
    return f"Use one of: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."


def listed(names: Sequence[str]) -> str:
    """Return the first few names, quoted, and how many more there are."""
    return ", ".join(f"'{name}'" for name in names[:3]) + (
        f" and {len(names) - 3:,} more" if names[3:] else ""
    )
