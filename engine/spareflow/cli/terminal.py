"""Text for the terminal. Users' words are never read as markup, and pass through `report.letters`."""

import logging
import sys
import textwrap
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from spareflow.report import letters
from spareflow.report.wording import counted, number, percent

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

__all__ = [
    "announce_compiling",
    "complain",
    "complain_of",
    "console",
    "counted",
    "grid",
    "number",
    "percent",
    "progress_bar",
    "show",
]

_MOST_WARNINGS = 20
_PATIENCE = 0.5
"""Seconds before a progress bar appears."""


class _CompilingNotice(logging.Handler):
    """Speaks for the first kernel that is compiled, and for no other."""

    due = True

    def emit(self, record: logging.LogRecord) -> None:
        if self.due:
            self.due = False
            notice = "Compiling for this machine. This can take a minute; later runs reuse it."
            print(notice, file=sys.stderr, flush=True)


_NOTICE = _CompilingNotice()


def announce_compiling(wanted: bool = True) -> None:
    logger = logging.getLogger("spareflow.compiling")
    logger.setLevel(logging.INFO if wanted else logging.NOTSET)
    (logger.addHandler if wanted else logger.removeHandler)(_NOTICE)


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    interactive = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=None if interactive else 400
    )


def complain(kind: str, message: str) -> None:
    """Print an error or a warning on one line of stderr."""
    from rich.text import Text

    style = "bold red" if kind == "Error" else "bold yellow"
    console(stderr=True).print(Text.assemble((f"{kind}: ", style), letters.sentence(message)), soft_wrap=True)


def complain_of(kind: str, messages: Sequence[str], rest: str = "") -> None:
    for message in messages[:_MOST_WARNINGS]:
        complain(kind, message)
    if len(messages) > _MOST_WARNINGS:
        complain(kind, f"and {len(messages) - _MOST_WARNINGS:,} more{rest}.")


def show(items: Iterable["RenderableType"]) -> None:
    output = console()
    for item in items:
        output.print(
            letters.sentence(item) if isinstance(item, str) else item, soft_wrap=isinstance(item, str)
        )


def grid(
    title: str,
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    left: int | Collection[int] = 1,
    most: int = 40,
) -> "RenderableType":
    """Return a titled table of numbers, but for text in its first `left` columns or at those places.

    A long one is cut.
    """
    from rich import box
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    shown = [[Text(letters.cell(cell)) for cell in row] for row in rows[:most]]
    widths = [max(cell.cell_len for cell in column) for column in zip(*shown, strict=True)]
    narrow = (
        sum(max(width, len(header)) + 2 for width, header in zip(widths, headers, strict=True))
        > console().width
    )
    for place, (header, width) in enumerate(zip(map(letters.cell, headers), widths, strict=True)):
        if place in (range(left) if isinstance(left, int) else left):
            table.add_column(Text(header), overflow="fold")
        else:  # a number split over two lines would be misread, so only its header gives way
            lines = textwrap.fill(header, max(width, 1), break_long_words=False) if narrow else header
            table.add_column(Text(lines), justify="right", no_wrap=True)
    for row in shown:
        table.add_row(*row)
    rest = [Text(f"… and {len(rows) - most:,} more rows in the tables.")] if len(rows) > most else []
    return Group(Text(), Text(letters.sentence(title), style="bold"), table, *rest)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, float], None]]:
    """Yield a function of a stage and its share done. A terminal gets a bar, and a log a few lines."""
    if quiet or not sys.stderr.isatty():
        last = time.monotonic()

        def log(stage: str, share: float) -> None:
            nonlocal last
            if not quiet and time.monotonic() > last + 10:
                last = time.monotonic()
                print(f"{stage}: {share:.0%}", file=sys.stderr, flush=True)

        yield log
        return

    import threading

    from rich import progress

    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn())
    bar = progress.Progress(
        progress.SpinnerColumn(), "{task.description}", *columns, console=console(stderr=True), transient=True
    )
    task = bar.add_task("", total=1.0)

    def draw(stage: str, share: float) -> None:
        if stage != bar.tasks[0].description:
            bar.reset(task, description=stage)
        bar.update(task, completed=share)

    timer = threading.Timer(_PATIENCE, bar.start)
    timer.start()
    try:
        yield draw
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
