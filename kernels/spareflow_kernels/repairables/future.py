"""The future of repairable systems under services at a fixed interval.

H(a) = (a/scale)^shape is the cumulative hazard at the age a, h = H′, and E a standard exponential. A path
takes one draw of the parameters, and then each system's age from that draw's candidates. A period's
exposure is Λ = ∫ h(age) dt, whose mean is that of its failures.

**Brown–Proschan** (Doyen, 2009, with repairs that may renew too). The next renewal is the earlier of

    a service:    each renews with probability p
    a repair:     at the age H⁻¹(H(age) + E / p_corrective)

Only the renewals are simulated. Given them, the other failures are Poisson with mean (1 − p_corrective) Λ,
which the caller draws, so that no run is slowed by a system that fails very often.

**Virtual age** (Kijima, 1989). The next failure is at the age H⁻¹(H(age) + E). After a run x, it or a service
takes (1 − q) x off the age in Kijima I, and multiplies the age by q in Kijima II. Once H is large, runs are
short beside the age, and a repair takes H to H + q E or to q^shape (H + E). Many failures are then taken in
one leap, which changes H by a few percent at most, so time does not grow with their number.
"""

from typing import NamedTuple

import numpy as np

from spareflow_kernels.streams import counter, substream, uniform, word
from spareflow_kernels.vectors.compiler import Floats, Ints, inline, inner, kernel
from spareflow_kernels.vectors.elementary import exp_quick, log_quick

_LEAST_LEAP, _LEAP_SHARE = 8.0, 1 / 16
"""A leap holds at least this many failures, and at most this share of H."""
_BLURRED, _RUNAWAY = 1e8, 1e15
"""Beyond the first H, rounding hides a single run. Beyond the second, no count has a use."""
_MOST_STEPS = 10_000_000
"""Of one system on one path, beyond which its exposure is called infinite."""


class Present(NamedTuple):
    """The systems' hidden state at the end of their records."""

    first: Ints
    """The first candidate by draw and system, and then the number of candidates."""
    age: Floats
    run: Floats
    """The time since the candidate's last service or repair. Only Kijima I asks."""
    weight: Floats
    since_service: Floats
    """By system."""


class Schedule(NamedTuple):
    interval: float
    period: float
    first_path: int


class Wear(NamedTuple):
    shape: float
    log_scale: float
    service: float
    repair: float
    """With `service`, the chances of renewal or the two q."""


@inline
def _cumulative_hazard(wear: Wear, age: float) -> float:
    return exp_quick(wear.shape * (log_quick(age) - wear.log_scale)) if age > 1e-300 else 0.0


@inline
def _age_at(wear: Wear, hazard: float) -> float:
    return exp_quick(wear.log_scale + log_quick(hazard) / wear.shape)


@inline
def _uniform(stream: np.uint64, number: int) -> float:
    return uniform(word(stream, counter(number)))


@inline
def _hazard_to_renewal(wear: Wear, stream: np.uint64, number: int) -> float:
    return -log_quick(_uniform(stream, number)) / wear.repair if wear.repair else np.inf


@inline
def _start(
    stream: np.uint64, present: Present, draws: Floats, path: int, system: int
) -> tuple[Wear, int, np.uint64]:
    """Return the path's parameters, the system's candidate, and its stream."""
    draw, own = path % len(draws), substream(substream(stream, path), system)
    place = draw * len(present.since_service) + system
    candidate, left = present.first[place], uniform(substream(own, 0))
    while candidate + 1 < present.first[place + 1] and left > present.weight[candidate]:
        left -= present.weight[candidate]
        candidate += 1
    return Wear(draws[draw, 0], draws[draw, 1], draws[draw, 2], draws[draw, 3]), candidate, own


@kernel
def renew(
    stream: np.uint64, present: Present, draws: Floats, schedule: Schedule, exposure: Floats, drawn: Floats
) -> None:
    """Add, by path and period, the exposure and the repairs that renewed. A draw is a row like `Wear`."""
    interval = schedule.interval
    for path in range(len(exposure)):
        for system in range(len(present.since_service)):
            wear, candidate, own = _start(stream, present, draws, schedule.first_path + path, system)
            services, repairs = substream(own, 1), substream(own, 2)
            origin = -present.age[candidate]
            hazard = _cumulative_hazard(wear, -origin)
            budget = _hazard_to_renewal(wear, repairs, 0)
            due = first_due = max(interval - present.since_service[system], 0.0)
            serviced, repaired = 0, 0
            for column in range(exposure.shape[1]):
                end = (column + 1) * schedule.period
                while True:
                    # A service that does nothing needs no stop.
                    while due < end and _uniform(services, serviced) >= wear.service:
                        serviced += 1
                        due = first_due + serviced * interval
                    stop = min(due, end)
                    reached = _cumulative_hazard(wear, stop - origin)
                    if reached - hazard > budget:
                        exposure[path, column] += budget
                        drawn[path, column] += 1
                        origin += _age_at(wear, hazard + budget)
                        repaired += 1
                        hazard, budget = 0.0, _hazard_to_renewal(wear, repairs, repaired)
                        if repaired > _MOST_STEPS:
                            exposure[path, column] = np.inf
                            return
                        continue
                    exposure[path, column] += reached - hazard
                    budget -= reached - hazard
                    if due >= end:
                        hazard = reached
                        break
                    origin, hazard = due, 0.0
                    serviced += 1
                    due = first_due + serviced * interval


@inner
def _leap(wear: Wear, whole: bool, hazard: float, count: float, chance: float) -> tuple[float, float, float]:
    """Return the exposure, the time and the new H of so many failures. `chance` is uniform."""
    spent = max(count + np.sqrt(12.0 * count) * (chance - 0.5), 0.01)
    after = hazard + wear.repair * spent
    if whole and wear.repair < 1.0:
        log_kept = wear.shape * log_quick(max(wear.repair, 1e-300))
        kept = exp_quick(count * log_kept)
        after = kept * hazard + spent * (1.0 - kept) / (count * (exp_quick(-log_kept) - 1.0))
    # Time is the integral of 1/h over the exposure, by Simpson's rule. Within a run, H lies above its trend.
    above, pace = 1.0 - (after - hazard) / spent, 0.0
    for node in range(3):
        level = hazard + above + (after - hazard) * node / 2
        pace += (4 if node == 1 else 1) * _age_at(wear, level) / (6 * wear.shape * level)
    return spent, spent * pace, after


@kernel
def age(
    stream: np.uint64,
    present: Present,
    draws: Floats,
    schedule: Schedule,
    exposure: Floats,
    drawn: Floats,
    whole: bool,
) -> None:
    """Add the exposure and the failures, as `renew` does. With `whole`, q acts on the whole age."""
    for path in range(len(exposure)):
        for system in range(len(present.since_service)):
            wear, candidate, own = _start(stream, present, draws, schedule.first_path + path, system)
            repairs, virtual, run = substream(own, 2), present.age[candidate], present.run[candidate]
            hazard, budget = _cumulative_hazard(wear, virtual), -log_quick(_uniform(repairs, 0))
            due = first_due = max(schedule.interval - present.since_service[system], 0.0)
            # A leap may shrink H by no greater share than it may grow it.
            shrink = (1.0 - wear.repair) * wear.shape if whole else 0.0
            now, serviced, steps = 0.0, 0, 0
            for column in range(exposure.shape[1]):
                end = (column + 1) * schedule.period
                while True:
                    stop = min(due, end)
                    if steps > _MOST_STEPS:
                        exposure[path, column] = np.inf
                        return
                    if hazard * _LEAP_SHARE >= _LEAST_LEAP and run == 0.0 and now < stop:
                        room = (stop - now) * wear.shape * hazard / virtual
                        most = _LEAP_SHARE * hazard / max(shrink * hazard, 1.0)
                        is_last = hazard > _RUNAWAY or (hazard > _BLURRED and room < 1e-4 * most)
                        count = np.ceil(room) if is_last else np.floor(min(most, 0.4 * room))
                        if is_last or count >= _LEAST_LEAP:
                            steps += 1
                            spent, time, after = _leap(wear, whole, hazard, count, _uniform(repairs, steps))
                            exposure[path, column] += spent
                            drawn[path, column] += count
                            now, hazard = stop if is_last else min(now + time, stop), min(after, 2 * _RUNAWAY)
                            virtual = _age_at(wear, hazard)
                            continue
                    wait = max(_age_at(wear, hazard + budget) - virtual, 0.0)
                    if wait < stop - now:
                        exposure[path, column] += budget
                        drawn[path, column] += 1
                        steps += 1
                        now, q, budget = now + wait, wear.repair, -log_quick(_uniform(repairs, steps))
                    else:
                        wait, now, q = stop - now, stop, wear.service
                        reached = _cumulative_hazard(wear, virtual + wait)
                        exposure[path, column] += reached - hazard
                        budget = max(budget - (reached - hazard), 1e-300)
                        if due >= end:
                            virtual, run, hazard = virtual + wait, run + wait, reached
                            break
                        serviced += 1
                        due = first_due + serviced * schedule.interval
                    virtual = q * (virtual + wait) if whole else max(virtual - run, 0.0) + q * (run + wait)
                    run, hazard = 0.0, _cumulative_hazard(wear, virtual)
