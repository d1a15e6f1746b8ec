"""Usage profiles: the fleet's vehicle-periods, grouped by k-means."""

from dataclasses import dataclass

import numpy as np

from spareflow.errors import InputError
from spareflow.learning import SKLEARN
from spareflow.numerics.arrays import Floats, Ints

_STARTS = 10


@dataclass(frozen=True, eq=False)
class Profiles:
    rows: Floats
    """Usage by vehicle-period and meter."""
    profile: Ints
    """Each row's profile, from the lightest usage to the heaviest."""

    @property
    def shares(self) -> Floats:
        return np.bincount(self.profile) / len(self.profile)


def find_profiles(rows: Floats, count: int) -> Profiles:
    """Group the rows on all meters, standardised. Neither their order nor their units matter."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    rows = rows[np.lexsort(rows.T)]
    # A meter that varies by rounding error alone must not be blown up to the size of the others.
    spread = np.maximum(rows.std(axis=0), 1e-6 * rows.max(axis=0))
    points = np.round((rows - rows.mean(axis=0)) / np.where(spread > 0, spread, 1.0), 5)
    if (distinct := len(np.unique(points, axis=0))) < count:
        raise InputError(
            f"{count} profiles need as many different usages, and the recent periods have {distinct}. "
            "Ask for fewer `profiles`, or widen the `window`."
        )
    # On several threads, the order of the sums would decide their last bits, and so the odd row's profile.
    with SKLEARN, threadpool_limits(1, user_api="openmp"):
        model = KMeans(count, n_init=_STARTS, tol=0.0, random_state=0).fit(points)
    rank = np.argsort(np.argsort(model.cluster_centers_.sum(axis=1), kind="stable"))
    return Profiles(rows, rank[model.labels_])
