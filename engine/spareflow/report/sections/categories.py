"""Families of parts with similar lives, and the parts that borrow their laws."""

from functools import partial
from typing import TYPE_CHECKING

from spareflow.report import drawing
from spareflow.report.blocks import Column, Gallery, Table
from spareflow.report.cells import (
    LIFE,
    WORDS,
    Measured,
    Range,
)
from spareflow.report.reading import Piece, Reading, Row, grouped
from spareflow.report.sections.lifetimes import named
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
    short,
    some,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEAVES = 30
_MOST_NAMES = 6


def _borrowers(reading: Reading) -> Table:
    return reading.tabulate(
        "Parts that borrow a law",
        "analogues",
        [
            (piece, piece.rows[0] | {"like": some([row["analogue"] for row in piece.rows], _MOST_NAMES)})
            for piece in reading.pieces("analogues", "part", "role")
        ],
        [
            Column("Part", named, WORDS),
            Column("Taken to be like", "like", WORDS),
            Column("Meter", "meter", WORDS),
            Column("Category", "category"),
        ],
        "The spread between the similar parts is carried into the forecast as uncertainty.",
    )


def _trees(reading: Reading) -> Gallery:
    return Gallery(
        "The family tree",
        "The sooner two branches join, reading from the left, the more alike those parts’ lives are; "
        "the number before a name is its category.",
        [
            reading.chart(
                "dendrogram",
                piece,
                partial(_dendrogram, reading),
                counted(len(piece.table), "part")
                + ", the most alike drawn as one" * (len(piece.table) > _MOST_LEAVES),
                title=f"Parts worn by {piece.key[0]}" if piece.key[0] else "All parts",
                height=drawing.listing_height(min(len(piece.table), _MOST_LEAVES)),
            )
            for piece in reading.pieces("categories", "meter")
        ],
        wide=True,
        most=4,
    )


def _members(reading: Reading) -> Table:
    return reading.tabulate(
        "Part categories",
        "categories",
        [
            (piece, rows[0] | {"members": rows})
            for piece in reading.pieces("categories", "meter")
            for rows in grouped(piece.rows, "category").values()
        ],
        [
            Column("Category", "category", WORDS),
            Column("Parts", lambda row: some([each["part"] for each in row["members"]], _MOST_NAMES), WORDS),
            Column("Mean lives", _lives, LIFE),
        ],
    )


def _lives(row: Row) -> Measured:
    lives = [each["mtbf"] for each in row["members"]]
    return Measured(Range(min(lives), max(lives)) if len(lives) > 1 else lives[0], row["meter"])


def _dendrogram(reading: Reading, piece: Piece, axes: "Axes") -> None:
    merges = reading.split("category_tree", piece.scenario, "meter")[piece.key].rows
    members = {row["node"]: [row] for row in piece.rows}
    for merge in merges:
        members[merge["node"]] = members[merge["left"]] + members[merge["right"]]
    drawn = {merge["node"]: merge for merge in merges[1 - _MOST_LEAVES :]}
    names: list[str] = []
    most = 13 if drawing.is_narrow(axes) else 36

    def place(node: int) -> tuple[float, float]:
        """Draw the branches below a node, and return its height and its row."""
        parts = members[node]
        if node not in drawn:
            others = f" +{len(parts) - 1:,}" if len(parts) > 1 else ""
            names.append(f"{parts[0]['category']} · {short(parts[0]['part'], most)}{others}")
            return 0.0, len(names) - 1
        merge, categories = drawn[node], {part["category"] for part in parts}
        children = sorted(
            (merge["left"], merge["right"]), key=lambda each: min(p["mtbf"] for p in members[each])
        )
        (x0, y0), (x1, y1) = map(place, children)
        colour = drawing.series(categories.pop() - 1)["color"] if len(categories) == 1 else drawing.FAINT
        axes.plot([x0, merge["height"], merge["height"], x1], [y0, y0, y1, y1], color=colour, linewidth=1.3)
        return merge["height"], (y0 + y1) / 2

    place(merges[-1]["node"])
    drawing.listing(axes, names, "Difference between lives (Ward’s distance)")
    axes.set_xlim(left=0)


SECTION = Section(
    "Parts with similar lives",
    "analogues categories category_tree",
    page=[_borrowers, _trees, _members],
    learnt=[_members, _borrowers],
)
