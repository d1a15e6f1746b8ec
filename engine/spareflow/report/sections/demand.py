"""Demand over time, its cost, and the stock for shorter horizons."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.report import drawing
from spareflow.report.blocks import BY_WEIGHT, Chart, Column, Gallery, Table, between, table
from spareflow.report.cells import (
    CHANGE,
    WORDS,
)
from spareflow.report.reading import MOST_DETAILED, Piece, Reading, Row, grouped
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    number,
    percent,
)
from spareflow.scenario.sections.forecast import ForecastSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COST_TITLE = "Expected cost of the spares used"
_MOST_BARS = 40
_MOST_LEVELS = 4
_FEW_PARTS = 8
_MOST_LINES = 60


def _horizons(settings: ForecastSettings) -> list[int]:
    """Return a few round periods, and then the last."""
    last, year = settings.periods, settings.periods_per_year
    earlier = [period for period in (1, year, 2 * year, 5 * year, 10 * year) if period < last]
    if len(earlier) > 3:
        earlier = [year, *[period for period in earlier if period > year][-2:]]
    return sorted({last, *earlier})


def covered(reading: Reading, scenario: str, periods: Sequence[int]) -> list[Row]:
    """Return the periods' rows of `demand`, with the part's `unit_cost` and its `stock` by service level."""
    stocks = grouped(reading.at("stock", scenario, periods), "part", "period")
    rows = reading.at("demand", scenario, periods)
    for row in rows:
        levels = stocks[row["part"], row["period"]]
        row["stock"] = {each["service_level"]: each["cumulative"] for each in levels}
        row["unit_cost"] = levels[0]["unit_cost"]
    return rows


def demand_columns(reading: Reading, scenarios: Sequence[str]) -> list[Column]:
    """Return the columns for `covered`: the demand, its range, and the stocks nearest the leading level."""
    lead = reading.level(scenarios[0])
    levels = {level for scenario in scenarios for level in reading.forecast(scenario).service_levels}
    return [
        Column("Expected demand", "cum_mean"),
        Column("95% range", between("cum_lower", "cum_upper")),
        *(
            Column(f"Stock for {percent(level)}", partial(_stock_for, level), key=level == lead)
            for level in sorted(sorted(levels, key=lambda other: (abs(other - lead), other))[:_MOST_LEVELS])
        ),
    ]


def _stock_for(level: float, row: Row) -> int | None:
    stock: int | None = row["stock"].get(level)
    return stock


def _to_cover(reading: Reading) -> Table:
    """Return each part's stock for a few horizons or, in a batch, in each scenario."""
    scenarios, rows = [name for name in reading.detailed if reading.stored("demand", name)], list[Row]()
    for scenario in scenarios:
        settings = reading.forecast(scenario)
        own = covered(reading, scenario, [settings.periods])
        if not reading.is_batch and len(own) <= _FEW_PARTS:
            own = covered(reading, scenario, _horizons(settings))
        rows += [row | {"end": f"{settings.period} {row['period']}"} for row in own]
    parts = grouped(rows, "part").values()
    for first, *others in parts:
        for row in others:
            if row["end"] == first["end"] and first["cum_mean"]:
                row["change"] = row["cum_mean"] / first["cum_mean"] - 1
    expected, *rest = demand_columns(reading, scenarios or reading.detailed)
    ends = {row["end"] for row in rows}
    until = f"the end of {min(ends)}" if len(ends) == 1 else "date"
    return table(
        f"Demand to {until}, and the stock that covers it",
        (row for part in parts for row in part),
        [
            Column("Part", "part", WORDS, once=True),
            Column("Scenario", lambda row: reading.label(row["scenario"]) * reading.is_batch, WORDS),
            Column("To end of", "end", WORDS, detail=len(ends) == 1),
            expected,
            Column("Change", lambda row: row.get("change"), CHANGE),
            *rest,
        ],
        remark="These stocks cover all the demand, with no repair and no resupply.",
        source="stock",
        most=_MOST_LINES,
    )


def _total_cost(reading: Reading) -> Table:
    rows = [(piece, piece.rows[-1]) for piece in reading.pieces("cost")]
    currencies = {row["currency"] for piece, _ in rows for row in reading.rows("buy_summary", piece.scenario)}
    unit = f" ({min(currencies)})" if len(currencies) == 1 and all(currencies) else ""
    columns = [
        Column(f"Whole forecast{unit}", "cum_mean"),
        Column("95% range", between("cum_lower", "cum_upper")),
        Column("Present value", "present_mean"),
        Column("Its 95% range", between("present_lower", "present_upper")),
    ]
    remark = "This prices every removal as a new spare, whether it is owned, repaired or bought."
    return reading.tabulate(COST_TITLE, "cost", rows, columns, remark=remark)


def _leads(reading: Reading) -> list[str]:
    return reading.leads[:MOST_DETAILED]


def _fans(reading: Reading) -> Gallery:
    charts = list[Chart]()
    for piece in reading.ranked(reading.pieces("demand", "part", among=_leads(reading))):
        period, level = reading.forecast(piece.scenario).period, percent(reading.level(piece.scenario))
        charts += [
            reading.chart("demand", piece, partial(_fan, reading), f"Demand to date, and stock for {level}"),
            reading.chart("period_demand", piece, partial(_by_period, period), f"Demand each {period}"),
        ]
    return Gallery(
        "Spares needed",
        "Blue is the demand to expect and the shading holds 95% of the simulated futures, so a stock "
        "on the dashed line covers all but the unluckiest of them up to that date.",
        charts,
        most=6,
        order=BY_WEIGHT,
    )


def _worth(piece: Piece) -> str:
    present = piece.rows[-1]["present_mean"]
    return "" if present is None else f"Present value {number(present)}"


def _costs(reading: Reading) -> Gallery:
    return Gallery(
        "Cost of the spares used",
        "The line is the expected spending to date, and the shading holds 95% of the simulated futures.",
        [
            reading.chart(
                "cost", piece, partial(_cost, reading), _worth(piece), title="All parts with a price"
            )
            for piece in reading.pieces("cost", among=_leads(reading))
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
    if np.isfinite(present := piece["present_mean"]).all():
        axes.plot(
            _from_start(piece["period"]), _from_start(present), label="Present value", **drawing.series(1)
        )
    _to_date(reading, piece, axes)
    drawing.from_zero(axes, "Cost to date")


def _stocks_by_horizon(reading: Reading) -> list[Table]:
    return [_stock_by_horizon(reading, scenario) for scenario in _leads(reading)]


def _stock_by_horizon(reading: Reading, scenario: str) -> Table:
    settings, level = reading.forecast(scenario), reading.level(scenario)
    rows = []
    stocks = grouped(reading.where("stock", scenario, "service_level", [level]), "part")
    for demand in reading.at("demand", scenario, [settings.periods]):
        own = stocks[demand["part"],]
        base = [row["base_stock"] for row in own if row["base_stock"] is not None]
        rows.append(
            demand
            | {f"to {row['period']}": row["cumulative"] for row in own}
            | {"first": base[0] if base else None, "most": max(base, default=None)}
        )
    columns = [Column("Part", "part", WORDS)]
    columns += demand_columns(reading, [scenario])[:2]
    columns += [Column(f"To {settings.period}\xa0{end}", f"to {end}") for end in _horizons(settings)]
    note = "Each figure covers all the demand from the start, with no resupply."
    if any(row["most"] is not None for row in rows):
        columns += [
            Column("Resupplied, at\xa0first", "first"),
            Column("Resupplied, at\xa0most", "most"),
        ]
        note = (
            "A horizon’s figure covers all the demand up to its end, with no resupply. “Resupplied” is the "
            "stock to keep on the shelf or on order if each spare is reordered as it is used."
        )
    title = f"Stock for {percent(level)}, by horizon" + (f" · {reading.label(scenario)}" * reading.is_batch)
    note = f"The demand is that of the whole forecast. {note}"
    return table(title, rows, columns, note, source="stock")


SECTION = Section(
    "Demand over time",
    "demand demand_pmf stock cost",
    page=[_fans, _stocks_by_horizon, _costs],
    summary=[_to_cover, _total_cost],
)
