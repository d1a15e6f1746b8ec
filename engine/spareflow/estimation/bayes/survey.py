"""A small weighted sample of a posterior, for a family that is only one part of an average."""

from collections.abc import Callable

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.bayes.importance import Weighted, sample_density
from spareflow.estimation.bayes.posterior import IMPOSSIBLE, Posterior, peaks
from spareflow.estimation.bayes.proposal import Proposal
from spareflow.numerics.arrays import Floats


def survey(
    posterior: Posterior, maxima: Floats, wanted: Callable[[Weighted], float], rng: np.random.Generator
) -> Weighted:
    """Return weighted points whose effective size is what `wanted` asks of them."""
    cloud = posterior.ordered(posterior.prior.draw(rng, 1000))
    guard = Proposal.around(cloud, 1.0)
    cloud = cloud[:, np.argsort(-posterior.log_density(cloud), kind="stable")[:60]]
    start = Proposal.around(cloud, 0.5) + peaks(
        posterior, np.hstack([posterior.ordered(maxima[:, :4]), cloud[:, :3]]), 8
    )
    found = sample_density(posterior.log_density, start, guard, rng, wanted, 1200, 2)
    if not len(found.weights):
        raise InputError(IMPOSSIBLE)
    return found
