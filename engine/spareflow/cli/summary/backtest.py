"""The summary of backtests."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import View
from spareflow.cli.terminal import grid
from spareflow.report.verdicts import BACKTEST_HEADERS, BACKTEST_NOTE, backtest_cells, grouped


def verdicts(view: View) -> Iterator[RenderableType]:
    parts = grouped(view.rows("backtest"), "scenario", "part").values()
    if lines := [[*view.label(rows[0]), *backtest_cells(rows)] for rows in parts]:
        title = "Backtest against a constant rate"
        yield grid(title, [*view.label_header, *BACKTEST_HEADERS], lines, left=2 + view.is_batch)
        yield BACKTEST_NOTE
