"""The estimators that complete the sample by simulation: one pass of BRM, and stochastic EM."""

import numpy as np

from spareflow.errors import InputError
from spareflow.estimation.families.family import Components, Family
from spareflow.estimation.options import SHAPE_LIMITS
from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats
from spareflow_kernels.fitting import restoration
from spareflow_kernels.fitting.densities import gaussian_sums
from spareflow_kernels.fitting.weibull import Search
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import WIDTH

MOST_UNITS = 10_000_000
_BURN_IN, _KEPT = 200, 1000
# Relative shape steps below this end the M step, which is then good to about five digits.
_TOLERANCE = 0.02


def _units(sample: Sample) -> restoration.Units:
    if sample.units > MOST_UNITS:
        raise InputError(
            f"this method simulates every unit, and cannot hold {sample.units:,} of them. "
            "Use method mle, or brm with its refinement."
        )
    kinds = [np.flatnonzero(kind) for kind in (sample.exact, ~sample.failed, sample.failed & ~sample.exact)]
    rows = [np.repeat(kind, sample.count[kind].astype(np.int64)) for kind in kinds]
    order = np.concatenate(rows)
    columns = sample.lower[order], sample.upper[order], sample.entry[order], sample.cause[order].astype(float)
    return restoration.Units(*columns, len(rows[0]), len(rows[0]) + len(rows[1]))


def _replicate(
    family: Family, sample: Sample, points: Floats, rng: np.random.Generator, *, chained: bool
) -> tuple[Floats, int]:
    """Return the fits to the samples that the points complete, and how many emptied a sub-population."""
    units, stream = _units(sample), rng.integers(2**64, dtype=np.uint64)
    shape, log_scale, log_weight = family.unpack(points)
    laws = np.ascontiguousarray(np.transpose([shape, log_scale, np.exp(log_weight)]))
    # In a pass, a shape held at the edge of the prior's range would pile up there.
    held = chained or family.fixed_shape
    search = Search(*(family.shapes if held else SHAPE_LIMITS), _TOLERANCE)
    room, stuck = len(units.lower) * (1 + sample.truncated) + 1, 0
    if family.components == 1:
        scratch = np.empty((restoration.SINGLE_ROWS, room))
        restoration.replicate_single(stream, units, search, chained, scratch, laws)
    else:
        scratch = np.empty((restoration.PAIR_ROWS, room))
        stuck = restoration.replicate_pair(stream, units, search, family.mixed, chained, scratch, laws)
    shape, log_scale, members = laws.T
    if family.mixed and sample.truncated:
        members = _before_entry(sample, shape, log_scale, members)
    return family.pack(Components(shape, log_scale, np.log(members))), stuck


def _before_entry(sample: Sample, shape: Floats, log_scale: Floats, members: Floats) -> Floats:
    """Return the weights at birth that leave these numbers of members at the entry ages."""
    order = np.argsort(sample.entry)
    through = np.cumsum(sample.count[order])
    entries = sample.entry[order][np.searchsorted(through, (np.arange(32) + 0.5) / 32 * through[-1])]
    alive = np.exp(-np.exp(np.minimum(shape[:, :, None] * (entries - log_scale[:, :, None]), 4)))
    weights = members
    for _ in range(20):
        weights = members / (alive / (weights[:, :, None] * alive).sum(axis=0)).mean(axis=2)
    return weights


def restore_and_maximise(family: Family, sample: Sample, draws: Floats, rng: np.random.Generator) -> Floats:
    """Return, for each draw from the prior, the fit to a sample that it has completed."""
    points, _ = _replicate(family, sample, draws, rng, chained=False)
    points = points[:, np.isfinite(points).all(axis=0)]
    return points if sample.modes else family.ordered(points)


def log_kernel_density(points: Floats) -> Floats:
    """Return the points' Gaussian kernel density at themselves, by Scott's rule, up to a constant."""
    dimension, size = points.shape
    centred = points - points.mean(axis=1, keepdims=True)
    spread = np.einsum("an,bn->ab", centred, centred) / (size - 1) + 1e-18 * np.eye(dimension)
    whiten = np.linalg.inv(np.linalg.cholesky(2 * spread * size ** (-2 / (dimension + 4))))
    rows = -(-size // WIDTH)
    padded, out = vectors(dimension * rows).reshape(dimension, -1), vectors(rows)
    padded[:, :size], padded[:, size:] = np.einsum("ab,bn->an", whiten, centred), 1e100
    gaussian_sums(padded, size, vectors(1), out)
    return np.asarray(np.log(out[:size]))


def stochastic_em(
    family: Family, sample: Sample, start: Floats, rng: np.random.Generator
) -> tuple[Floats, tuple[str, ...]]:
    """Return the mean of the chain after its burn-in, and any doubts about it."""
    starts = np.repeat(start[:, np.newaxis], _BURN_IN + _KEPT, axis=1)
    chain, stuck = _replicate(family, sample, starts, rng, chained=True)
    kept = chain[:, _BURN_IN:] if sample.modes else family.ordered(chain[:, _BURN_IN:])
    emptied = (
        f"S-EM emptied a sub-population in {stuck} of its {chain.shape[1]} steps, so the data may hold "
        "only one. Compare with family weibull."
    )
    return np.clip(kept.mean(axis=1), *family.box), (emptied,) if stuck > _KEPT // 100 else ()
