"""The Brown–Proschan model by brute force: a sum over every pattern of renewals."""

import itertools

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy


def patterns(model, history):
    """Return the renewal times of every pattern, which services renewed in it, and its joint log-density."""
    services, failures, start, end = history
    chances = [(time, model.p) for time in services]
    chances += [(time, model.p_corrective) for time in failures if model.p_corrective]
    found = []
    for pattern in itertools.product([0, 1], repeat=len(chances)):
        value = sum(xlogy(b, p) + xlog1py(1 - b, -p) for b, (_, p) in zip(pattern, chances, strict=True))
        origins = sorted([0.0, *(time for b, (time, _) in zip(pattern, chances, strict=True) if b)])
        for time in failures:
            age = time - max(origin for origin in origins if origin < time)
            value += np.log(model.shape / model.scale) + (model.shape - 1) * np.log(age / model.scale)
        for origin, stop in itertools.pairwise([*origins, end]):
            if stop > start:
                young, old = max(origin, start) - origin, stop - origin
                value -= (old / model.scale) ** model.shape - (young / model.scale) ** model.shape
        found.append((origins, pattern[: len(services)], value))
    return found


def loglik(model, history):
    return logsumexp([value for _, _, value in patterns(model, history)])


def posterior(model, history):
    """Return each pattern's probability, its last renewal, and which services renewed."""
    origins, renewed, values = zip(*patterns(model, history), strict=True)
    weights = np.exp(np.array(values) - logsumexp(values))
    return weights, np.array([each[-1] for each in origins]), np.array(renewed, float)


def plain_filter(systems, shape, scale, p):
    """Return the log-likelihood of histories too long for that, with no candidate dropped."""
    total = 0.0
    for preventive, failures, start, end in systems:
        edges = np.r_[0.0, preventive, end]
        cuts = np.searchsorted(failures, edges, side="right")
        weights = np.zeros(1)  # log weight of each candidate last renewal
        for k in range(len(edges) - 1):
            origins, begin, stop = edges[: k + 1], max(edges[k], start), edges[k + 1]
            if stop > begin:
                ages = (failures[cuts[k] : cuts[k + 1], None] - origins) / scale
                weights += (np.log(shape / scale) + (shape - 1) * np.log(ages)).sum(axis=0)
                weights -= ((stop - origins) / scale) ** shape - ((begin - origins) / scale) ** shape
            everything = np.logaddexp.reduce(weights)
            weights = np.append(weights + np.log1p(-p), everything + np.log(p))
        total += everything
    return float(total)
