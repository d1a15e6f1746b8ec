"""The supply answer: what to hold, what it costs, and what availability that buys."""

from collections.abc import Callable

import numpy as np

from spareflow.report.blocks import Column, Table, table
from spareflow.report.cells import MONEY, SHARE, WORDS, Cell, Form, fixed
from spareflow.report.reading import Piece, Reading, Row
from spareflow.report.wording import counted, money, percent, some

_SHORT = 0.001
"""Under the target by more than this, and by more than the simulation's error, a stock does not meet it."""


def uptime(share: float) -> str:
    """Return an availability, with more decimals near 100%, to which it is never rounded."""
    if 0.99995 <= share < 1:
        return "over 99.99%"
    return f"{share:.2%}" if 0.99 < share < 1 else f"{share:.1%}"


UPTIME = Form(uptime, "0.0%")


def plan_of(reading: Reading, scenario: str) -> Row | None:
    """Return the row of `supply_plans` for the stock that the other tables describe."""
    return next(iter(reading.rows("supply_plans", scenario)), None)


def goal_of(reading: Reading, scenario: str) -> Row:
    return dict(reading.settings(scenario).get("supply", {}))


def _when(reading: Reading, scenario: str, plan: Row) -> str:
    return f"{reading.forecast(scenario).period} {plan['worst_period']}"


def sentence(reading: Reading, scenario: str, plan: Row) -> str:
    goal, period = goal_of(reading, scenario), reading.forecast(scenario).period
    stocks = reading.rows("supply_stock", scenario)
    currency = next((row["currency"] for row in reading.rows("buy_summary", scenario)), None)

    def amount(value: float) -> str:
        return f"{money(value)} {currency or ''}".strip()

    held = counted(sum(row["stock"] for row in stocks), "spare")
    gives = (
        f"{uptime(plan['availability'])} in the worst {period} ({_when(reading, scenario, plan)}), and "
        f"{uptime(plan['overall'])} overall"
    )
    if plan["plan"] == "given":
        ordered = sum(row["on_order"] for row in stocks)
        have = f"{held} on hand" + (f" and {ordered:,} on order" if ordered else "")
        return f"With {have if stocks else 'spares always at hand'}, the fleet’s availability is {gives}."
    hold = f"hold {held} at a cost of {amount(plan['cost'])}"
    if goal.get("keep_on_hand"):
        owned = sum(row["cost"] * row["on_hand"] / row["stock"] for row in stocks if row["cost"])
        added = round(plan["cost"] - owned, 6)
        hold = f"hold {held}, which " + (f"means buying for {amount(added)}" if added else "you own already")
    if "budget" in goal:
        return f"To get the most from {amount(goal['budget'])}, {hold}. Availability is then {gives}."
    target = percent(goal["target"])
    if goal["target"] - plan["availability"] > max(_SHORT, 2.5 * plan["mean_error"]):
        return (
            f"The target of {target} is not reached. To come nearest, {hold}. Availability is then {gives}."
        )
    return f"For {target} availability in every {period}, {hold}. That gives {gives}."


def worst_period(reading: Reading, scenario: str, plan: Row) -> tuple[str, str, str]:
    """Return the headline figure: what it is, its value and a remark."""
    (worst,) = reading.at("availability", scenario, [plan["worst_period"]])
    spread = f"95% range {uptime(worst['lower'])}–{uptime(worst['upper'])}"
    return f"Availability in {_when(reading, scenario, plan)}", uptime(worst["mean"]), spread


def _served(piece: Piece) -> Row:
    """Return a shelf's figures over the whole forecast."""
    if not (requests := np.nansum(piece["requests"])):
        return {"fill_rate": None, "wait": None}
    filled = np.nansum(piece["fill_rate"] * piece["requests"])
    return {"fill_rate": float(filled / requests), "wait": float(piece["backorders"].sum() / requests)}


def downtime_by_part(reading: Reading, scenario: str) -> dict[str, float]:
    """Return vehicle-periods over the whole forecast."""
    return {
        key[0]: float(each["downtime"].sum())
        for key, each in reading.split("supply", scenario, "part").items()
    }


def _part_rows(reading: Reading, scenario: str) -> list[Row]:
    """Return a row for each stocked part, with its sites added up. The fill rate is what vehicles see."""
    down, rows = downtime_by_part(reading, scenario), []
    shelves = reading.split("supply", scenario, "part", "site")
    for (part,), piece in reading.split("supply_stock", scenario, "part").items():
        row: Row = {"part": part, "sites": {each["site"]: each["stock"] for each in piece.rows}}
        for name in ("stock", "cost", "on_hand", "on_order", "metric_stock"):
            row[name] = None if piece.rows[0][name] is None else sum(each[name] for each in piece.rows)
        own = [shelves[part, site] for site in row["sites"]]
        failures = sum(each["failures"].sum() for each in own)
        filled = sum(np.nansum(each["fill_rate"] * each["failures"]) for each in own)
        row["fill_rate"] = float(filled / failures) if failures else None
        row["share"] = down[part] / total if (total := sum(down.values())) else None
        rows.append(row | {"resupplied": piece.rows[0]["resupplied"]})
    return rows


def _at_site(site: str) -> Callable[[Row], Cell]:
    return lambda row: int(row["sites"][site])


def _remark(reading: Reading, scenario: str, rows: list[Row]) -> str:
    stocked = {row["part"] for row in rows}
    ample = [part for (part,) in reading.split("supply", scenario, "part") if part not in stocked]
    final = [row["part"] for row in rows if not row["resupplied"]]
    remarks = [f"Always at hand, for want of supply settings: {some(ample, 6)}."] * bool(ample)
    remarks += [f"Never resupplied, for want of a lead time or a repair: {some(final, 6)}."] * bool(final)
    return " ".join(remarks)


def stock_table(reading: Reading, scenario: str, plan: Row, most: int | None = None) -> Table:
    rows, found = _part_rows(reading, scenario), plan["plan"] == "found"
    sites = list(rows[0]["sites"]) if rows else []
    counts = [Column("Hold" if found else "On hand", "stock", key=True)]
    counts += [Column(f"At {site}", _at_site(site)) for site in sites if 1 < len(sites) <= 6]
    if any(row["on_order"] for row in rows):
        counts.append(Column("On order", "on_order"))
    if found and any(row["on_hand"] for row in rows):
        counts.append(Column("On hand now", "on_hand"))
    counts += [Column("Cost", "cost", MONEY), Column("METRIC would hold", "metric_stock")]
    total = {c.header: sum(x for x in map(c.cell, rows) if isinstance(x, int | float)) for c in counts}
    label = f" · {reading.label(scenario)}" * reading.is_batch
    return table(
        ("The stock to hold" if found else "The stock on hand") + label,
        rows,
        [
            Column("Part", "part", WORDS),
            *counts,
            Column("Fill rate", "fill_rate", SHARE),
            Column("Share of downtime", "share", SHARE),
        ],
        "A stock counts the spares in repair and on their way too. The fill rate is the share of failures "
        "that find a spare on the shelf.",
        remark=_remark(reading, scenario, rows),
        source="supply_stock",
        most=most,
        total={"Part": "Total", **total} if len(rows) > 1 else None,
    )


def site_table(reading: Reading, scenario: str) -> Table:
    shelves, step = reading.split("supply", scenario, "part", "site"), reading.forecast(scenario).step
    rows = [
        row | _served(shelves[row["part"], row["site"]]) for row in reading.rows("supply_stock", scenario)
    ]
    several = len({row["site"] for row in rows}) > 1
    return table(
        f"Stock and waiting, by {'site' if several else 'part'}"
        + f" · {reading.label(scenario)}" * reading.is_batch,
        rows,
        [
            Column("Part", "part", WORDS, once=True),
            Column("Site", lambda row: row["site"] * several, WORDS),
            Column("Stock", "stock", key=True),
            Column("Fill rate", "fill_rate", SHARE),
            Column("Mean wait (days)", lambda row: row["wait"] and row["wait"] * step.length, fixed(1)),
        ],
        "The wait includes requests that are met at once. A depot’s requests are its bases’ orders.",
        source="supply",
    )
