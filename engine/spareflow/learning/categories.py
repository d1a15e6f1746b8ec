"""Categories of parts with similar lives, by Ward's clustering."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spareflow.laws import Law
from spareflow.numerics.arrays import Floats, Ints

FEWEST_PARTS = 4
CLEAR = 2.0
"""A cubic clustering criterion below this is little evidence that the categories are real (Sarle, 1983)."""
_MOST_CATEGORIES = 20


@dataclass(frozen=True, eq=False)
class Categories:
    """The first four fields have an entry for each part."""

    parts: tuple[str, ...]
    scale: Floats
    """The age by which 1 − 1/e of the units have failed: a Weibull's scale."""
    mtbf: Floats
    category: Ints
    """From 1, by rising mean life."""
    linkage: Floats
    """The merges, in SciPy's form: two nodes, their distance and their number of parts."""
    r_squared: Floats
    """The share of the variance that lies between the clusters left after each merge."""
    ccc: Floats
    """Their cubic clustering criterion; NaN where that many clusters were not considered."""

    @property
    def count(self) -> int:
        return int(self.category.max())

    @property
    def criterion(self) -> float:
        return float(self.ccc[-self.count])

    def members(self, category: int) -> tuple[str, ...]:
        return tuple(part for part, own in zip(self.parts, self.category, strict=True) if own == category)


def find_categories(laws: Mapping[str, Law]) -> Categories:
    """Cluster parts on one meter by (ln scale, ln mean life), and cut the tree by the criterion.

    The cut is at the fewest clusters that are clear and within `CLEAR` of the best, or else at the best.
    In logarithms, 1,000 and 2,000 are as far apart as 100,000 and 200,000, as they are for demand.
    """
    from scipy.cluster.hierarchy import linkage

    parts = tuple(sorted(laws))
    lives = np.array([(laws[part].ppf(-np.expm1(-1)), laws[part].mean()) for part in parts])
    # A life without end counts as ten times the longest of the others, and so does not dwarf their gaps.
    longest = 10 * lives[lives < np.inf].max(initial=1e-300)
    points, size = np.log(np.clip(lives, 1e-300, min(longest, 1e300))), len(parts)
    merges = np.asarray(linkage(points, "ward"), np.float64)
    # Each merge adds half its squared distance to the sum of squares within the clusters.
    within = np.cumsum(merges[:, 2] ** 2)
    ccc, r_squared, count = np.full(size - 1, np.nan), np.zeros(size - 1), 1
    if within[-1] > 1e-18:
        r_squared = 1 - within / within[-1]
        roots = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        distinct = 1 + int(np.count_nonzero(within > 1e-12 * within[-1]))
        for clusters in range(2, min(size // 2, distinct, _MOST_CATEGORIES) + 1):
            ccc[-clusters] = cubic_clustering_criterion(roots, size, clusters, r_squared[-clusters])
        # Past the true number the criterion is nearly flat, so its very highest point often splits a group.
        best = np.nanmax(ccc)
        count = size - 1 - int(np.flatnonzero(ccc >= max(best - CLEAR, min(best, CLEAR)))[-1])
    cluster = np.arange(size)
    for step, pair in enumerate(merges[: size - count, :2]):
        cluster[np.isin(cluster, pair)] = size + step
    cluster = np.unique(cluster, return_inverse=True)[1]
    rank = np.argsort(np.argsort(np.bincount(cluster, points[:, 1]) / np.bincount(cluster), kind="stable"))
    return Categories(parts, lives[:, 0], lives[:, 1], 1 + rank[cluster], merges, r_squared, ccc)


def cubic_clustering_criterion(roots: Floats, size: int, clusters: int, r_squared: float) -> float:
    """Return how far R² exceeds what clusters cut from one uniform box would give (Sarle, 1983).

    `roots` are the square roots of the covariance's eigenvalues, largest first, times any constant.
    """
    for dimensions in range(min(int(np.count_nonzero(roots)), clusters - 1), 0, -1):
        edges = roots / (roots[:dimensions].prod() / clusters) ** (1 / dimensions)
        if edges[dimensions - 1] >= 1:
            break
    cut, whole = edges[:dimensions], edges[dimensions:]
    left = ((1 / (size + cut)).sum() + (whole**2 / (size + whole)).sum()) / (edges**2).sum()
    left *= (size - clusters) ** 2 / size * (1 + 4 / size)
    gain = np.log(left / max(1 - r_squared, 1e-12))
    return float(gain * np.sqrt(size * dimensions / 2) / (1.001 - left) ** 1.2)
