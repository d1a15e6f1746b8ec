"""The results, as the summary's sections look at them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from spareflow.runner.results import Results

Row = dict[str, Any]

MOST_SCENARIOS = 40
"""A summary covers no more than these. The tables have them all."""


@dataclass(frozen=True, eq=False)
class View:
    results: Results

    @cached_property
    def entries(self) -> dict[str, Row]:
        """The manifest's entries for the scenarios that are shown."""
        done = [entry for entry in self.results.manifest["scenarios"] if entry["status"] == "done"]
        return {entry["name"]: entry for entry in done[:MOST_SCENARIOS]}

    @property
    def is_batch(self) -> bool:
        return len(self.results.manifest["scenarios"]) > 1

    def rows(self, table: str, keep: Callable[[Row], bool] = bool) -> list[Row]:
        """Return a table's rows for the scenarios that are shown."""
        if table not in self.results:
            return []
        count = sum(entry["rows"].get(table, 0) for entry in self.entries.values())
        return list(filter(keep, self.results[table].slice(0, count).to_pylist()))

    def label(self, row: Row) -> list[str]:
        """Return the cells that say which scenario a row is from: none, if there is only one."""
        return [row["scenario"].removeprefix(self._common_name)] if self.is_batch else []

    @property
    def label_header(self) -> list[str]:
        return ["Scenario"] if self.is_batch else []

    @cached_property
    def _common_name(self) -> str:
        names = self.results["scenarios"]["name"].unique().to_pylist()
        return f"{names[0]}/" if len(names) == 1 else ""
