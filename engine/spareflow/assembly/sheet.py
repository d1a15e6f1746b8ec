"""The `parts_file`, laid over the parts' settings.

What the scenario lists for a part comes first, then the sheet, and then what `"*"` says.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from spareflow.assembly.context import Context
from spareflow.assembly.records import records_of
from spareflow.data.kinds import with_parts_sheet
from spareflow.data.parts_sheet import PartsSheet, currency_code, parts_table, read_parts_sheet
from spareflow.data.records.lives import recorded_name
from spareflow.errors import listed, suggest
from spareflow.scenario.loading import Scenario
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.scenario.sections.other_parts import OTHERS
from spareflow.scenario.sections.parts import PartSettings
from spareflow.scenario.sections.supply import RepairSettings


def sheet_of(scenario: Scenario, context: Context) -> PartsSheet | None:
    if (settings := scenario.settings.parts_file) is None:
        return None
    step, names = (scenario.settings.forecast or ForecastSettings()).step, _part_names(scenario, context)
    identity = "parts sheet", settings.file, repr(settings.options())
    table = context.shared(identity, lambda: parts_table(with_parts_sheet(settings.source())))
    arguments = names, (step.name, step.length), settings.time_unit
    return context.shared((*identity, *arguments), partial(read_parts_sheet, table, *arguments))


def _part_names(scenario: Scenario, context: Context) -> tuple[str, ...]:
    parts, records = scenario.settings.parts, records_of(scenario, context)
    names = tuple(name for name in parts if name != OTHERS)
    if records is None or OTHERS not in parts:
        return names
    taken = {*names, *(recorded_name(records, name) for name in {*names}.difference(records.parts))}
    return (*names, *(name for name in records.parts if name not in taken))


def currency_of(scenario: Scenario, context: Context) -> str | None:
    sheet, given = sheet_of(scenario, context), scenario.settings.currency
    found = sheet.currency if sheet else None
    if given and sheet and found and len(found) == 3 and currency_code(given) != found:
        message = f"the prices in {sheet.label} are in {found}, and nothing is converted. Remove this."
        raise scenario.error(("currency",), message)
    return given or found


def with_sheet(
    scenario: Scenario, sheet: PartsSheet | None, name: str, settings: PartSettings, *, own: bool
) -> PartSettings:
    """Return a part's settings with its row of the sheet. They are its `own`, or else those of `"*"`."""
    if sheet is None or not (row := sheet.parts.get(name)):
        return settings
    update: dict[str, Any] = {key: value for key, value in row.items() if key in PartSettings.model_fields}
    if "lead_time" in row:
        update["lead_time"] = _time(row["lead_time"])
    if "on_hand" in row:
        update["on_hand"] = _stock(scenario, row["on_hand"])
    if own:
        update = {key: value for key, value in update.items() if key not in settings.model_fields_set}
    shop = {"time": _time(row["repair_time"])} if "repair_time" in row else dict[str, Any]()
    shop |= {"scrap": row["scrap"]} if "scrap" in row else {}
    if repair := settings.repair:
        kept = repair.model_fields_set if own else ()
        update["repair"] = repair.model_copy(update={key: shop[key] for key in shop if key not in kept})
    elif "time" in shop:
        update["repair"] = RepairSettings(**shop)
    return settings.model_copy(update=update)


def _time(days: float) -> str:
    return f"{days:.10f}".rstrip("0").rstrip(".") + " days"


def _stock(scenario: Scenario, by_site: Mapping[str, int]) -> int | dict[str, int]:
    if not (scenario.settings.supply and scenario.settings.supply.sites):
        return sum(by_site.values())
    from spareflow.supply.network import DEPOT

    stock: dict[str, int] = {}
    for site, count in by_site.items():
        stock[site or DEPOT] = stock.get(site or DEPOT, 0) + count
    return stock


def sheet_doubts(sheet: PartsSheet, parts: Mapping[str, PartSettings]) -> list[str]:
    """Return the doubts about a sheet, given the settings of the parts that are forecast."""
    doubts = list(sheet.warnings)
    if absent := [name for name in parts if name not in sheet.parts]:
        hint = suggest(absent[0], sheet.others[:5000])
        hint = (
            hint.replace("Did you mean", f"For '{absent[0]}', did you mean") if hint.startswith("Did") else ""
        )
        doubts.append(
            f"{sheet.label} has no row for {listed(absent)}, so it gives no price, lead time or stock there. "
            + (hint or "Add the rows, with the names spelt alike.")
        )
    if sheet.others:
        doubts.append(
            f"{sheet.label} also lists {listed(sheet.others)}, with no history and no forecast. "
            "To include one, list it under `parts` with a law, or with `like: [...]`."
        )
    rows = {name: sheet.parts.get(name, {}) for name, each in parts.items() if not each.repair}
    if unrepaired := [name for name, row in rows.items() if 0 < row.get("scrap", 0) < 1]:
        doubts.append(
            f"{sheet.label} gives {listed(unrepaired)} a scrap rate and no repair time, so nothing is "
            "repaired. Add the time."
        )
    return doubts
