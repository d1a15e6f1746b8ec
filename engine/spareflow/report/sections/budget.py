"""The best use of a budget, and what more or less money would buy."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import MOST_ROWS, Column, Gallery, Table
from spareflow.report.cells import (
    CHANCE,
    MONEY,
    WORDS,
    fixed,
)
from spareflow.report.reading import Piece, Reading, Row, each_row, first_scenario
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    money,
    percent,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _short_by(shortage: float) -> str:
    return f"{shortage:,.2f}" if shortage >= 0.01 else "less than 0.01"


def _spending(row: Row, where: str) -> str:
    return (
        f"spends {money(row['cost'])} of {money(row['budget'])}, and leaves the fleet "
        f"{_short_by(row['expected_shortage'])} spares short on average{where}."
    )


def _allocation(reading: Reading) -> Table:
    first, where = first_scenario(reading.pieces("budget"))
    allocations = reading.pieces("allocation")
    return reading.tabulate(
        "The best use of the budget",
        "allocation",
        each_row(allocations),
        [
            Column("Part", "part", WORDS),
            Column("Stock", "stock", key=True),
            Column("Cost", "cost", MONEY),
            Column("Expected shortage", "expected_shortage", fixed(2)),
            Column("Chance it is enough", "service_level", CHANCE),
        ],
        "The shortage is the demand that goes unmet, on average.",
        remark="This is not the buy list. It is one purchase for the whole forecast, and counts no stock "
        "that is owned, no repair and no resupply. "
        + " ".join(
            f"This stock {_spending(row, where)} "
            f"No choice within the budget gets below {row['least_shortage']:,.2f}."
            for _, row in each_row(first)
        ),
        most=max([MOST_ROWS, *(len(piece.table) for piece in allocations if not reading.brief)]),
    )


def _curves(reading: Reading) -> Gallery:
    return Gallery(
        "What more money would buy",
        "The curve is the least shortage that each sum can achieve, so where it flattens, more money "
        "buys little.",
        [
            reading.chart("budget", piece, partial(_curve, reading), title="Shortage against spending")
            for piece in reading.pieces("budget")
            if reading.rows("budget_curve", piece.scenario)[0]["expected_shortage"] > 0
        ],
        most=4,
    )


def _findings(reading: Reading) -> list[str]:
    first, where = first_scenario(reading.pieces("budget"))
    row, scenario = first[0].rows[0], first[0].scenario
    findings, level = [f"The best use of the budget {_spending(row, where)}"], reading.level(scenario)
    stocks = reading.at("stock", scenario, [reading.forecast(scenario).periods])
    cost = sum(each["cumulative"] * each["unit_cost"] for each in stocks if each["service_level"] == level)
    if (gap := cost - row["budget"]) >= 0.005:
        findings.append(
            f"With no resupply, the stock for {percent(level)} costs {money(gap)} more than the budget."
        )
    return findings


def _curve(reading: Reading, piece: Piece, axes: "Axes") -> None:
    curve, chosen = reading.split("budget_curve", piece.scenario)[()], piece.rows[0]
    cost, shortage = curve["cost"], curve["expected_shortage"]
    # Most of the curve is the straight run of spares that are sure to be used. The choice lies in its bend.
    top = min(shortage[0], max(6 * chosen["expected_shortage"], 0.1 * shortage[0]))
    start = float(np.interp(-top, -shortage, cost))
    axes.plot(cost, shortage, color=drawing.BLUE, linewidth=1.7, label="Least shortage")
    drawing.mark(axes, chosen["cost"], chosen["expected_shortage"], "Chosen stock")
    end = max(cost[min(np.searchsorted(-shortage, -top / 1000), len(cost) - 1)], chosen["cost"])
    if chosen["budget"] <= 2 * end - start:
        axes.axvline(chosen["budget"], color=drawing.MUTED, linewidth=0.9, linestyle=":", label="Budget")
        end = max(end, chosen["budget"])
    if end > start:
        axes.set(xlim=(start, end + 0.04 * (end - start)), ylim=(0, top))
    axes.set(xlabel="Money spent on stock", ylabel="Expected shortage (spares)")


SECTION = Section(
    "Budget",
    "allocation budget budget_curve",
    page=[_allocation, _curves],
    findings=_findings,
    summary=[_allocation],
)
