"""The `bandwidth_study` section: each selector's bandwidth and error on simulated samples."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context
from spareflow.data.lifetimes import Lifetimes
from spareflow.errors import InputError
from spareflow.estimation.smoothing.options import KernelOptions
from spareflow.laws import Law
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.lifetime import GivenLaw
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables
from spareflow_kernels.streams import named_stream

TABLES = Schemas(
    bandwidth_study="size:int repeat:int selector:text bandwidth error settled:bool",
)

_BLOCK = 10
_QUANTILES = 1000
_FINENESS = 8


def _trials(
    law: Law, options: list[KernelOptions], seed: int, size: int, repeats: range, stop: NDArray[np.uint8]
) -> list[dict[str, Any]]:
    from spareflow.estimation.smoothing.estimate import choose, law_of, weigh

    ages = law.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    density, rows = law.pdf(ages), []
    for repeat in repeats:
        if stop[0]:
            break
        lives = law.sample(size, int(named_stream(seed, "bandwidth_study", size, repeat)))
        weighted = weigh(Lifetimes.right_censored(lives, np.ones(size, bool)), options[0].boundary)
        for each in options:
            smoother, doubt = choose(weighted, each)
            try:
                # Both integrate to 1, so ∫|f̂ − f| is twice the mean shortfall of f̂/f over true lives.
                error = (
                    2 * np.maximum(1 - law_of(weighted, smoother, _FINENESS).pdf(ages) / density, 0).mean()
                )
            except InputError:
                error = None
            labels = {"size": size, "repeat": repeat + 1, "selector": each.bandwidth}
            rows.append(labels | {"bandwidth": smoother.bandwidth, "error": error, "settled": not doubt})
    return rows


@dataclass(eq=False, kw_only=True)
class BandwidthStudyJob(Job):
    work: list[Task]

    def tasks(self, pieces: int) -> list[Task]:
        return self.work

    def tables(self) -> Tables:
        rows = [row for number in sorted(self.results) for row in self.results[number]]
        if refused := sum(row["error"] is None for row in rows):
            self.warnings.append(
                f"{refused:,} of the study's bandwidths gave no usable law, and have no `error`."
            )
        return {"bandwidth_study": TABLES.from_rows("bandwidth_study", rows)}


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if (settings := scenario.settings.bandwidth_study) is None:
        return None
    assert isinstance(settings.lifetime, GivenLaw)
    options, sizes, repeats = settings.options(), sorted({*settings.sizes}), range(settings.repeats)
    trials = partial(_trials, settings.lifetime.law(), options, scenario.settings.seed)
    return BandwidthStudyJob(
        work=[
            partial(trials, size, repeats[first : first + _BLOCK])
            for size in sizes
            for first in repeats[::_BLOCK]
        ],
        seconds=len(repeats) * len(options) * sum(1.5e-3 + 2e-8 * size for size in sizes),
        notes=[
            f"Bandwidth study: {len(options)} selectors on {len(sizes) * len(repeats):,} simulated samples."
        ],
    )
