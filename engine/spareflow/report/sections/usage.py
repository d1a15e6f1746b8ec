"""The fleet's usage, and its profiles, against the contract's cap."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import MOST_ROWS, Column, Gallery, Table, between
from spareflow.report.cells import (
    CHANCE,
    EXACT,
    ROUGH_SHARE,
    SHARE,
    WORDS,
)
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.demand import spread_by_period
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    chance,
    exact,
    short,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _worst(piece: Piece) -> Row | None:
    rows = [row for row in piece.rows if row["cap_exceeded"] is not None and row["cap"] is not None]
    return max(rows, key=lambda row: row["cap_exceeded"], default=None)


def _is_telling(piece: Piece) -> bool:
    """Whether there is more to see than a constant."""
    values = np.r_[piece["lower"], piece["upper"]]
    values = values[np.isfinite(values)]
    return bool(len(values) and (_worst(piece) or np.ptp(values) > 0.02 * values.max()))


def _shown(reading: Reading, name: str) -> list[Piece]:
    """Return the capped meters, and then the others, for which the first scenario is enough."""
    pieces = reading.pieces(name, "meter")
    capped = [piece for piece in pieces if piece.rows[0]["cap"] is not None]
    others = [piece for piece in pieces if piece not in capped]
    return capped + [piece for piece in others if reading.complete or piece.scenario in reading.leads]


def _telling(reading: Reading) -> list[Piece]:
    return list(filter(_is_telling, _shown(reading, "usage")))


def _is_steady(piece: Piece) -> bool:
    """Whether the chance of passing the cap reads the same in every period."""
    return len({chance(row["cap_exceeded"]) for row in piece.rows if row["vehicles"]}) == 1


def _when(reading: Reading, piece: Piece, worst: Row) -> str:
    period = reading.forecast(piece.scenario).period
    return f"every {period}" if _is_steady(piece) else f"{period} {worst['period']}"


def _risk(reading: Reading, piece: Piece) -> str:
    if (worst := _worst(piece)) is None:
        return ""
    risk = chance(worst["cap_exceeded"]) + ("" if _is_steady(piece) else " at worst,")
    return f"{risk} in {_when(reading, piece, worst)}"


def _findings(reading: Reading) -> list[str]:
    pieces = _telling(reading)
    risks = {piece: worst["cap_exceeded"] for piece in pieces if (worst := _worst(piece))}
    first, where = first_scenario(list(risks))
    findings = []
    for piece in first:
        cap = f"{exact(piece.rows[0]['cap'])} {piece.key[0]} a {reading.forecast(piece.scenario).period}"
        findings.append(
            f"The chance that mean usage passes the cap of {cap} is {_risk(reading, piece)}{where}."
        )
        riskiest = max((other for other in risks if other.key == piece.key), key=risks.__getitem__)
        if risks[riskiest] > risks[piece] + 0.01:
            findings.append(f"In {riskiest.label} it reaches {chance(risks[riskiest])}.")
    return findings


def _caps(reading: Reading) -> Table:
    return reading.tabulate(
        "Usage per vehicle against the contract’s cap",
        "usage",
        [
            (piece, worst | {"when": _when(reading, piece, worst)})
            for piece in reading.pieces("usage", "meter")
            if (worst := _worst(piece))
        ],
        [
            Column("Meter", "meter", WORDS),
            Column("Worst period", "when", WORDS),
            Column("Mean usage", "mean"),
            Column("Cap", "cap", EXACT),
            Column("Chance above it", "cap_exceeded", CHANCE, key=True),
        ],
    )


def _means(reading: Reading) -> Gallery:
    pieces = _telling(reading)
    return Gallery(
        "Mean usage per vehicle",
        "The shading holds the fleet’s average usage in 95% of the simulated futures"
        + (
            ", so the cap is at risk wherever it reaches the dashed line."
            if any(map(_worst, pieces))
            else "."
        ),
        [
            reading.chart(
                "usage",
                piece,
                partial(_usage, reading.forecast(piece.scenario).period),
                f"Above the cap: {risk}" if (risk := _risk(reading, piece)) else "No cap",
            )
            for piece in pieces
        ],
    )


def _profile_charts(reading: Reading) -> Gallery:
    return Gallery(
        "Usage profiles",
        "Each row is one way in which vehicles have been used, with its share of the forecast: the "
        "dot is its average, and the bar holds nine in ten of its periods.",
        [
            reading.chart(
                "usage_profiles",
                piece,
                partial(_profiles, reading.forecast(piece.scenario).period),
                height=drawing.listing_height(len(piece.table) + 1),
            )
            for piece in _shown(reading, "usage_profiles")
        ],
    )


def _profile_figures(reading: Reading) -> Table:
    return reading.tabulate(
        "Usage profiles in figures",
        "usage_profiles",
        each_row(reading.pieces("usage_profiles")),
        [
            Column("Profile", "profile", WORDS, once=True),
            Column("Meter", "meter", WORDS),
            Column("Share on record", "share", SHARE),
            Column("In the forecast", "forecast_share", SHARE),
            Column("Mean usage", "mean"),
            Column("90% of periods", between("p05", "p95")),
            Column("Cap", "cap", EXACT, detail=True),
            Column("Periods above it", "above_cap", ROUGH_SHARE, detail=True),
        ],
        most=MOST_ROWS // 2,
    )


def _cap(axes: "Axes", cap: float, x: Sequence[float], y: Sequence[float]) -> None:
    axes.plot(x, y, label=f"Cap, {exact(cap)}", **drawing.series(1, 1.2))


def _usage(period: str, piece: Piece, axes: "Axes") -> None:
    spread_by_period(piece, axes)
    if (cap := piece.rows[0]["cap"]) is not None:
        _cap(axes, cap, [0, len(piece.table) + 1], [cap, cap])
    drawing.periods(axes, len(piece.table), period)
    drawing.from_zero(axes, f"{short(piece.key[0], 16)} per vehicle and {period}")


def _profiles(period: str, piece: Piece, axes: "Axes") -> None:
    rows = np.arange(len(piece.table))
    axes.plot(piece["mean"], rows, "o", color=drawing.BLUE, markersize=4.5, label="Mean", zorder=3)
    axes.hlines(rows, piece["p05"], piece["p95"], color=drawing.MID, linewidth=7, label="90% of periods")
    if (cap := piece.rows[0]["cap"]) is not None:
        _cap(axes, cap, [cap, cap], [-1, len(rows)])
    names = [f"{row['profile']}, {row['forecast_share']:.0%}" for row in piece.rows]
    drawing.listing(axes, names, f"{short(piece.key[0], 16)} per vehicle and {period}")
    axes.set_xlim(left=0)


SECTION = Section(
    "Usage",
    "usage usage_profiles",
    page=[_means, _caps, _profile_charts, _profile_figures],
    findings=_findings,
    learnt=[_profile_figures],
    summary=[_caps],
)
