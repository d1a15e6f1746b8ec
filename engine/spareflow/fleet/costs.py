"""The cost of all parts together, which the kernel counts in bins of equal relative width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spareflow.numerics.arrays import Floats, Ints
from spareflow_kernels.fleet.layout import COST_SHIFT


@dataclass(frozen=True)
class CostScale:
    floor: float
    """Added to a total before it is binned, so that zero is not countless bins away from the rest."""
    quantum: float
    """Every total is a multiple of this."""

    @classmethod
    def of(cls, unit_costs: Sequence[float]) -> "CostScale":
        millionths = math.gcd(*(round(cost * 1e6) for cost in unit_costs))
        return cls(max(min(unit_costs), max(unit_costs) / 1024), (millionths or 1e-24) / 1e6)

    def totals(self, bins: Ints) -> Floats:
        """Return each bin's total, within 1.3e-4 of (total + floor), or exactly if the quantum is wider."""
        first = np.float64(self.floor).view(np.int64) >> COST_SHIFT
        middle = ((bins + first << COST_SHIFT) + (1 << COST_SHIFT - 1)).view(np.float64)
        return np.where(bins == 0, 0.0, np.rint((middle - self.floor) / self.quantum) * self.quantum)


def present_values(cumulative: Floats, rate: float, per_year: float) -> Floats:
    """Discount costs, cumulated along the last axis, at a yearly rate from the middle of each period."""
    years = (np.arange(cumulative.shape[-1]) + 0.5) / per_year
    return np.asarray(np.cumsum(np.diff(cumulative, prepend=0.0) * (1 + rate) ** -years, axis=-1))
