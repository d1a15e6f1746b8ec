"""The maximum-likelihood fit of any model to histories, and what casts doubt on it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.data.events import Events
from spareflow.errors import InputError
from spareflow.numerics.profile import CUTOFF
from spareflow.repairables import search
from spareflow.repairables.estimates import Maximum, Model, RepairableFit
from spareflow.repairables.renewals import RenewalSurface
from spareflow.repairables.runs import Guess, TooManyUnseenError
from spareflow.repairables.search import Search
from spareflow.repairables.surface import REPAIRS, SERVICES, SHAPES, Surface
from spareflow.repairables.virtual_age import AgeSurface

_FEW_FAILURES, _FEW_FOR_UNSEEN = 5, 100
_SETTLED, _UNSETTLED, _ROUNDS = 0.03, 0.5, 10
"""What a new maximum may gain over the model that drew the unseen repairs; and how often they are drawn."""


def maxima(events: Events, name: str, imperfect: bool = False, quick: bool = False) -> Search:
    """Search a model's likelihood. With `quick`, Brown–Proschan too is first searched on a sample."""
    if name == "brown_proschan":
        found = search.explore(
            RenewalSurface(events, imperfect, is_rough=quick and imperfect), may_sample=quick
        )
    elif name != "power_law" and events.start.any():
        found = _with_unseen_repairs(events, name)
    else:
        found = search.explore(AgeSurface(events, name), may_sample=True)
    if not found.summits.converged[0]:
        raise InputError("the search for the likelihood's maximum did not settle. Check the histories.")
    return found


def _with_unseen_repairs(events: Events, name: str) -> Search:
    """Draw the repairs before `start` from the last fit, and fit again, until the two models agree.

    If they never do, no repair is taken to come before `start`.
    """
    surface, rounds = AgeSurface(events, name, Guess(1.0, constant_rate(events)[0], 1.0, 1.0)), list[Search]()
    with suppress(TooManyUnseenError):
        for number in range(_ROUNDS):
            afresh = number < 1 + surface.is_small
            rounds.append(search.explore(surface, True) if afresh else rounds[-1].moved_to(surface))
            if _disagreement(rounds[-1]) < _SETTLED:
                break
            surface = surface.drawn_at(rounds[-1].summits.at[0])
    settled = (found for found in rounds if _disagreement(found) < _UNSETTLED)
    return min(settled, key=_disagreement, default=None) or search.explore(AgeSurface(events, name), True)


def _disagreement(found: Search) -> float:
    surface = found.surface
    assert isinstance(surface, AgeSurface)
    guess = np.array([surface.guess]) / [1, surface.unit, 1, 1]
    return float(found.summits.loglik[0] - surface.loglik_of(guess)[0])


def constant_rate(events: Events) -> tuple[float, float]:
    """Return the mean time between failures, and the log-likelihood of a rate that never changes."""
    count, watched = len(events.failures), float((events.end - events.start).sum())
    return watched / count, count * (math.log(count / watched) - 1)


def fit_of(found: Search, model: Callable[..., Model]) -> RepairableFit[Model]:
    """Return the fit, with each maximum as a `model` of the surface's parameters."""
    surface, summits = found.surface, found.summits
    near = summits.take(summits.loglik > summits.loglik[0] - search.REACH)
    rows = zip(surface.parameters(near.at).tolist(), near.loglik.tolist(), strict=True)
    best, *rivals = (Maximum(model(*row), value) for row, value in rows)
    fit = RepairableFit(best.model, best.loglik, tuple(rivals), (), found)
    return replace(fit, warnings=_doubts(fit))


def assumes_no_earlier_repair(surface: Surface) -> bool:
    """Whether repairs before a late `start` would have changed the age, and yet are left out."""
    return REPAIRS in surface.effects and bool(surface.events.start.any()) and not surface.is_simulated


def is_at_limit(shape: float) -> bool:
    return not SHAPES[0] * 1.001 < shape < SHAPES[1] * 0.999


def _doubts(fit: RepairableFit[Any]) -> tuple[str, ...]:
    surface, model, doubts = fit._search.surface, fit.model, []
    events, names = surface.events, surface.names
    effects = [names[each] for each in surface.coordinates[2:]]
    is_chance = isinstance(surface, RenewalSurface)
    # A virtual age needs no services, so their absence is no surprise.
    if SERVICES in {*surface.effects} - {*surface.coordinates} and (is_chance or len(events.services)):
        doubts.append(f"No system runs on after a service, so {names[SERVICES]} cannot be estimated.")
    if REPAIRS in {*surface.effects} - {*surface.coordinates}:
        doubts.append(f"No system runs on after a repair, so {names[REPAIRS]} cannot be estimated.")
    if len(events.failures) < _FEW_FAILURES:
        doubts.append(
            f"There are fewer than {_FEW_FAILURES} failures, so the estimates and their intervals are "
            "rough. Add the histories of similar systems."
        )
    if effects and fit.loglik - constant_rate(events)[1] < CUTOFF:
        doubts.append(
            f"The shape ({model.shape:.3g}) cannot be told from 1. Without ageing a renewal changes nothing, "
            f"so {'p' if is_chance else 'q'} means nothing here. Do not judge the maintenance by it."
        )
    elif surface.effects and model.shape < 1 and fit.intervals["shape"][1] < 1:
        doubts.append(
            f"The shape ({model.shape:.3g}) is below 1: failures thin out with age, so a renewal does harm."
            + " If failures were not recorded from time 0, add `start` rows." * (not events.start.all())
        )
    if is_at_limit(model.shape):
        doubts.append(
            f"The shape stops at its limit of {model.shape:.3g}, where the likelihood still rises. "
            "The failures are too few or too regular for this model."
        )
    for rival, value in fit.rivals[:1]:
        if value > fit.loglik - CUTOFF:
            where = "".join(f", {name} {getattr(rival, name):.2f}" for name in effects)
            doubts.append(
                f"A rival maximum (shape {rival.shape:.3g}{where}) fits almost as well: its log-likelihood "
                f"is {value:.2f} against {fit.loglik:.2f}. Rely on the intervals, which cover both."
            )
    if assumes_no_earlier_repair(surface):
        cause = "are unknown" if is_chance else "could not be inferred from these histories"
        doubts.append(
            f"Repairs before `start` {cause}, so they are taken not to have renewed the system. "
            "This overstates its age at `start`."
        )
    if surface.is_simulated and len(events.failures) < _FEW_FOR_UNSEEN:
        doubts.append(
            f"Repairs before `start` are inferred from only {len(events.failures)} failures, so the "
            "intervals may be too narrow. Add earlier failures, or systems that were watched from new."
        )
    return tuple(doubts)
