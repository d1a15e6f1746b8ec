"""The top of a report: what was run, what to order, and how far to trust it."""

import math
from dataclasses import dataclass

from spareflow.report.blocks import Table
from spareflow.report.doubts import leading
from spareflow.report.order import Order
from spareflow.report.reading import Reading
from spareflow.report.sections import supply_stock
from spareflow.report.sections.buy import order_table
from spareflow.report.trust import trust
from spareflow.report.wording import counted, number, percent, rough_chance

_MOST_LINES, _DUE_LINES, _FEWEST_LINES = 15, 4, 3
_ROOM, _LETTERS = 24, 100
"""The lines that the first printed page has for the table and the prose, and the letters in one."""


@dataclass(frozen=True)
class Answer:
    scenario: str
    """Its name, if there are others."""
    sentence: str
    basis: str
    figures: list[tuple[str, str, str]]
    """The headline figures: what each is, its value and a remark."""
    lines: Table
    trust: list[tuple[str, str]]
    warnings: int
    """How many there is room for."""


def facts(reading: Reading) -> list[str]:
    """Return the size of the run, in a few words each. What differs between scenarios is left out."""
    first, *others = [_size(reading, scenario) for scenario in reading.detailed] or [[]]
    shared = [fact for fact in first if all(fact in other for other in others)]
    if len(reading.detailed) < len(reading.entries):
        shared = []
    return [counted(len(reading.scenarios), "scenario")] * reading.is_batch + shared


def _size(reading: Reading, scenario: str) -> list[str]:
    if (usage := reading.stored("usage", scenario)) is None:
        return []
    settings, fleet = reading.forecast(scenario), usage["vehicles"].to_pylist()
    plan = supply_stock.plan_of(reading, scenario)
    as_of = next((row["as_of"] for row in reading.rows("buy_summary", scenario)), None)
    as_of = as_of or reading.settings(scenario).get("records", {}).get("as_of")
    return [
        ("" if min(fleet) == max(fleet) else "up to ") + counted(max(fleet), "vehicle"),
        counted(settings.periods, settings.period),
        counted(settings.paths, "simulated future") + (f" ({plan['paths']:,} of supply)" if plan else ""),
        *([f"records to {as_of}"] if as_of else []),
    ]


def answer(reading: Reading, order: Order) -> Answer:
    scenario, figures, basis = order.scenario, _figures(order), order.basis
    if plan := supply_stock.plan_of(reading, scenario):
        basis += f" {supply_stock.sentence(reading, scenario, plan)}"
        if "availability" in order.bases:
            figures[-1] = supply_stock.worst_period(reading, scenario, plan)
    trusted, doubts = trust(reading, order), leading(reading.results.manifest.get("warnings", []))
    # On a crowded page the lesser warnings give way, before the lines of the order do.
    while (most := _room(reading, order, basis, trusted, doubts)) < min(len(order.lines), _DUE_LINES):
        if len(doubts) <= 1:
            break
        doubts.pop()
    return Answer(
        reading.label(scenario) if reading.is_batch else "",
        order.sentence,
        basis,
        figures,
        order_table(reading, order, min(max(most, _FEWEST_LINES), _MOST_LINES)),
        trusted,
        len(doubts),
    )


def _room(
    reading: Reading, order: Order, basis: str, trusted: list[tuple[str, str]], doubts: list[tuple[str, int]]
) -> int:
    """Return how many rows of the order fit on the first printed page."""
    prose = [basis, *(text for _, text in trusted), *(text for text, _ in doubts)]
    taken = sum(math.ceil(len(text) / _LETTERS) for text in prose) + 4 * bool(doubts) + 2 * reading.is_batch
    taken += 6 * (len(reading.entries) < len(reading.scenarios))
    # Long names and descriptions make a row of two lines.
    tall = any(
        len(row["part"]) + min(len(row["description"] or ""), 32) > 36 for row in order.lines[:_MOST_LINES]
    )
    return int((_ROOM - taken) / (1.7 if tall else 1))


def _figures(order: Order) -> list[tuple[str, str, str]]:
    lines, parts = order.lines, counted(len(order.rows), "part")
    which = parts if len(lines) == len(order.rows) else f"{len(lines):,} of {parts}"
    figures = [("Spares to order", number(sum(row["buy"] for row in lines)), which)]
    if order.unpriced < len(lines):
        remark = f"only the {len(lines) - order.unpriced:,} of {counted(len(lines), 'part')} with a price"
        figures.append(
            ("Cost", order.amount(order.cost), remark if order.unpriced else "at the prices given")
        )
    if (chance := order.summary["no_shortage"]) is not None:
        remark = (
            f"{percent(order.summary['service_level'])} or more for each part"
            if len(order.rows) > 1
            else order.span
        )
        figures.append(("Chance that no part runs short", rough_chance(chance), remark))
    return figures
