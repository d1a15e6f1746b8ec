"""Repairable systems and what their services achieve; and lives known from inspections."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Chart, Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, each_row, first_scenario
from spareflow.report.sections.demand import running_total
from spareflow.report.verdicts import REPAIRABLE_MODELS, Row
from spareflow.report.wording import counted, interval, number, rough_chance, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FINDINGS = 3
_MOST_LABELS = 14
_ESTIMATORS = {
    "all_genuine": "if every scrapped part had failed",
    "all_precautionary": "if every early scrap was a precaution",
    "published_em": "the published method",
    "joint": "all the inspections together",
}
_TIME = "Time, in the unit of the events file"


def section(reading: Reading) -> Section:
    fits = [(piece, _fit(reading, piece)) for piece in reading.pieces("repairable_fits", "name")]
    demand = reading.pieces("repairable_demand", "name")
    return Section(
        "Repairable systems",
        [
            reading.tabulate(
                "What the services achieve",
                "repairable_fits",
                fits,
                {
                    Words("Name"): lambda row: row["name"],
                    "Chance a service renews": partial(_estimate, "p"),
                    "Chance a repair renews": partial(_estimate, "p_corrective"),
                    "Shape": partial(_estimate, "shape"),
                    "Systems": lambda row: number(row["systems"]),
                    "Failures": lambda row: number(row["failures"]),
                    "Services": lambda row: number(row["services"]),
                },
                "A service either makes the system as good as new or leaves it as it was. A shape above 1 "
                "means that the system ages. Brackets hold 95% ranges.",
                key="Chance a service renews",
            ),
            Gallery(
                "Failure rate, and each service’s effect",
                "The line is the system’s failure rate, which drops when a service works, and the figure "
                "above each service is the chance that it renewed the system.",
                _histories(reading),
                wide=True,
                most=4,
                order=", for the systems with the most services",
            ),
            Gallery(
                "All the services",
                "Each bar counts the services with that chance of having renewed their system, so bars on "
                "the right are services that worked.",
                [
                    reading.chart("efficiency", piece, _efficiency, counted(len(piece.table), "service"))
                    for piece in reading.pieces("pm_efficiency", "name")
                    if len(piece.table) > _MOST_LABELS and np.isfinite(piece["probability"]).any()
                ],
            ),
            Gallery(
                "Failures to come",
                "The line is the expected number of failures to date, and the shading holds 95% of the "
                "simulated futures.",
                [reading.chart("failures", piece, _failures, _outlook(piece.rows[-1])) for piece in demand],
            ),
            Gallery(
                "Cost against the service interval",
                "Frequent services cost money and rare ones let failures through, so the lowest point is the "
                "interval to choose.",
                [
                    reading.chart(
                        "service_interval", piece, _intervals, f"Best: {interval(_best(piece)['interval'])}"
                    )
                    for piece in reading.pieces("service_intervals", "name")
                ],
            ),
            reading.tabulate(
                "Other explanations of the same failures",
                "repairable_models",
                [
                    (piece, row | {"gap": row["aic"] - piece.rows[0]["aic"]})
                    for piece, row in each_row(reading.pieces("repairable_models", "name"))
                ],
                {
                    Words("Name"): lambda row: row["name"] if row["model"] == "fitted" else "",
                    Words("Explanation"): lambda row: REPAIRABLE_MODELS[row["model"]],
                    "Shape": lambda row: number(row["shape"]),
                    "Chance a service renews": lambda row: "" if row["p"] is None else f"{row['p']:.0%}",
                    "Score against the fitted": lambda row: (
                        "" if row["model"] == "fitted" else f"{row['gap']:+,.1f}"
                    ),
                },
                "The score (AIC) weighs the fit against complexity, and higher is worse: an explanation "
                "that is less than 2 behind cannot be ruled out.",
            ),
        ],
        _findings(reading, fits),
    )


def _fit(reading: Reading, piece: Piece) -> Row:
    rows = reading.rows("repairable_parameters", piece.scenario, name=piece.key[0])
    return piece.rows[0] | {"estimates": {row["parameter"]: row for row in rows}}


def _estimate(name: str, fit: Row) -> str:
    if (row := fit["estimates"].get(name)) is None:
        return ""
    if name == "shape":
        return f"{number(row['estimate'])} ({span(row['lower'], row['upper'])})"
    return f"{row['estimate']:.0%} ({row['lower']:.0%}–{row['upper']:.0%})"


def _best(piece: Piece) -> Row:
    return next(row for row in piece.rows if row["best"])


def _outlook(row: Row) -> str:
    return f"{number(row['cum_mean'])} expected, 95% range {span(row['cum_lower'], row['cum_upper'])}"


def _findings(reading: Reading, fits: list[tuple[Piece, Row]]) -> list[str]:
    first, where = first_scenario([piece for piece, _ in fits])
    findings = []
    for piece in first[:_MOST_FINDINGS]:
        name, fit = piece.key[0], _fit(reading, piece)
        if p := fit["estimates"].get("p"):
            findings.append(
                f"For “{name}”, the chance that a service renews the system is {p['estimate']:.0%}, and "
                f"could be from {p['lower']:.0%} to {p['upper']:.0%}{where}."
            )
        if demand := reading.rows("repairable_demand", piece.scenario, name=name):
            findings.append(
                f"Failures of “{name}” over a horizon of {number(demand[-1]['time'])}: "
                f"{_outlook(demand[-1])}."
            )
        if costs := reading.split("service_intervals", piece.scenario, "name").get(piece.key):
            best = _best(costs)["interval"]
            findings.append(
                "It is cheapest not to service it."
                if best == math.inf
                else f"Its cheapest service interval is {number(best)}."
            )
    return findings


def _eventfulness(piece: Piece) -> tuple[int, float]:
    return piece.table["event"].to_pylist().count("preventive"), piece["failures"][-1]


def _histories(reading: Reading) -> list[Chart]:
    """Return a chart for each system: every name's most eventful one first, then its second, and so on."""
    ranked = []
    for whole in reading.pieces("repairable_fits", "name"):
        found = reading.split("repairable_intensity", whole.scenario, "name", "system")
        systems = [piece for key, piece in found.items() if key[0] == whole.key[0]]
        for rank, piece in enumerate(sorted(systems, key=_eventfulness, reverse=True)):
            detail = f"System {piece.key[1]}, {counted(int(piece['failures'][-1]), 'failure')}"
            labelled = Piece(piece.scenario, piece.key, piece.table, whole.label)
            ranked.append(
                (rank, reading.chart("intensity", labelled, partial(_intensity, reading), detail, height=2.1))
            )
    return [chart for _, chart in sorted(ranked, key=lambda pair: pair[0])]


def _intensity(reading: Reading, piece: Piece, axes: "Axes") -> None:
    time, rate = piece["time"], piece["intensity"]
    # With a shape below 1, the rate of a new system is infinite.
    finite = rate[np.isfinite(rate)]
    top = 1.25 * min(finite.max(initial=1e-300), 2.5 * np.quantile(np.r_[finite, 1e-300], 0.9)) or 1.0
    axes.plot(
        time, np.minimum(rate, 10 * top), color=drawing.BLUE, linewidth=1.4, label="Failure rate", zorder=3
    )
    failures = [row["time"] for row in piece.rows if row["event"] == "failure"]
    style: Row = {"color": drawing.RUST, "markersize": 4.5, "clip_on": False, "zorder": 4}
    axes.plot(failures, np.zeros(len(failures)), "x", label="Failure", **style)
    services = reading.rows("pm_efficiency", piece.scenario, name=piece.key[0], system=piece.key[1])
    times = [row["time"] for row in services]
    start, end = min([time[0], *times]), time[-1]
    if start < time[0]:
        axes.axvspan(
            start - 0.02 * (end - start),
            time[0],
            color="#000000",
            alpha=0.04,
            linewidth=0,
            label="Not recorded",
        )
    if services:
        axes.vlines(times, 0, 0.86 * top, color=drawing.FAINT, linewidth=0.9, linestyle=":", label="Service")
    # Labels take the lower of two lines that has room, and are left out if neither has.
    room, free = (end - start) * (0.1 if drawing.is_narrow(axes) else 0.04), [-math.inf, -math.inf]
    for row in services:
        line = next((line for line in (0, 1) if row["time"] >= free[line]), None)
        if line is not None and row["probability"] is not None:
            free[line], height = row["time"] + room, (0.88 + 0.07 * line) * top
            axes.text(
                row["time"],
                height,
                rough_chance(row["probability"]),
                ha="center",
                fontsize=7.5,
                color=drawing.INK,
            )
    axes.set(ylim=(0, top), xlabel=_TIME, ylabel="Failures per unit of time")
    axes.set_xlim(start - 0.02 * (end - start), end + 0.02 * (end - start) if end > start else None)


def _efficiency(piece: Piece, axes: "Axes") -> None:
    axes.hist(piece["probability"].clip(0, 1), 10, range=(0, 1), color=drawing.MID, edgecolor="white")
    axes.set(xlim=(0, 1), xlabel="Chance that the service renewed the system")
    drawing.shares(axes.xaxis)
    drawing.from_zero(axes, "Services", whole=True)


def _failures(piece: Piece, axes: "Axes") -> None:
    running_total(piece, axes, "time")
    axes.set(xlim=(0, piece["time"][-1]), xlabel="Time from now, in the unit of the events file")
    drawing.from_zero(axes, "Failures to date", whole=True)


def _intervals(piece: Piece, axes: "Axes") -> None:
    x, cost = piece["interval"], piece["cost"]
    finite, planned, best = np.isfinite(x), piece["planned"] > 0, piece["best"] > 0
    axes.plot(x[finite], cost[finite], color=drawing.BLUE, linewidth=1.7, label="Cost")
    for level in cost[~finite]:
        axes.axhline(level, color=drawing.MUTED, linewidth=1, linestyle=(0, (5, 2)), label="No services")
    if (shown := planned & finite).any():
        axes.plot(x[shown], cost[shown], "o", color=drawing.INK, markersize=4.5, label="As planned")
    if (shown := best & finite).any():
        drawing.mark(axes, x[shown], cost[shown], "Best")
    top = min(cost.max(), max(3 * cost.min(), *cost[planned]))
    axes.set(
        xlim=(0, None), ylim=(0, 1.1 * top or 1.0), xlabel="Service interval, in the unit of the events file"
    )
    axes.set_ylabel("Cost over the horizon")


def inspections(reading: Reading) -> Section:
    pieces = reading.pieces("inspection_fits", "name")
    first, where = first_scenario(pieces)
    return Section(
        "Lives from inspections",
        [
            reading.tabulate(
                "Mean life, allowing for parts scrapped as a precaution",
                "inspection_fits",
                each_row(pieces),
                {
                    Words("Name"): lambda row: row["name"],
                    Words("Method"): lambda row: (
                        _ESTIMATORS.get(row["estimator"], row["estimator"]) + " (use this)" * row["selected"]
                    ),
                    "Mean life": _life,
                    "95% range": lambda row: span(row["lower"], row["upper"]),
                    "Early scraps that were sound": lambda row: (
                        "" if row["precautionary_share"] is None else f"{row['precautionary_share']:.0%}"
                    ),
                },
                "Sound parts that were scrapped make lives look shorter than they are. Lives are in the "
                "unit of the inspections file.",
                key="Mean life",
            )
        ],
        [
            f"The mean life of “{row['name']}” is {_life(row)}, with a 95% range of "
            f"{span(row['lower'], row['upper'])}{where}."
            for _, row in each_row(
                first[:_MOST_FINDINGS], lambda row: row["selected"] and row["lower"] is not None
            )
        ],
    )


def _life(row: Row) -> str:
    return "unbounded" if row["mean_life"] == math.inf else number(row["mean_life"]) or "unknown"
