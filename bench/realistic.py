"""Gives a model of plain Weibulls what records bring, and leaves it about as many failures."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from spareflow import CompetingRisks, Mixture, Weibull
from spareflow.fleet.drift import Drift, Paces
from spareflow.fleet.model import Life, Units
from spareflow.laws import stacks
from spareflow.laws.lognormal import Lognormal

DRAWS = 2000


def _averaged(law, name, rng):
    """Four families in their prior weights, with the Weibull's reliability at the mean usage."""
    shape, scale = (x * rng.lognormal(0, 0.1, (DRAWS, 1)) for x in (law.shape, law.scale))
    sigma = 1.2 / shape
    pair = {"shape_1": shape, "scale_1": scale, "shape_2": shape, "scale_2": scale}
    families = [
        CompetingRisks([1, 2], [1, 2])._from_parameters(
            pair | dict.fromkeys(("scale_1", "scale_2"), scale * 2 ** (1 / shape))
        ),
        Weibull(shape, scale),
        Lognormal(sigma=sigma, median=1920 * np.exp(-sigma * ndtri(law.cdf(1920)))),
        Mixture([0.5, 0.5], [1, 2], [1, 2])._from_parameters(
            pair | {"weight_1": 0 * shape + 0.5, "weight_2": 0 * shape + 0.5}
        ),
    ]
    return Life(law, stacks.blend(families, stacks.turns([0.55, 0.25, 0.13, 0.07], DRAWS)), name)


def _drift(model, part, rng):
    count, powers = len(model.vehicles), np.full(DRAWS, 1 / part.life.law.shape)
    by_draw = powers, rng.normal(0, 0.1, (DRAWS, 2)), np.zeros((DRAWS, 1)), np.ones(DRAWS)
    paces = Paces(*by_draw, 0.2, np.zeros(count, int), rng.poisson(0.3, count), np.full(count, 0.3))
    return Drift(part.name, rng.lognormal(0, 0.15, (DRAWS, model.horizon)), paces)


def realistic(model, features):
    """Return the model with some of the features `averaged`, `drift` and `aged`."""
    rng, parts, count = np.random.default_rng(0), [], len(model.vehicles)
    for part in model.parts:
        if "drift" in features:
            part = replace(part, drift=_drift(model, part, rng))
        if "averaged" in features:
            life = _averaged(part.life.law, part.name, rng)
            part = replace(part, life=life, spare=life)
        ages = rng.uniform(0, 200 * ("aged" in features), count)
        parts.append(replace(part, installed=Units(np.arange(count), ages, np.zeros(count, bool))))
    return replace(model, parts=tuple(parts), first_new=count)
