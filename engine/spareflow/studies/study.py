"""What a study is to the runner.

A study looks at a scenario, reads and checks all that it needs, and returns a job, or None if the
scenario does not ask for it. Every scenario of a batch gets this far before any job starts. A job's
heavy work is in its tasks, which may run on other threads or machines.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.assembly.context import Context
from spareflow.scenario.loading import Scenario
from spareflow.studies.tables import Tables

Task = Callable[[NDArray[np.uint8]], Any]
"""Picklable work that reads no files. It should give up soon after item 0 of its argument is set.

Make it a `functools.partial`: a large argument that a job's tasks share then goes to a cluster only once.
"""


@dataclass(eq=False, kw_only=True)
class Job:
    """Work that is ready to start. As it stands, its tables are made already; subclasses add tasks."""

    made: Tables = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What `spareflow check` says: what was read, and the size of the work."""
    warnings: list[str] = field(default_factory=list)
    """May grow until `tables` returns."""
    seconds: float = 0.0
    """A rough time for all the tasks on one core."""
    first_round: float | None = None
    """Those of the first tasks, if more rounds may follow."""
    results: dict[int, Any] = field(default_factory=dict)

    def tasks(self, pieces: int) -> list[Task]:
        """Cut a round's work into about `pieces` tasks. The tables must not depend on how it is cut."""
        return []

    def absorb(self, number: int, result: Any) -> None:
        """Take a task's result. They come in any order."""
        self.results[number] = result

    def next_round(self) -> float | None:
        """Having absorbed all its tasks, return a rough time for more that `tasks` now has, or else None."""
        return None

    def tables(self) -> Tables:
        return self.made


Study = Callable[[Scenario, Context], Job | None]
