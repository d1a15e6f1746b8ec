"""The uncertainty of a kernel law, by the Bayesian bootstrap (Rubin, 1981).

Each draw gives every unit an exponential weight, and repeats Kaplan–Meier, the tail's fit and the smoothing.
No unit ever drops out, so no draw is short of failures. The bandwidth, the axis and the tail's start stay as
they were chosen.
"""

import numpy as np

from spareflow.estimation.smoothing.density import Masses, Smoother, lay_out, smooth, span
from spareflow.estimation.smoothing.events import Events, Rows, steps_of, untied, without_repeats
from spareflow.estimation.smoothing.tail import fit_tail
from spareflow.laws.smoothed import KernelLaw
from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.smoothing import Counted
from spareflow_kernels.streams import named_stream

DRAWS = 500

_MOST_ROWS = 5000
_EXIT_BANDS, _ENTRY_BANDS = 1024, 64
_NODES = 4000
"""The lattice is made coarser where it would have many more than these."""


def _banded(ages: Floats, counts: Floats, bands: int) -> tuple[Ints, Floats]:
    """Return each age's band and the bands' means. A band is narrow in ratio and in its share of rows."""
    positive = ages[ages > 0]
    if not len(positive):
        return np.zeros(len(ages), np.int64), np.zeros(1)
    by_share = np.quantile(positive, np.linspace(0, 1, bands), method="lower")
    edges = np.unique(np.r_[0.0, by_share, np.geomspace(by_share[0], by_share[-1], bands)[1:-1]])
    band = edges.searchsorted(ages, "right") - 1
    # Measured from the edge, so that ages which are all equal keep their value to the last bit.
    offsets = np.bincount(band, counts * (ages - edges[band]), len(edges))
    return band, edges + offsets / np.maximum(np.bincount(band, counts, len(edges)), 1)


def _merged(rows: Rows) -> Rows:
    """Return the distinct rows in a fixed order, after pooling close ages if there are many."""
    if len(rows.exit) > _MOST_ROWS:
        exit_at, exits = _banded(rows.exit, rows.counts, _EXIT_BANDS)
        entry_at, entries = _banded(rows.entry, rows.counts, _ENTRY_BANDS)
    else:
        exits, exit_at = np.unique(rows.exit, return_inverse=True)
        entries, entry_at = np.unique(rows.entry, return_inverse=True)
    keys, which = np.unique((exit_at * len(entries) + entry_at) * 2 + rows.failed, return_inverse=True)
    exit_at, entry_at = np.divmod(keys // 2, len(entries))
    entry = np.minimum(entries[entry_at], np.nextafter(exits[exit_at], 0))
    return Rows(entry, exits[exit_at], keys % 2 == 1, np.bincount(which, rows.counts).astype(float))


def bootstrap(rows: Rows, smoother: Smoother, tail_start: float, seed: int) -> KernelLaw:
    """Return a stack of DRAWS laws."""
    rows, generator = _merged(rows), np.random.default_rng(named_stream(seed, "bootstrap"))
    kinds = [
        (ages, np.flatnonzero(kept)[np.argsort(ages[kept], kind="stable")]) for ages, kept in rows.kinds()
    ]

    def weighted(counts: Floats) -> Events:
        return Events(*(Counted(ages[order], counts[order]) for ages, order in kinds))

    def draw() -> Masses:
        events = weighted(np.maximum(generator.standard_gamma(rows.counts), 1e-6))
        steps = steps_of(events)
        return Masses(points.weights(steps), steps.left, fit_tail(events, tail_start))

    points = untied(without_repeats(steps_of(weighted(rows.counts))))
    places = smoother.axis.place(points.ages)
    fineness = int(np.clip(_NODES / (span(smoother, places) + 1), 2, 8))
    return smooth(lay_out(smoother, places, fineness), (draw() for _ in range(DRAWS)))
