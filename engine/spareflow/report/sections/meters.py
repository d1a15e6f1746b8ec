"""Which meter wears each part."""

from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, MOST_ROWS, Column, Gallery, Table
from spareflow.report.cells import (
    WORDS,
    fixed,
)
from spareflow.report.reading import Piece, Reading, Row, first_scenario, grouped
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
    some,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TREES = {"cart": "One tree says", "forest": "A forest says", "boosting": "Boosting says"}
_BEHIND = fixed(1)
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


def _parts(reading: Reading) -> list[Piece]:
    return reading.ranked(reading.pieces("meters", "part"))


def _bars(reading: Reading) -> Gallery:
    return Gallery(
        "Meters compared",
        "The longer a meter’s bar, the worse it explains when the failures happened, and one that "
        "passes the dotted line is clearly not the cause.",
        [
            reading.chart(
                "meters",
                piece,
                _draw,
                f"Worn by {_ranked(piece)[0]['meter']}",
                height=drawing.listing_height(len(piece.table)),
            )
            for piece in _parts(reading)
        ],
        most=2,
        order=BY_WEIGHT,
    )


def _choices(reading: Reading) -> Table:
    rows = [(piece, _choice(piece)) for piece in reading.pieces("meters", "part")]
    return reading.tabulate(
        "Meters chosen, the closest choices first",
        "meters",
        sorted(rows, key=lambda pair: (pair[1]["behind"] is None, pair[1]["behind"])),
        [
            Column("Part", "part", WORDS),
            Column("Meter", "meter", WORDS, key=True),
            Column("Next best", "next", WORDS),
            Column("Behind by", "behind", _BEHIND),
            *(Column(header, column, WORDS, detail=True) for column, header in _TREES.items()),
            Column("Not compared", "excluded", WORDS, detail=True),
        ],
        "The decision trees give a second opinion, which is less reliable and plays no part in the choice."
        * any(row["cart"] for _, row in rows),
        remark=f"A next best that is less than {_CLEAR:g} behind in log-likelihood may as well be the cause.",
        most=MOST_ROWS // 2 if reading.brief else MOST_ROWS,
    )


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(_parts(reading))
    choices = [
        f"{meter} for {rows[0]['part'] if len(rows) == 1 else counted(len(rows), 'part')}"
        for (meter,), rows in grouped((_ranked(piece)[0] for piece in first), "meter").items()
    ]
    return [f"The meter that best explains the failures is {some(choices, 5)}{where}."]


def _draw(piece: Piece, axes: "Axes") -> None:
    rows = [row for row in _ranked(piece) if row["behind"] is not None]
    behind = [row["behind"] for row in rows]
    bars = axes.barh(range(len(rows)), behind, 0.55, color=drawing.MID, linewidth=0)
    axes.bar_label(bars, ["chosen", *map(_BEHIND.text, behind[1:])], padding=4, fontsize=8, color=drawing.INK)
    axes.vlines(_CLEAR, 0.5, len(rows), color=drawing.MUTED, linewidth=0.9, linestyle=":")
    drawing.listing(axes, [row["meter"] for row in rows], "Behind the best meter (log-likelihood)")
    axes.set_xlim(0, 1.2 * max(*behind, _CLEAR))


SECTION = Section(
    "What wears each part", "meters", page=[_bars, _choices], findings=_findings, learnt=[_choices]
)
