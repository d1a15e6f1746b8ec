"""What covariates do to a part's life."""

from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Column, Gallery, Table, between
from spareflow.report.cells import WORDS, Form, OutOf
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.lifetimes import named
from spareflow.report.sections.section import Section
from spareflow.report.wording import number, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FINDINGS = 3
_WIDEST = 20.0
"""The chart shows ratios from its inverse up to this."""


def ratio(value: float) -> str:
    return (
        f"{value:.3f}" if 0.95 < value < 1.05 else f"{value:.2f}" if 0.1 <= value < 10 else number(value, 2)
    )


def compared(row: Row) -> str:
    """Say what a life ratio compares."""
    column = short(row["column"], 40)
    if row["value"] is None:
        return f"{column}, {row['step']:,g} higher"
    return f"{column} {short(row['value'], 30)}, against {short(row['against'], 30)}"


def _pieces(reading: Reading) -> list[Piece]:
    return reading.ranked(reading.pieces("effects", "part", "role"))


def _is_clear(row: Row) -> bool:
    return not row["lower"] <= 1 <= row["upper"]


def _verdict(row: Row) -> str:
    return "not clear" if not _is_clear(row) else "lasts longer" if row["lower"] > 1 else "fails sooner"


def _ratios(reading: Reading) -> Table:
    return reading.tabulate(
        "What the covariates do to a life",
        "effects",
        each_row(_pieces(reading), lambda row: True),
        [
            Column("Name", named, WORDS, once=True),
            Column("Compared", compared, WORDS),
            Column("Failed", lambda row: OutOf(row["failures"], row["units"])),
            Column("Life ratio", "life_ratio", Form(ratio, "0.00"), key=True),
            Column("95% range", between(), Form(ratio, "0.00")),
            Column("Verdict", _verdict, WORDS),
        ],
        "A ratio of 1.5 means half as long again, with the other covariates unchanged. Records show what "
        "goes together, and something that they leave out may be the cause.",
    )


def _chart(piece: Piece, axes: "Axes") -> None:
    from matplotlib.ticker import NullFormatter

    middle, lower, upper = (
        np.clip(piece[name], 1 / _WIDEST, _WIDEST) for name in ("life_ratio", "lower", "upper")
    )
    axes.set_xscale("log")
    axes.axvline(1, color=drawing.INK, linewidth=0.8)
    drawing.ranges(axes, middle, lower, upper, "Estimate")
    drawing.listing(axes, [compared(row) for row in piece.rows], "Life ratio")
    reach = max(upper.max(), 1 / lower.min(), 1.25) * 1.1
    steps = [1.1, 1.25] if reach < 1.5 else [1.25, 1.5, 2] if reach < 2.5 else [2, 5, 10, 20]
    ticks = [x for x in sorted([1, *steps, *(1 / step for step in steps)]) if 1 / reach <= x <= reach]
    axes.set_xticks(ticks, [f"{x:.3g}" if x >= 1 else f"{x:.2g}" for x in ticks])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="x", which="minor", length=0)
    axes.set_xlim(1 / reach, reach)


def _charts(reading: Reading) -> Gallery:
    return Gallery(
        "Life ratios",
        "A bar that keeps clear of 1 is a difference that chance hardly explains; to the right, units last "
        "longer.",
        [
            reading.chart(
                "effects",
                piece,
                _chart,
                title=named(piece.rows[0]),
                height=drawing.listing_height(len(piece.table)),
            )
            for piece in _pieces(reading)
        ],
        wide=True,
        most=6,
    )


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(_pieces(reading))
    return [
        f"For “{named(row)}” with {compared(row)}, lives are {ratio(row['life_ratio'])} times as long, with "
        f"a 95% range of {ratio(row['lower'])} to {ratio(row['upper'])}{where}."
        for _, row in each_row(first, _is_clear)
    ][:_MOST_FINDINGS]


SECTION = Section(
    "What changes a part’s life", "effects", page=[_ratios, _charts], findings=_findings, learnt=[_ratios]
)
