"""The curves of a scenario's kernel laws, which no row of parameters could describe."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spareflow.assembly.context import Context
from spareflow.assembly.parts import parts_of
from spareflow.scenario.loading import Scenario
from spareflow.studies.reliability import every_law
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas

if TYPE_CHECKING:
    from spareflow.estimation.smoothing.result import KernelFit

TABLES = Schemas(
    kernel_laws=(
        "part:text role:text age reliability reliability_lower reliability_upper density density_lower "
        "density_upper hazard hazard_lower hazard_upper in_tail:bool"
    ),
)

_POINTS = 200


def _curves(fit: "KernelFit") -> dict[str, Any]:
    """Return columns at ages that are even in age, and at others that are even in the share failed."""
    end = min(float(fit.law.ppf(0.999)), 2 * fit.oldest_age)
    even = np.arange(1, _POINTS + 1) / _POINTS
    ages = np.unique(np.append(end * even, fit.law.ppf(fit.law.cdf(end) * even[:-1])))
    columns: dict[str, Any] = {"age": ages, "in_tail": ages > fit._last_failure}
    for name, function in (("reliability", "sf"), ("density", "pdf"), ("hazard", "hazard")):
        columns[name] = getattr(fit.law, function)(ages)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = fit._band(function, ages, 0.95)
    return columns


def prepare(scenario: Scenario, context: Context) -> Job | None:
    job, blocks, parts = Job(), [], parts_of(scenario, context)
    for name, role, _, life in every_law(scenario, context):
        if (fit := life.kernel_fit) is not None:
            blocks.append(
                {"part": name, "role": role} | context.shared(("curves", fit), partial(_curves, fit))
            )
    if not blocks:
        return None
    for part in parts:
        if (fit := part.life.kernel_fit) is not None and isinstance(ages := part.settings.installed, tuple):
            job.warnings += fit._tail_warnings(max(ages, default=0.0))
    job.made = {"kernel_laws": TABLES.from_columns("kernel_laws", blocks)}
    return job
