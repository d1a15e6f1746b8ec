"""What plan.xlsx holds: the buy list, demand by dated period, the assumptions and the warnings."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spareflow.report.doubts import WEIGHTS, plainly, ranked
from spareflow.report.letters import printable
from spareflow.report.order import BASES, Order, order_of
from spareflow.report.reading import Reading, Row
from spareflow.report.sections import supply_stock
from spareflow.report.sections.buy import orders
from spareflow.report.trust import trust
from spareflow.report.wording import counted, file_name, percent

_MOST_ROWS = 1_000_000
"""A sheet holds few more."""
_WORKINGS = ("repair_days", "scrap", "expected", "enough", "enough_now", "failures")
_MOST_OTHER_ROWS = 20_000
_WHOLE, _TENTHS, _MONEY, _CHANCE, _DATE = "#,##0", "#,##0.0", "#,##0.00", "0.0%", "yyyy-mm-dd"

Value = str | float | datetime.date | None


@dataclass(frozen=True)
class Field:
    header: str
    cells: Sequence[Value]
    pattern: str | None = None
    """A spreadsheet's number format. None for text."""
    key: bool = False
    printed: bool = True
    """Whether paper has room for it. Those that it has come first."""
    prose: int = 0
    """For sentences, the width in letters to wrap them to."""


@dataclass(frozen=True)
class Sheet:
    name: str
    fields: Sequence[Field]
    caption: str = ""
    """For the top of each printed page."""


def sheets(reading: Reading) -> list[Sheet]:
    """Return the sheets, about each file's first scenario. Its what-ifs are no part of the order."""
    if not (leads := orders(reading)):
        return []
    found = [
        Sheet("Buy list", _buy_list(reading, leads, len(leads) > 1), leads[0].sentence * (len(leads) == 1)),
        _demand(reading, leads),
        _assumptions(reading, leads),
        _warnings(reading),
    ]
    found += filter(None, [_sites(reading, leads), _budget(reading, leads), _left_out(reading, leads)])
    others = [name for name in reading.entries if name not in reading.leads]
    shown = others[: max(_MOST_OTHER_ROWS // len(leads[0].rows), 1)]
    if what_ifs := [order for name in shown if (order := order_of(reading, name))]:
        name = "What-ifs" if shown == others else f"What-ifs, first {len(shown)} of {len(others)}"
        found.append(Sheet(name, _buy_list(reading, what_ifs, True), "These are no part of the order."))
    return found


def _filled(fields: Sequence[Field]) -> list[Field]:
    return [field for field in fields if any(cell is not None for cell in field.cells)]


def _buy_list(reading: Reading, found: list[Order], labelled: bool) -> list[Field]:
    pairs = [(order, row) for order in found for row in order.rows][:_MOST_ROWS]
    mixed = len({order.summary["currency"] for order in found}) > 1
    fine = any(row["unit_cost"] and round(row["unit_cost"], 2) != row["unit_cost"] for _, row in pairs)
    priced = str if mixed else found[0].priced

    def field(header: str, key: str, pattern: str | None = None) -> Field:
        return Field(header, [row[key] for _, row in pairs], pattern, key == "buy", key not in _WORKINGS)

    return [
        *_filled([Field("Scenario", [reading.label(order.scenario) for order, _ in pairs])] * labelled),
        field("Part", "part"),
        *_filled([field("Description", "description")]),
        field("Buy", "buy", _WHOLE),
        field(priced("Unit cost"), "unit_cost", _MONEY + "##" * fine),
        field(priced("Cost"), "cost", _MONEY),
        *[Field("Currency", [order.summary["currency"] for order, _ in pairs])] * mixed,
        Field("Basis", [BASES[row["basis"]] for _, row in pairs]),
        field("Needed", "needed", _WHOLE),
        field("On hand", "on_hand", _WHOLE),
        field("On order", "on_order", _WHOLE),
        *_filled(
            [
                field("Lead time (days)", "lead_days", _WHOLE),
                Field("Due", [_due(*pair) for pair in pairs], _DATE),
                field("Repair time (days)", "repair_days", _WHOLE),
                field("Scrapped", "scrap", _CHANCE),
                field("Expected use", "expected", _TENTHS),
                field("Chance of enough, with the order", "enough", _CHANCE),
                field("Chance of enough, without it", "enough_now", _CHANCE),
                field("Failures on record", "failures", _WHOLE),
            ]
        ),
    ]


def _due(order: Order, row: Row) -> datetime.date | None:
    return (
        order.date + datetime.timedelta(round(row["lead_days"])) if row["buy"] and row["lead_days"] else None
    )


def _demand(reading: Reading, found: list[Order]) -> Sheet:
    levels = {percent(order.summary["service_level"]) for order in found}
    level = f", for {levels.pop()}" if len(levels) == 1 else ""
    patterns = {
        "part": ("Part", None),
        "period": ("Period", "0"),
        "from": ("From", _DATE),
        "to": ("To", _DATE),
        "mean": ("Expected demand", _TENTHS),
        "lower": ("95% range: low", _WHOLE),
        "upper": ("95% range: high", _WHOLE),
        "cum_mean": ("Expected to date", _TENTHS),
        "cumulative": (f"Stock to date{level}", _WHOLE),
        "base_stock": (f"Use in one lead time{level}", _WHOLE),
    }
    if len(found) > 1:
        patterns = {"scenario": ("Scenario", None), **patterns}
    table = pa.concat_tables(_dated_demand(reading, order).select(list(patterns)) for order in found)
    fields = [
        Field(header, table[name][:_MOST_ROWS].to_pylist(), pattern, name == "mean")
        for name, (header, pattern) in patterns.items()
    ]
    name = "Demand" if len(table) <= _MOST_ROWS else "Demand, first million rows"
    return Sheet(name, _filled(fields), "Spares used in each period, whether bought or repaired.")


def _dated_demand(reading: Reading, order: Order) -> pa.Table:
    demand, stock = reading.stored("demand", order.scenario), reading.stored("stock", order.scenario)
    assert demand is not None
    assert stock is not None
    stock = stock.filter(stock["service_level"].to_numpy() == order.summary["service_level"])
    step, period = reading.forecast(order.scenario).step, demand["period"].to_numpy()
    eve = np.datetime64(order.eve, "D").astype(np.int64)
    days = {"from": step.after(eve, period - 1) + 1, "to": step.after(eve, period)}
    columns = {name: pa.array(each.astype("datetime64[D]")) for name, each in days.items()}
    columns |= {name: stock[name] for name in ("cumulative", "base_stock")}
    columns["scenario"] = pa.repeat(reading.label(order.scenario), len(demand))
    return pa.table({name: demand[name] for name in demand.column_names} | columns)


def _prose(name: str, widths: dict[str, int], rows: Sequence[Sequence[Value]]) -> Sheet:
    cells = [
        [printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows[:_MOST_ROWS]
    ]
    return Sheet(
        name,
        [
            Field(header, [row[at] for row in cells], prose=width)
            for at, (header, width) in enumerate(widths.items())
        ],
    )


def _assumptions(reading: Reading, found: list[Order]) -> Sheet:
    rows: list[tuple[str, Value]] = [("Date of the plan", reading.date)]
    for order in found:
        rows += _assumed(reading, order)
    rows.append(("Computed by", f"spareflow {reading.results.manifest.get('spareflow_version', '')}"))
    return _prose(
        "Assumptions", {"Topic": 30, "Assumption": 110}, [row for row in rows if row[1] is not None]
    )


def _assumed(reading: Reading, order: Order) -> Iterator[tuple[str, Any]]:
    scenario, settings, entry = (
        order.scenario,
        reading.forecast(order.scenario),
        reading.entries[order.scenario],
    )
    yield "Scenario", scenario
    yield "Decision", order.sentence
    yield "Basis", order.basis
    if plan := supply_stock.plan_of(reading, scenario):
        yield "Fleet availability", supply_stock.sentence(reading, scenario, plan)
    yield order.priced("Total cost"), order.cost
    yield from trust(reading, order)
    yield "Records up to", order.summary["as_of"]
    yield "Forecast from", order.eve + datetime.timedelta(1)
    if order.summary["as_of"] is None:
        yield "Dates", "There are no dated records, so the periods count from the date of the plan."
    yield "Length of the forecast", order.horizon
    for row in reading.at("usage", scenario, [1]):
        if row["vehicles"] and row["meter"] != "days":
            usage = f"{row['mean']:,.0f} {row['meter']} each in the first {settings.period}"
            yield "Usage", f"{counted(row['vehicles'], 'vehicle')}, at {usage}."
    fleet = reading.settings(scenario).get("fleet", {})
    yield "Vehicles to be delivered", sum(fleet.get("deliveries", ())[: settings.periods])
    yield "Vehicles to be retired", sum(fleet.get("retirements", ())[: settings.periods])
    yield (
        "Buy",
        "What is needed, less what is on hand and on order. An order arrives only after its lead time.",
    )
    yield "Due", "When an order that is placed on the date of the plan arrives."
    yield "Expected use", f"The spares used {order.span}. For a repaired part, those away at one time."
    yield "Simulated futures", settings.paths
    yield "Seed", str(entry.get("seed", 0))
    yield "Files", ", ".join(dict.fromkeys(map(file_name, entry.get("inputs", ())))) or None


def _warnings(reading: Reading) -> Sheet:
    rows = [
        ("Scenario failed", f"{reading.label(name)}: {plainly(row['error'])}", row["error"])
        for name, row in reading.scenarios.items()
        if row["status"] != "done"
    ]
    for doubt in ranked(reading.results.manifest.get("warnings", [])):
        rows += [(WEIGHTS[doubt.weight], plainly(message), message) for message in doubt.messages]
    cells = [(weight, plain, None if full == plain else full) for weight, plain, full in rows]
    widths = {"Weight": 28, "Warning": 70, "In full, for whoever ran it": 70}
    return _prose("Warnings", widths, cells or [(None, "The run raised no warnings.", None)])


def _stored(
    reading: Reading, found: list[Order], name: str, columns: dict[str, tuple[str, str | None]]
) -> list[Field]:
    """Return some columns of a stored table, each with its header and its number format."""
    pairs = [(order, row) for order in found for row in reading.rows(name, order.scenario)][:_MOST_ROWS]
    fields = [Field("Scenario", [reading.label(order.scenario) for order, _ in pairs])] * (len(found) > 1)
    for key, (header, pattern) in columns.items():
        fields.append(Field(header, [row[key] for _, row in pairs], pattern, key == "stock"))
    return _filled(fields)


def _sites(reading: Reading, found: list[Order]) -> Sheet | None:
    found = [
        order
        for order in found
        if "availability" in order.bases and supply_stock.goal_of(reading, order.scenario).get("sites")
    ]
    columns = {"part": ("Part", None), "site": ("Site", None), "stock": ("Hold", _WHOLE)}
    fields = _stored(reading, found, "supply_stock", columns | {"on_hand": ("On hand", _WHOLE)})
    caption = "The buy list adds up the sites, so a site’s surplus is to be moved to the others."
    return Sheet("Stock by site", fields, caption) if fields else None


def _budget(reading: Reading, found: list[Order]) -> Sheet | None:
    columns = {"part": ("Part", None), "stock": ("Stock for the whole forecast", _WHOLE)}
    columns |= {"cost": ("Cost", _MONEY), "service_level": ("Chance of enough", _CHANCE)}
    fields = _stored(reading, found, "allocation", columns)
    caption = "No part of the order: one purchase, with no stock owned, no repair and no resupply."
    return Sheet("Best use of the budget", fields, caption) if fields else None


def _left_out(reading: Reading, found: list[Order]) -> Sheet | None:
    rows = [
        (row["part"], "not forecast" if not row["forecast"] else "in doubt", plainly(row["note"]))
        for order in found
        for row in sorted(reading.rows("recorded_parts", order.scenario), key=lambda row: row["forecast"])
        if row["note"]
    ]
    return _prose("Parts to review", {"Part": 30, "State": 16, "Why": 110}, rows) if rows else None
