"""The best use of a budget, and what more or less money would buy."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spareflow.report import drawing
from spareflow.report.blocks import MOST_ROWS, Gallery, Section, Words
from spareflow.report.reading import Piece, Reading, each_row, first_scenario
from spareflow.report.wording import amounts, chance, money, number, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def section(reading: Reading) -> Section:
    budgets, findings, note = reading.pieces("budget"), [], ""
    if budgets:
        first, where = first_scenario(budgets)
        row = first[0].rows[0]
        shortage = number(row["expected_shortage"]) if row["expected_shortage"] >= 0.01 else "less than 0.01"
        findings = [
            f"The best use of the budget of {money(row['budget'])} spends {money(row['cost'])}, and leaves "
            f"the fleet {shortage} spares short on "
            f"average{where}."
        ]
        level, last = reading.level(scenario := first[0].scenario), reading.forecast(scenario).periods
        stocks = [
            each for each in reading.rows("stock", scenario, period=last) if each["service_level"] == level
        ]
        if (gap := sum(each["cumulative"] * each["unit_cost"] for each in stocks) - row["budget"]) >= 0.005:
            findings.append(f"The stock for {percent(level)} costs {money(gap)} more than the budget.")
        note = (
            "The shortage is the demand that goes unmet, on average. No choice within the budget gets its "
            f"total below {row['least_shortage']:,.2f}{where}."
        )
    allocations = reading.pieces("allocation")
    bought = each_row(allocations)
    costs = amounts([row["cost"] for _, row in bought])
    return Section(
        "Budget",
        [
            reading.tabulate(
                "The best use of the budget",
                "allocation",
                [(piece, row | {"spent": cost}) for (piece, row), cost in zip(bought, costs, strict=True)],
                {
                    Words("Part"): lambda row: row["part"],
                    "Stock": lambda row: number(row["stock"]),
                    "Cost": lambda row: row["spent"],
                    "Expected shortage": lambda row: f"{row['expected_shortage']:,.2f}",
                    "Chance it is enough": lambda row: chance(row["service_level"]),
                },
                note,
                most=max([MOST_ROWS, *(len(piece.table) for piece in allocations)]),
                key="Stock",
            ),
            Gallery(
                "What more money would buy",
                "The curve is the least shortage that each sum can achieve, so where it flattens, more money "
                "buys little.",
                [
                    reading.chart(
                        "budget", piece, partial(_curve, reading), title="Shortage against spending"
                    )
                    for piece in budgets
                    if reading.rows("budget_curve", piece.scenario)[0]["expected_shortage"] > 0
                ],
                most=4,
            ),
        ],
        findings,
    )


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
