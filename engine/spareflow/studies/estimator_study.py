"""The `estimator_study` section: bias, RMSE and interval coverage on simulated samples."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spareflow.assembly.context import Context
from spareflow.errors import InputError
from spareflow.estimation.options import FitOptions
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.lifetime import GivenLaw
from spareflow.studies.study import Job, Task
from spareflow.studies.tables import Schemas, Tables

if TYPE_CHECKING:
    from spareflow.estimation.trials import Design

TABLES = Schemas(
    estimator_study=(
        "estimator:text family:text method:text size:int censoring scheme:text age reliability repeats:int "
        "fitted:int bias rmse coverage width"
    ),
)


class _Case(NamedTuple):
    design: "Design"
    name: str
    options: FitOptions

    @property
    def seconds(self) -> float:
        """A rough time for one fit."""
        each = 0.12 if self.options.family in ("auto", "mixture", "competing") else 0.01
        return each + self.design.size * (1e-5 if self.options.method == "sem" else 2e-6)


@dataclass(eq=False, kw_only=True)
class EstimatorStudyJob(Job):
    cases: list[_Case]
    ages: tuple[float, ...]
    repeats: int
    seed: int

    def tasks(self, pieces: int) -> list[Task]:
        from spareflow.estimation.trials import try_estimator

        cuts = min(-(-pieces // len(self.cases)), self.repeats)
        edges = [self.repeats * cut // cuts for cut in range(cuts + 1)]
        return [
            partial(try_estimator, case.design, case.options, self.ages, self.seed, range(first, last))
            for case in self.cases
            for first, last in pairwise(edges)
        ]

    def tables(self) -> Tables:
        from spareflow.estimation.trials import score

        results = np.concatenate([self.results[number] for number in sorted(self.results)])
        rows = []
        for (design, name, options), own in zip(self.cases, np.split(results, len(self.cases)), strict=True):
            labels = {"estimator": name, "family": options.family, "method": options.method}
            labels |= {key: getattr(design, key) for key in ("size", "censoring", "scheme")}
            rows += [labels | scores for scores in score(design, self.ages, own)]
            if (unfitted := self.repeats - rows[-1]["fitted"]) > 0:  # type: ignore[operator]
                self.warnings.append(
                    f"Estimator '{name}' could not fit {unfitted:,} of the {self.repeats:,} samples of size "
                    f"{design.size:,} with {design.censoring:.0%} censored. Its figures leave them out."
                )
        return {"estimator_study": TABLES.from_rows("estimator_study", rows)}


def prepare(scenario: Scenario, context: Context) -> Job | None:
    if (settings := scenario.settings.estimator_study) is None:
        return None
    from spareflow.estimation.trials import Design, check_estimator

    assert isinstance(settings.lifetime, GivenLaw)
    law, estimators = settings.lifetime.law(), settings.fit_options()
    for name, options in estimators.items():
        try:
            check_estimator(law, options)
        except InputError as error:
            raise scenario.error(("estimator_study", "estimators", name), str(error)) from None
    with scenario.at("estimator_study", "censoring"):
        Design(law, 1, min(settings.censoring), "fixed").limit()
    cases = [
        _Case(Design(law, size, censoring, settings.scheme), name, options)
        for size in dict.fromkeys(settings.sizes)
        for censoring in dict.fromkeys(settings.censoring)
        for name, options in estimators.items()
    ]
    return EstimatorStudyJob(
        cases=cases,
        ages=settings.ages or (float(law.ppf(0.5)),),
        repeats=settings.repeats,
        seed=scenario.settings.seed,
        seconds=settings.repeats * sum(case.seconds for case in cases),
        notes=[f"Estimator study: {len(cases):,} cases of {settings.repeats:,} simulated samples each."],
    )
