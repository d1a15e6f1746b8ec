"""A replacement policy's answer, its uncertainty, and their columns in the result tables."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spareflow.estimation.fitted import central
from spareflow.maintenance.postponement import Margin, advice, verdict
from spareflow.maintenance.replacement import COARSE, CostCurve, Cycle, cost_curve
from spareflow.numerics.arrays import Floats

Columns = dict[str, Any]

_COARSE_ERROR = 1e-3
_CURVE_POINTS = 200
_CURVE_HAZARD = 3.0
"""The curve goes on at least until 95% of the units that can fail have done so."""


@dataclass(frozen=True, eq=False)
class Policy:
    """The best policy under the estimated law, and the intervals that its tables speak of."""

    curve: CostCurve
    interval: float
    planned_at: float
    """The service that may be postponed."""
    postponed_to: Floats
    intervals: Floats
    """Those of the stored cost curve."""

    @property
    def start(self) -> float:
        return float(np.ravel(self.curve.cycle.start)[0])


class Outcomes(NamedTuple):
    """What follows from a policy's choices if a given law is the true one. Each has a row for each law."""

    best_interval: Floats
    cost_rate: Floats
    run_to_failure: Floats
    saving: Floats
    curve: Floats
    delayed_rate: Floats
    delay_risk: Floats
    delay_rise: Floats


def decide(cycle: Cycle, planned_at: float | None = None, postponed_to: tuple[float, ...] = ()) -> Policy:
    curve = cost_curve(cycle)
    interval = float(curve.optimum().interval[0, 0])
    planned = interval if planned_at is None else planned_at
    marks = np.array([at for at in (interval, planned, *postponed_to) if at < np.inf])
    with np.errstate(all="ignore"):
        rise = -np.log(curve.lasting + (1 - curve.lasting) * np.exp(-_CURVE_HAZARD))
        worn_out = float((cycle.law._age_at(curve.worn + rise) - cycle.start)[0, 0])
    if not 0 < worn_out < np.inf and curve.lasting.any():  # the unit has outlived all failures
        worn_out = float(np.max(cycle.start))
    end = max(worn_out, 1.25 * marks.max(initial=0.0))
    near = interval * np.geomspace(1 / 4, 4, 40) if 0 < interval < end / 10 else marks
    intervals = np.unique(np.r_[np.linspace(0, end, _CURVE_POINTS + 1), near, marks])
    finite = np.isfinite(curve.rate(intervals[np.newaxis])[0])
    return Policy(curve, interval, planned, np.array(postponed_to), intervals[finite])


def outcomes(policy: Policy, cycle: Cycle | None = None) -> Outcomes:
    """Return the outcomes under a stack of laws, or else under the policy's own."""
    curve = policy.curve if cycle is None else cost_curve(cycle, COARSE)
    best, delays = curve.optimum(), policy.postponed_to[np.newaxis]
    chosen, planned, never = np.hsplit(
        curve.rate(np.array([[policy.interval, policy.planned_at, np.inf]])), 3
    )
    delayed = curve.rate(delays)
    risk = curve.failure_probability(delays, after=np.minimum(delays, policy.planned_at))
    with np.errstate(all="ignore"):
        saving = np.where(chosen == never, 0.0, 1 - chosen / never)
        rise = np.where(delayed == planned, 0.0, delayed / planned - 1)
    rates = curve.rate(policy.intervals[np.newaxis])
    # The draws' search is coarser, and its error alone must not put the estimate outside its own bounds.
    same = np.isclose(best.interval, policy.interval, rtol=_COARSE_ERROR, atol=0.0)
    interval = np.where(same, policy.interval, best.interval)
    return Outcomes(interval, chosen, never, saving, rates, delayed, risk, rise)


def _estimated(
    column: str, field: str, own: Outcomes, draws: Outcomes | None, prefix: str | None = None
) -> Columns:
    """Return a column, with its 95% bounds if there are draws."""
    columns = {column: getattr(own, field)[0]}
    if draws is not None:
        prefix = f"{column}_" if prefix is None else prefix
        columns[f"{prefix}lower"], columns[f"{prefix}upper"] = central(getattr(draws, field), 0.95)
    return columns


def policy_columns(policy: Policy, own: Outcomes, draws: Outcomes | None) -> Columns:
    rate = policy.curve.cycle.discount_rate
    return {
        "discount_rate": rate or None,
        "present_value": own.cost_rate[0] / rate if rate else None,
        "equivalent_age": policy.start,
        "decision": {0.0: "replace_now", np.inf: "run_to_failure"}.get(policy.interval, "replace"),
        "failure_probability": policy.curve.failure_probability(np.array([[policy.interval]]))[0],
        "run_to_failure_cost_rate": own.run_to_failure[0],
        "run_to_failure_probability": None if draws is None else float(np.isinf(draws.best_interval).mean()),
        **_estimated("interval", "best_interval", own, draws),
        **_estimated("cost_rate", "cost_rate", own, draws),
        **_estimated("saving", "saving", own, draws),
    }


def curve_columns(policy: Policy, own: Outcomes, draws: Outcomes | None) -> Columns:
    return {
        "interval": policy.intervals,
        "failure_probability": policy.curve.failure_probability(policy.intervals[np.newaxis])[0],
        **_estimated("cost_rate", "curve", own, draws, prefix=""),
    }


def postponement_columns(policy: Policy, own: Outcomes, draws: Outcomes | None) -> Columns:
    margin = Margin.of(policy.curve.cycle.law)
    planned_age, zeta_0 = policy.start + policy.planned_at, margin.zeta_0()
    columns = {
        "planned_at": policy.planned_at,
        "postpone_to": policy.postponed_to,
        "critical_age": margin.critical_age,
        "zeta_0": zeta_0,
        "verdict": [verdict(margin, zeta_0, planned_age, policy.start + to) for to in policy.postponed_to],
        "advice": [
            advice(risk, rise, to > policy.planned_at)
            for risk, rise, to in zip(own.delay_risk[0], own.delay_rise[0], policy.postponed_to, strict=True)
        ],
        "cost_rate": own.delayed_rate[0],
        **_estimated("failure_probability", "delay_risk", own, draws),
        **_estimated("cost_rate_rise", "delay_rise", own, draws),
    }
    if max(planned_age, margin.critical_age) < np.inf:
        columns["zeta"] = zeta = margin.zeta(planned_age)
        columns["survival_potential"] = (
            float(margin.survival_potential(np.array(zeta))) if zeta >= 0 else None
        )
    return columns
