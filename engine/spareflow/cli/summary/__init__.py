"""What `spareflow run` prints: the report's main tables, less their details, as text."""

from collections.abc import Iterable, Iterator

from rich.console import RenderableType

from spareflow.cli.terminal import grid
from spareflow.report import sections
from spareflow.report.answer import facts
from spareflow.report.blocks import Table
from spareflow.report.reading import Reading
from spareflow.report.wording import some
from spareflow.runner.results import Results


def summarise(results: Results) -> Iterator[RenderableType]:
    reading = Reading(results, brief=True)
    yield _heading(reading)
    for item in sections.opening(reading):
        yield from ["", item] if isinstance(item, str) else rendered([item])
    yield from rendered([*sections.learnt(reading), *sections.summary(reading)])


def _heading(reading: Reading) -> str:
    name, size = some(reading.names), ", ".join(facts(reading))
    if len(reading.detailed) < len(reading.scenarios):
        return f"{name}: {size}; {len(reading.detailed)} are shown."
    if size:
        return f"{name}: {size}."
    return f"{name}: no forecast was asked for." if reading.settings(reading.leads[0]).get("parts") else name


def rendered(tables: Iterable[Table]) -> Iterator[RenderableType]:
    for table in tables:
        places = [place for place, column in enumerate(table.columns) if not column.detail]
        headers = [column.header for column in table.columns]
        rows = table.text([*table.rows[: table.most], *([table.total] if table.total else [])])
        # A space that does not break helps a browser, and would hinder a search of the text.
        headers, *rows = ([row[place].replace("\xa0", " ") for place in places] for row in [headers, *rows])
        words = [shown for shown, place in enumerate(places) if table.columns[place].is_words]
        yield grid(table.title, headers, rows, left=words, most=len(rows))
        yield from filter(None, [table.cut, table.remark])
