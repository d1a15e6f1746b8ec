"""What `spareflow check` prints."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from spareflow.cli.terminal import counted, grid, number
from spareflow.studies.study import Job

_MOST_NOTES = 40
_MOST_PER_KIND = 5


def describe(jobs: Sequence[Job], scenarios: int) -> Iterator[RenderableType]:
    notes = list(dict.fromkeys(note for job in jobs for note in job.notes))
    yield from notes[:_MOST_NOTES]
    if len(notes) > _MOST_NOTES:
        yield f"… and {len(notes) - _MOST_NOTES:,} more."
    yield from _problems(jobs)
    seconds = sum(job.seconds for job in jobs)
    unit, length = next(
        ((u, n) for u, n in (("hour", 3600), ("minute", 60)) if seconds > 2 * n), ("second", 1)
    )
    yield ""
    time = counted(max(round(seconds / length), 1), unit)
    yield f"{counted(scenarios, 'scenario')}, valid: roughly {time} on one core."


def _problems(jobs: Sequence[Job]) -> Iterator[RenderableType]:
    """Show the first few rows for each kind of action, so that a common problem hides no rare one."""
    tables = {table.nbytes: table for job in jobs if (table := job.made.get("record_problems")) is not None}
    rows = dict.fromkeys(tuple(row.values()) for table in tables.values() for row in table.to_pylist())
    seen: dict[str, int] = {}
    lines = []
    for file, row, vehicle, problem, action in rows:
        seen[action] = seen.get(action, 0) + 1
        if seen[action] <= _MOST_PER_KIND:
            lines.append([file, number(row), vehicle or "", problem, action])
    if lines:
        yield grid(
            "Problems in the records", ["File", "Row", "Vehicle", "Problem", "What was done"], lines, left=5
        )
    if len(rows) > len(lines):
        yield f"… and {len(rows) - len(lines):,} more like these. A run stores them in `record_problems`."
