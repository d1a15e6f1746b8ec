"""Fewer rows with nearly the same likelihood, so that a search costs the same for any sample size.

A row's term is a smooth function of its ln age. The rows in a narrow bin can therefore give way to the
two weighted ages that have the same first four moments, which is Gaussian quadrature.
"""

import numpy as np

from spareflow.estimation.sample import Sample
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.fitting.likelihood import CAUSE, COUNT, LOWER, UPPER

_FEW_ROWS, _MANY_ROWS = 64, 2000


def binned(sample: Sample, steepest: float) -> Floats:
    """Return rows that stand for the sample's, under any law with no shape above `steepest`.

    Over a posterior, the error in the log-likelihood varies by about 0.01 or less.
    """
    if len(sample.rows) <= _FEW_ROWS:
        return sample.rows
    if steepest not in sample._binned:
        sample._binned[steepest] = bin_rows(sample.rows, sample, steepest)
    return sample._binned[steepest]


def bin_rows(rows: Floats, sample: Sample, steepest: float) -> Floats:
    """Return `binned` for some rows that describe the sample. No bin mixes two causes."""
    # The relative error goes as the fourth power of the width, and must fall as fast as 1/√failures.
    width = 1.2 / steepest * min(1.0, (200 / max(sample.failures, 1)) ** 0.125)
    if sample.truncated:
        width /= 2  # exposure is then a difference, of which the same error is a larger part
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    two_ended = (-np.inf < lower) & (lower < upper) & (upper < np.inf)
    return np.vstack([_bin_ages(rows[~two_ended], width), _bin_intervals(rows[two_ended], width)])


def precise_rows(sample: Sample, steepest: float) -> Floats:
    """Return the rows themselves or, if they are many, bins so fine that a maximum keeps six digits."""
    return sample.rows if len(sample.rows) <= _MANY_ROWS else binned(sample, 4 * steepest)


def _cells(rows: Floats, *keys: Floats) -> tuple[Ints, Floats]:
    """Return each row's cell, and a row of each cell with the count of the whole cell."""
    code = np.zeros(len(rows), np.int64)
    for key in (rows[:, CAUSE], *keys):
        whole = np.floor(key).astype(np.int64)
        code = code * (np.ptp(whole) + 1) + (whole - whole.min())
    if code.max() < 4 * len(code) + 10_000:  # counting is then quicker than sorting
        cell = (np.cumsum(np.bincount(code) > 0) - 1)[code]
    else:
        cell = np.unique(code, return_inverse=True)[1]
    member = np.empty(cell.max() + 1, np.intp)
    member[cell] = np.arange(len(cell))
    cells = rows[member]
    cells[:, COUNT] = np.bincount(cell, rows[:, COUNT])
    return cell, cells


def _bin_ages(rows: Floats, width: float) -> Floats:
    if not len(rows):
        return rows
    lower, upper = rows[:, LOWER], rows[:, UPPER]
    ages = np.where(lower > -np.inf, lower, upper)
    kind = (lower == upper) + 2.0 * (lower == -np.inf) + 3.0 * (rows[:, COUNT] < 0)
    cell, cells = _cells(rows, kind, ages / width)
    share = rows[:, COUNT] / cells[cell, COUNT]
    mean = np.bincount(cell, share * ages)
    offset = ages - mean[cell]
    variance = np.bincount(cell, share * offset**2)
    spread = (np.bincount(cell) > 2) & (variance > 1e-24)

    cells, mean, variance = cells[spread], mean[spread], variance[spread]
    lean = np.bincount(cell, share * offset**2 * offset)[spread] / (2 * variance)
    reach = np.sqrt(variance + lean**2)
    parts = [rows[~spread[cell]]]
    for side in (-1, 1):
        nodes = cells.copy()
        ends = nodes[:, [LOWER, UPPER]]
        nodes[:, [LOWER, UPPER]] = np.where(np.isfinite(ends), (mean + lean + side * reach)[:, None], ends)
        nodes[:, COUNT] *= (1 - side * lean / reach) / 2
        parts.append(nodes)
    return np.vstack(parts)


def _bin_intervals(rows: Floats, width: float) -> Floats:
    """Replace each crowded cell by four intervals with its mean and covariance of (upper, ln length)."""
    if len(rows) <= 256:
        return rows
    upper, length = rows[:, UPPER], np.log(rows[:, UPPER] - rows[:, LOWER])
    cell, cells = _cells(rows, rows[:, LOWER] / width, upper / width, 2 * length)
    share = rows[:, COUNT] / cells[cell, COUNT]
    mean_upper, mean_length = np.bincount(cell, share * upper), np.bincount(cell, share * length)
    across, along = upper - mean_upper[cell], length - mean_length[cell]
    sd = np.sqrt(np.bincount(cell, share * across**2))
    shared = np.bincount(cell, share * across * along) / np.maximum(sd, 1e-12)
    own = np.sqrt(np.maximum(np.bincount(cell, share * along**2) - shared**2, 0.0))
    crowded = np.bincount(cell) > 4
    parts = [rows[~crowded[cell]]]
    for first, second in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        nodes = cells.copy()
        nodes[:, UPPER] = mean_upper + first * sd
        nodes[:, LOWER] = nodes[:, UPPER] - np.exp(mean_length + first * shared + second * own)
        nodes[:, COUNT] /= 4
        parts.append(nodes[crowded])
    return np.vstack(parts)
