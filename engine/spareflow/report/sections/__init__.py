"""The report's sections, in the order of the page. Each is empty if the run does not hold its tables."""

from collections.abc import Callable

from spareflow.report.blocks import Section
from spareflow.report.reading import Reading
from spareflow.report.sections import (
    backtests,
    budget,
    categories,
    comparison,
    demand,
    lifetimes,
    meters,
    other,
    policies,
    repairables,
    usage,
)

SECTIONS: tuple[Callable[[Reading], Section], ...] = (
    comparison.section,
    demand.section,
    budget.section,
    policies.section,
    repairables.section,
    repairables.inspections,
    usage.section,
    backtests.section,
    lifetimes.section,
    meters.section,
    categories.section,
    other.studies,
    other.records,
    other.remaining,
)


def sections(reading: Reading) -> list[Section]:
    return [section for make in SECTIONS if (section := make(reading))]
