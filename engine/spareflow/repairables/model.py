"""The Brown–Proschan model, and the public way to its likelihood and to the fit of any model."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from spareflow import errors
from spareflow.data.events import Events
from spareflow.errors import InputError, suggest
from spareflow.laws import checks
from spareflow.numerics.arrays import Floats
from spareflow.repairables.estimates import RepairableFit
from spareflow.repairables.fitting import fit_of, maxima
from spareflow.repairables.histories import as_events
from spareflow.repairables.likelihood import NAMES, loglik, timeline_of
from spareflow.repairables.virtual_age import VirtualAge

ModelName = Literal["brown_proschan", "kijima1", "kijima2", "power_law"]
Corrective = Literal["minimal", "imperfect"]


@dataclass(frozen=True)
class BrownProschan:
    """Each service renews the system with probability `p`, unseen, and otherwise does nothing.

    Failures come at the rate (shape/scale)·(age/scale)^(shape − 1), the age being the time since the last
    renewal. A repair renews with probability `p_corrective`, and otherwise leaves the age as it was.

    Parameters
    ----------
    shape : float
        Above 1, failures come faster with age.
    scale : float
        The age by which one failure is expected if nothing renews the system, in the unit of the histories.
    p : float
        The probability that a preventive service renews the system.
    p_corrective : float, default 0
        The probability that a repair does.

    Raises
    ------
    InputError
        If `shape` or `scale` is not a positive number, or a probability lies outside 0 to 1.

    Examples
    --------
    >>> spareflow.BrownProschan(shape=2.3, scale=1200, p=0.7)
    BrownProschan(shape=2.3, scale=1200.0, p=0.7, p_corrective=0.0)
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
        """Return the log-likelihood of histories, summed exactly over which services and repairs renewed.

        Parameters
        ----------
        events : Events, or a table
            What `read_events` returns, or what it takes, which is then read on each call.

        Returns
        -------
        float
            The natural log of the density of the failures' times, given the services.

        Examples
        --------
        A pump fails at 50, where its rate is 0.01. A service at 100 renews it or not, so its cumulative
        hazard by 200 is 1 + 1 or 4. The likelihood is 0.01 × (exp(−2) + exp(−4)) / 2:

        >>> rows = {"system": ["pump"] * 3, "time": [50, 100, 200]}
        >>> rows["event"] = ["failure", "preventive", "end"]
        >>> round(spareflow.BrownProschan(shape=2, scale=100, p=0.5).loglik(rows), 4)
        -7.1714
        """
        events, doubts = as_events(events)
        errors.warn(doubts)
        return float(loglik(timeline_of(events, self.p_corrective > 0), self._point[np.newaxis])[0])

    @staticmethod
    def fit(
        events: Any, corrective: Corrective = "minimal", *, model: ModelName = "brown_proschan"
    ) -> RepairableFit[Any]:
        """Fit this model or one of its rivals to histories, at the global maximum of the likelihood.

        Parameters
        ----------
        events : Events, or a table
            What `read_events` returns, or what it takes. All the systems share the parameters.
        corrective : {"minimal", "imperfect"}
            Whether a repair never renews the system, or does with a probability `p_corrective` to be fitted.
        model : {"brown_proschan", "kijima1", "kijima2", "power_law"}
            In Kijima I a repair leaves the share `q` of the age gained since the last service or repair, and
            in Kijima II that share of the whole age; a service has its own `q_preventive`. Under the power
            law neither changes the age. These three take no account of `corrective`.

        Returns
        -------
        RepairableFit
            The fitted `model`, with its `loglik`, `parameters`, 95% `intervals`, `rivals` and `warnings`.

        Raises
        ------
        InputError
            If the histories cannot be read or hold no failure, or the search does not settle.

        Warns
        -----
        SpareflowWarning
            Of each doubt: few failures, a shape that cannot be told from 1, a rival maximum, and so on.

        Examples
        --------
        About three services in four renewed these two units:

        >>> fit = spareflow.BrownProschan.fit(spareflow.read_events("configs/data/edf_units.csv"))
        >>> round(fit.model.shape, 2), round(fit.model.p, 2), round(fit.loglik, 2)
        (2.34, 0.73, -203.65)

        A rate that takes no notice of services fits far worse:

        >>> round(spareflow.BrownProschan.fit("configs/data/edf_units.csv", model="power_law").loglik, 1)
        -213.0
        """
        for name, given, known in (("corrective", corrective, Corrective), ("model", model, ModelName)):
            if given not in get_args(known):
                raise InputError(f"{name} cannot be {given!r}. {suggest(str(given), get_args(known))}")
        events, doubts = as_events(events)
        fit = fit_events(events, model, corrective == "imperfect")
        errors.warn(doubts + fit.warnings)
        return fit


def fit_events(events: Events, name: str = "brown_proschan", imperfect: bool = False) -> RepairableFit[Any]:
    model = BrownProschan if name == "brown_proschan" else partial(VirtualAge, name)
    return fit_of(maxima(events, name, imperfect), model)
