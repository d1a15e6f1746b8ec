"""The summary of demand, stock and usage."""

import math
from collections.abc import Iterator

from rich.console import RenderableType

from spareflow.cli.summary.view import Row, View
from spareflow.cli.terminal import counted, grid, number, percent
from spareflow.report.horizons import horizons
from spareflow.scenario.sections.forecast import ForecastSettings

_MOST_LEVELS = 4


def _settings(view: View, scenario: str) -> ForecastSettings:
    return ForecastSettings(**view.entries[scenario]["settings"].get("forecast", {}))


def heading(view: View) -> Iterator[RenderableType]:
    total, (name, entry) = len(view.results["scenarios"]), next(iter(view.entries.items()))
    if view.is_batch:
        yield counted(total, "scenario") + (
            f"; {len(view.entries)} are shown." if len(view.entries) < total else "."
        )
    elif usage := view.rows("usage"):
        settings, fleet = _settings(view, name), [row["vehicles"] for row in usage]
        size = ("" if min(fleet) == max(fleet) else "up to ") + counted(max(fleet), "vehicle")
        horizon = counted(settings.periods, settings.period)
        yield f"{name}: {size}, {horizon}, {counted(settings.paths, 'path')}."
    else:
        yield f"{name}: no forecast was asked for." if entry["settings"].get("parts") else name


def demand(view: View) -> Iterator[RenderableType]:
    rows = view.rows("demand")
    if not rows:
        return
    settings = {name: _settings(view, name) for name in view.entries}
    parts = len({row["part"] for row in rows})
    shown = {name: [s.periods] if view.is_batch or parts > 8 else horizons(s) for name, s in settings.items()}
    stock = {
        (row["scenario"], row["part"], row["period"], row["service_level"]): row["cumulative"]
        for row in view.rows("stock")
    }
    levels = sorted({key[-1] for key in stock})[-_MOST_LEVELS:]
    order = {part: place for place, part in enumerate(dict.fromkeys(row["part"] for row in rows))}
    lines, first = [], dict[str, Row]()
    for row in sorted(
        (row for row in rows if row["period"] in shown[row["scenario"]]), key=lambda row: order[row["part"]]
    ):
        base = first.setdefault(row["part"], row)
        line = [
            row["part"] if base is row else "",
            *view.label(row),
            f"{settings[row['scenario']].period} {row['period']}",
        ]
        ends = {(settings[each["scenario"]].period, each["period"]) for each in (row, base)}
        line += [
            number(row["cum_mean"]),
            *([_change(row, base, len(ends) == 1)] if view.is_batch else []),
        ]
        line += [f"{row['cum_lower']:,}–{row['cum_upper']:,}"]
        lines.append(
            line + [number(stock.get((row["scenario"], row["part"], row["period"], p))) for p in levels]
        )
    headers = [
        "Part",
        *view.label_header,
        "To end of",
        "Mean",
        *(["Change"] if view.is_batch else []),
        "95% range",
    ]
    headers += [f"Stock {percent(level)}" for level in levels]
    yield grid(
        "Cumulative demand, and the stock that covers it", headers, lines, left=2 + view.is_batch, most=60
    )


def _change(row: Row, base: Row, same_horizon: bool) -> str:
    comparable = row is not base and base["cum_mean"] and same_horizon
    return "" if not comparable else f"{row['cum_mean'] / base['cum_mean'] - 1:+.1%}"


def usage(view: View) -> Iterator[RenderableType]:
    worst: dict[tuple[str, str], Row] = {}
    for row in view.rows("usage", lambda row: row["cap_exceeded"] is not None):
        key = row["scenario"], row["meter"]
        if row["cap_exceeded"] > worst.get(key, {}).get("cap_exceeded", -math.inf):
            worst[key] = row
    lines = [
        [
            *view.label(row),
            row["meter"],
            f"{_settings(view, row['scenario']).period} {row['period']}",
            number(row["mean"]),
            number(row["cap"]),
            f"{row['cap_exceeded']:.1%}",
        ]
        for row in worst.values()
    ]
    if lines:
        headers = [*view.label_header, "Meter", "Worst period", "Mean", "Cap", "Chance above it"]
        yield grid("Usage per vehicle against the contract's cap", headers, lines, left=2 + view.is_batch)
