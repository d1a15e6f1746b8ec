"""The figures by which a batch's scenarios are compared: one value for each scenario."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

import numpy as np
import pyarrow as pa

from spareflow.report.reading import Reading, Row, grouped
from spareflow.report.wording import counted, percent


@dataclass(frozen=True, eq=False)
class Measure:
    name: str
    source: str
    """The table that it comes from."""
    title: str
    heading: str
    """What it is, in a word or two."""
    unit: str
    values: dict[str, tuple[float, ...]]
    """By scenario: the estimate, its 95% range, and the stock that covers it. NaN where there is none."""
    over: str = ""
    estimate: str = "Expected"
    stock: str = "Stock"
    endless: frozenset[str] = frozenset()
    """The scenarios in which it is infinite, and so has no value to draw."""

    @property
    def varies(self) -> bool:
        return len({repr(value) for value in self.values.values()}) > 1

    @property
    def detail(self) -> str:
        return f"{self.heading.capitalize()}{self.over}"

    @property
    def phrase(self) -> str:
        return f"the {self.heading} of {self.title if '/' in self.name else self.title.lower()}"


def measures(reading: Reading) -> Iterator[Measure]:
    """Yield the measures, those that matter most first."""
    spans = {counted((s := reading.forecast(name)).periods, s.period) for name in reading.entries}
    over = f" over {spans.pop()}" if len(spans) == 1 else " over each scenario’s own horizon"
    totals = ("cum_mean", "cum_lower", "cum_upper")
    if rows := [row for row in _rows(reading, "supply_plans") if row["plan"] != "metric"]:
        lost = _values([row | {"lost": 100 * (1 - row["availability"])} for row in rows], "lost")
        supplied = [
            Measure(
                "downtime", "supply_plans", "The worst period", "downtime", "Points of availability", lost
            ),
            Measure("stock", "supply_plans", "The stock to hold", "cost", "Cost", _values(rows, "cost")),
        ]
        yield from supplied[:: -1 if all(row["plan"] == "found" for row in rows) else 1]
    if rows := _last_period(reading, "cost"):
        yield Measure("cost", "cost", "All parts", "expected cost", "Cost", _values(rows, *totals), over)
    yield from _demand(reading, over)
    if rows := _rows(reading, "budget"):
        values = _values(rows, "expected_shortage")
        yield Measure("shortage", "budget", "The budget’s stock", "expected shortage", "Spares", values, over)
    for (name,), rows in grouped(_rows(reading, "policies"), "name").items():
        for column, heading, unit in (
            ("cost_rate", "least cost rate", "Cost per unit of usage"),
            ("interval", "best replacement age", rows[0]["meter"] or "Usage"),
        ):
            values = _values(rows, column, f"{column}_lower", f"{column}_upper")
            endless = frozenset(row["scenario"] for row in rows if row[column] == math.inf)
            yield Measure(
                f"{column}/{name}",
                "policies",
                name,
                heading,
                unit,
                values,
                estimate="Estimate",
                endless=endless,
            )
    for (name,), rows in grouped(_last_period(reading, "repairable_demand"), "name").items():
        values = _values(rows, *totals)
        yield Measure(f"failures/{name}", "repairable_demand", name, "expected failures", "Failures", values)
    for (part,), rows in grouped(_rows(reading, "backtest"), "part").items():
        scores = [
            {"scenario": name, "crps": fmean(row["crps"] for row in each)}
            for (name,), each in grouped(rows, "scenario").items()
        ]
        values = _values(scores, "crps")
        yield Measure(
            f"backtest/{part}", "backtest", part, "backtest error", "Spares", values, estimate="Error"
        )


def _demand(reading: Reading, over: str) -> Iterator[Measure]:
    last = _last_period(reading, "demand")
    if not last:
        return
    level = reading.level(last[0]["scenario"])
    stock = reading.results["stock"]
    stock = stock.filter(stock["service_level"].to_numpy() == level)
    stocks = {(row["scenario"], row["part"]): row for row in _ends(stock)}
    for row in last:
        row |= {
            name: stocks.get((row["scenario"], row["part"]), {}).get(name)
            for name in ("cumulative", "unit_cost")
        }
    parts = list(grouped(last, "part").items())
    parts.sort(
        key=lambda each: ((row := each[1][0])["cum_mean"] * (row["unit_cost"] or 0), row["cum_mean"]),
        reverse=True,
    )
    label = f"Stock for {percent(level)}"
    if len(parts) > 1:
        # Means and stocks add up. Ranges do not, so the total has none.
        totals = [
            {"scenario": name, "none": None}
            | {
                column: np.array([row[column] for row in rows], float).sum()
                for column in ("cum_mean", "cumulative")
            }
            for (name,), rows in grouped(last, "scenario").items()
        ]
        values = _values(totals, "cum_mean", "none", "none", "cumulative")
        yield Measure("demand", "demand", "All parts", "expected demand", "Spares", values, over, stock=label)
    for (part,), rows in parts:
        values = _values(rows, "cum_mean", "cum_lower", "cum_upper", "cumulative")
        yield Measure(
            f"demand/{part}", "demand", part, "expected demand", "Spares", values, over, stock=label
        )


def _rows(reading: Reading, name: str) -> list[Row]:
    return list(reading.results[name].to_pylist()) if name in reading.results else []


def _last_period(reading: Reading, name: str) -> list[Row]:
    return _ends(reading.results[name]) if name in reading.results else []


def _ends(table: pa.Table) -> list[Row]:
    """Return the rows after which the periods start again."""
    return list(table.take(np.flatnonzero(np.diff(table["period"].to_numpy(), append=0) <= 0)).to_pylist())


def _values(rows: list[Row], *columns: str) -> dict[str, tuple[float, ...]]:
    """Return the columns by scenario, for the scenarios whose estimate is finite."""
    found = np.full((len(rows), 4), np.nan)
    found[:, : len(columns)] = np.array([[row[column] for column in columns] for row in rows], np.float64)
    found[np.isinf(found)] = np.nan
    pairs = zip(rows, found.tolist(), strict=True)
    return {row["scenario"]: tuple(values) for row, values in pairs if not math.isnan(values[0])}
