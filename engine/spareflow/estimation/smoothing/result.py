"""A fitted kernel law, with its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.fitted import Fitted, central
from spareflow.estimation.smoothing.bootstrap import DRAWS, bootstrap
from spareflow.estimation.smoothing.estimate import choose, law_of, weigh
from spareflow.estimation.smoothing.options import KernelOptions
from spareflow.laws import checks
from spareflow.laws.smoothed import KernelLaw
from spareflow.numerics.arrays import Floats

_NOTABLE_TAIL = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class KernelFit(Fitted):
    """What `spareflow.fit` returns for family kernel. `method` is the bandwidth's selector, or `given`."""

    method: str
    law: KernelLaw
    units: int
    failures: int
    oldest_age: float
    warnings: tuple[str, ...]

    _data: Lifetimes
    _options: KernelOptions
    _last_failure: float
    _tail_share: float
    _tail_start: float
    _bootstrap: Callable[[], KernelLaw]
    _made: dict[str, KernelLaw] = field(default_factory=dict)

    family: str = field(default="kernel", init=False)
    modes: ClassVar[tuple[str, ...]] = ()
    ess: ClassVar[float] = float(DRAWS)

    @property
    def loglik(self) -> float:
        """Of the data that the law was made from. A narrower bandwidth always raises it."""
        data, law = self._data, self.law
        before, failed = law.cumulative_hazard(data.lower), data.failed
        terms = law.cumulative_hazard(data.entry) - before
        lower, upper = data.lower[failed], data.upper[failed]
        within = -np.expm1(before[failed] - law.cumulative_hazard(upper))
        with np.errstate(divide="ignore"):
            terms[failed] += np.log(np.where(lower == upper, law.hazard(lower), within))
        return float((data.count * terms).sum())

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return the lower and upper bound of `mtbf` and `b10`. The bandwidth is held fixed, and has none.

        Parameters
        ----------
        level : float, default 0.95
            The probability that each interval holds.

        Returns
        -------
        dict
            (lower, upper) by name, over the bootstrap's laws.
        """
        lives = {"mtbf": self._stack.mean_residual_life([0.0]), "b10": self._stack.ppf([0.1])}
        return {name: tuple(central(values.ravel(), level).tolist()) for name, values in lives.items()}

    @property
    def _stack(self) -> KernelLaw:
        if "stack" not in self._made:
            self._made["stack"] = self._bootstrap()
        return self._made["stack"]

    @property
    def _parameter_draws(self) -> dict[str, Floats]:
        stack = self._stack
        tail = {"tail_shape": stack.tail.shape[:, 0], "tail_scale": stack.tail.scale[:, 0]}
        return {"bandwidth": np.full(DRAWS, stack.bandwidth), **tail}

    def _tail_warnings(self, age: float, unit: str = "") -> tuple[str, ...]:
        if age <= self._last_failure:
            return ()
        unit = f" {unit}".rstrip()
        return (
            f"{self._data.label}: results reach age {float(f'{age:.4g}'):,.7g}{unit}, and the last failure "
            f"was at {self._last_failure:,.6g}{unit}. Past it they rest on the kernel law's fitted Weibull "
            "tail, and not on data. Compare them with those of family auto.",
        )

    def _reach_warnings(self, ages: ArrayLike, unit: str = "") -> tuple[str, ...]:
        age = float(checks.finite("ages", ages, zero_allowed=True).max(initial=0.0))
        return self._tail_warnings(age, unit) if self._tail_share > _NOTABLE_TAIL else ()

    def _comparison_rows(self) -> list[dict[str, Any]]:
        names = ("family", "method", "units", "failures", "loglik", "mtbf", "ess")
        kernel = "" if self._options.boundary == "gamma" else f"{self._options.kernel} kernel, "
        note = f"{kernel}boundary {self._options.boundary}, {self._tail_share:.1%} in the Weibull tail"
        note += f" (shape {self.law.tail.shape:.3g}, fitted from age {self._tail_start:,.6g})"
        row = {name: getattr(self, name) for name in names}
        return [row | {"selected": True, "aic": None, "bic": None, "note": note, "weight": 1.0}]


def fit_kernel(data: Lifetimes, options: KernelOptions, seed: int) -> KernelFit:
    """Return the fit, or raise an InputError that says why there is none. It draws on first use."""
    try:
        weighted = weigh(data, options.boundary)
        smoother, doubt = choose(weighted, options)
        law = law_of(weighted, smoother)
    except InputError as error:
        raise InputError(f"{data.label}: {error}") from None
    return KernelFit(
        method=options.bandwidth if isinstance(options.bandwidth, str) else "given",
        law=law,
        units=data.units,
        failures=data.failures,
        oldest_age=float(weighted.rows.exit.max()),
        warnings=tuple(f"{data.label}: {each}" for each in (*weighted.doubts, doubt) if each),
        _data=data,
        _options=options,
        _last_failure=weighted.last_failure,
        _tail_share=weighted.masses.left,
        _tail_start=weighted.tail_start,
        _bootstrap=partial(bootstrap, weighted.rows, smoother, weighted.tail_start, seed),
    )
