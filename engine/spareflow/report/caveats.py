"""Where an order differs from what else the run says, or will not stay enough."""

import numpy as np

from spareflow.report.order import Order
from spareflow.report.reading import Reading
from spareflow.report.sections.supply_stock import goal_of, plan_of
from spareflow.report.wording import counted, some

_RISE = 1.25
"""A reorder level that grows by this factor, and by more than one spare, is worth a sentence."""


def caveats(reading: Reading, order: Order) -> list[tuple[str, str]]:
    """Return topics, each with what is to be said of it."""
    found = {
        "Budget": _budget(order),
        "Stock owned": _owned(reading, order),
        "Availability": _availability(reading, order),
        "Later on": _growth(reading, order),
    }
    return [(topic, text) for topic, text in found.items() if text]


def _budget(order: Order) -> str:
    if order.budget is None:
        return ""
    return (
        f"The order is not held to the budget of {order.amount(order.budget)}, whose best use is shown apart."
    )


def _owned(reading: Reading, order: Order) -> str:
    goal = goal_of(reading, order.scenario)
    if goal.get("keep_on_hand"):
        return ""
    remedy = " Set `supply.keep_on_hand: true` to build on them." * reading.brief
    owned = [(row, row["on_hand"] + row["on_order"]) for row in order.rows if row["basis"] == "availability"]
    if "budget" in goal and any(count for _, count in owned):
        return f"The budget is taken to pay for the spares that are owned too, so not all is spent.{remedy}"
    if order.lines and (spare := [row["part"] for row, count in owned if count > row["needed"]]):
        return (
            f"The stock was chosen without the surplus spares of {some(spare)}, so a smaller order may "
            f"do.{remedy}"
        )
    return ""


def _availability(reading: Reading, order: Order) -> str:
    if not (plan := plan_of(reading, order.scenario)):
        return ""
    if plan["plan"] == "found" and "availability" not in order.bases:
        return "The order is for each part’s service level, and is not the stock found for availability."
    stocked = {row["part"] for row in reading.rows("supply_stock", order.scenario)}
    apart = [row["part"] for row in order.lines if row["basis"] != "availability" and row["part"] in stocked]
    return f"The availability shown leaves out the spares ordered for {some(apart)}." if apart else ""


def _growth(reading: Reading, order: Order) -> str:
    """Reordering one for one keeps a level as it is."""
    rows = {row["part"]: row for row in order.rows if row["basis"] == "reorder"}
    if not rows or (stock := reading.stored("stock", order.scenario)) is None:
        return ""
    stock = stock.filter(stock["service_level"].to_numpy() == order.summary["service_level"])
    settings = reading.forecast(order.scenario)
    levels = stock["base_stock"].fill_null(0).to_numpy().reshape(-1, settings.periods)
    rising = {
        part: own
        for part, own in zip(stock["part"][:: settings.periods].to_pylist(), levels, strict=True)
        if part in rows and own.max() > _RISE * own[0] + 1
    }
    # A repaired part needs a share of the use in a lead time, which is what the table holds.
    names = [
        part
        for part, row in rows.items()
        if part in rising
        and rising[part].max() * (row["needed"] + 1) / (rising[part][0] + 1)
        > row["on_hand"] + row["on_order"] + row["buy"] + 1
    ]
    if not names:
        return ""
    first = min(int(np.argmax(rising[part] > _RISE * rising[part][0] + 1)) for part in names) + 1
    which = some(names) if len(names) <= 3 else counted(len(names), "part")
    return (
        f"Demand outgrows the reorder level of {which}. Plan again one lead time before "
        f"{settings.period} {first}."
    )
