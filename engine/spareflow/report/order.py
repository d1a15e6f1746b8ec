"""The order that a scenario comes to, and the words for it. Every medium starts from this."""

import datetime
from collections import Counter
from dataclasses import dataclass

from spareflow.report.reading import Reading, Row
from spareflow.report.wording import counted, money, percent, rough_chance
from spareflow.scenario.sections.times import in_periods

BASES = {"reorder": "reorder level", "lifetime": "lifetime buy", "availability": "availability target"}


@dataclass(frozen=True, eq=False)
class Order:
    scenario: str
    rows: list[Row]
    """Those of `buy_list`, each with the `failures` that its law was fitted to."""
    summary: Row
    horizon: str
    date: datetime.date
    """Of the run."""
    budget: float | None
    """That of the forecast, which has no part in choosing the order."""

    @property
    def lines(self) -> list[Row]:
        return [row for row in self.rows if row["buy"]]

    @property
    def cost(self) -> float | None:
        costs = [row["cost"] for row in self.rows if row["cost"] is not None]
        return sum(costs) if costs else None

    @property
    def unpriced(self) -> int:
        return sum(row["cost"] is None for row in self.lines)

    @property
    def bases(self) -> Counter[str]:
        return Counter(row["basis"] for row in self.rows)

    @property
    def eve(self) -> datetime.date:
        """The day before the first period."""
        return self.summary["as_of"] or self.date - datetime.timedelta(1)

    def amount(self, value: float | None) -> str:
        return f"{money(value)} {self.summary['currency'] or ''}".strip()

    def priced(self, header: str) -> str:
        return f"{header} ({self.summary['currency']})" if self.summary["currency"] else header

    @property
    def sentence(self) -> str:
        if not (lines := self.lines):
            # A search may also end on nothing because its budget is spent, or its target out of reach.
            owned = any(row["on_hand"] or row["on_order"] for row in self.rows)
            owned &= "availability" not in self.bases
            return "Order nothing now" + (": the stock on hand and on order is enough." if owned else ".")
        priced = [row for row in lines if row["cost"] is not None]
        if not priced:
            return f"Order {self._spares(lines)} now."
        rest = [row for row in lines if row["cost"] is None]
        more = f", and {self._spares(rest)} with no price" * bool(rest)
        over = 0.0 if self.budget is None else (self.cost or 0) - self.budget
        excess = f" That is {self.amount(over)} over the budget." * (over >= 0.005)
        return f"Order {self._spares(priced)} now, for {self.amount(self.cost)}{more}.{excess}"

    def _spares(self, lines: list[Row]) -> str:
        parts = f" of {counted(len(lines), 'part')}" * (len(self.rows) > 1)
        return counted(sum(row["buy"] for row in lines), "spare") + parts

    @property
    def basis(self) -> str:
        """What the stock is then good for."""
        repaired = any(row["basis"] == "lifetime" and _is_repaired(row) for row in self.rows)
        repairs = " but from repair" * repaired
        clauses = {
            "reorder": "at {its} reorder level, to be reordered as spares are used",
            "lifetime": f"bought once for all {self.horizon}, with no resupply{repairs}",
            "availability": "at the stock found for the fleet’s availability",
        }
        if len(bases := self.bases) == 1:
            whose = "The part" if len(self.rows) == 1 else "Each part"
            return f"{whose} is then {clauses[next(iter(bases))].format(its='its')}."
        told = [
            f"{counted(count, 'part')} {'is' if count == 1 else 'are'} "
            + clauses[basis].format(its="its" if count == 1 else "their")
            for basis, count in bases.most_common()
        ]
        return f"Then {'; '.join(told)}."

    @property
    def span(self) -> str:
        """The time for which the chances hold."""
        once = [row for row in self.rows if row["basis"] == "lifetime" or not row["lead_days"]]
        pools = sum(map(_is_repaired, once))
        if len(once) < len(self.rows):
            span = "in one lead time" + f", or in {self.horizon} if bought once" * (pools < len(once))
        elif pools < len(once):
            span = f"over {self.horizon}"
        else:
            return "at any one time"
        return span + ", or at any one time if repaired" * bool(pools)

    @property
    def risk(self) -> str:
        """How likely a shortage is, with the stock that the order leads to."""
        level, chance = percent(self.summary["service_level"]), self.summary["no_shortage"]
        if "availability" in self.bases:
            joint = f"The chance that no part runs short is {rough_chance(chance)} {self.span}"
            return f"{joint}: a stock for availability allows some waiting."
        if len(self.rows) == 1:
            return f"That stock is enough {self.span}, with a chance of {level} or more."
        each = f"Each part’s stock is enough {self.span}, with a chance of {level} or more."
        if chance is None:
            return f"{each} The chance that no part runs short is lower."
        short = sum(1 - row["enough"] for row in self.rows)
        many = f": expect about {short:,.0f} of the {len(self.rows):,} to do so" * (short >= 1.5)
        return f"{each} The chance that no part runs short is {rough_chance(chance)}{many}."


def _is_repaired(row: Row) -> bool:
    return row["scrap"] is not None and row["scrap"] < 1


def order_of(reading: Reading, scenario: str) -> Order | None:
    if rows := reading.rows("buy_list", scenario):
        (summary,) = reading.rows("buy_summary", scenario)
    elif rows := _from_stock(reading, scenario):
        as_of = reading.settings(scenario).get("records", {}).get("as_of")
        summary = {"service_level": reading.level(scenario), "currency": None, "no_shortage": None}
        summary["as_of"] = as_of and datetime.date.fromisoformat(as_of)
    else:
        return None
    fits = (row for row in reading.rows("fits", scenario) if row["role"] in ("lifetime", None))
    failures, settings = (
        {row["part"]: row["failures"] for row in fits if row["selected"]},
        reading.forecast(scenario),
    )
    rows = [row | {"failures": failures.get(row["part"])} for row in rows]
    # By cost alone, an order with no price would come after all the parts that need none.
    rows.sort(key=lambda row: not row["buy"])
    horizon = counted(settings.periods, settings.period)
    return Order(scenario, rows, summary, horizon, reading.date, settings.budget)


def _from_stock(reading: Reading, scenario: str) -> list[Row]:
    """Return the buy list of results that were stored before there was one. They know of no stock."""
    settings, parts, rows = reading.forecast(scenario), reading.settings(scenario).get("parts", {}), []
    for stock in reading.at("stock", scenario, [1]):
        if stock["service_level"] == settings.leading_level:
            once, price = stock["base_stock"] is None, stock["unit_cost"]
            needed = stock["remaining" if once else "base_stock"]
            lead_time = parts.get(stock["part"], parts.get("*", {})).get("lead_time")
            rows.append(
                dict.fromkeys(["description", "repair_days", "scrap", "expected", "enough", "enough_now"])
                | {"part": stock["part"], "on_hand": 0, "on_order": 0, "counted": False, "unit_cost": price}
                | {"needed": needed, "buy": needed, "cost": price and needed * price}
                | {"basis": "lifetime" if once else "reorder"}
                | {"lead_days": lead_time and in_periods(lead_time, settings.step) * settings.step.length}
            )
    return sorted(rows, key=lambda row: (row["cost"] is None, -(row["cost"] or 0), -row["buy"]))
