"""A batch's scenarios side by side: as curves along a numeric sweep, and otherwise as a list."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spareflow.numerics.arrays import Floats
from spareflow.report import drawing
from spareflow.report.blocks import MOST_ROWS, Chart, Column, Gallery, Table, table
from spareflow.report.cells import (
    CHANGE,
    INTERVAL,
    WORDS,
)
from spareflow.report.measures import Measure, measures
from spareflow.report.reading import Reading
from spareflow.report.sections.section import Section
from spareflow.report.wording import (
    counted,
    exact,
    number,
    short,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIXED = ("scenario", "name", "variant", "status", "error")
_AGES = ("replace_at", "scale", "median", "location", "onset", "accident_scale")
_FEWEST_POINTS = 3
_MOST_LISTED = 24
_MOST_COLUMNS = 5
_SHORT_NAME = 16


def _compared(reading: Reading) -> list[Measure]:
    return [each for each in measures(reading) if len(each.values) > 1] if len(reading.entries) > 1 else []


def _blocks(reading: Reading) -> list[Gallery | Table]:
    if not (found := _compared(reading)):
        return []
    varying = [each for each in found if each.varies]
    by_part = [each for each in found if each.name.startswith("demand/")]
    if len(by_part) < 2 or len(reading.entries) > _MOST_COLUMNS + 1:
        by_part = []
    settings = [column for column in reading.results["scenarios"].column_names if column not in _FIXED]
    curves, lists, crowded = [], [], False
    for measure in varying:
        rows = [reading.scenarios[name] for name in measure.values]
        swept = [path for path in settings if _is_numeric([row[path] for row in rows])]
        for path in swept:
            lines = _lines(reading, measure, path, settings)
            crowded |= len(lines) > drawing.MOST_SERIES
            draw = partial(_curve, measure, _axis(reading, rows[0]["scenario"], path), lines)
            curves.append(Chart(f"sweep/{measure.name}/{path}", measure.title, measure.detail, draw))
        if not swept:
            names = _listed(measure)
            cut = f" · {len(names)} of {len(rows):,} scenarios, from lowest to highest" * (
                len(names) < len(rows)
            )
            draw, height = partial(_list, reading, measure, names), drawing.listing_height(len(names))
            lists.append(
                Chart(f"comparison/{measure.name}", measure.title, measure.detail + cut, draw, height)
            )
    return [
        Gallery(
            "Along the sweep",
            "Each curve shows how the result moves with the setting below it"
            + (", and the grey band spans all the values tried for the other settings." if crowded else "."),
            curves,
        ),
        Gallery(
            "Side by side",
            "Each row is a scenario: the dot is the result to expect, and a bar holds 95% of the "
            "simulated futures.",
            lists,
            wide=any(len(reading.label(name)) > _SHORT_NAME for name in reading.entries),
            most=6,
        ),
        _table(reading, [each for each in varying or found if each not in by_part]),
        _stocks(reading, by_part),
    ]


def _is_numeric(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values) and len({*values}) >= _FEWEST_POINTS


def _findings(reading: Reading) -> list[str]:
    if (measure := next((each for each in _compared(reading) if each.varies), None)) is None:
        return [f"The {counted(len(reading.entries), 'scenario')} give the same results."]
    order = sorted(measure.values, key=lambda name: measure.values[name][0])
    low, high = (
        f"{number(measure.values[name][0])} ({reading.label(name)})" for name in (order[0], order[-1])
    )
    return [f"Across {counted(len(order), 'scenario')}, {measure.phrase} runs from {low} to {high}."]


def _lines(reading: Reading, measure: Measure, path: str, settings: list[str]) -> dict[str, Floats]:
    """Return, for each combination of the other settings, rows of the swept value and the measure."""
    scenarios = [reading.scenarios[name] for name in measure.values]
    others = [c for c in ("name", "variant", *settings) if c != path and len({s[c] for s in scenarios}) > 1]
    lines: dict[tuple[Any, ...], list[tuple[float, ...]]] = {}
    for row in scenarios:
        lines.setdefault(tuple(row[c] for c in others), []).append(
            (row[path], *measure.values[row["scenario"]])
        )
    ends = [column.rpartition(".")[2] for column in others]
    names = others if len({*ends}) < len(ends) else ends
    return {
        ", ".join(
            str(value) if column in _FIXED else f"{name} {value}"
            for column, name, value in zip(others, names, key, strict=True)
            if value is not None
        ): np.array(sorted(points), np.float64)
        for key, points in lines.items()
    }


def _axis(reading: Reading, scenario: str, path: str) -> str:
    """Return a swept setting's name, with its part's meter if it is an age."""
    meters = {row["meter"] for row in reading.rows("usage", scenario)}
    for name, part in reading.settings(scenario).get("parts", {}).items():
        if path.startswith(f"parts.{name}.") and path.rpartition(".")[2] in _AGES:
            meters &= {part["meter"]} if part.get("meter") else meters
            return short(path, 40) + (f" ({short(meters.pop(), 12)})" if len(meters) == 1 else "")
    return short(path, 50)


def _curve(measure: Measure, setting: str, lines: dict[str, Floats], axes: "Axes") -> None:
    if len(lines) > drawing.MOST_SERIES:
        points = np.vstack(list(lines.values()))
        x = np.unique(points[:, 0])
        low, middle, high = np.transpose(
            [np.quantile(points[points[:, 0] == at, 1], [0, 0.5, 1]) for at in x]
        )
        axes.plot(x, middle, label="Median", **drawing.series(0))
        axes.fill_between(x, low, high, color=drawing.RULE, linewidth=0, label="Lowest to highest")
    else:
        for place, (name, points) in enumerate(lines.items()):
            x, value, lower, upper, stock = points.T
            label, marker = drawing.entry(name) or measure.estimate, "o" if len(x) <= 15 else ""
            axes.plot(x, value, label=label, marker=marker, markersize=3, zorder=3, **drawing.series(place))
            if len(lines) == 1:
                drawing.band(axes, x, lower, upper)
                if np.isfinite(stock).any():
                    axes.plot(x, stock, label=measure.stock, **drawing.series(1))
    if x[0] > 0 and x[-1] > 30 * x[0] and np.median(x) < 0.2 * x[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: exact(value))
        axes.minorticks_off()
    axes.set_xlabel(setting)
    drawing.from_zero(axes, measure.unit)


def _listed(measure: Measure) -> list[str]:
    """Return all the scenarios or, of too many, some at even ranks from the lowest to the highest."""
    if len(measure.values) <= _MOST_LISTED:
        return list(measure.values)
    order = sorted(measure.values, key=lambda name: measure.values[name][0])
    return [order[round(place)] for place in np.linspace(0, len(order) - 1, _MOST_LISTED)]


def _list(reading: Reading, measure: Measure, names: list[str], axes: "Axes") -> None:
    value, lower, upper, stock = np.array([measure.values[name] for name in names]).T
    drawing.ranges(axes, value, lower, upper, measure.estimate)
    if np.isfinite(stock).any():
        drawing.mark(axes, stock, np.arange(len(names)), measure.stock)
    drawing.listing(axes, [reading.label(name) for name in names], measure.unit)
    axes.set_xlim(left=0)


def _table(reading: Reading, found: list[Measure]) -> Table:
    names = [name for name in reading.entries if any(name in each.values for each in found)]
    columns = [Column("Scenario", reading.label, WORDS)]
    alone = len({measure.title for measure in found}) == 1
    for measure in found[:_MOST_COLUMNS]:
        heading, stock = (
            words.capitalize() if alone else f"{measure.title}: {words}"
            for words in (measure.heading, measure.stock.lower())
        )
        columns.append(Column(heading, partial(_estimate, measure), INTERVAL))
        if measure is found[0] and 0 < _estimate(measure, names[0]) < np.inf:
            columns.append(Column("Change from the first", partial(_change, measure, names[0]), CHANGE))
        if len(found) <= 3:
            columns.append(Column(stock, partial(_stock, measure)))
    more = len(found) - _MOST_COLUMNS
    return table(
        "The scenarios in figures" + (f" · {found[0].title}" if alone else ""),
        names,
        columns,
        f"The stored tables have {counted(more, 'more result')}." if more > 0 else "",
        source=found[0].source if found else "",
        most=MOST_ROWS if len(names) <= MOST_ROWS else MOST_ROWS // 2,
    )


def _estimate(measure: Measure, name: str) -> float:
    return np.inf if name in measure.endless else measure.values.get(name, (np.nan,))[0]


def _change(measure: Measure, first: str, name: str) -> float | None:
    compared = name != first and name in measure.values
    return measure.values[name][0] / measure.values[first][0] - 1 if compared else None


def _stock(measure: Measure, name: str) -> int | None:
    return int(values[3]) if (values := measure.values.get(name)) and np.isfinite(values[3]) else None


def _stocks(reading: Reading, parts: list[Measure]) -> Table:
    """Return every part's stock under each of a few scenarios."""
    columns = [Column("Part", lambda measure: measure.title, WORDS)]
    columns += [Column(f"In {reading.label(name)}", partial(_stock, name=name)) for name in reading.entries]
    title = f"{parts[0].stock}{parts[0].over}, by scenario" if parts else ""
    return table(title, parts, columns, source="stock", most=None)


SECTION = Section("Scenarios compared", "scenarios", page=[_blocks], findings=_findings)
