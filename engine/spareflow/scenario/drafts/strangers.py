"""Guesses, from the cells alone, at a table whose headers mean nothing to us."""

from collections.abc import Collection

from spareflow.data.kinds import NAMES
from spareflow.data.tabular.cells import is_figure
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.source import Source
from spareflow.data.tabular.table import read_table
from spareflow.data.vocabulary import UNRELATED, meter_measures, words_of


def guess_table(source: Source, vehicles: Collection[str]) -> tuple[str, dict[str, str]] | None:
    """Return a kind, and a header for each role that it needs. `vehicles` are those that other files name."""
    table = read_table(source, (), (), "replacements")
    known = {name: table.columns[name].header for name in NAMES["replacements"][:3] if table.has(name)}
    cells = {
        column.header: Profile(column, source)
        for name, column in table.columns.items()
        if (name in known or name in table.others) and UNRELATED.isdisjoint(words_of(column.header))
    }
    cells = {header: each for header, each in cells.items() if each.filled > 0.8 and not is_figure(header)}
    distinct = {header: len(each.column.distinct()[1]) for header, each in cells.items()}
    dates = [header for header, each in cells.items() if each.dated]
    numbers = [header for header, each in cells.items() if len(each.numbers) and header not in dates]
    if not dates:
        ages = [header for header in numbers if not cells[header].is_flag]
        ages = [header for header in ages if not cells[header].numbers_rows] or ages
        return (
            ("lifetimes", {"time": max(ages, key=distinct.__getitem__)}) if ages and len(table) > 1 else None
        )
    names = [header for header in cells if header not in dates and not meter_measures(header)]
    listed = [header for header in names if cells[header].share(vehicles.__contains__) > 0.5]
    repeated = [
        header for header in names if distinct[header] < 0.7 * len(table) and not cells[header].is_flag
    ]
    labels = sorted(
        repeated,
        key=lambda header: (header in numbers and max(cells[header].numbers) < 10, -distinct[header]),
    )
    vehicle = next(iter([*filter(None, [known.get("vehicle")]), *listed, *labels, *names]), None)
    if vehicle is None:
        return None
    date = known.get("date", dates[0])
    if distinct.get(vehicle) == len(table):
        return "vehicles", {"vehicle": vehicle, "in_service": dates[0]}
    if parts := [*filter(None, [known.get("part")]), *(header for header in labels if header != vehicle)]:
        return "replacements", {"vehicle": vehicle, "part": parts[0], "date": date}
    return ("usage", {"vehicle": vehicle, "date": date}) if set(numbers) - {vehicle} else None
