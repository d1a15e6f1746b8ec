"""How good a forecast of a count turned out to be."""

from collections.abc import Sequence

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


def recent(count: int, periods: int) -> tuple[Ints, Floats]:
    """Return the same for the demand in some periods, if its rate is known only from the last one's `count`.

    Under Jeffreys's prior that rate is Gamma(count + ½), and so the demand is negative binomial.
    """
    from scipy.special import gammaln

    size = count + 0.5
    reach = 10 * np.sqrt(size * periods * (1 + periods)) + 20 * (1 + periods)
    counts = np.arange(max(int(size * periods - reach), 0), int(size * periods + reach))
    ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
    return counts, np.exp(ways + counts * np.log(periods) - (counts + size) * np.log1p(periods))


def too_few_held(held: Sequence[bool], tests: int = 1) -> bool:
    """Return whether 95% ranges held so seldom that chance gives it in under one of 20 sets of `tests`."""
    from scipy.special import bdtr

    return (
        bool(held) and sum(held) < 0.9 * len(held) and bool(bdtr(sum(held), len(held), 0.95) < 0.05 / tests)
    )
