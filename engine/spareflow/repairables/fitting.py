"""The maximum-likelihood fit of the Brown–Proschan model, and what casts doubt on it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.data.events import Events
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats
from spareflow.numerics.profile import CUTOFF
from spareflow.repairables import search
from spareflow.repairables.estimates import Maximum, Model, RepairableFit
from spareflow.repairables.likelihood import NAMES, timeline_of
from spareflow.repairables.surface import P_CORRECTIVE, SHAPES, P, Points, Surface

_RIVAL_REACH = 10.0
"""Maxima that lie further below the best, in log-likelihood, are not reported."""
_FEW_FAILURES = 5


def fit_events(model: Callable[..., Model], events: Events, imperfect: bool) -> RepairableFit[Model]:
    """Return the fit, with each maximum as `model(shape, scale, p, p_corrective)`."""
    surface = Surface(timeline_of(events, imperfect))

    def listed(points: Points) -> list[Maximum[Model]]:
        rows = zip(surface.parameters(points.at), points.loglik.tolist(), strict=True)
        return [Maximum(model(*row), value) for row, value in rows]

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
    constant = Maximum(model(1.0, watched / count, 0.0, 0.0), count * (math.log(count / watched) - 1))
    cases = {name: listed(edge)[0] for name, edge in edges.items()} | {"constant_rate": constant}
    fit = RepairableFit(best.model, best.loglik, intervals, tuple(rivals), (), cases, summits.at[0])
    return replace(fit, warnings=_doubts(fit, events, surface, imperfect))


def _doubts(fit: RepairableFit[Any], events: Events, surface: Surface, imperfect: bool) -> tuple[str, ...]:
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
    if len(fit.intervals) > 2 and fit.loglik - fit._special_cases["constant_rate"].loglik < CUTOFF:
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
        if value > fit.loglik - CUTOFF
    ]
    if imperfect and events.start.any():
        doubts.append(
            "Repairs before `start` are unknown, so they are taken not to have renewed the system. "
            "This overstates its age at `start`."
        )
    return tuple(doubts)


def profile_grid(fit: RepairableFit[Any], events: Events, imperfect: bool) -> tuple[Floats, Floats]:
    """Return rows of parameters on a grid over shape and p, and the greatest log-likelihood at each."""
    surface = Surface(timeline_of(events, imperfect))
    found = search.close_up(
        surface, fit._best, np.array(fit.intervals["shape"]), np.array(fit.intervals["p"])
    )
    return surface.parameters(found.at), found.loglik
