"""Which meter wears a part.

A law on meter u gives the failure rate per day h(u(t)) u'(t). So the log-likelihood of the lives on that
meter, plus Σ ln u'(t) over the failures, is the log-likelihood of the failures' dates: the same data,
whatever the meter and its unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spareflow.data.lifetimes import Lifetimes
from spareflow.data.records.curves import to_dates, to_days
from spareflow.data.records.fleet import Records
from spareflow.data.records.history import usage_rate
from spareflow.data.records.lives import PartLives, unread_meters
from spareflow.data.records.usage import CALENDAR
from spareflow.errors import InputError
from spareflow.estimation.options import FitOptions
from spareflow.learning import SKLEARN
from spareflow.numerics.arrays import Floats, Ints

_CLOSE = 2.0
"""A lead in log-likelihood below this, odds of about 7 to 1, leaves the choice in doubt."""
_FEW = 10
"""With fewer failures, a steep shape can fit them by chance on any meter."""
_IDLE = 0.01
"""The least usage per day, as a share of the fleet's mean. It keeps one odd date from ruling a meter out."""
_MOST_TREE_LIVES = 1000


@dataclass(frozen=True, eq=False)
class MeterChoice:
    logliks: Mapping[str, float]
    """Of the failures' dates, per day, for each meter that could be compared."""
    excluded: Mapping[str, str]
    """Why each other meter could not."""
    times: Floats
    """By life and compared meter."""
    failed: NDArray[np.bool_]
    warnings: tuple[str, ...]

    @property
    def meter(self) -> str:
        return max(self.logliks, key=self.logliks.__getitem__)


def choose_meter(records: Records, lives: PartLives, options: FitOptions) -> MeterChoice:
    """Compare every meter, and calendar time, by the maximum likelihood of the part's `lives` in days.

    The law is the family in `options`, or one Weibull for `auto`.
    """
    from spareflow.estimation.maximum import FEWEST_FAILURES
    from spareflow.estimation.selection import fit_lifetimes

    excluded = dict.fromkeys(unread_meters(records, lives.part), "not read on a vehicle that had it replaced")
    for meter, curve in records.curves.items():
        if not curve.last_value.any():
            excluded[meter] = "it never moves"
    meters = [meter for meter in (*records.meters, CALENDAR) if meter not in excluded]

    # A meter that is known for longer would be charged for more time without failure.
    known_until = np.min([records.curve(meter).last_day for meter in meters], axis=0)[lives.vehicle]
    start, end = to_days(lives.start), to_days(lives.end)
    failed = lives.failed & (end <= known_until)
    used = lives.age_known & (start < known_until)
    if lives.zero_failures == "drop":
        used &= start < end
    vehicle, start, end, failed, truncated = (
        x[used] for x in (lives.vehicle, start, np.minimum(end, known_until), failed, lives.entry > 0)
    )
    if not failed.any():
        raise InputError(
            f"'{lives.part}' has no failure of known age while all its meters were read, so the records "
            "cannot tell which meter wears it. Name the meter."
        )
    if failed.sum() < FEWEST_FAILURES:
        options = FitOptions("weibull", "mle", shape=options.shape or 1.0)
    else:
        family = "weibull" if options.family == "auto" else options.family
        options = FitOptions(family, "mle", shape=options.shape)

    logliks, times = {}, []
    for meter in meters:
        time, rate = _on_meter(records, meter, vehicle, start, end, failed)
        entry = truncated * records.curve(meter).at(vehicle, start)
        time = time + entry
        data = Lifetimes.right_censored(time, failed, f"the records of '{lives.part}' in {meter}")
        data = replace(data, entry=entry)
        logliks[meter] = fit_lifetimes(data, options, 0, defer_draws=True).loglik + float(np.log(rate).sum())
        times.append(time)
    return MeterChoice(
        logliks, excluded, np.column_stack(times), failed, _doubts(lives.part, logliks, int(failed.sum()))
    )


def _on_meter(
    records: Records, meter: str, vehicle: Ints, start: Ints, end: Ints, failed: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """Return the lives on a meter, and its usage per day at each failure.

    Both come from the dates alone. Readings on replacement rows would favour the meter that has them.
    """
    curve = records.curve(meter)
    floor = _IDLE * curve.last_value.sum() / (curve.last_day - curve.first_day).sum()
    rate = np.maximum(usage_rate(records, meter, vehicle[failed], to_dates(end[failed])), floor)
    time = np.maximum(curve.at(vehicle, end) - curve.at(vehicle, start), floor * (end - start))
    # A unit that failed on the day it was fitted ran for about half of it.
    time[failed] = np.where((end > start)[failed], time[failed], rate / 2)
    return time, rate


def _doubts(part: str, logliks: Mapping[str, float], failures: int) -> tuple[str, ...]:
    best, *others = sorted(logliks, key=logliks.__getitem__, reverse=True)
    if not others or ((lead := logliks[best] - logliks[others[0]]) >= _CLOSE and failures >= _FEW):
        return ()
    return (
        f"Part '{part}': the records barely favour meter {best} over {others[0]} (failures: {failures:,}; "
        f"lead in log-likelihood: {lead:.1f}). That matters if the two will not keep in step. Name the "
        "meter if you know it.",
    )


def tree_importances(choice: MeterChoice) -> dict[str, Floats]:
    """Return each compared meter's share in telling failed lives from the others, by three kinds of tree.

    The shares are of the fall in impurity. They are NaN if there is nothing to tell apart.
    """
    from sklearn import config_context
    from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
    from sklearn.tree import DecisionTreeClassifier

    order = np.lexsort([*choice.times.T, choice.failed])
    # Evenly spaced ranks within each class, so that a large fleet costs no more than a middling one.
    classes = np.split(order, [np.count_nonzero(~choice.failed)])
    kept = np.concatenate([rows[:: 1 + 2 * len(rows) // _MOST_TREE_LIVES] for rows in classes])
    # Trees see only ranks, but take values that differ by under 1e-7 as equal.
    times, failed = choice.times[kept] / choice.times.max(axis=0), choice.failed[kept]
    shared = {"min_samples_leaf": 5, "random_state": 0}
    models = {
        "cart": DecisionTreeClassifier(max_depth=4, **shared),
        "forest": RandomForestClassifier(30, max_depth=6, **shared),
        "boosting": GradientBoostingClassifier(n_estimators=20, learning_rate=0.3, max_depth=2, **shared),
    }
    importances = {}
    for name, model in models.items():
        with SKLEARN, config_context(skip_parameter_validation=True), np.errstate(invalid="ignore"):
            shares = (
                np.zeros(times.shape[1]) if failed.all() else model.fit(times, failed).feature_importances_
            )
        importances[name] = shares if shares.sum() > 0 else np.full(len(shares), np.nan)
    return importances
