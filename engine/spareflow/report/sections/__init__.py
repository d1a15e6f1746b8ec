"""The report's sections. Each module has a `SECTION`, which `section.py` describes."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module

from spareflow.report.blocks import Chapter, Table
from spareflow.report.reading import Reading
from spareflow.report.sections.plain import plain
from spareflow.report.sections.section import Section

# In the order in which they are shown.
_NAMES = (
    "buy",
    "supply",
    "comparison",
    "demand",
    "drift",
    "budget",
    "policies",
    "repairables",
    "inspections",
    "usage",
    "backtests",
    "lifetimes",
    "effects",
    "meters",
    "categories",
    "studies",
    "records",
    "columns",
)
SECTIONS: tuple[Section, ...] = tuple(import_module(f"{__name__}.{name}").SECTION for name in _NAMES)


def _held(reading: Reading) -> Iterator[Section]:
    """Yield the sections whose tables the run holds, and then one for the tables that none of them knows."""
    unknown = dict.fromkeys(reading.results)
    for section in SECTIONS:
        if held := [name for name in section.tables.split() if name in reading.results]:
            unknown = {name: None for name in unknown if name not in held}
            yield section
    tables = [partial(plain, name) for name in unknown]
    yield Section("Other results", " ".join(unknown), page=tables, summary=tables)


def chapters(reading: Reading) -> list[Chapter]:
    return [chapter for section in _held(reading) if (chapter := section.chapter(reading))]


def opening(reading: Reading) -> list[str | Table]:
    return [item for section in _held(reading) for item in section.opening(reading) if item]


def learnt(reading: Reading) -> list[Table]:
    return [table for section in _held(reading) for make in section.learnt if (table := make(reading))]


def summary(reading: Reading) -> list[Table]:
    return [table for section in _held(reading) for make in section.summary if (table := make(reading))]
