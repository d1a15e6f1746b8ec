"""How forecasts made in the past would have done."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Column, Gallery, Table
from spareflow.report.cells import (
    WORDS,
    OutOf,
    fixed,
)
from spareflow.report.reading import Piece, Reading, Row, first_scenario
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 30
_TIE = 0.05
"""Errors that differ by no more than this share are about even."""
_FEWEST_CUTOFFS = 4
_RIVALS = {"constant_rate": "the constant rate", "recent": "the recent count"}
_BETTER, _EVEN, _TOO_FEW = "the model did better", "about even", "too few cutoffs to tell"


def _parts(reading: Reading) -> list[Piece]:
    return reading.ranked(reading.pieces("backtest", "part"))


def _scored(piece: Piece) -> Row:
    """Return how one part's forecasts did. Older results have neither the recent count nor the totals."""
    rows, ours = piece.rows, float(piece["crps"].mean())
    rivals = {name: float(piece[f"{name}_crps"].mean()) for name in _RIVALS}
    best = min((name for name in rivals if not np.isnan(rivals[name])), key=rivals.__getitem__)
    totals = list({row["cutoff"]: row for row in rows}.values())
    verdict = _BETTER if ours < rivals[best] else f"{_RIVALS[best]} did better"
    if abs(ours - rivals[best]) <= _TIE * max(ours, rivals[best]):
        verdict = _EVEN
    summed = len(totals) < len(rows) and totals[0]["cum_observed"] is not None
    return rivals | {
        "part": piece.key[0],
        "verdict": verdict if len(totals) >= _FEWEST_CUTOFFS else _TOO_FEW,
        "ours": ours,
        "held": _held(rows, ""),
        "total_held": _held(totals, "cum_") if summed else None,
    }


def _held(rows: list[Row], prefix: str) -> OutOf:
    within = (row[f"{prefix}lower"] <= row[f"{prefix}observed"] <= row[f"{prefix}upper"] for row in rows)
    return OutOf(sum(within), len(rows))


def _verdicts(reading: Reading) -> Table:
    return reading.tabulate(
        "Backtest against two simple rivals",
        "backtest",
        [(piece, _scored(piece)) for piece in _parts(reading)],
        [
            Column("Part", "part", WORDS),
            Column("Verdict", "verdict", WORDS),
            Column("Model’s error", "ours", fixed(2)),
            Column("Constant rate’s", "constant_rate", fixed(2)),
            Column("Recent count’s", "recent", fixed(2)),
            Column("95% range held", "held"),
            Column("For the total", "total_held"),
        ],
        "Each forecast was made again at an earlier date, from the records up to then. One rival keeps the "
        "average failure rate so far, and the other repeats the count of the last period.",
        remark="The error is roughly in spares (the mean CRPS), so lower is better.",
    )


def _outcomes(reading: Reading) -> Gallery:
    return Gallery(
        "Forecast and outcome",
        "A forecast held if the diamond, which is what then happened, lies within its bar.",
        [
            reading.chart(
                "backtest",
                piece,
                partial(_draw, reading.forecast(piece.scenario).period),
                _scored(piece)["verdict"].capitalize(),
            )
            for piece in _parts(reading)
        ],
        order=BY_WEIGHT,
    )


def _findings(reading: Reading) -> list[str]:
    return [_finding(*first_scenario(_parts(reading)))]


def track_record(reading: Reading, scenario: str) -> str:
    return _finding(list(reading.split("backtest", scenario, "part").values()), "")


def _finding(first: list[Piece], where: str) -> str:
    scores = list(map(_scored, first))
    held, tried = map(sum, zip(*(score["held"] for score in scores), strict=True))
    clauses = [
        verdict
        + (f" for {counted(count, 'part')}" if count < len(first) else " for every part" * (count > 1))
        for verdict, count in Counter(score["verdict"] for score in scores).most_common()
    ]
    return (
        f"Tried on the past against two simple rivals: {'; '.join(clauses)}. "
        f"The model’s 95% range held {held:,} of {counted(tried, 'time')}{where}."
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


SECTION = Section(
    "The forecast checked against the past",
    "backtest",
    page=[_verdicts, _outcomes],
    findings=_findings,
    summary=[_verdicts],
)
