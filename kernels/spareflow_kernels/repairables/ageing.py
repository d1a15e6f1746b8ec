"""The sums behind the likelihood of a virtual age (Kijima, 1989).

A history is cut into runs, each ended by a service, a repair or the end of the record. A run of length x
starts at the virtual age V, and the next one at

    Kijima I:    V + q x            Kijima II:    q (V + x)

with the q of what ended it. Both are `kept`·V + `added`·x. If the run's first u were not watched, and n
failures end it, then with a Weibull intensity its log-likelihood is

    n ln(shape / scale^shape) + (shape − 1) n ln(V + x) − [(V + x)^shape − (V + u)^shape] / scale^shape

So the scale enters only through two sums, Σ n ln(V + x) and the exposure Σ [(V + x)^shape − (V + u)^shape].
Only the recursion is serial. It fills a block of ages, whose logs then serve every point with the same q.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareflow_kernels.vectors.compiler import Floats, Ints, inner, inner_sum, kernel
from spareflow_kernels.vectors.elementary import exp_bounded, log_normal
from spareflow_kernels.vectors.intrinsics import fma, maximum, select

SERVICED, REPAIRED, ENDED = range(3)
"""What ends a run. The factors of ENDED are 0, so that the next history starts as new."""

BLOCK = 512
WORK_ROWS = 4
_NEW = 1e-300
"""An age of zero, to the logarithm."""


class Runs(NamedTuple):
    length: Floats
    unwatched: Floats
    failures: Floats
    ending: NDArray[np.uint8]
    first: Ints
    """The first run of each group that has sums of its own, and then the number of runs."""


@inner
def _recur(
    length: Floats, ending: NDArray[np.uint8], kept: Floats, added: Floats, age: float, out: Floats
) -> float:
    for i in range(len(length)):
        out[i] = age
        age = fma(kept[ending[i]], age, added[ending[i]] * length[i])
    return age


@inner
def _logs(ages: Floats, later: Floats, out: Floats) -> None:
    for i in range(len(later)):
        out[i] = log_normal(maximum(ages[i] + later[i], _NEW))


@inner
def _exposures(young: Floats, old: Floats, shape: float, out: Floats) -> None:
    for i in range(len(old)):
        before = select(young[i] > -690.0, exp_bounded(shape * young[i]), 0.0)
        out[i] = select(old[i] > young[i], exp_bounded(shape * old[i]) - before, 0.0)


@inner_sum
def _sums(failures: Floats, logs: Floats, exposures: Floats) -> tuple[float, float]:
    log_ages, exposure = 0.0, 0.0
    for i in range(len(failures)):
        log_ages += failures[i] * logs[i]
        exposure += exposures[i]
    return log_ages, exposure


@kernel
def ages(runs: Runs, kept: Floats, added: Floats, out: Floats) -> None:
    """Write the virtual age at the start of each run. The factors are by ending."""
    _recur(runs.length, runs.ending, kept, added, 0.0, out)


@kernel
def sums(
    runs: Runs, shapes: Floats, kept: Floats, added: Floats, work: Floats, carried: Floats, out: Floats
) -> None:
    """Add the two sums to `out`, by sum, point and group. `carried` starts with a zero for each point."""
    age, young, old, exposures = work[0], work[1], work[2], work[3]
    first_group = 0
    for low in range(0, len(runs.length), BLOCK):
        high = min(low + BLOCK, len(runs.length))
        while runs.first[first_group + 1] <= low:
            first_group += 1
        for point in range(len(shapes)):
            if (
                point == 0
                or added[point, SERVICED] != added[point - 1, SERVICED]
                or added[point, REPAIRED] != added[point - 1, REPAIRED]
            ):
                length, ending = runs.length[low:high], runs.ending[low:high]
                carried[point] = _recur(length, ending, kept[point], added[point], carried[point], age)
                _logs(age, runs.unwatched[low:high], young)
                _logs(age, length, old)
            _exposures(young, old[: high - low], shapes[point], exposures)
            group, left = first_group, low
            while left < high:
                right = min(runs.first[group + 1], high)
                logs, exposure = _sums(runs.failures[left:right], old[left - low :], exposures[left - low :])
                out[0, point, group] += logs
                out[1, point, group] += exposure
                group, left = group + 1, right
