"""The figures of repairable systems."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Chart, Gallery
from spareflow.report.reading import Piece, Reading, Row
from spareflow.report.sections.demand import running_total
from spareflow.report.wording import counted, interval, number, rough_chance, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TO_COME = "Failures to come"
_MOST_LABELS = 14
_TIME = "Time, in the unit of the events file"


def galleries(reading: Reading) -> list[Gallery]:
    return [
        Gallery(
            "Failure rate, and each service’s effect",
            _history_caption(reading),
            _histories(reading),
            wide=True,
            most=4,
            order=", for the systems with the most services",
        ),
        Gallery(
            "Failures of a typical system",
            "The steps are the mean number of failures that a system has had by each age, with no model, "
            "and they bend upwards if failures come faster with age.",
            [
                reading.chart("mean_cumulative", piece, partial(_mean_cumulative, reading))
                for piece in reading.pieces("mean_cumulative", "name")
            ],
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
            TO_COME,
            "The line is the expected number of failures to date, and the shading holds 95% of the "
            "simulated futures.",
            [
                reading.chart("failures", piece, _failures, outlook(piece.rows[-1]))
                for piece in reading.pieces("repairable_demand", "name")
            ],
        ),
        Gallery(
            "Cost against the service interval",
            "Frequent services cost money and rare ones let failures through, so the lowest point is the "
            "interval to choose.",
            [
                reading.chart(
                    "service_interval", piece, _intervals, f"Best: {interval(best_of(piece)['interval'])}"
                )
                for piece in reading.pieces("service_intervals", "name")
            ],
        ),
    ]


def best_of(piece: Piece) -> Row:
    return next(row for row in piece.rows if row["best"])


def outlook(row: Row) -> str:
    return f"{number(row['cum_mean'])} expected, 95% range {span(row['cum_lower'], row['cum_upper'])}"


def _history_caption(reading: Reading) -> str:
    courses = reading.pieces("repairable_intensity", "name")
    caption = "The line is the system’s failure rate in hindsight, so it jumps only where its age was cut."
    if not all(map(_has_hindsight, courses)):
        caption = (
            "The line is the failure rate as it seemed at the time, so it falls at every service and rises "
            "again when failures show that the service did not work."
        )
    if any(np.isfinite(piece["probability"]).any() for piece in reading.pieces("pm_efficiency", "name")):
        caption = f"{caption[:-1]}; the figure above each service is the chance that it renewed the system."
    return caption


def _has_hindsight(piece: Piece) -> bool:
    """Folders that were stored before there was such a column have none."""
    return bool(piece.table["hindsight_intensity"].null_count < len(piece.table))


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
    time, rate = piece["time"], piece["hindsight_intensity" if _has_hindsight(piece) else "intensity"]
    # With a shape below 1, the rate of a new system is infinite.
    finite = rate[np.isfinite(rate)]
    top = 1.25 * min(finite.max(initial=1e-300), 5 * np.quantile(np.r_[finite, 1e-300], 0.9)) or 1.0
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
        _unrecorded(axes, start - 0.02 * (end - start), time[0])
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


def _unrecorded(axes: "Axes", start: float, end: float) -> None:
    axes.axvspan(start, end, color="#000000", alpha=0.04, linewidth=0, label="Not recorded")


def _mean_cumulative(reading: Reading, piece: Piece, axes: "Axes") -> None:
    time, mean, lower, upper = (np.append(0.0, piece[c]) for c in ("time", "mean", "lower", "upper"))
    time[0] = reading.split("repairable_intensity", piece.scenario, "name")[piece.key]["time"].min()
    axes.step(time, mean, where="post", color=drawing.BLUE, linewidth=1.5, label="Mean", zorder=3)
    axes.fill_between(time, lower, upper, step="post", color=drawing.PALE, linewidth=0, label="95% range")
    if time[0]:
        _unrecorded(axes, 0, time[0])
    axes.set(xlim=(0, time[-1]), xlabel=_TIME)
    drawing.from_zero(axes, "Failures since records began" if time[0] else "Failures of a system to date")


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
