"""The global minimum of many curves at once, without derivatives."""

from collections.abc import Callable

import numpy as np

from spareflow.numerics.arrays import Floats

_RIVALS = 3
"""The lowest dips on the grid, any of which may turn out deepest between its points."""


def lowest(
    curve: Callable[[Floats], Floats], grid: Floats, values: Floats, pieces: int, rounds: int
) -> tuple[Floats, Floats]:
    """Return the place and value of each row's minimum, as columns.

    `values` is `curve(grid)`, for a grid that rises along each row. Every round cuts the bracket about a dip
    into `pieces`, and keeps the two beside the lowest point. Kinks and minima at either end are found too.
    """
    rows, wall = np.arange(len(values))[:, np.newaxis], np.full((len(values), 1), np.inf)
    walled = np.hstack([wall, values, wall])
    dips = (values < walled[:, :-2]) & (values <= walled[:, 2:])
    rivals = int(np.clip(dips.sum(axis=1).max(), 1, _RIVALS))
    best = np.argsort(np.where(dips, values, np.inf), axis=1, kind="stable")[:, :rivals]
    place, value = grid[rows, best], values[rows, best]
    low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, grid.shape[1] - 1)]
    steps = np.arange(pieces + 1.0)
    for _ in range(rounds):
        step = (high - low) / pieces
        tried = low[..., np.newaxis] + step[..., np.newaxis] * steps
        found = curve(tried.reshape(len(values), -1)).reshape(tried.shape)
        least = found.min(axis=2)
        place = np.where(least < value, low + step * found.argmin(axis=2), place)
        value = np.minimum(least, value)
        low, high = np.maximum(place - step, low), np.minimum(place + step, high)
    winner = value.argmin(axis=1)[:, np.newaxis]
    return place[rows, winner], value[rows, winner]
