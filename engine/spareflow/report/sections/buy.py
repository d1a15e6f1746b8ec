"""What to order now, and why."""

from collections.abc import Iterator
from typing import Any

from spareflow.report.blocks import MOST_ROWS, Column, Table, table
from spareflow.report.caveats import caveats
from spareflow.report.cells import DAYS, MONEY, ROUGH_CHANCE, WORDS, Cell, fixed
from spareflow.report.order import Order, order_of
from spareflow.report.reading import Reading, Row
from spareflow.report.sections.section import Section
from spareflow.report.wording import counted

MOST_ORDERS = 3
"""Scenario files whose order is shown."""


def orders(reading: Reading) -> list[Order]:
    return [order for scenario in reading.leads if (order := order_of(reading, scenario))]


def _columns(order: Order) -> list[Column]:
    stock = [("On hand", "on_hand", "counted"), ("On order", "on_order", "on_order")]
    owned = [Column(header, key) for header, key, shown in stock if any(row[shown] for row in order.rows)]
    # The sentence above the table gives a basis that all the parts share.
    mixed = len(order.bases) > 1
    return [
        Column("Part", "part", WORDS),
        Column("Description", lambda row: _shortened(row["description"] or ""), WORDS, detail=True),
        Column("Order", "buy", key=True),
        Column(order.priced("Unit cost"), "unit_cost", MONEY),
        Column(order.priced("Cost"), "cost", MONEY),
        *([Column("Needed", "needed"), *owned] if owned else []),
        Column("Lead time", "lead_days", DAYS),
        *[Column("Basis", lambda row: row["basis"], WORDS)] * mixed,
    ]


def _shortened(text: str) -> str:
    return text if len(text) <= 32 else f"{text[:31].rstrip()}…"


def _titled(reading: Reading, order: Order, title: str) -> str:
    return title + f" · {reading.label(order.scenario)}" * (reading.is_batch and len(reading.leads) > 1)


def order_table(reading: Reading, order: Order, most: int) -> Table:
    """Return the lines to order. Of too many, the last row stands for the cheapest."""
    lines, columns = order.lines, _columns(order)
    others = len(order.rows) - len(lines)
    remarks = [f"Nothing to order for {counted(others, 'other part')}."] * bool(lines and others)
    total: dict[str, Cell] = {"Part": "Total", "Order": sum(row["buy"] for row in lines)}
    total[order.priced("Cost")] = order.cost
    if len(lines) > most:
        rest, lines = lines[most - 1 :], lines[: most - 1]
        costs = [row["cost"] for row in rest if row["cost"] is not None]
        sums: dict[str, Any] = {"buy": sum(row["buy"] for row in rest), "cost": sum(costs) if costs else None}
        lines.append(dict.fromkeys(rest[0]) | sums | {"part": f"{len(rest):,} more parts"})
        remarks.insert(
            0, f"{'The report’s plan.xlsx' if reading.brief else 'The workbook plan.xlsx'} has every line."
        )
    return table(
        _titled(reading, order, "What to order"),
        lines,
        columns,
        remark=" ".join(remarks),
        source="buy_list",
        most=None,
        total=total if len(lines) > 1 else None,
    )


def _opening(reading: Reading) -> Iterator[str | Table]:
    for order in orders(reading)[:MOST_ORDERS]:
        label = f"{reading.label(order.scenario)}: " * reading.is_batch
        notes = [text for _, text in caveats(reading, order)]
        yield "\n".join([f"{label}{order.sentence}", order.basis, order.risk, *notes])
        yield order_table(reading, order, MOST_ROWS)


def _every_part(reading: Reading) -> list[Table]:
    return [_reasons(reading, order) for order in orders(reading)[:MOST_ORDERS]]


def _reasons(reading: Reading, order: Order) -> Table:
    columns = [column for column in _columns(order) if column.value != "unit_cost"]
    owns = any(row["on_hand"] or row["on_order"] for row in order.rows)

    def unordered(row: Row) -> Cell:
        return row["enough_now"] if owns else None

    return table(
        _titled(reading, order, "Every part"),
        order.rows if len(order.rows) > 1 or owns else [],
        [
            *columns,
            Column("Expected use", "expected", fixed(1)),
            Column("Enough with no order", unordered, ROUGH_CHANCE),
        ],
        f"The expected use is that {order.span}."
        + " The order is what is needed, less what is on hand and on order. Where the chance of enough with "
        "no order is low, spares may run out before the order arrives." * owns,
        source="buy_list",
        most=MOST_ROWS,
        whole=True,
    )


def _by_scenario(reading: Reading) -> Table:
    names = reading.detailed if reading.is_batch else []
    rows = [
        row | {"name": reading.label(name)} for name in names for row in reading.rows("buy_summary", name)
    ]
    return table(
        "The order in each scenario",
        rows if len({(row["buy"], row["cost"]) for row in rows}) > 1 else [],
        [
            Column("Scenario", "name", WORDS),
            Column("Spares", "buy"),
            Column("Cost", "cost", MONEY),
            Column("Currency", "currency", WORDS),
            Column("Chance that no part runs short", "no_shortage", ROUGH_CHANCE),
        ],
        source="buy_summary",
    )


SECTION = Section(
    "The buy list",
    "buy_list buy_summary",
    page=[_every_part, _by_scenario],
    opening=_opening,
    summary=[_by_scenario],
)
