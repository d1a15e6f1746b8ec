"""How good a forecast of a count turned out to be."""

import numpy as np

from spareflow.numerics.arrays import Floats, Ints


def crps(counts: Ints, probabilities: Floats, observed: int) -> float:
    """Return Σ_k (P(N ≤ k) − [observed ≤ k])², for rising counts: the continuous ranked probability score.

    It is in the unit of the count, and lower is better. With no spread it is the absolute error.
    """
    below = np.cumsum(probabilities)
    spread = (np.diff(counts) * below[:-1] * (1 - below[:-1])).sum()
    return float(abs(counts - observed) @ probabilities - spread)


def poisson(mean: float) -> tuple[Ints, Floats]:
    """Return the counts that a Poisson law can plausibly take, and their probabilities."""
    from scipy.special import gammaln, xlogy

    reach = 10 * np.sqrt(mean) + 20
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
    return counts, np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
