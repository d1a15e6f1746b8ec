"""Taking some of the laws out of a stack."""

import numpy as np
from numpy.typing import NDArray

from spareflow.laws.law import Law
from spareflow.laws.smoothed import KernelLaw


def size(stack: Law) -> int:
    return len(stack.sf([[0.0]]))


def take(stack: Law, rows: NDArray[np.int64]) -> Law:
    if isinstance(stack, KernelLaw):
        return stack._take(rows)
    columns = stack.parameters.items()
    return stack._from_parameters({name: x[rows] if np.ndim(x) else x for name, x in columns})
