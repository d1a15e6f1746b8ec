"""Taking some of the laws out of a stack."""

import numpy as np
from numpy.typing import NDArray

from spareflow.laws.law import Law


def size(stack: Law) -> int:
    return len(stack.sf([[0.0]]))


def take(stack: Law, rows: NDArray[np.int64]) -> Law:
    return stack._take(rows)
