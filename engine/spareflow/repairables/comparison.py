"""Every model on the same histories, and the special cases of the one that was chosen."""

import math
from typing import Any

import numpy as np

from spareflow.data.events import Events
from spareflow.errors import InputError
from spareflow.numerics.arrays import Floats
from spareflow.repairables.estimates import RepairableFit
from spareflow.repairables.fitting import assumes_no_earlier_repair, constant_rate, is_at_limit, maxima
from spareflow.repairables.search import EDGES, REACH
from spareflow.repairables.surface import Surface

Row = dict[str, Any]

MODELS = {
    "brown_proschan": ("brown_proschan", False),
    "brown_proschan_imperfect": ("brown_proschan", True),
    "kijima1": ("kijima1", False),
    "kijima2": ("kijima2", False),
    "power_law": ("power_law", False),
}
"""By label: the model, and whether its repairs may renew."""

_MOST_PAIRS = 3e7
"""Of chances of renewal within a system. Where the model does not suit, its filter must visit them all."""
_FAR_BEHIND = 10.0
"""A gap in AIC that leaves a model with under 1% of the other's support."""


def _row(label: str, surface: Surface, at: Floats, loglik: float, held: int = 0) -> Row:
    values = surface.parameters(at).tolist()
    named = {surface.names[each]: values[each] for each in surface.coordinates}
    return {"model": label, **named, "loglik": float(loglik), "aic": 2 * (len(named) - held - float(loglik))}


def _constant(events: Events) -> Row:
    scale, loglik = constant_rate(events)
    return {"model": "constant_rate", "shape": 1.0, "scale": scale, "loglik": loglik, "aic": 2 - 2 * loglik}


def _note(surface: Surface, shape: float) -> str | None:
    """Return why a model's score cannot be taken at its word."""
    flaws = {
        "it assumes no repair before the records start": assumes_no_earlier_repair(surface),
        "its shape is at a limit": is_at_limit(shape),
    }
    return " and ".join(flaw for flaw, found in flaws.items() if found) or None


def special_cases(fit: RepairableFit[Any]) -> list[Row]:
    """Return the fit, its rival maxima, and the best fit with the effect of services or repairs at an end."""
    found = fit._search
    surface, near = found.surface, found.summits.take(found.summits.loglik > fit.loglik - REACH)
    labels = ["fitted"] + ["rival"] * (len(near.at) - 1)
    rows = [_row(label, surface, *rest) for label, *rest in zip(labels, near.at, near.loglik, strict=True)]
    for label, (coordinate, _) in EDGES.items():
        # Under Brown–Proschan, minimal repairs are a model of their own.
        if coordinate in surface.coordinates and surface.names[coordinate] != "p_corrective":
            edge = found.edge(label)
            # On a boundary, twice the fall is χ² with one degree of freedom half of the time, and else 0.
            fall = fit.loglik - edge.loglik[0]
            p_value = math.erfc(math.sqrt(fall)) / 2 if fall > 1e-7 else 1.0
            rows.append(_row(label, surface, edge.at[0], edge.loglik[0], held=1) | {"p_value": p_value})
    return [*rows, _constant(surface.events)]


def compare(fit: RepairableFit[Any], name: str, imperfect: bool) -> tuple[list[Row], tuple[str, ...]]:
    """Return a row for each model, best first, and the doubts that they cast on the chosen one."""
    events, rows, doubts = fit._search.surface.events, list[Row](), []
    for label, (other, renews) in MODELS.items():
        selected = other == name and (renews == imperfect or name != "brown_proschan")
        try:
            if other == "brown_proschan" and not selected:
                _check_size(events, renews)
            found = fit._search if selected else maxima(events, other, renews, quick=True)
        except InputError as error:
            doubts.append(f"The comparison leaves out {label}: {error}")
            continue
        row = _row(label, found.surface, found.summits.at[0], found.summits.loglik[0])
        row["note"] = _note(found.surface, row["shape"])
        rows.append(row | {"selected": selected, "parameters": len(found.surface.coordinates)})
    rows.append(_constant(events) | {"selected": False, "parameters": 1})
    # Of models that are the same on these histories, the power law comes first.
    rows = sorted(rows, key=lambda row: (round(row["aic"], 4), row["model"] != "power_law"))
    best, chosen = rows[0], next(row for row in rows if row["selected"])
    if (gap := chosen["aic"] - best["aic"]) > _FAR_BEHIND:
        other, renews = MODELS[best["model"]]
        setting = f"`model: {other}`" + " and `corrective: imperfect`" * renews
        flaw = f", though {best['note']}" if best["note"] else ""
        doubts.append(f"Another model fits far better, by {gap:,.0f} in AIC{flaw}. To use it, set {setting}.")
    return rows, tuple(doubts)


def _check_size(events: Events, imperfect: bool) -> None:
    chances = np.bincount(events.services.system, minlength=len(events.systems)).astype(float)
    if imperfect:
        chances += np.bincount(events.failures.system, minlength=len(chances))
    if chances @ chances > _MOST_PAIRS:
        raise InputError("on histories this long it could take minutes. Choose it as the model to fit it.")
