"""A run in brief, for the terminal and for a notebook: the report's main sentences and tables."""

from collections.abc import Iterator

from spareflow.report import sections
from spareflow.report.answer import facts
from spareflow.report.blocks import Table
from spareflow.report.reading import Reading
from spareflow.report.wording import some


def summary_of(reading: Reading) -> Iterator[str | Table]:
    yield _heading(reading)
    for item in sections.opening(reading):
        yield from ["", *item.split("\n")] if isinstance(item, str) else [item]
    yield from (*sections.learnt(reading), *sections.summary(reading))


def _heading(reading: Reading) -> str:
    name, size = some(reading.names), ", ".join(facts(reading))
    if len(reading.detailed) < len(reading.scenarios):
        return f"{name}: {size}; {len(reading.detailed)} are shown."
    if size:
        return f"{name}: {size}."
    return f"{name}: no forecast was asked for." if reading.settings(reading.leads[0]).get("parts") else name
