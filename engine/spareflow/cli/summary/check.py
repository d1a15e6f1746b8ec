"""What `spareflow check` prints."""

import textwrap
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
from rich.console import RenderableType
from rich.text import Text

from spareflow.cli.summary import rendered
from spareflow.cli.terminal import console, counted
from spareflow.report import sections
from spareflow.report.blocks import Table
from spareflow.report.reading import Reading, Row
from spareflow.studies.study import Job

_MOST_NOTES = 40
_MOST_PER_KIND = 3


def describe(jobs: Sequence[Job], scenarios: int) -> Iterator[RenderableType]:
    notes = list(dict.fromkeys(note for job in jobs for note in job.notes))
    if len(notes) > _MOST_NOTES:
        # The last notes give the size of the work.
        notes[_MOST_NOTES - 4 : -3] = [f"… and {len(notes) - _MOST_NOTES + 1:,} more."]
    yield from (_wrapped(note) for note in notes)
    yield from _problems(jobs)
    yield from rendered(learnt := _learnt(jobs))
    if learnt and scenarios > 1:
        yield "Each of these tables is from the first scenario that has one."
    seconds = sum(job.seconds for job in jobs)
    unit, length = next(
        ((u, n) for u, n in (("hour", 3600), ("minute", 60)) if seconds > 2 * n), ("second", 1)
    )
    yield ""
    time = counted(max(round(seconds / length), 1), unit)
    yield f"{counted(scenarios, 'scenario')}, valid: roughly {time} on one core."


def _learnt(jobs: Sequence[Job]) -> list[Table]:
    """Return each table of what was learnt from the first job, of each kind, that has it."""
    unlike: dict[tuple[object, ...], Job] = {}
    for job in jobs:
        unlike.setdefault((type(job), *((name, len(table)) for name, table in job.made.items())), job)
    tables: dict[tuple[type, str], Table] = {}
    for job in unlike.values():
        for table in sections.learnt(Reading.before_run(job.made)):
            tables.setdefault((type(job), table.title), table)
    return list(tables.values())


def _problems(jobs: Sequence[Job]) -> Iterator[RenderableType]:
    """Show the first few rows of each kind of problem, so that a common one hides no rare one."""
    tables: list[pa.Table] = []
    for job in jobs:
        if (table := job.made.get("record_problems")) and not any(map(table.equals, tables)):
            tables.append(table)
    if not tables:
        return
    table = pa.concat_tables(tables)
    # A problem reads "kind" or "kind: detail".
    table = table.append_column("kind", pc.list_element(pc.split_pattern(table["problem"], ": "), 0))
    table = table.group_by(table.column_names, use_threads=False).aggregate([])
    yield ""
    yield Text("Problems in the records, and what was done", style="bold")
    hidden = False
    kinds = table.group_by(["file", "kind", "action"], use_threads=False).aggregate([])
    for kind in kinds.sort_by([("file", "descending"), ("kind", "ascending")]).to_pylist():
        same = table
        for column, value in kind.items():
            same = same.filter(pc.equal(same[column], value))
        count = f" ({counted(len(same), 'row')})" if same["row"].null_count == 0 else ""
        yield _wrapped(f"{kind['file']}: {kind['kind']}{count}: {kind['action']}.")
        rows = same.sort_by("row").slice(0, _MOST_PER_KIND).to_pylist()
        yield from (_wrapped(example, "    ") for row in rows if (example := _example(row)))
        if len(same) > len(rows):
            yield f"    … and {len(same) - len(rows):,} more"
            hidden = True
    if hidden:
        yield "A run stores them all in `record_problems`."


def _example(row: Row) -> str:
    place = "" if row["row"] is None else f"row {row['row']}"
    vehicle = row["vehicle"] and f"vehicle {row['vehicle']}"
    return ", ".join(filter(None, (place, vehicle, row["problem"].partition(": ")[2])))


def _wrapped(text: str, indent: str = "") -> str:
    following = indent + "  "
    return textwrap.fill(
        text, console().width, initial_indent=indent, subsequent_indent=following, break_on_hyphens=False
    )
