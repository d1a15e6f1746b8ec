"""A catalogue of parts that mostly never fail, with what a careful NumPy user would write for it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.benchmark.fleet import PERIODS, VEHICLES, Floats, standard_scenario

PARTS, PATHS = 100, 2000


def standard_catalogue(parts: int = PARTS) -> tuple[Floats, Floats]:
    """Return Weibull shapes and scales, whose hazards over the mean usage run from 0.005 to 3."""
    shapes = np.random.default_rng(0).permutation(np.linspace(1, 3.5, parts))
    return shapes, 1920 / np.geomspace(0.005, 3, parts) ** (1 / shapes)


def catalogue_scenario(paths: int = PATHS, parts: int = PARTS) -> dict[str, Any]:
    """Return the work of `numpy_catalogue_demand`, as a scenario."""
    laws = zip(*(values.tolist() for values in standard_catalogue(parts)), strict=True)
    listed = {
        f"part {number}": {"lifetime": {"family": "weibull", "shape": shape, "scale": scale}}
        for number, (shape, scale) in enumerate(laws)
    }
    return standard_scenario(1.0, 1.0, paths) | {"parts": listed}


def numpy_catalogue_demand(
    rng: np.random.Generator, pool: Floats, shapes: Floats, scales: Floats, paths: int = PATHS
) -> NDArray[np.int64]:
    """Return failures by part, path and period. Only positions that fail are followed further."""
    counts = np.zeros((len(shapes), paths, PERIODS), np.int64)
    chunk = 20_000 // VEHICLES  # keeps the working set in cache
    for first in range(0, paths, chunk):
        block = counts[:, first : first + chunk]
        ends = pool[rng.integers(len(pool), size=(block.shape[1] * VEHICLES, PERIODS))].cumsum(axis=1)
        horizon = ends[:, -1].copy()
        for out, shape, scale in zip(block, shapes, scales, strict=True):
            due = scale * rng.standard_exponential(len(ends)) ** (1 / shape)
            failing = np.flatnonzero(due <= horizon)
            due = due[failing]
            while failing.size:
                cells = failing // VEHICLES * PERIODS + (due[:, np.newaxis] <= ends[failing]).argmax(axis=1)
                out += np.bincount(cells, minlength=out.size).reshape(out.shape)
                due += scale * rng.standard_exponential(failing.size) ** (1 / shape)
                within = due <= horizon[failing]
                failing, due = failing[within], due[within]
    return counts
