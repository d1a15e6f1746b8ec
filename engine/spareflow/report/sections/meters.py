"""Which meter wears each part."""

from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, first_scenario
from spareflow.report.verdicts import Row, grouped
from spareflow.report.wording import counted, some

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TREES = {"cart": "One tree says", "forest": "A forest says", "boosting": "Boosting says"}
_CLEAR = 3.0
"""A lead in log-likelihood that makes the chosen meter twenty times as likely."""


def _ranked(piece: Piece) -> list[Row]:
    """Return the meters from the best down, each with how far it is behind."""
    best = np.nanmax(piece["loglik"])
    rows = [row | {"behind": None if row["loglik"] is None else best - row["loglik"]} for row in piece.rows]
    return sorted(rows, key=lambda row: (not row["selected"], row["behind"] is None, row["behind"]))


def _choice(piece: Piece) -> Row:
    """Return the chosen meter, its nearest rival, and the meter that each kind of tree weighs most."""
    best, *others = _ranked(piece)
    rival = next((row for row in others if row["behind"] is not None), {"meter": "", "behind": None})
    choice = best | {"next": rival["meter"], "behind": rival["behind"]}
    for column in _TREES:
        top = max((row for row in piece.rows if row[column]), key=itemgetter(column), default=None)
        choice[column] = f"{top['meter']}\xa0({top[column]:.0%})" if top else ""
    return choice | {"excluded": "; ".join(f"{row['meter']}: {row['note']}" for row in others if row["note"])}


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
                most=6,
                order=BY_WEIGHT,
            ),
            reading.tabulate(
                "The choice for each part",
                "meters",
                [(piece, _choice(piece)) for piece in pieces],
                {
                    Words("Part"): itemgetter("part"),
                    Words("Meter"): itemgetter("meter"),
                    Words("Next best"): itemgetter("next"),
                    "Behind by": _behind,
                    **{Words(header): itemgetter(column) for column, header in _TREES.items()},
                    Words("Not compared"): itemgetter("excluded"),
                },
                f"A next best that is less than {_CLEAR:g} behind may as well be the cause. The "
                "decision-tree methods give a second opinion, which is less reliable and plays no part in "
                "the choice.",
                key="Meter",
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
