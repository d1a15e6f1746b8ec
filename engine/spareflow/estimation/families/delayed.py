"""Accidents at a constant rate, joined by Weibull ageing at an onset."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.binning import precise_rows
from spareflow.estimation.families.family import USUAL_SHAPES, Family, weibull_point
from spareflow.estimation.nonparametric import Steps
from spareflow.estimation.options import Prior
from spareflow.estimation.sample import Sample
from spareflow.laws import Delayed, Law
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import delayed as kernel
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER
from spareflow_kernels.vectors.tracing import WIDTH

ACCIDENTS, ONSET, SHAPE, SCALE = range(4)


@dataclass(frozen=True)
class DelayedFamily(Family):
    """The onset, as a share of the oldest age, takes the role of a weight."""

    shapes: tuple[float, float] = (Delayed._least_shape, USUAL_SHAPES[1])
    law: type[Law] = Delayed

    components: ClassVar[int] = 2
    has_onset: ClassVar[bool] = True

    @property
    def methods(self) -> tuple[str, ...]:
        return "mle", "em", "brm"

    def check_prior(self, prior: Prior) -> None:
        if prior.base != "weak" or prior.weight_range or len(prior.scale) == 1:
            raise InputError(
                "the prior of family delayed takes only shape_range, and scale as [accident_scale, scale]."
            )

    def posterior_rows(self, sample: Sample, steepest: float) -> Floats:
        return onset_rows(sample)

    def parameters(self, points: Floats, oldest_age: float) -> dict[str, Floats]:
        with np.errstate(over="ignore"):
            values = super().parameters(points, oldest_age)
        scales = {name: np.clip(values[name], 1e-300, 1e300) for name in ("accident_scale", "scale")}
        return values | scales

    def starts(self, steps: Steps, rows: Floats, weibull: Floats) -> Floats:
        """Return laws that have half of the failures due to each cause. The search sets their onsets."""
        failures = rows[rows[:, UPPER] < np.inf, COUNT].sum()
        accidents = np.arcsinh(np.log(2 * exposure(rows) / failures))
        ageing = weibull_point([1.0, 2.5, 9.0], 0.0)
        return np.vstack([np.full(3, accidents), np.zeros(3), ageing])

    def shares(self, rows: Floats, points: Floats) -> Floats:
        laws, lower, upper = self.laws(points), np.exp(rows[:, LOWER]), np.exp(rows[:, UPPER])
        # Within an interval the causes compete in proportion to their rates wherever the failure fell.
        places = (np.arange(16) + 0.5) / 16 if (lower < upper).any() else [0.5]
        start, end = laws.cumulative_hazard(lower), laws.cumulative_hazard(upper)
        accident_rate, accidents = np.exp(-np.sinh(points[ACCIDENTS]))[:, np.newaxis], 0.0
        for place in places:
            ages = lower
            if len(places) > 1:
                with np.errstate(all="ignore"):
                    ages = np.clip(
                        laws._age_at(start - np.log1p(place * np.expm1(start - end))), lower, upper
                    )
            accidents += np.minimum(accident_rate / laws.hazard(ages), 1.0) / len(places)
        return np.array([accidents, 1 - accidents])

    def log_likelihood(self, rows: Floats, points: Floats) -> Floats:
        within = (rows[:, LOWER] < rows[:, UPPER]) & (rows[:, UPPER] < np.inf)
        total = sums(rows[~within], points)[1]
        return total + super().log_likelihood(rows[within], points) if within.any() else total


def exposure(rows: Floats) -> float:
    """Return the time for which all the units were seen to run."""
    return max(float(rows[:, COUNT] @ np.exp(rows[:, LOWER])), 1e-9)


def sums(rows: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the kernel's sums by point, and the log-likelihood, for rows with no interval."""
    ages, counts = np.exp(rows[:, LOWER]), rows[:, COUNT].copy()
    failures, size = np.where(rows[:, UPPER] < np.inf, counts, 0.0), points.shape[1]
    order = np.argsort(points[ONSET], kind="stable")  # a block skips the units younger than all its onsets
    padded = points[:, order[np.minimum(np.arange(-(-size // WIDTH) * WIDTH), size - 1)]]
    rate, onset = np.exp(-np.sinh(padded[ACCIDENTS])), 1 / (1 + np.exp(-padded[ONSET]))
    fields = np.array([rate, onset, np.exp(padded[SHAPE]), np.sinh(padded[SCALE])])
    laws = fields.reshape(kernel.FIELDS, -1, WIDTH).transpose(1, 0, 2).copy()
    out = np.empty((len(laws), kernel.SUMS, WIDTH))
    kernel.sums(ages, counts, failures, laws, out)
    found, back = out.transpose(1, 0, 2).reshape(kernel.SUMS, -1), np.argsort(order)
    jacobian = failures[failures > 0] @ rows[failures > 0, LOWER]
    loglik = found[kernel.LOG_RATES] - found[kernel.WEAR] - rate * (counts @ ages) + jacobian
    if (counts < 0).any():  # the wear is then a difference, which means nothing once its terms are huge
        worn = np.maximum(ages[counts < 0].max() - onset, 1e-300)
        loglik[fields[kernel.SHAPE] * (np.log(worn) - fields[kernel.LOG_SCALE]) > 20] = -np.inf
    return found[:, back], loglik[back]


def onset_rows(sample: Sample) -> Floats:
    """Return the rows with only the survivors binned: the likelihood has a kink at every failure."""
    coarse = precise_rows(sample, 100.0)
    return np.vstack([sample.rows[sample.rows[:, UPPER] < np.inf], coarse[coarse[:, UPPER] == np.inf]])
