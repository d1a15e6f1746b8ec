"""What `spareflow run` prints. Each section reads the result tables, and is silent without its own."""

from collections.abc import Callable, Iterator

from rich.console import RenderableType

from spareflow.cli.summary import (
    backtest,
    bandwidth_study,
    decisions,
    estimator_study,
    forecast,
    inspections,
    learning,
    lifetimes,
    policies,
    repairables,
)
from spareflow.cli.summary.view import View
from spareflow.runner.results import Results

SECTIONS: tuple[Callable[[View], Iterator[RenderableType]], ...] = (
    forecast.heading,
    lifetimes.laws,
    learning.learnt,
    policies.policies,
    policies.postponement,
    forecast.demand,
    decisions.cost,
    decisions.budget,
    forecast.usage,
    backtest.verdicts,
    bandwidth_study.selectors,
    estimator_study.scores,
    repairables.fits,
    repairables.plans,
    inspections.fits,
)


def summarise(results: Results) -> Iterator[RenderableType]:
    view = View(results)
    for section in SECTIONS:
        yield from section(view)
