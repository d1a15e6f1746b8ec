"""Availability over time, what more or less stock would buy, and what keeps vehicles down."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import MOST_ROWS, Chart, Column, Gallery, Table, between, table
from spareflow.report.cells import CHANCE, MONEY, WORDS, fixed
from spareflow.report.reading import MOST_DETAILED, Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.section import Section
from spareflow.report.sections.supply_stock import (
    UPTIME,
    downtime_by_part,
    goal_of,
    plan_of,
    sentence,
    site_table,
    stock_table,
    uptime,
)
from spareflow.report.wording import money, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLANS = {"given": "On hand", "found": "Found by simulation", "metric": "Steady-state METRIC"}
_MOST_PERIODS, _MOST_CULPRITS, _MOST_ANSWERS = 12, 12, 3


def _leads(reading: Reading) -> list[str]:
    """Return the first scenario of each file that has a supply."""
    firsts: dict[str, str] = {}
    for scenario in reading.entries:
        if plan_of(reading, scenario):
            firsts.setdefault(reading.scenarios[scenario]["name"], scenario)
    return list(firsts.values())[:MOST_DETAILED]


def _opening(reading: Reading) -> Iterator[str | Table]:
    for scenario in _leads(reading)[:_MOST_ANSWERS]:
        plan = plan_of(reading, scenario)
        assert plan is not None
        yield f"{reading.label(scenario)}: " * reading.is_batch + sentence(reading, scenario, plan)
        stock = stock_table(reading, scenario, plan, MOST_ROWS)
        yield stock or stock.remark
    yield from (_plans(reading), _periods(reading))


def _plans(reading: Reading) -> Table:
    rows = each_row(reading.pieces("supply_plans"))
    return reading.tabulate(
        "What each stock gives",
        "supply_plans",
        rows if len(rows) > 1 else [],
        [
            Column("Stock", lambda row: _PLANS[row["plan"]], WORDS),
            Column("Cost", "cost", MONEY),
            Column("Promised", "promised", UPTIME),
            Column("Worst period", "availability", UPTIME, key=True),
            Column("Overall", "overall", UPTIME),
            Column("Simulation error (points)", lambda row: 100 * row["mean_error"], fixed(2), detail=True),
        ],
        "Both availabilities are simulated, on futures that had no part in choosing the stock. METRIC is the "
        "usual formula, which takes failures to come at a steady rate: the usage over the mean life.",
    )


def _periods(reading: Reading) -> Table:
    rows = []
    for piece in reading.pieces("availability", among=_leads(reading)):
        served = [row for row in piece.rows if row["vehicles"]]
        places = np.linspace(0, len(served) - 1, min(len(served), _MOST_PERIODS)).round().astype(int)
        shown = {*places.tolist(), int(np.argmin([row["mean"] for row in served]))}
        period = reading.forecast(piece.scenario).period
        rows += [(piece, served[n] | {"when": f"{period} {served[n]['period']}"}) for n in sorted(shown)]
    return reading.tabulate(
        "Availability by period",
        "availability",
        rows,
        [
            Column("Period", "when", WORDS),
            Column("Vehicles", "vehicles"),
            Column("Expected", "mean", UPTIME, key=True),
            Column("95% range", between(), UPTIME),
            Column("Chance of meeting the target", "target_met", CHANCE),
        ],
        "Availability is the share of the fleet’s time for which no part is missing or being fitted. A "
        "target holds for the expected value, so any one period may fall short of it.",
    )


def _over_time(reading: Reading) -> Gallery:
    return Gallery(
        "Availability over time",
        "The line is the availability to expect in each period, and the shading holds 95% of the simulated "
        "futures.",
        [
            reading.chart("availability", piece, partial(_line, reading), title="The whole fleet")
            for piece in reading.pieces("availability")
        ],
    )


def _line(reading: Reading, piece: Piece, axes: "Axes") -> None:
    x, few = piece["period"], len(piece.table) <= 40
    style = "o-" if few else "-"
    axes.plot(x, piece["mean"], style, color=drawing.BLUE, markersize=3, linewidth=1.5, label="Expected")
    if len(x) == 1:
        axes.bar(
            x, piece["upper"] - piece["lower"], 0.3, piece["lower"], color=drawing.PALE, label="95% range"
        )
    else:
        drawing.band(axes, x, piece["lower"], piece["upper"])
    lowest = float(np.nanmin([*piece["lower"], *piece["mean"]]))
    if target := goal_of(reading, piece.scenario).get("target"):
        axes.axhline(target, label=f"Target, {percent(target)}", **drawing.series(1, 1.1))
        lowest = min(lowest, target)
    drawing.periods(axes, len(x), reading.forecast(piece.scenario).period)
    _up_to_all(axes, lowest, "Availability")


def _up_to_all(axes: "Axes", lowest: float, label: str) -> None:
    room = max(1 - lowest, 0.001)
    axes.set(ylabel=label, ylim=(max(1 - 1.12 * room, 0), 1 + 0.02 * room))
    drawing.shares(axes.yaxis)


def _curves(reading: Reading) -> Gallery:
    return Gallery(
        "What more or less stock would buy",
        "Each dot is a stock that was simulated, chosen to give the most for its cost.",
        [
            reading.chart(
                "availability_curve", piece, partial(_curve, reading), title="Availability against cost"
            )
            for piece in reading.pieces("availability_curve")
            if len(piece.table) > 1
        ],
        most=4,
    )


def _curve(reading: Reading, piece: Piece, axes: "Axes") -> None:
    found, metric = reading.rows("supply_plans", piece.scenario)
    axes.plot(
        piece["cost"], piece["availability"], "o-", color=drawing.BLUE, markersize=3, label="Best stocks"
    )
    drawing.mark(axes, found["cost"], found["availability"], "Chosen")
    axes.plot(metric["cost"], metric["availability"], "x", color=drawing.INK, label="METRIC", zorder=6)
    if target := goal_of(reading, piece.scenario).get("target"):
        axes.axhline(target, color=drawing.MUTED, linewidth=0.9, linestyle=":", label="Target")
    # With few spares the fleet may be mostly down, which would flatten the stretch where the choice lies.
    lowest = min(
        max(piece["availability"].min(), 1 - 6 * (1 - found["availability"])), metric["availability"]
    )
    _up_to_all(axes, min(lowest, target or 1), f"Worst {reading.forecast(piece.scenario).period}")
    axes.set_xlabel("Cost of the stock")


def _culprits(reading: Reading, scenario: str) -> list[tuple[str, float]]:
    """Return the parts that keep vehicles down, the worst first, with the share of time that each takes."""
    served = sum(row["vehicles"] for row in reading.rows("availability", scenario))
    shares = [(part, down / served) for part, down in downtime_by_part(reading, scenario).items() if down]
    return sorted(shares, key=lambda pair: -pair[1])


def _downtime(reading: Reading) -> Gallery:
    charts = list[Chart]()
    for piece in reading.pieces("supply_plans", among=_leads(reading)):
        if len(found := _culprits(reading, piece.scenario)) > _MOST_CULPRITS:
            rest = found[_MOST_CULPRITS - 1 :]
            found[_MOST_CULPRITS - 1 :] = [(f"{len(rest):,} others", sum(share for _, share in rest))]
        if len(found) > 1:
            height, title = drawing.listing_height(len(found)), "Over the whole forecast"
            charts.append(reading.chart("downtime", piece, partial(_bars, found), title=title, height=height))
    caption = "Each bar is the availability lost to waiting for a part and to fitting it."
    return Gallery("What keeps vehicles down", caption, charts)


def _bars(found: list[tuple[str, float]], piece: Piece, axes: "Axes") -> None:
    axes.barh(range(len(found)), [100 * share for _, share in found], 0.62, color=drawing.BLUE)
    drawing.listing(axes, [part for part, _ in found], "Points of availability")


def _stocks(reading: Reading) -> list[Table]:
    plans = ((scenario, plan_of(reading, scenario)) for scenario in _leads(reading))
    return [stock_table(reading, scenario, plan, MOST_ROWS) for scenario, plan in plans if plan]


def _sites(reading: Reading) -> list[Table]:
    return [site_table(reading, scenario) for scenario in _leads(reading)]


def _running_costs(reading: Reading) -> list[Table]:
    return [_running_cost(reading, scenario) for scenario in _leads(reading)]


def _running_cost(reading: Reading, scenario: str) -> Table:
    names = {"Repairs": "repairs", "Cost of repairs": "repair_cost"}
    names |= {"Purchases": "purchases", "Cost of purchases": "purchase_cost"}
    rows: list[Row] = [
        {"part": part}
        | {name: float(piece[name].sum().round(1 - ("cost" in name))) for name in names.values()}
        for (part,), piece in reading.split("supply_cost", scenario, "part").items()
    ]
    rows = [row for row in rows if row["repairs"] or row["purchases"]]
    total = {header: float(np.nansum([row[name] for row in rows])) for header, name in names.items()}
    columns = [Column(h, name, MONEY if "cost" in name else fixed(1)) for h, name in names.items()]
    return table(
        "Repairs and purchases to expect" + f" · {reading.label(scenario)}" * reading.is_batch,
        rows,
        [Column("Part", "part", WORDS), *columns],
        "These keep the stock up over the whole forecast, and come on top of its cost.",
        source="supply_cost",
        total={"Part": "Total", **total} if len(rows) > 1 else None,
    )


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("supply_plans"))
    findings, (found, *others) = [], first[0].rows
    for metric in others:
        findings.append(
            f"Steady-state METRIC would spend {money(metric['cost'])} and promise "
            f"{uptime(metric['promised'])}, and its worst period would have "
            f"{uptime(metric['availability'])}{where}."
        )
    if len(culprits := _culprits(reading, first[0].scenario)) > 1:
        share = culprits[0][1] / sum(each for _, each in culprits)
        findings.append(
            f"The largest cause of downtime is “{culprits[0][0]}”, with {share:.0%} of it{where}."
        )
    return findings or [f"Availability is {uptime(found['overall'])} over the whole forecast{where}."]


SECTION = Section(
    "Availability",
    "availability supply supply_stock supply_cost supply_plans availability_curve",
    page=[_stocks, _over_time, _periods, _curves, _plans, _downtime, _sites, _running_costs],
    findings=_findings,
    opening=_opening,
)
