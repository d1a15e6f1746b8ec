"""The summary of costs and budgets."""

from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import View
from spareflow.cli.terminal import grid, number


def cost(view: View) -> Iterator[RenderableType]:
    last = {row["scenario"]: row for row in view.rows("cost")}.values()
    lines = [
        [*view.label(row), number(row["cum_mean"]), f"{number(row['cum_lower'])}–{number(row['cum_upper'])}"]
        for row in last
    ]
    if lines:
        headers = [*view.label_header, "Mean", "95% range"]
        yield grid("Cost of the parts used over the whole forecast", headers, lines, left=view.is_batch)


def budget(view: View) -> Iterator[RenderableType]:
    lines = []
    for row in view.rows("allocation"):
        bought = [row["part"], number(row["stock"]), number(row["cost"])]
        lines.append(
            [*view.label(row), *bought, f"{row['expected_shortage']:,.2f}", f"{row['service_level']:.1%}"]
        )
    if lines:
        headers = [*view.label_header, "Part", "Stock", "Cost", "Expected shortage", "Chance it is enough"]
        yield grid("The best use of the budget", headers, lines, left=1 + view.is_batch)
    for row in [] if view.is_batch else view.rows("budget"):
        yield (
            f"It spends {number(row['cost'])} of {number(row['budget'])}, and is "
            f"{row['expected_shortage']:,.2f} spares short on average. "
            f"No choice within the budget gets below {row['least_shortage']:,.2f}."
        )
