"""Rounded ages, whose ties can capture a component of a mixture.

A density can be as high as it likes at one age, so a narrow component on a large tie beats any real
law. The probability of an interval cannot, which is the cure.
"""

from dataclasses import replace

import numpy as np

from spareflow.estimation.maximum import Maxima
from spareflow.estimation.sample import Sample
from spareflow_kernels.fitting.likelihood import LOWER, UPPER


def rounding_step(maxima: Maxima, sample: Sample) -> float | None:
    """Return the step to which ages seem rounded, in the data's unit, if a tie holds the highest maximum."""
    family, point, exact = maxima.family, maxima.highest.point[:, np.newaxis], sample.exact
    if not family.mixed or not maxima.highest.flaw:
        return None
    ages, which = np.unique(sample.lower[exact], return_inverse=True)
    if len(ages) < 3 or sample.count[exact].sum() < 1.5 * len(ages):
        return None
    shapes = family.unpack(point).shape[:, 0]
    shares = family.shares(sample.rows[: len(exact)][exact], point)[shapes.argmax(), 0]
    held = np.bincount(which, shares * sample.count[exact])
    if shapes.max() < 0.999 * family.shapes[1] or held.max() < max(2, 0.9 * held.sum()):
        return None
    return float(f"{sample.oldest_age * np.diff(np.exp(ages)).min():.6g}")


def unrounded(sample: Sample, step: float) -> Sample:
    """Return the sample with each failure's age widened by half a step either way.

    The first step reaches down to zero, since no failure is recorded there.
    """
    ages, half, exact = np.exp(sample.lower), step / 2 / sample.oldest_age, sample.exact
    with np.errstate(divide="ignore"):
        earliest = np.maximum(np.log(np.where(ages < 3 * half, 0.0, ages - half)), sample.entry)
    lower, upper = np.where(exact, earliest, sample.lower), np.where(exact, np.log(ages + half), sample.upper)
    rows = sample.rows.copy()
    rows[: len(lower), LOWER], rows[: len(lower), UPPER] = lower, upper
    return replace(sample, lower=lower, upper=upper, rows=rows)
