"""The Brown–Proschan model, its fit, and the public ways to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from spareflow import errors
from spareflow.data.events import Events, read_histories
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError, suggest
from spareflow.laws import checks
from spareflow.numerics.arrays import Floats
from spareflow.repairables.likelihood import loglik, timeline_of

if TYPE_CHECKING:
    from spareflow.repairables.fitting import RepairableFit

Corrective = Literal["minimal", "imperfect"]
NAMES = ("shape", "scale", "p", "p_corrective")


def read_events(
    data: Any,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Events:
    """Read histories from a path, a DataFrame, an Arrow table or a dict of columns.

    The columns are `system, time, event`, the rows in any order. Time runs from when the system was new.
    An event is `preventive`, `failure`, `start` (failures are recorded from here; 0 if there is none) or
    `end`, which every system needs.
    """
    events = read_histories(Source(data, columns or {}, sheet, decimal, encoding=encoding))
    errors.warn(events.warnings)
    return events


def _events(data: Any) -> tuple[Events, tuple[str, ...]]:
    """Return the data as events, with the doubts that the user has not yet been told."""
    if isinstance(data, Events):
        return data, ()
    events = read_histories(Source(data))
    return events, events.warnings


@dataclass(frozen=True)
class BrownProschan:
    """Each service renews the system with probability `p`, unseen, and otherwise does nothing.

    Failures come at the rate (shape/scale)·(age/scale)^(shape − 1), the age being the time since the last
    renewal. A repair renews with probability `p_corrective`, and otherwise leaves the age as it was.
    """

    shape: float
    scale: float
    p: float
    p_corrective: float = 0.0

    def __post_init__(self) -> None:
        for name in NAMES:
            is_probability = name.startswith("p")
            value = checks.finite(name, getattr(self, name), zero_allowed=is_probability)
            if value.ndim:
                raise InputError(f"{name} must be one number, not {value.size} of them.")
            if is_probability and value > 1:
                raise InputError(f"{name} must lie between 0 and 1, not {value:g}; write 60% as 0.6.")
            object.__setattr__(self, name, float(value))

    @property
    def _point(self) -> Floats:
        return np.array([getattr(self, name) for name in NAMES])

    def loglik(self, events: Any) -> float:
        """Return the log-likelihood of what `read_events` returns, or of what it takes."""
        events, doubts = _events(events)
        errors.warn(doubts)
        return float(loglik(timeline_of(events, self.p_corrective > 0), self._point[np.newaxis])[0])

    @staticmethod
    def fit(events: Any, corrective: Corrective = "minimal") -> "RepairableFit":
        """Find the global maximum of the likelihood; with `corrective="imperfect"`, over p_corrective too."""
        from spareflow.repairables.fitting import fit_events

        if corrective not in get_args(Corrective):
            hint = suggest(str(corrective), get_args(Corrective))
            raise InputError(f"corrective cannot be {corrective!r}. {hint}")
        events, doubts = _events(events)
        fit = fit_events(events, corrective == "imperfect")
        errors.warn(doubts + fit.warnings)
        return fit
