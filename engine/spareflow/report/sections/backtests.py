"""How forecasts made in the past would have done."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, first_scenario
from spareflow.report.verdicts import BACKTEST_HEADERS, backtest_cells
from spareflow.report.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADERS = (
    Words("Part"),
    Words("Verdict"),
    "Model’s error",
    "Constant rate’s error",
    "Model closer",
    "95% range held",
)
_MOST_BARS = 30


def section(reading: Reading) -> Section:
    pieces = reading.ranked(reading.pieces("backtest", "part"))
    rows = [(piece, dict(zip(BACKTEST_HEADERS, backtest_cells(piece.rows), strict=True))) for piece in pieces]
    charts = [
        reading.chart(
            "backtest",
            piece,
            partial(_draw, reading.forecast(piece.scenario).period),
            row["Verdict"].capitalize(),
        )
        for piece, row in rows
    ]
    return Section(
        "The forecast checked against the past",
        [
            reading.tabulate(
                "The model against a constant failure rate",
                "backtest",
                rows,
                {ours: partial(_cell, name) for ours, name in zip(_HEADERS, BACKTEST_HEADERS, strict=True)},
                "Each forecast was made again at an earlier date, from the records up to then. The error is "
                "roughly in spares (the mean CRPS), so lower is better.",
            ),
            Gallery(
                "Forecast and outcome",
                "A forecast held if the diamond, which is what then happened, lies within its bar.",
                charts,
                order=BY_WEIGHT,
            ),
        ],
        [_finding(pieces)] if pieces else [],
    )


def _cell(name: str, row: dict[str, str]) -> str:
    return row[name]


def _finding(pieces: list[Piece]) -> str:
    first, where = first_scenario(pieces)
    verdicts = Counter(backtest_cells(piece.rows)[1] for piece in first)
    rows = [row for piece in first for row in piece.rows]
    held = sum(row["lower"] <= row["observed"] <= row["upper"] for row in rows)
    outcomes = {
        "the model did better": "better than",
        "the constant rate did better": "worse than",
        "about even": "about as well as",
    }
    clauses = [
        f"{words} {'a constant failure rate' if number == 0 else 'it'}"
        + (f" for {counted(count, 'part')}" if count < len(first) else " for every part" * (count > 1))
        for number, (words, count) in enumerate((outcomes[name], n) for name, n in verdicts.most_common())
    ]
    return (
        f"Tried on the past, the model did {', and '.join(clauses)}. "
        f"Its 95% range held {held:,} of {counted(len(rows), 'time')}{where}."
    )


def _draw(period: str, piece: Piece, axes: "Axes") -> None:
    lower, upper, ahead = piece["lower"], piece["upper"], int(piece["period"].max())
    # A gap sets one cutoff's periods apart from the next's.
    x = np.arange(len(lower)) + (ahead > 1) * 0.7 * np.cumsum(piece["period"] == 1)
    size = 7 if len(x) <= _MOST_BARS // 2 else 3
    axes.plot(x, piece["mean"], "o", color=drawing.BLUE, markersize=0.65 * size, label="Forecast", zorder=3)
    drawing.mark(axes, x, piece["observed"], "What happened")
    axes.plot(
        x,
        piece["constant_rate_mean"],
        "x",
        color=drawing.MUTED,
        markersize=0.65 * size,
        label="Constant rate",
    )
    axes.bar(
        x, upper - lower, min(0.62, 0.1 * len(x)), lower, color=drawing.PALE, linewidth=0, label="95% range"
    )
    starts = np.flatnonzero(piece["period"] == 1)
    starts = starts[:: -(-len(starts) // (4 if drawing.is_narrow(axes) else 8))]
    axes.set_xticks(
        np.minimum(x[starts] + (ahead - 1) / 2, x[-1]), [str(piece.rows[start]["cutoff"]) for start in starts]
    )
    axes.set(xlim=(x[0] - 0.6, x[-1] + 0.6))
    axes.set_xlabel("Date of the forecast" + (f", with a bar for each {period} ahead" if ahead > 1 else ""))
    drawing.from_zero(axes, f"Spares in the {period}", whole=True)
