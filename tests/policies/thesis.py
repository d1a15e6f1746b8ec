"""Tables IV.1 to IV.5 of Sidibé (2014), for a failure cost of 100 and a preventive cost of 10."""

import numpy as np

from spareflow import Mixture
from spareflow.maintenance.replacement import Cycle, cost_curve
from spareflow.maintenance.used import Past, moved

HARSH = Mixture([0.35, 0.55, 0.10], [1.5, 2, 4.5], [10, 10, 10])
GENTLE = Mixture([0.90, 0.05, 0.05], [2.5, 4, 4.5], [15, 15, 15])
AGES = np.arange(1.0, 11.0)

# By age at the move: from harsh to gentle, and then from gentle to harsh.
INTERVALS = [
    [4.72, 4.41, 4.17, 3.99, 3.83, 3.72, 3.66, 3.66, 3.76, 3.94],
    [3.71, 3.75, 3.77, 3.76, 3.72, 3.65, 3.55, 3.43, 3.31, 3.23],
]
COST_RATES = [
    [5.27, 6.99, 8.69, 10.45, 12.28, 14.22, 16.25, 18.38, 20.56, 22.69],
    [6.82, 7.40, 8.13, 8.96, 9.89, 10.94, 12.10, 13.41, 14.89, 16.55],
]
# The standard deviation of ten intervals from kernel laws on 1,000 lives: columns Log and J-Sh.
SCATTER = {
    "log": [
        [0.31, 0.57, 0.34, 0.60, 0.24, 0.41, 0.43, 0.57, 1.36, 0.84],
        [0.45, 0.35, 0.43, 0.24, 0.26, 0.46, 0.86, 0.36, 0.39, 0.66],
    ],
    "none": [
        [0.28, 0.38, 0.27, 0.35, 0.20, 0.31, 0.19, 0.36, 0.43, 0.80],
        [0.17, 0.15, 0.16, 0.15, 0.18, 0.35, 0.24, 0.25, 0.28, 0.50],
    ],
}


def optima(harsh, gentle):
    """Return the intervals and cost rates of all twenty moves."""
    found = [
        cost_curve(moved(Cycle(after, 100, 10), Past(before, AGES[:, np.newaxis]))).optimum()
        for before, after in ((harsh, gentle), (gentle, harsh))
    ]
    return np.array([each.interval[:, 0] for each in found]), np.array(
        [each.cost_rate[:, 0] for each in found]
    )
