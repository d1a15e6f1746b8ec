"""The maximum-likelihood fit of the Brown–Proschan model, and what casts doubt on it."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from spareflow.data.events import Events, Times
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats
from spareflow.repairables import search
from spareflow.repairables.likelihood import timeline_of
from spareflow.repairables.model import NAMES, BrownProschan
from spareflow.repairables.surface import P_CORRECTIVE, SHAPES, P, Points, Surface

_RIVAL_REACH = 10.0
"""Maxima that lie further below the best, in log-likelihood, are not reported."""
_FEW_FAILURES = 5


class Maximum(NamedTuple):
    model: BrownProschan
    loglik: float


@dataclass(frozen=True, eq=False)
class RepairableFit:
    model: BrownProschan
    loglik: float
    intervals: dict[str, tuple[float, float]]
    """95% profile-likelihood intervals of the parameters that the histories bear on."""
    rivals: tuple[Maximum, ...]
    """The other local maxima, highest first."""
    warnings: tuple[str, ...]
    _special_cases: dict[str, Maximum] = field(repr=False)
    _best: Floats = field(repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        return {name: getattr(self.model, name) for name in self.intervals}


def fit_events(events: Events, imperfect: bool) -> RepairableFit:
    surface = Surface(timeline_of(events, imperfect))

    def listed(points: Points) -> list[Maximum]:
        rows = zip(surface.parameters(points.at), points.loglik.tolist(), strict=True)
        return [Maximum(BrownProschan(*row), value) for row, value in rows]

    grid = search.survey(surface)
    held = {"perfect": 1, "useless": 0} if P in surface.coordinates else {}
    edges = {name: search.with_p(surface, grid, p) for name, p in held.items()}
    summits = search.maxima(surface, grid, np.vstack([np.empty((0, 4)), *(e.at for e in edges.values())]))
    if not summits.converged[0]:
        raise InputError("the search for the likelihood's maximum did not settle. Check the histories.")
    limits = np.zeros((2, len(NAMES)))
    for coordinate in surface.coordinates:
        limits[:, coordinate] = search.interval(surface, coordinate, summits, grid)
    lower, upper = surface.parameters(limits).tolist()
    intervals = {NAMES[c]: (lower[c], upper[c]) for c in surface.coordinates}
    best, *rivals = listed(summits.take(summits.loglik > summits.loglik[0] - _RIVAL_REACH))

    count, watched = len(events.failures), float((events.end - events.start).sum())
    constant = Maximum(BrownProschan(1.0, watched / count, 0.0), count * (math.log(count / watched) - 1))
    cases = {name: listed(edge)[0] for name, edge in edges.items()} | {"constant_rate": constant}
    fit = RepairableFit(best.model, best.loglik, intervals, tuple(rivals), (), cases, summits.at[0])
    return replace(fit, warnings=_doubts(fit, events, surface, imperfect))


def _doubts(fit: RepairableFit, events: Events, surface: Surface, imperfect: bool) -> tuple[str, ...]:
    model, doubts = fit.model, []
    if P not in surface.coordinates:
        doubts.append("No system runs on after a service, so p cannot be estimated.")
    if imperfect and P_CORRECTIVE not in surface.coordinates:
        doubts.append("No system runs on after a repair, so p_corrective cannot be estimated.")
    if len(events.failures) < _FEW_FAILURES:
        doubts.append(
            f"There are fewer than {_FEW_FAILURES} failures, so the estimates and their intervals are "
            "rough. Add the histories of similar systems."
        )
    if len(fit.intervals) > 2 and fit.loglik - fit._special_cases["constant_rate"].loglik < search.CUTOFF:
        doubts.append(
            f"The shape ({model.shape:.3g}) cannot be told from 1. Without ageing a renewal changes nothing, "
            "so p means nothing here. Do not judge the maintenance by it."
        )
    elif fit.intervals["shape"][1] < 1:
        doubts.append(
            f"The shape ({model.shape:.3g}) is below 1: failures thin out with age, so a renewal does harm. "
            "If failures were not recorded from time 0, add `start` rows."
        )
    if not SHAPES[0] * 1.001 < model.shape < SHAPES[1] * 0.999:
        doubts.append(
            f"The shape stops at its limit of {model.shape:.3g}, where the likelihood still rises. "
            "The failures are too few or too regular for this model."
        )
    doubts += [
        f"A rival maximum (shape {rival.shape:.3g}, p {rival.p:.2f}) fits almost as well: its log-likelihood "
        f"is {value:.2f} against {fit.loglik:.2f}. Rely on the intervals, which cover both."
        for rival, value in fit.rivals[:1]
        if value > fit.loglik - search.CUTOFF
    ]
    if imperfect and events.start.any():
        doubts.append(
            "Repairs before `start` are unknown, so they are taken not to have renewed the system. "
            "This overstates its age at `start`."
        )
    return tuple(doubts)


def profile_grid(fit: RepairableFit, events: Events, imperfect: bool) -> tuple[Floats, Floats]:
    """Return rows of parameters on a grid over shape and p, and the greatest log-likelihood at each."""
    surface = Surface(timeline_of(events, imperfect))
    found = search.close_up(
        surface, fit._best, np.array(fit.intervals["shape"]), np.array(fit.intervals["p"])
    )
    return surface.parameters(found.at), found.loglik


def respace(events: Events, spacing: float) -> Events:
    """Replace the services before `start` by ones `spacing` apart.

    They are counted back from the system's first service at or after `start`, or from `start` if it has none.
    """
    services = events.services
    known = services.time >= events.start[services.system]
    anchor = np.full(len(events.systems), np.inf)
    np.minimum.at(anchor, services.system[known], services.time[known])
    anchor = np.where(anchor < np.inf, anchor, events.start)
    nearest = np.floor((anchor - events.start) / spacing) + 1
    counts = np.maximum(np.ceil(anchor / spacing) - nearest, 0)
    if counts.max() > 10_000:
        raise InputError(
            f"this puts {counts.max():,.0f} services before `start`. Give it in the unit of `time`."
        )
    system = np.repeat(np.arange(len(anchor)), counts.astype(int))
    back = nearest[system] + np.arange(len(system)) - np.searchsorted(system, system)
    time = np.append(np.maximum(anchor[system] - back * spacing, 0.0), services.time[known])
    system = np.append(system, services.system[known])
    order = np.lexsort((time, system))
    return replace(events, services=Times(system[order], time[order]))
