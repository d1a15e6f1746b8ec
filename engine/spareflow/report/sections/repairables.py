"""Repairable systems and what their services achieve."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import Chart, Column, Gallery, Table, between
from spareflow.report.cells import (
    INTERVAL,
    ROUGH_SHARE,
    WORDS,
    Estimate,
    Form,
    fixed,
    significant,
)
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario, grouped
from spareflow.report.sections.demand import running_total
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
    interval,
    number,
    rough_chance,
    span,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FINDINGS = 3
_MOST_LABELS = 14
_MOST_SERVICES = 24
_MODELS = {
    "fitted": "fitted",
    "rival": "rival maximum",
    "perfect": "services always renew",
    "useless": "services never renew",
    "constant_rate": "no ageing",
}
_NAME = Column("Name", "name", WORDS)
_RENEWS = "Chance a service renews"
_TO_COME = "Failures to come"
_TIME = "Time, in the unit of the events file"


def _details(reading: Reading, name: str) -> list[Piece]:
    """Return the pieces of a table that is too long for the summary of a batch."""
    return [] if reading.brief and reading.is_batch else reading.pieces(name, "name")


def _fits(reading: Reading) -> Table:
    return reading.tabulate(
        "What the services achieve",
        "repairable_fits",
        [(piece, _fit(reading, piece)) for piece in reading.pieces("repairable_fits", "name")],
        [
            _NAME,
            Column(_RENEWS, partial(_estimate, "p"), ROUGH_SHARE, key=True),
            Column("Chance a repair renews", partial(_estimate, "p_corrective"), ROUGH_SHARE),
            Column("Shape", partial(_estimate, "shape")),
            Column("Scale", partial(_estimate, "scale")),
            Column("Systems", "systems", detail=True),
            Column("Failures", "failures"),
            Column("Services", "services", detail=True),
        ],
        "A service either makes the system as good as new or leaves it as it was. A shape above 1 "
        "means that the system ages.",
        remark="Brackets hold 95% ranges.",
    )


def _models(reading: Reading) -> Table:
    rows = []
    for piece in _details(reading, "repairable_models"):
        for alike in grouped(piece.rows, "model").values():
            for row in alike[:1] if reading.brief else alike:
                gap = None if row["model"] == "fitted" else row["aic"] - piece.rows[0]["aic"]
                rows.append((piece, row | {"gap": gap}))
    return reading.tabulate(
        "Other explanations of the same failures",
        "repairable_models",
        rows,
        [
            Column("Name", "name", WORDS, once=True),
            Column("Explanation", lambda row: _MODELS[row["model"]], WORDS),
            Column("Shape", "shape"),
            Column(_RENEWS, "p", ROUGH_SHARE),
            Column("Score against the fitted", "gap", fixed(1, signed=True)),
            Column("p-value", "p_value", significant(2)),
        ],
        "The score weighs the fit against complexity, and higher is worse.",
        remark="An explanation whose score (AIC) is less than 2 behind cannot be ruled out.",
    )


def _services(reading: Reading) -> Table:
    rows = each_row(_details(reading, "pm_efficiency"), lambda row: row["probability"] is not None)
    title = "Each service"
    if len(rows) > _MOST_SERVICES:
        title = f"The {_MOST_SERVICES // 2} least effective of {len(rows):,} services"
        rows = sorted(rows, key=lambda pair: pair[1]["probability"])[: _MOST_SERVICES // 2]
    columns = [_NAME, Column("System", "system", WORDS), Column("Time", "time")]
    columns.append(Column("Chance that it renewed", "probability", Form(rough_chance, "0%")))
    return reading.tabulate(title, "pm_efficiency", rows, columns)


def _to_come(reading: Reading) -> Table:
    return reading.tabulate(
        _TO_COME,
        "repairable_demand",
        [(piece, piece.rows[-1]) for piece in reading.pieces("repairable_demand", "name")],
        [
            _NAME,
            Column("Horizon", "time"),
            Column("Service interval", "interval", INTERVAL),
            Column("Expected", "cum_mean", key=True),
            Column("95% range", between("cum_lower", "cum_upper")),
        ],
    )


def _cheapest(reading: Reading) -> Table:
    return reading.tabulate(
        "The service interval of least cost",
        "service_intervals",
        [
            (piece, _best(piece) | {"as_planned": next(row["cost"] for row in piece.rows if row["planned"])})
            for piece in reading.pieces("service_intervals", "name")
        ],
        [
            _NAME,
            Column("Interval", "interval", INTERVAL, key=True),
            Column("Services", "services", fixed(0)),
            Column("Failures", "failures"),
            Column("Cost", "cost"),
            Column("Cost as planned", "as_planned"),
        ],
    )


def _galleries(reading: Reading) -> list[Gallery]:
    return [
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
            _TO_COME,
            "The line is the expected number of failures to date, and the shading holds 95% of the "
            "simulated futures.",
            [
                reading.chart("failures", piece, _failures, _outlook(piece.rows[-1]))
                for piece in reading.pieces("repairable_demand", "name")
            ],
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
    ]


def _fit(reading: Reading, piece: Piece) -> Row:
    rows = reading.rows("repairable_parameters", piece.scenario, name=piece.key[0])
    return piece.rows[0] | {"estimates": {row["parameter"]: row for row in rows}}


def _estimate(name: str, fit: Row) -> Estimate | None:
    row = fit["estimates"].get(name)
    return None if row is None else Estimate(row["estimate"], row["lower"], row["upper"])


def _best(piece: Piece) -> Row:
    return next(row for row in piece.rows if row["best"])


def _outlook(row: Row) -> str:
    return f"{number(row['cum_mean'])} expected, 95% range {span(row['cum_lower'], row['cum_upper'])}"


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("repairable_fits", "name"))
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


SECTION = Section(
    "Repairable systems",
    "repairable_fits repairable_parameters repairable_models repairable_profile repairable_intensity "
    "pm_efficiency repairable_demand repairable_demand_pmf service_intervals",
    page=[_fits, _galleries, _cheapest, _models],
    findings=_findings,
    summary=[_fits, _models, _services, _to_come, _cheapest],
)
