"""Points gathered into few tight clusters, without random numbers."""

import heapq

import numpy as np

from spareflow.numerics.arrays import Floats, Ints


def clusters(points: Floats, radius: float, most: int) -> Ints:
    """Return a cluster for each column of `points`, of at most `most`.

    The one with the greatest sum of squares is cut across its longest axis, until the root mean square
    distance from the centre is within `radius` in each.
    """
    found, count = np.zeros(points.shape[1], np.int64), 1
    loose: list[tuple[float, int, Ints]] = []

    def judge(number: int, own: Ints) -> None:
        found[own] = number
        if (variance := points[:, own].var(axis=1).sum()) > radius**2:
            heapq.heappush(loose, (-variance * len(own), number, own))

    judge(0, np.arange(len(found)))
    while loose and count < most:
        _, number, own = heapq.heappop(loose)
        offsets = points[:, own] - points[:, own].mean(axis=1, keepdims=True)
        side = np.linalg.eigh(offsets @ offsets.T)[1][:, -1] @ offsets > 0
        judge(number, own[side == side[0]])
        judge(count, own[side != side[0]])
        count += 1
    return found
