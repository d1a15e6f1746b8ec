"""The two passes over sorted lifetimes that a smoothed law needs. All the rest works on bins.

The product-limit estimate (Kaplan and Meier, 1958), with late entries. Of the n_j units with entry < t_j ≤
exit, d_j fail at age t_j:

    R_j = R_{j−1} (1 − d_j/n_j),    drop_j = R_{j−1} d_j/n_j,    R_0 = 1

The drops take the place of 1/n in the density Σ K((t − t_j)/h)/(n h) of Sidibé (2014, ch. III).

Linear binning on a grid of step δ. A weight w at x = (c + u) δ, with c whole and u in [0, 1), gives w (1 − u)
to node c and w u to node c + 1. So Σ w and Σ w u are all that a cell needs to keep.
"""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.vectors.compiler import Floats, kernel


class Counted(NamedTuple):
    """Rising ages, and the units at each."""

    ages: Floats
    counts: Floats


@kernel
def product_limit(
    failures: Counted, survivors: Counted, entries: Counted, at_risk: float, steps: Counted, drops: Floats
) -> tuple[int, float]:
    """Write Kaplan–Meier's steps and their drops; return how many there are, and the share left after them.

    `at_risk` units are watched from new. A unit is at risk above its entry age, and up to its exit.
    """
    size = failure = survivor = entry = 0
    alive = 1.0
    while failure < len(failures.ages):
        age, failed = failures.ages[failure], 0.0
        while failure < len(failures.ages) and failures.ages[failure] == age:
            failed += failures.counts[failure]
            failure += 1
        while entry < len(entries.ages) and entries.ages[entry] < age:
            at_risk += entries.counts[entry]
            entry += 1
        while survivor < len(survivors.ages) and survivors.ages[survivor] < age:
            at_risk -= survivors.counts[survivor]
            survivor += 1
        at_risk -= failed
        spared = at_risk
        if spared < 1e-7:
            # All at risk have failed. If others are yet to enter, half a unit keeps the estimate going.
            spared = 0.5 if entry < len(entries.ages) else 0.0
        steps.ages[size], steps.counts[size] = age, failed
        share = 1.0 / (failed + spared)
        drops[size] = alive * (failed * share)
        alive *= spared * share
        size += 1
    return size, alive


@kernel
def bin_sorted(places: Floats, weights: Floats, step: float, out: Floats) -> int:
    """Write a row for each cell of width `step` that holds any of the rising `places`; return how many.

    A row has the cell's number, then Σ weight, Σ weight × place within the cell (0 to 1), and Σ weight².
    """
    size, inverse = 0, 1.0 / step
    cell = np.floor(places[0] * inverse)
    total = moment = squares = 0.0
    for i in range(len(places)):
        place, weight = places[i] * inverse, weights[i]
        if place - cell >= 1.0:
            out[size, 0], out[size, 1], out[size, 2], out[size, 3] = cell, total, moment, squares
            size += 1
            cell, total, moment, squares = np.floor(place), 0.0, 0.0, 0.0
        total += weight
        moment += weight * (place - cell)
        squares += weight * weight
    out[size, 0], out[size, 1], out[size, 2], out[size, 3] = cell, total, moment, squares
    return size + 1
