"""What to order now: the tables `buy_list` and `buy_summary`."""

from dataclasses import dataclass
from typing import Any

from spareflow.assembly.context import Context
from spareflow.assembly.model import periods_of
from spareflow.assembly.parts import ResolvedPart, parts_of
from spareflow.assembly.records import records_of
from spareflow.assembly.sheet import currency_of
from spareflow.errors import listed
from spareflow.fleet.model import Part
from spareflow.fleet.needs import Need, Resupply, chance_of_no_shortage, need_of
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.lifetime import GivenLaw
from spareflow.scenario.sections.parts import PartSettings
from spareflow.studies import forecast, supply
from spareflow.studies.study import Job
from spareflow.studies.tables import Schemas, Tables

TABLES = Schemas(
    buy_list=(
        "part:text on_hand:int on_order:int needed:int buy:int unit_cost cost basis:text description:text "
        "lead_days repair_days scrap expected enough enough_now counted:bool"
    ),
    buy_summary="buy:int cost currency:text service_level no_shortage no_shortage_error as_of:date",
)


@dataclass(eq=False, kw_only=True)
class BuyJob(Job):
    """It has no tasks, and reads the outcomes of two earlier jobs."""

    demand: forecast.ForecastJob
    search: Job | None
    """The supply job, if the stock that it finds is the one to hold."""
    keeps_orders: bool
    parts: list[tuple[PartSettings, Resupply]]
    summary: dict[str, Any]

    def tables(self) -> Tables:
        outcome, found = self.demand.forecast(), self._found()
        needs = [need_of(outcome, resupply) for _, resupply in self.parts]
        rows = [self._row(*part, need, found) for part, need in zip(self.parts, needs, strict=True)]
        chance, error = min(row["enough"] for row in rows), None
        if len(rows) > 1:
            stocks = [row["on_hand"] + row["on_order"] + row["buy"] for row in rows]
            joint, error = chance_of_no_shortage(needs, stocks, self.demand.watched_demands())
            chance = min(chance, joint)
        rows.sort(key=lambda row: (row["cost"] is None, -(row["cost"] or 0), -row["buy"]))
        costs = [row["cost"] for row in rows if row["cost"] is not None]
        totals = {"buy": sum(row["buy"] for row in rows), "cost": sum(costs) if costs else None}
        totals |= {"no_shortage": chance, "no_shortage_error": error}
        return {
            "buy_list": TABLES.from_rows("buy_list", rows),
            "buy_summary": TABLES.from_rows("buy_summary", [self.summary | totals]),
        }

    def _found(self) -> dict[str, int]:
        """Return the stock that the search chose for each part, over all its sites."""
        stocks: dict[str, int] = {}
        for row in self.search.tables()["supply_stock"].to_pylist() if self.search else ():
            if row["cost"] is not None:
                held = row["stock"] + row["on_order"] * self.keeps_orders
                stocks[row["part"]] = stocks.get(row["part"], 0) + held
        return stocks

    def _row(
        self, settings: PartSettings, resupply: Resupply, need: Need, found: dict[str, int]
    ) -> dict[str, Any]:
        part, days = resupply.part, self.demand.settings.step.length
        on_hand = sum(settings.on_hand.values()) if isinstance(settings.on_hand, dict) else settings.on_hand
        owned = (on_hand or 0) + (settings.on_order or 0)
        if part.name in found:
            needed, basis = found[part.name], "availability"
        else:
            needed = need.stock_for(self.demand.settings.leading_level)
            basis = "reorder" if resupply.reordered else "lifetime"
        buy = max(needed - owned, 0)
        return {
            "part": part.name,
            "on_hand": on_hand or 0,
            "on_order": settings.on_order or 0,
            "needed": needed,
            "buy": buy,
            "unit_cost": part.unit_cost,
            "cost": part.unit_cost and buy * part.unit_cost,
            "basis": basis,
            "description": settings.description,
            "lead_days": part.lead_time and round(part.lead_time * days, 6),
            "repair_days": settings.repair and round(resupply.repair_time * days, 6),
            "scrap": settings.repair and resupply.scrap,
            "expected": need.mean,
            "enough": need.chance(owned + buy),
            "enough_now": need.chance(owned),
            "counted": on_hand is not None,
        }


def prepare(scenario: Scenario, context: Context) -> Job | None:
    demand = forecast.job_of(scenario, context)
    if demand is None or not demand.model.parts:
        return None
    settings, goal, records = demand.settings, scenario.settings.supply, records_of(scenario, context)
    parts = [
        (resolved.settings, _resupply(scenario, settings, resolved, part))
        for resolved, part in zip(parts_of(scenario, context), demand.model.parts, strict=True)
    ]
    if len(parts) > 1:
        demand.watched = [resupply.window(demand.model) for _, resupply in parts]
    searches = goal is not None and goal.searches and settings.plan is None
    return BuyJob(
        demand=demand,
        search=supply.prepare(scenario, context) if searches else None,
        keeps_orders=goal is not None and goal.keep_on_hand,
        parts=parts,
        summary={
            "currency": currency_of(scenario, context),
            "service_level": settings.leading_level,
            "as_of": records.as_of if records else None,
        },
        warnings=_doubts(settings, parts, searches),
    )


def _resupply(scenario: Scenario, settings: ForecastSettings, resolved: ResolvedPart, part: Part) -> Resupply:
    reordered = part.lead_time is not None and settings.plan != "lifetime"
    if (shop := resolved.settings.repair) is None or shop.scrap == 1:
        return Resupply(part, reordered)

    def periods(time: float | str | GivenLaw) -> float:
        amount = float(time.law().mean()) if isinstance(time, GivenLaw) else time
        return periods_of(scenario, resolved.key("repair"), amount, settings.step)

    local = min(shop.local.share / (1 - shop.scrap), 1.0) if shop.local else 0.0
    time = (1 - local) * periods(shop.time) + (local * periods(shop.local.time) if shop.local else 0.0)
    return Resupply(part, reordered, time, shop.scrap)


def _doubts(
    settings: ForecastSettings, parts: list[tuple[PartSettings, Resupply]], searches: bool
) -> list[str]:
    doubts = []
    if settings.plan == "reorder" and (once := [each.part.name for _, each in parts if not each.reordered]):
        doubts.append(
            f"With no lead time, {listed(once)} cannot be reordered, and the buy list covers the whole "
            "forecast instead. Add a `lead_time`."
        )
    if not searches and (
        queued := [each.part.name for own, each in parts if own.repair and own.repair.channels]
    ):
        doubts.append(
            f"The buy list allows for no queue at the repair of {listed(queued)}, and may be too small. Give "
            "`supply` a `target` to allow for it."
        )
    return doubts
