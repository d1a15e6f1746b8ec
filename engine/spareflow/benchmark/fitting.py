"""The BRM workload, with what a careful NumPy user would write for it."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp

Floats = NDArray[np.float64]

REPLICATES = 1000


def brm_weibull(
    rng: np.random.Generator, times: Floats, failed: NDArray[np.bool_], centre: float
) -> tuple[Floats, Floats, Floats]:
    """Return shapes, scales and normalised weights from one unrefined BRM pass, published prior."""
    replicates, strength, low, high = REPLICATES, 5.0, 0.5, 4.5

    def prior_scale(shape: Floats) -> Floats:
        return np.asarray(centre * np.exp(gammaln(strength) - gammaln(strength - 1 / shape)))

    shape = low + (high - low) * rng.beta(1.1, 1.1, replicates)
    scale = prior_scale(shape) * rng.gamma(strength, 1, replicates) ** (-1 / shape)

    log_times = np.log(times)
    logs = np.tile(log_times, (replicates, 1))
    hazard = np.exp(shape[:, None] * (log_times[~failed] - np.log(scale)[:, None]))
    hazard += rng.standard_exponential(hazard.shape)
    logs[:, ~failed] = np.log(scale)[:, None] + np.log(hazard) / shape[:, None]

    mean = logs.mean(axis=1)
    logs -= mean[:, None]
    shape = 1.2825 / logs.std(axis=1)
    for _ in range(5):
        powers = np.exp(shape[:, None] * logs)
        total = powers.sum(axis=1)
        powers *= logs
        first = powers.sum(axis=1) / total
        second = np.einsum("ij,ij->i", powers, logs) / total
        shape = np.maximum(shape + (1 / shape - first) / (shape**-2 + second - first**2), shape / 4)
    log_scale = mean + np.log(np.exp(shape[:, None] * logs).mean(axis=1)) / shape

    events = failed.sum()
    loglik = events * (np.log(shape) - shape * log_scale) + (shape - 1) * log_times[failed].sum()
    loglik -= np.exp(shape[:, None] * (log_times - log_scale[:, None])).sum(axis=1)
    inside = np.clip(shape, low + 1e-9, high - 1e-9)
    ratio = shape * (np.log(prior_scale(inside)) - log_scale)
    log_prior = 0.1 * np.log((inside - low) * (high - inside)) + np.log(shape) - log_scale
    log_prior += strength * ratio - np.exp(ratio) + np.where(inside == shape, 0, -np.inf)

    points = np.column_stack([shape, np.exp(log_scale)])
    points = (points - points.mean(axis=0)) / (points.std(axis=0) * replicates ** (-1 / 6))
    half = 0.5 * (points**2).sum(axis=1)
    density = np.exp(points @ points.T - half - half[:, None]).sum(axis=1)
    weights = loglik + log_prior - np.log(density)
    return shape, np.exp(log_scale), np.exp(weights - logsumexp(weights))


def standard_sample() -> tuple[Floats, NDArray[np.bool_]]:
    """Return 600 Weibull(3, 200) lifetimes, about 80% of them censored at random."""
    rng = np.random.default_rng(0)
    lives, limits = 200 * rng.weibull(3, 600), 210 * rng.random(600)
    return np.minimum(lives, limits), lives <= limits
