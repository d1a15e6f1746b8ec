"""The fleet's usage, and its profiles, against the contract's cap."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, each_row, first_scenario
from spareflow.report.sections.demand import spread_by_period
from spareflow.report.verdicts import Row
from spareflow.report.wording import chance, exact, number, short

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


def _risk(reading: Reading, piece: Piece) -> str:
    if (worst := _worst(piece)) is None:
        return ""
    period, risk = reading.forecast(piece.scenario).period, worst["cap_exceeded"]
    if all(chance(row["cap_exceeded"]) == chance(risk) for row in piece.rows if row["vehicles"]):
        return f"{chance(risk)} in every {period}"
    return f"{chance(risk)} at worst, in {period} {worst['period']}"


def _findings(reading: Reading, pieces: list[Piece]) -> list[str]:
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


def section(reading: Reading) -> Section:
    pieces, profiles = list(filter(_is_telling, _shown(reading, "usage"))), _shown(reading, "usage_profiles")
    findings = _findings(reading, pieces)
    charts = [
        reading.chart(
            "usage",
            piece,
            partial(_usage, reading.forecast(piece.scenario).period),
            f"Above the cap: {risk}" if (risk := _risk(reading, piece)) else "No cap",
        )
        for piece in pieces
    ]
    return Section(
        "Usage",
        [
            Gallery(
                "Mean usage per vehicle",
                "The shading holds the fleet’s average usage in 95% of the simulated futures"
                + (", so the cap is at risk wherever it reaches the dashed line." if findings else "."),
                charts,
            ),
            Gallery(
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
                    for piece in profiles
                ],
            ),
            reading.tabulate(
                "The profiles in figures",
                "usage_profiles",
                each_row(profiles),
                {
                    Words("Meter"): lambda row: row["meter"],
                    Words("Profile"): lambda row: row["profile"],
                    "Share in the records": lambda row: f"{row['share']:.1%}",
                    "Share in the forecast": lambda row: f"{row['forecast_share']:.1%}",
                    "Mean usage": lambda row: number(row["mean"]),
                    "Cap": lambda row: exact(row["cap"]),
                    "Periods above it": lambda row: "" if row["cap"] is None else f"{row['above_cap']:.0%}",
                },
            ),
        ],
        findings,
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
