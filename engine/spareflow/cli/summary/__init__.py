"""What `spareflow run` prints: the report's main tables, less their details, as text."""

from collections.abc import Iterable, Iterator

from rich.console import RenderableType

from spareflow.cli.terminal import grid
from spareflow.report.blocks import Table
from spareflow.report.reading import Reading
from spareflow.report.sections.buy import orders
from spareflow.report.summary import summary_of
from spareflow.runner.results import Results


def summarise(results: Results) -> Iterator[RenderableType]:
    return rendered(summary_of(Reading(results, brief=True)))


def closing(results: Results) -> list[str]:
    """Return the order again, since a long summary has scrolled it away."""
    found = orders(Reading(results, brief=True))
    return [found[0].sentence] if len(found) == 1 and len(found[0].rows) > 3 else []


def rendered(items: Iterable[str | Table]) -> Iterator[RenderableType]:
    for table in items:
        if isinstance(table, str):
            yield table
            continue
        places = [place for place, column in enumerate(table.columns) if not column.detail]
        headers = [column.header for column in table.columns]
        rows = table.text([*table.rows[: table.most], *([table.total] if table.total else [])])
        # A space that does not break helps a browser, and would hinder a search of the text.
        headers, *rows = ([row[place].replace("\xa0", " ") for place in places] for row in [headers, *rows])
        words = [shown for shown, place in enumerate(places) if table.columns[place].is_words]
        yield grid(table.title, headers, rows, left=words, most=len(rows))
        yield from filter(None, [table.cut, table.remark])
