"""Which meter wears each part."""

from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, first_scenario
from spareflow.report.verdicts import Row, grouped
from spareflow.report.wording import counted, some

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLEAR = 3.0
"""A lead in log-likelihood that makes the chosen meter twenty times as likely."""


def _ranked(piece: Piece) -> list[Row]:
    """Return the meters from the best down, each with how far it is behind."""
    best = np.nanmax(piece["loglik"])
    rows = [row | {"behind": None if row["loglik"] is None else best - row["loglik"]} for row in piece.rows]
    return sorted(rows, key=lambda row: (not row["selected"], row["behind"] is None, row["behind"]))


def _share(column: str, row: Row) -> str:
    return "" if row[column] is None else f"{row[column]:.0%}"


def section(reading: Reading) -> Section:
    pieces = reading.ranked(reading.pieces("meters", "part"))
    charts = [
        reading.chart(
            "meters",
            piece,
            _draw,
            f"Worn by {_ranked(piece)[0]['meter']}",
            height=drawing.listing_height(len(piece.table)),
        )
        for piece in pieces
    ]
    return Section(
        "What wears each part",
        [
            Gallery(
                "Meters compared",
                "The longer a meter’s bar, the worse it explains when the failures happened, and one that "
                "passes the dotted line is clearly not the cause.",
                charts,
                most=8,
            ),
            reading.tabulate(
                "A second opinion",
                "meters",
                [(piece, row) for piece in pieces for row in _ranked(piece)],
                {
                    Words("Part"): lambda row: row["part"] if row["selected"] else "",
                    Words("Meter"): lambda row: row["meter"],
                    "Behind by": lambda row: "chosen" if row["selected"] else _behind(row),
                    "One tree": lambda row: _share("cart", row),
                    "Forest": lambda row: _share("forest", row),
                    "Boosting": lambda row: _share("boosting", row),
                    Words("Remark"): lambda row: row["note"] or "",
                },
                "The percentages are the weight that three decision-tree methods give each meter. They are "
                "less reliable, and play no part in the choice.",
                most=36,
            ),
        ],
        [_finding(pieces)] if pieces else [],
    )


def _finding(pieces: list[Piece]) -> str:
    first, where = first_scenario(pieces)
    choices = [
        f"{meter} for {rows[0]['part'] if len(rows) == 1 else counted(len(rows), 'part')}"
        for (meter,), rows in grouped((_ranked(piece)[0] for piece in first), "meter").items()
    ]
    return f"The meter that best explains the failures is {some(choices, 5)}{where}."


def _behind(row: Row) -> str:
    return "" if row["behind"] is None else f"{row['behind']:,.1f}"


def _draw(piece: Piece, axes: "Axes") -> None:
    rows = [row for row in _ranked(piece) if row["behind"] is not None]
    behind = [row["behind"] for row in rows]
    bars = axes.barh(range(len(rows)), behind, 0.55, color=drawing.MID, linewidth=0)
    axes.bar_label(bars, ["chosen", *map(_behind, rows[1:])], padding=4, fontsize=8, color=drawing.INK)
    axes.vlines(_CLEAR, 0.5, len(rows), color=drawing.MUTED, linewidth=0.9, linestyle=":")
    drawing.listing(axes, [row["meter"] for row in rows], "Behind the best meter (log-likelihood)")
    axes.set_xlim(0, 1.2 * max(*behind, _CLEAR))
