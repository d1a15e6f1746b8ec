"""The future of Brown–Proschan systems under services at a fixed interval.

The model is that of Doyen (2009), with repairs that may renew too. A path draws the last renewal τ from the
filter's weights. From there the intensity is h(t − τ), with H(a) = (a/scale)^shape and h = H′. The next
renewal after time t is the earlier of

    a service:    each renews with probability p
    a repair:     at τ + H⁻¹(H(t − τ) + E / p_corrective), with E a standard exponential

A period's exposure is Λ = ∫ h(t − τ(t)) dt. Its failures are the repairs that renewed, and a Poisson number
with mean (1 − p_corrective) Λ, which the caller draws.

Only the renewals are simulated. Repairs that renew come at p_corrective times the intensity; given the
renewals, the other failures are Poisson, so that no run is slowed by a system that fails very often.
"""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.streams import counter, substream, uniform, word
from spareflow_kernels.vectors.compiler import Floats, Ints, inline, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal


class Present(NamedTuple):
    """The systems' hidden state at the end of their records."""

    first: Ints
    """Each system's first candidate, and then the number of candidates."""
    age: Floats
    """The time since the candidate renewal."""
    weight: Floats
    since_service: Floats
    """By system."""


class Wear(NamedTuple):
    shape: float
    log_scale: float
    p: float
    p_corrective: float


@inline
def _cumulative_hazard(wear: Wear, age: float) -> float:
    return exp_bounded(wear.shape * (log_normal(age) - wear.log_scale)) if age > 1e-300 else 0.0


@inline
def _hazard_to_renewal(wear: Wear, stream: np.uint64, number: int) -> float:
    if wear.p_corrective == 0.0:
        return np.inf
    return -log_normal(uniform(word(stream, counter(number)))) / wear.p_corrective


@kernel
def simulate(
    stream: np.uint64,
    present: Present,
    wear: Wear,
    interval: float,
    period: float,
    first_path: int,
    exposure: Floats,
    renewals: Ints,
) -> None:
    """Add, by path and period, the integrated intensity and the number of repairs that renewed."""
    for path in range(len(exposure)):
        for system in range(len(present.since_service)):
            own = substream(substream(stream, first_path + path), system)
            services, repairs = substream(own, 1), substream(own, 2)
            candidate, left = present.first[system], uniform(substream(own, 0))
            while candidate + 1 < present.first[system + 1] and left > present.weight[candidate]:
                left -= present.weight[candidate]
                candidate += 1
            origin = -present.age[candidate]
            hazard = _cumulative_hazard(wear, -origin)
            budget = _hazard_to_renewal(wear, repairs, 0)
            due = first_due = max(interval - present.since_service[system], 0.0)
            serviced, repaired = 0, 0
            for column in range(exposure.shape[1]):
                end = (column + 1) * period
                while True:
                    # A service that does nothing needs no stop.
                    while due < end and uniform(word(services, counter(serviced))) >= wear.p:
                        serviced += 1
                        due = first_due + serviced * interval
                    stop = min(due, end)
                    reached = _cumulative_hazard(wear, stop - origin)
                    if reached - hazard > budget:
                        exposure[path, column] += budget
                        renewals[path, column] += 1
                        origin += exp_bounded(wear.log_scale + log_normal(hazard + budget) / wear.shape)
                        repaired += 1
                        hazard, budget = 0.0, _hazard_to_renewal(wear, repairs, repaired)
                        continue
                    exposure[path, column] += reached - hazard
                    budget -= reached - hazard
                    if due >= end:
                        hazard = reached
                        break
                    origin, hazard = due, 0.0
                    serviced += 1
                    due = first_due + serviced * interval
