"""The results as the report reads them: by scenario and by part, and once where scenarios agree."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from spareflow.numerics.arrays import Floats, Ints
from spareflow.report.blocks import MOST_ROWS, Chart, Column, Table, table
from spareflow.report.cells import WORDS, Cell
from spareflow.runner.results import Results
from spareflow.scenario.sections.forecast import ForecastSettings
from spareflow.studies import SCHEMAS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Row = dict[str, Any]

MOST_DETAILED = 12
"""The page goes into detail for no more scenarios than these. It compares them all."""
MOST_SUMMARISED = 40
"""A summary covers no more scenarios than these."""


@dataclass(eq=False)
class Piece:
    """The rows of one table for one scenario and one key, such as a part."""

    scenario: str
    key: tuple[Any, ...]
    table: pa.Table
    label: str = ""
    """The scenarios that it stands for, if others differ."""
    twins: int = 0

    @cached_property
    def rows(self) -> list[Row]:
        return list(self.table.to_pylist())

    def __getitem__(self, column: str) -> Floats:
        """Return a column of numbers, with NaN for null."""
        return np.asarray(self.table[column].to_numpy(), np.float64)


@dataclass(frozen=True, eq=False)
class Reading:
    results: Results
    complete: bool = False
    """Whether to go through every scenario, even one that repeats another."""
    brief: bool = False
    """Whether this is for a summary, which has more scenarios than the page and less about each."""
    _forecasts: dict[str, ForecastSettings] = field(default_factory=dict)
    _split: dict[tuple[str, ...], dict[tuple[Any, ...], Piece]] = field(default_factory=dict)

    @classmethod
    def before_run(cls, tables: Mapping[str, pa.Table]) -> "Reading":
        """Return the brief reading of tables that a job has made before its tasks."""
        rows = {name: len(each) for name, each in tables.items()}
        entry = {"name": "", "status": "done", "settings": {}, "rows": rows}
        stored = {
            name: each.add_column(0, "scenario", pa.repeat("", len(each))) for name, each in tables.items()
        }
        stored["scenarios"] = pa.table({"scenario": [""], "name": [""]})
        return cls(Results(stored, {"scenarios": [entry]}), brief=True)

    @cached_property
    def entries(self) -> dict[str, Row]:
        """The manifest's entries for the scenarios that finished."""
        return {each["name"]: each for each in self.results.manifest["scenarios"] if each["status"] == "done"}

    @cached_property
    def scenarios(self) -> dict[str, Row]:
        """Every row of the `scenarios` table."""
        return {row["scenario"]: row for row in self.results["scenarios"].to_pylist()}

    @cached_property
    def names(self) -> list[str]:
        """The names of the scenario files."""
        return list(dict.fromkeys(row["name"] for row in self.scenarios.values()))

    @property
    def date(self) -> datetime.date:
        """The day of the run or, for results that were stored without it, today."""
        try:
            return datetime.date.fromisoformat(self.results.manifest["date"])
        except (KeyError, TypeError, ValueError):
            return datetime.date.today()

    @property
    def is_batch(self) -> bool:
        return len(self.scenarios) > 1

    @cached_property
    def leads(self) -> list[str]:
        """The first finished scenario of each file."""
        return self._firsts("name")

    @cached_property
    def detailed(self) -> list[str]:
        if self.brief:
            return list(self.entries)[:MOST_SUMMARISED]
        if self.complete or len(self.entries) <= MOST_DETAILED:
            return list(self.entries)
        return list(dict.fromkeys([*self.leads, *self._firsts("name", "variant")]))[:MOST_DETAILED]

    def _firsts(self, *columns: str) -> list[str]:
        firsts: dict[tuple[Any, ...], str] = {}
        for name in self.entries:
            firsts.setdefault(tuple(self.scenarios[name][column] for column in columns), name)
        return list(firsts.values())

    def label(self, scenario: str) -> str:
        return scenario.removeprefix(f"{self.names[0]}/") if len(self.names) == 1 else scenario

    def settings(self, scenario: str) -> Row:
        return dict(self.entries[scenario]["settings"])

    def forecast(self, scenario: str) -> ForecastSettings:
        if scenario not in self._forecasts:
            self._forecasts[scenario] = ForecastSettings(**self.settings(scenario).get("forecast", {}))
        return self._forecasts[scenario]

    def level(self, scenario: str) -> float:
        return self.forecast(scenario).leading_level

    @cached_property
    def _tables(self) -> dict[str, pa.Table]:
        """The tables, with nulls for any column that is newer than they are."""
        tables = dict(self.results)
        for name in tables.keys() & SCHEMAS.keys():
            for column in SCHEMAS[name]:
                if column.name not in tables[name].column_names:
                    tables[name] = tables[name].append_column(
                        column, pa.nulls(len(tables[name]), column.type)
                    )
        return tables

    @cached_property
    def _starts(self) -> dict[tuple[str, str], int]:
        starts, seen = dict[tuple[str, str], int](), Counter[str]()
        for scenario, entry in self.entries.items():
            starts |= {(scenario, name): seen[name] for name in entry["rows"]}
            seen.update(entry["rows"])
        return starts

    def stored(self, name: str, scenario: str) -> pa.Table | None:
        """Return a scenario's rows of a table, if it has any."""
        size = self.entries[scenario]["rows"].get(name)
        return self._tables[name].slice(self._starts[scenario, name], size) if size else None

    def split(self, name: str, scenario: str, *keys: str) -> dict[tuple[Any, ...], Piece]:
        """Return a scenario's rows of a table, by the values of the columns `keys`."""
        if (identity := (name, scenario, *keys)) not in self._split:
            pieces = {}
            if (rows := self.stored(name, scenario)) is not None:
                rows = rows.remove_column(0).combine_chunks()
                places = _places(rows, keys) if keys else {}
                pieces = {key: Piece(scenario, key, _taken(rows, found)) for key, found in places.items()}
                pieces = pieces or {(): Piece(scenario, (), rows)}
            self._split[identity] = pieces
        return self._split[identity]

    def rows(self, name: str, scenario: str, /, **equal: Any) -> list[Row]:
        piece = self.split(name, scenario, *equal).get(tuple(equal.values()))
        return piece.rows if piece else []

    def at(self, name: str, scenario: str, periods: Sequence[int]) -> list[Row]:
        """Return a scenario's rows of a table for a few of its periods."""
        return self.where(name, scenario, "period", periods)

    def where(self, name: str, scenario: str, column: str, values: Sequence[float]) -> list[Row]:
        if (rows := self.stored(name, scenario)) is None:
            return []
        return list(rows.filter(np.isin(rows[column].to_numpy(), values)).to_pylist())

    def pieces(self, name: str, *keys: str, among: Sequence[str] | None = None) -> list[Piece]:
        """Return a table's pieces for the scenarios that are shown in detail, less those that repeat."""
        among = self.detailed if among is None or self.complete else among
        by_key: dict[tuple[Any, ...], list[Piece]] = {}
        for scenario in among:
            for key, piece in self.split(name, scenario, *keys).items():
                earlier = by_key.setdefault(key, [])
                twin = None if self.complete else next((e for e in earlier if e.table == piece.table), None)
                if twin:
                    twin.twins += 1
                else:
                    earlier.append(Piece(scenario, key, piece.table))
        pieces = [piece for found in by_key.values() for piece in found]
        for piece in pieces:
            if self.is_batch and piece.twins + 1 < max(len(self.detailed), 2):
                piece.label = self.label(piece.scenario) + (f" and {piece.twins} more" if piece.twins else "")
        return pieces

    def ranked(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Put the parts that cost most first, if there are too many to draw them all."""
        pieces = list(pieces)
        if self.complete or len({piece.key[0] for piece in pieces}) <= 6:
            return pieces
        return sorted(pieces, key=lambda piece: self._weights.get(piece.key[0], (0, 0)), reverse=True)

    @cached_property
    def _weights(self) -> dict[str, tuple[float, float]]:
        weights = {}
        for scenario in reversed(self.leads):
            last, prices = [self.forecast(scenario).periods], {}
            if (stock := self.stored("stock", scenario)) is not None:
                costs = stock["unit_cost"].fill_null(0.0).to_pylist()
                prices = dict(zip(stock["part"].to_pylist(), costs, strict=True))
            for row in self.at("demand", scenario, last):
                weights[row["part"]] = row["cum_mean"] * prices[row["part"]], row["cum_mean"]
        return weights

    def chart(
        self,
        kind: str,
        piece: Piece,
        draw: Callable[[Piece, "Axes"], None],
        detail: str = "",
        *,
        title: str = "",
        height: float = Chart.height,
    ) -> Chart:
        """Return the chart of a piece. Its name is KIND/KEY, followed in a batch by /SCENARIO."""
        key = [str(word) for word in piece.key if word not in (None, "")]
        if len(key) > 1 and piece.rows[0].get("role") == "lifetime":
            key.pop(1)
        name = "/".join([kind, *key, *([self.label(piece.scenario)] if self.is_batch else [])])
        return Chart(name, title or key[0], detail, partial(draw, piece), height, piece.label)

    def tabulate(
        self,
        title: str,
        source: str,
        rows: Sequence[tuple[Piece, Row]],
        columns: Iterable[Column],
        note: str = "",
        *,
        remark: str = "",
        most: int | None = MOST_ROWS,
    ) -> Table:
        """Return a table of rows from the stored table `source`, with their scenario where that matters."""
        shown = [replace(column, value=partial(_cell, column)) for column in columns]
        if any(piece.label for piece, _ in rows):
            shown.insert(0, Column("Scenario", lambda pair: pair[0].label or "all", WORDS))
        return table(title, rows, shown, note, remark=remark, source=source, most=most)


def _cell(column: Column, pair: tuple[Piece, Row]) -> Cell:
    return column.cell(pair[1])


def _places(rows: pa.Table, keys: Sequence[str]) -> dict[tuple[Any, ...], Ints]:
    """Return the rows that have each value of some columns, in the order in which the values appear."""
    codes = np.zeros(len(rows), np.int64)
    for key in keys:
        encoded = rows[key].chunk(0).dictionary_encode(null_encoding="encode")
        codes = codes * len(encoded.dictionary) + encoded.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    groups = sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda group: group[0])
    firsts = rows.select(list(keys)).take([group[0] for group in groups])
    return dict(
        zip(zip(*(column.to_pylist() for column in firsts.columns), strict=True), groups, strict=True)
    )


def _taken(rows: pa.Table, places: Ints) -> pa.Table:
    """Return the rows at rising places. They mostly lie together, and a slice costs nothing."""
    return rows.slice(places[0], len(places)) if places[-1] - places[0] < len(places) else rows.take(places)


def grouped(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def each_row(pieces: Iterable[Piece], keep: Callable[[Row], Any] = bool) -> list[tuple[Piece, Row]]:
    return [(piece, row) for piece in pieces for row in piece.rows if keep(row)]


def first_scenario(pieces: Sequence[Piece]) -> tuple[list[Piece], str]:
    """Return the first scenario's pieces, and words that name it in a sentence if others may differ."""
    first = [piece for piece in pieces if piece.scenario == pieces[0].scenario]
    label = next((piece.label for piece in first if piece.label), "")
    return first, f" (in {label})" if label else ""
