"""The compiled likelihood of a one-component law, whose ln scale may be linear in some columns.

`spareflow_kernels.fitting.regression` says what a point is. Here its ages are counted from `centre`.
"""

from dataclasses import dataclass

import numpy as np

from spareflow.numerics.arrays import Floats, Ints
from spareflow.numerics.ascent import Local, ascend
from spareflow.numerics.newton import Box
from spareflow_kernels.fitting import regression as kernel
from spareflow_kernels.fitting.likelihood import COUNT, LOWER, UPPER
from spareflow_kernels.fitting.regression import LEVEL, ODDS, RUNNING, SLOPE, WITHIN, Rows
from spareflow_kernels.vectors.memory import vectors
from spareflow_kernels.vectors.tracing import WIDTH

_NEW = -1e6
"""Stands for ln 0."""
_NARROW = 1e-6
"""In an interval of ln ages that is narrower, the density serves better than a difference."""


@dataclass(frozen=True, eq=False)
class Surface:
    kind: int
    """A law of `spareflow_kernels.fitting.standard`."""
    rows: Rows
    centre: float
    """The failures' mean ln age."""
    constant: float = 0.0
    """What narrow intervals add to the log-likelihood."""

    @classmethod
    def of_rows(cls, kind: int, rows: Floats) -> "Surface":
        """Return the surface of rows in the form of a `Sample`'s."""
        return cls.of(kind, rows[:, LOWER], rows[:, UPPER], rows[:, COUNT], np.empty((0, len(rows))))

    @classmethod
    def of(
        cls,
        kind: int,
        lower: Floats,
        upper: Floats,
        count: Floats,
        columns: Floats,
        centre: float | None = None,
    ) -> "Surface":
        """Take ln ages, with an entry age as a survivor of negative count. `columns` has rows last."""
        running, near = upper == np.inf, upper < lower + _NARROW
        sections = [np.flatnonzero(each) for each in (near, running, ~(near | running))]
        order, bounds = np.concatenate(sections), np.cumsum([0, *map(len, sections)])
        lower, upper, count, exact = (
            np.maximum(lower[order], _NEW),
            upper[order],
            count[order],
            bounds[RUNNING],
        )
        constant = 0.0
        if (widths := upper[:exact] - lower[:exact]).any():
            constant = float(count[:exact][widths > 0] @ np.log(widths[widths > 0]))
            lower[:exact] += widths / 2
        if centre is None:
            ends, failures = _failures(upper, count, bounds)
            centre = float(ends @ failures / failures.sum()) if len(ends) else 0.0
        design = np.ones((1 + len(columns), len(order)))
        np.take(columns, order, axis=1, out=design[1:], mode="clip")
        return cls(kind, Rows(lower - centre, upper - centre, count, design, bounds), centre, constant)

    def values(self, points: Floats) -> Floats:
        """Return the log-likelihood at each column of `points`, with densities per unit of ln age."""
        out = np.full(points.shape[1], self.constant)
        kernel.log_likelihoods(self.kind, self.rows, np.ascontiguousarray(points.T), _scratch(), out)
        return np.where(np.isfinite(out), out, -np.inf)

    def expand(self, point: Floats) -> Local:
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        value = kernel.expand(self.kind, self.rows, point, _scratch(), gradient, hessian) + self.constant
        if not np.isfinite(hessian).all():  # a step away, no law can give the data
            return Local(point, -np.inf, 0 * point, np.eye(len(point)))
        curvature = -hessian - hessian.T
        curvature.flat[:: len(point) + 1] /= 2
        return Local(point, value, gradient, curvature)

    def box(self, slopes: tuple[float, float], odds: tuple[float, float] = (0.0, 0.0)) -> Box:
        high = np.full(LEVEL + len(self.rows.columns), np.inf)
        low = -high
        (low[SLOPE], high[SLOPE]), (low[ODDS], high[ODDS]) = np.log(slopes), odds
        return low, high

    def start(self, slopes: tuple[float, float]) -> Floats:
        """Return a Weibull with the spread of the failures, which expects as many as there are."""
        lower, upper, count, columns, bounds = self.rows
        ends, failures = _failures(upper, count, bounds)
        spread = np.sqrt(failures @ ends**2 / failures.sum())
        slope, top = np.clip(1.28 / max(spread, 0.02), *slopes), max(lower.max(), ends.max())
        slope = max(min(slope, 10 / max(top, 1e-9)), slopes[0])  # old survivors deny a narrow spread
        exposure = count @ np.exp(slope * (lower - top)) + 1e-9
        point = np.zeros(LEVEL + len(columns))
        point[SLOPE], point[LEVEL] = np.log(slope), slope * top + np.log(exposure / failures.sum())
        return point

    def summit(self, slopes: tuple[float, float], start: Floats | None = None) -> tuple[Local, bool]:
        """Return the maximum of a law with no odds, and whether it was reached."""
        if start is None or self.values(start[:, np.newaxis])[0] == -np.inf:
            start = self.start(slopes)
        return ascend(self.expand, start, self.box(slopes))

    def log_scale(self, points: Floats) -> Floats:
        """Return ln scale where all the columns are 0."""
        return np.asarray(self.centre + points[LEVEL] * np.exp(-points[SLOPE]))

    def points(self, log_slope: Floats, odds: Floats, log_scale: Floats) -> Floats:
        """Invert `log_scale`, for a surface with no columns."""
        return np.array([log_slope, odds, np.exp(log_slope) * (log_scale - self.centre)])


def unsettled(curvature: Floats, loglik: float, converged: bool) -> str:
    """Return why a maximum of this curvature is not to be trusted, as a clause, if it is not."""
    # Below this, a curvature is rounding error or means a standard error of over 30 on a log scale.
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < 1e-3 + 1e-6 * abs(loglik):
        return "the data cannot tell its parameters apart, as many values fit equally well"
    return "" if converged else "the search for its maximum did not converge"


def _failures(upper: Floats, count: Floats, bounds: Ints) -> tuple[Floats, Floats]:
    """Return the latest ln age and the count of each failed row."""
    ends, counts = (np.concatenate([x[: bounds[RUNNING]], x[bounds[WITHIN] :]]) for x in (upper, count))
    return ends, counts


def _scratch() -> Floats:
    return vectors(kernel.SCRATCH_ROWS * kernel.BLOCK // WIDTH).reshape(-1, kernel.BLOCK)
