"""The top of a report: what was run, what to stock, and what it costs."""

from dataclasses import dataclass

from spareflow.report.blocks import Column, Table, table
from spareflow.report.cells import MONEY, WORDS, Cell
from spareflow.report.reading import Reading, Row
from spareflow.report.sections import supply_stock
from spareflow.report.sections.demand import COST_TITLE, covered, demand_columns
from spareflow.report.wording import counted, money, number, percent, span


@dataclass(frozen=True)
class Answer:
    scenario: str
    """Its name, if there are others."""
    sentence: str
    figures: list[tuple[str, str, str]]
    """The headline figures: what each is, its value and a remark."""
    stock: Table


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
    as_of = reading.settings(scenario).get("records", {}).get("as_of")
    return [
        ("" if min(fleet) == max(fleet) else "up to ") + counted(max(fleet), "vehicle"),
        counted(settings.periods, settings.period),
        counted(settings.paths, "simulated future") + (f" ({plan['paths']:,} of supply)" if plan else ""),
        *([f"records to {as_of}"] if as_of else []),
    ]


def answer(reading: Reading, scenario: str) -> Answer | None:
    if plan := supply_stock.plan_of(reading, scenario):
        return Answer(
            reading.label(scenario) if reading.is_batch else "",
            supply_stock.sentence(reading, scenario, plan),
            supply_stock.figures(reading, scenario, plan),
            supply_stock.stock_table(reading, scenario, plan),
        )
    settings, level = reading.forecast(scenario), reading.level(scenario)
    if not (demand := covered(reading, scenario, [settings.periods])):
        return None
    for row in demand:
        row["cost"] = None if row["unit_cost"] is None else row["stock"][level] * row["unit_cost"]
    priced = [row["cost"] for row in demand if row["cost"] is not None]
    spares, horizon = sum(row["stock"][level] for row in demand), counted(settings.periods, settings.period)

    sentence = f"To cover {horizon}, stock {counted(spares, 'spare')}"
    if len(priced) == len(demand):
        sentence += f" at a cost of {money(sum(priced))}"
    whose = "That stock" if len(demand) == 1 else "Each part’s stock"
    sentence += f". {whose} is enough in at least {percent(level)} of the simulated futures."

    expected, spread, *stocks = demand_columns(reading, [scenario])
    cost = Column(f"Cost at {percent(level)}", "cost", MONEY)
    columns = [Column("Part", "part", WORDS), expected, spread, *stocks]
    columns += [Column("Unit cost", "unit_cost", MONEY), cost]
    total: dict[str, Cell] = {"Part": "Total", cost.header: sum(priced)}
    for column in (expected, *stocks):
        total[column.header] = sum(cell for cell in map(column.cell, demand) if isinstance(cell, int | float))
    note = (
        f"“Stock for {percent(level)}” meets all of a part’s demand in at least {percent(level)} of futures."
    )
    if len(demand) > 1:
        note += " The chance that every part’s stock lasts is lower."
    return Answer(
        reading.label(scenario) if reading.is_batch else "",
        sentence,
        _figures(reading, scenario, demand, spares, priced),
        table(
            f"Stock{' and cost' if priced else ''} by part, for {horizon}",
            demand,
            columns,
            note,
            source="stock",
            most=None,
            total=total if len(demand) > 1 else None,
        ),
    )


def _figures(
    reading: Reading, scenario: str, demand: list[Row], spares: int, priced: list[float]
) -> list[tuple[str, str, str]]:
    level, parts = percent(reading.level(scenario)), counted(len(demand), "part")
    figures = [("Spares to stock", number(spares), f"{parts}, {level} service level")]
    if priced:
        remark = "at the unit costs given"
        if len(priced) < len(demand):
            remark = f"only the {len(priced):,} of {parts} with a price"
        figures.append(("Cost of that stock", money(sum(priced)), remark))
    if cost := reading.rows("cost", scenario):
        spread = f"95% range {span(cost[-1]['cum_lower'], cost[-1]['cum_upper'])}"
        return [*figures, (COST_TITLE, number(cost[-1]["cum_mean"]), spread)]
    spread = f"95% range {span(demand[0]['cum_lower'], demand[0]['cum_upper'])}"
    expected = number(sum(row["cum_mean"] for row in demand))
    return [*figures, ("Expected demand", expected, spread if len(demand) == 1 else "over all parts")]
