"""The top of the page: what to stock, and what it costs."""

from dataclasses import dataclass

from spareflow.report.blocks import Table, Words, table
from spareflow.report.reading import Reading
from spareflow.report.verdicts import Row
from spareflow.report.wording import amounts, counted, money, number, percent, span

_MOST_LEVELS = 4


@dataclass(frozen=True)
class Answer:
    scenario: str
    """Its name, if there are others."""
    sentence: str
    figures: list[tuple[str, str, str]]
    """The headline figures: what each is, its value and a remark."""
    stock: Table


def answer(reading: Reading, scenario: str) -> Answer | None:
    demand = {part: piece.rows[-1] for (part,), piece in reading.split("demand", scenario, "part").items()}
    if not demand:
        return None
    settings, level = reading.forecast(scenario), reading.level(scenario)
    stock = {
        (row["part"], row["service_level"]): row
        for row in reading.rows("stock", scenario, period=settings.periods)
    }
    chosen = [stock[part, level] for part in demand]
    costs = [None if row["unit_cost"] is None else row["cumulative"] * row["unit_cost"] for row in chosen]
    priced = [cost for cost in costs if cost is not None]
    spares, horizon = sum(row["cumulative"] for row in chosen), counted(settings.periods, settings.period)

    sentence = f"To cover {horizon}, stock {counted(spares, 'spare')}"
    if len(priced) == len(costs):
        sentence += f" at a cost of {money(sum(priced))}"
    whose = "That stock" if len(demand) == 1 else "Each part’s stock"
    sentence += f". {whose} is enough in at least {percent(level)} of the simulated futures."

    levels = sorted(sorted({*settings.service_levels}, key=lambda other: abs(other - level))[:_MOST_LEVELS])
    columns: dict[str, list[str]] = {
        Words("Part"): list(demand),
        "Expected demand": [number(row["cum_mean"]) for row in demand.values()],
        "95% range": [span(row["cum_lower"], row["cum_upper"]) for row in demand.values()],
    }
    total = {"Part": "Total", "Expected demand": number(sum(row["cum_mean"] for row in demand.values()))}
    for each in levels:
        stocks = [stock[part, each]["cumulative"] for part in demand]
        columns[header := f"Stock for {percent(each)}"] = list(map(number, stocks))
        total[header] = number(sum(stocks))
    columns["Unit cost"] = amounts([row["unit_cost"] for row in chosen])
    header = f"Cost at {percent(level)}"
    *columns[header], total[header] = amounts([*costs, sum(priced)])
    note = (
        f"“Stock for {percent(level)}” meets all of a part’s demand in at least {percent(level)} of futures."
    )
    if len(demand) > 1:
        note += " The chance that every part’s stock lasts is lower."
    return Answer(
        reading.label(scenario) if reading.is_batch else "",
        sentence,
        _figures(reading, scenario, list(demand.values()), spares, priced),
        table(
            f"Stock{' and cost' if priced else ''} by part, for {horizon}",
            columns,
            note,
            most=None,
            key=f"Stock for {percent(level)}",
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
        return [*figures, ("Expected cost of the spares used", number(cost[-1]["cum_mean"]), spread)]
    spread = f"95% range {span(demand[0]['cum_lower'], demand[0]['cum_upper'])}"
    expected = number(sum(row["cum_mean"] for row in demand))
    return [*figures, ("Expected demand", expected, spread if len(demand) == 1 else "over all parts")]
