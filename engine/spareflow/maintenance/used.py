"""A used unit that moves to other conditions: its equivalent age there, and what was spent on it before."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spareflow.laws.law import Law, Parameter
from spareflow.maintenance.replacement import Cycle, cost_curve
from spareflow.numerics.arrays import Floats
from spareflow.numerics.minimum import lowest

LEAST_RELIABILITY = 1e-10
"""A law cannot reach an age that fewer units than this survive to."""

# Extreme parameter draws can put an age beyond any reach. They then count as worn out.
_MOST_HAZARD = 700.0
_DEPTHS = 41
_NODES = 96


@dataclass(frozen=True, eq=False)
class Past:
    """The unit's first environment."""

    law: Law
    age: float
    minimal_repair_cost: float | None = None
    to_age: Parameter | None = None
    """The age that an overhaul takes it back to."""
    overhaul_cost: Parameter = 0.0


class Depths(NamedTuple):
    """Overhauls by rising `to_age`, each with the best policy after it."""

    to_age: Floats
    cost: Floats
    equivalent_age: Floats
    interval: Floats
    cost_rate: Floats


def equivalent_age(before: Law, after: Law, age: Parameter) -> Floats:
    """Return Φ with R_after(Φ) = R_before(age), as a column.

    While nothing can fail yet, the unit keeps the share of its failure-free period that it has used.
    """
    ages = age + np.zeros((1, 1))
    if before is after:
        return np.asarray(ages)
    with np.errstate(all="ignore"):
        hazard = np.minimum(before._cumulative_hazard(ages), _MOST_HAZARD)
        equal = after._age_towards(hazard)
        if hazard.all():
            return equal
        share = np.where(ages > 0, ages / np.maximum(before._age_at(np.zeros((1, 1))), ages), 0.0)
        return np.where(hazard > 0, equal, equal * share)


def moved(new: Cycle, past: Past | None) -> Cycle:
    """Return the cycle of a unit with this past, from that of a new one."""
    if past is None:
        return new
    start = equivalent_age(past.law, new.law, past.age if past.to_age is None else past.to_age)
    if past.minimal_repair_cost is None:
        return replace(new, start=start, extra_cost=past.overhaul_cost)
    repairs = np.minimum(past.law.cumulative_hazard([[past.age]]), _MOST_HAZARD)
    time = past.age
    if rate := new.discount_rate:
        # What was spent and used before the move has grown since: ∫ h e^(δ(age − t)), taken by parts.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        roots = (nodes + 1) / 2  # of t/age, which smooths the start of a hazard that is infinite there
        hazards = np.minimum(past.law.cumulative_hazard(past.age * roots[np.newaxis] ** 2), _MOST_HAZARD)
        growth = rate * past.age * np.exp(rate * past.age * (1 - roots**2)) * roots * weights
        repairs, time = repairs + hazards @ growth[:, np.newaxis], float(np.expm1(rate * past.age)) / rate
    return replace(new, start=start, extra_cost=past.minimal_repair_cost * repairs, extra_time=time)


def overhaul_depths(new: Cycle, past: Past, ages: Floats, costs: Floats) -> Depths:
    """Return overhauls along a cost curve that is linear between its points, the best of all among them.

    The last is no overhaul: the unit's own age, for nothing.
    """

    def evaluate(to_age: Floats, cost: Floats) -> Depths:
        cycle = moved(new, replace(past, to_age=to_age[:, np.newaxis], overhaul_cost=cost[:, np.newaxis]))
        best = cost_curve(cycle).optimum()
        return Depths(to_age, cost, cycle.start[:, 0], best.interval[:, 0], best.cost_rate[:, 0])

    def rates(tried: Floats) -> Floats:
        return evaluate(tried[0], np.interp(tried[0], ages, costs)).cost_rate[np.newaxis]

    grid = np.union1d(np.linspace(ages[0], ages[-1], _DEPTHS), ages)[np.newaxis]
    best, _ = lowest(rates, grid, rates(grid), pieces=16, rounds=5)
    depths = np.union1d(grid, best)
    depths = depths[depths < past.age]
    return evaluate(np.append(depths, past.age), np.append(np.interp(depths, ages, costs), 0.0))
