"""Demand over time, its cost, and the stock for shorter horizons."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Chart, Gallery, Section, Table, Words, table
from spareflow.report.horizons import horizons
from spareflow.report.reading import MOST_DETAILED, Piece, Reading
from spareflow.report.wording import counted, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 40


def section(reading: Reading) -> Section:
    leads, charts = reading.leads[:MOST_DETAILED], list[Chart]()
    for piece in reading.ranked(reading.pieces("demand", "part", among=leads)):
        period, level = reading.forecast(piece.scenario).period, percent(reading.level(piece.scenario))
        charts += [
            reading.chart("demand", piece, partial(_fan, reading), f"Demand to date, and stock for {level}"),
            reading.chart("period_demand", piece, partial(_by_period, period), f"Demand each {period}"),
        ]
    costs = [
        reading.chart("cost", piece, partial(_cost, reading), title="All parts with a price")
        for piece in reading.pieces("cost", among=leads)
    ]
    return Section(
        "Demand over time",
        [
            Gallery(
                "Spares needed",
                "Blue is the demand to expect and the shading holds 95% of the simulated futures, so a stock "
                "on the dashed line covers all but the unluckiest of them up to that date.",
                charts,
                most=18,
                order=BY_WEIGHT,
            ),
            *(_stock_by_horizon(reading, scenario) for scenario in leads),
            Gallery(
                "Cost of the spares used",
                "The line is the expected spending to date, and the shading holds 95% of the simulated "
                "futures.",
                costs,
            ),
        ],
    )


def _from_start(values: Floats) -> Floats:
    return np.append(0.0, values)


def running_total(piece: Piece, axes: "Axes", time: str = "period") -> None:
    """Draw a cumulated mean in its 95% band."""
    x, lower, upper, mean = (_from_start(piece[c]) for c in (time, "cum_lower", "cum_upper", "cum_mean"))
    axes.plot(x, mean, color=drawing.BLUE, linewidth=1.7, label="Expected", zorder=3)
    drawing.band(axes, x, lower, upper)


def _fan(reading: Reading, piece: Piece, axes: "Axes") -> None:
    running_total(piece, axes)
    x, level = _from_start(piece["period"]), reading.level(piece.scenario)
    if pmf := reading.split("demand_pmf", piece.scenario, "part").get(piece.key):
        period, count, probability = pmf["period"], pmf["count"], pmf["probability"]
        edges = np.flatnonzero(np.diff(period)) + 1
        quartiles = [
            counts[weights.cumsum().searchsorted([0.25 - 1e-9, 0.75 - 1e-9])]
            for counts, weights in zip(np.split(count, edges), np.split(probability, edges), strict=True)
        ]
        lower, upper = map(_from_start, np.transpose(quartiles))
        axes.fill_between(x, lower, upper, color=drawing.MID, linewidth=0, label="50% range")
    stock = reading.split("stock", piece.scenario, "part")[piece.key]
    covering = _from_start(stock["cumulative"][stock["service_level"] == level])
    axes.plot(x, covering, label="Stock", **drawing.series(1, 1.2))
    _to_date(reading, piece, axes)
    drawing.from_zero(axes, "Spares to date", whole=True)


def _to_date(reading: Reading, piece: Piece, axes: "Axes") -> None:
    drawing.periods(axes, len(piece.table), reading.forecast(piece.scenario).period)
    axes.set_xlim(0, len(piece.table))


def spread_by_period(piece: Piece, axes: "Axes") -> None:
    """Draw each period's mean within its 95% range: as bars while they fit, and then as a band."""
    x, lower, upper = piece["period"], piece["lower"], piece["upper"]
    few = len(x) <= _MOST_BARS
    style = "o-" if few else "-"
    axes.plot(x, piece["mean"], style, color=drawing.BLUE, markersize=3, linewidth=1.1, label="Expected")
    if few:
        axes.bar(x, upper - lower, 0.62, lower, color=drawing.PALE, linewidth=0, label="95% range")
    else:
        drawing.band(axes, x, lower, upper)


def _by_period(period: str, piece: Piece, axes: "Axes") -> None:
    spread_by_period(piece, axes)
    drawing.periods(axes, len(piece.table), period)
    drawing.from_zero(axes, f"Spares in the {period}", whole=True)


def _cost(reading: Reading, piece: Piece, axes: "Axes") -> None:
    running_total(piece, axes)
    _to_date(reading, piece, axes)
    drawing.from_zero(axes, "Cost to date")


def _stock_by_horizon(reading: Reading, scenario: str) -> Table:
    settings, level = reading.forecast(scenario), reading.level(scenario)
    pieces = reading.split("stock", scenario, "part", "service_level")
    stocks = {part: piece.rows for (part, each), piece in pieces.items() if each == level}
    columns: dict[str, list[str]] = {Words("Part"): list(stocks)}
    for period in horizons(settings):
        columns[f"To {settings.period}\xa0{period}"] = [
            number(rows[period - 1]["cumulative"]) for rows in stocks.values()
        ]
    note = "Each figure covers all the demand from the start, with no resupply."
    base = [[row["base_stock"] for row in rows if row["base_stock"] is not None] for rows in stocks.values()]
    if any(base):
        given = reading.settings(scenario)["parts"]
        lead_times = [given.get(part, given.get("*", {})).get("lead_time") for part in stocks]
        columns["Lead time"] = [counted(time, settings.period) if time else "" for time in lead_times]
        columns["Resupplied, at\xa0first"] = [number(each[0]) if each else "" for each in base]
        columns["Resupplied, at\xa0most"] = [number(max(each, default=None)) for each in base]
        note = (
            "A horizon’s figure covers all the demand up to its end, with no resupply. “Resupplied” is the "
            "stock to keep on the shelf or on order if each spare is reordered as it is used."
        )
    elif settings.periods == 1:
        columns = {}
    title = f"Stock for {percent(level)}, by horizon" + (f" · {reading.label(scenario)}" * reading.is_batch)
    return table(title, columns, note, source="stock")
