"""What a study is to the runner.

A study looks at a scenario, reads and checks all that it needs, and returns a job, or None if the
scenario does not ask for it. Every scenario of a batch gets this far before any job starts. A job's
heavy work is in its tasks, which may run on other threads or machines.
"""

import threading
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError
from spareflow.scenario.loading import Scenario
from spareflow.studies.tables import Tables

Item = TypeVar("Item")
Result = TypeVar("Result")

Task = Callable[[NDArray[np.uint8]], Any]
"""Picklable work that reads no files. It should give up soon after item 0 of its argument is set."""


class ScenarioFailure(InputError):
    """Well-formed input that yields no answer, such as data that no law fits. The rest of a batch goes on."""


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
    results: dict[int, Any] = field(default_factory=dict)

    def tasks(self, pieces: int) -> list[Task]:
        """Cut the work into about `pieces` tasks. The tables must not depend on how it is cut."""
        return []

    def absorb(self, number: int, result: Any) -> None:
        """Take a task's result. They come in any order."""
        self.results[number] = result

    def tables(self) -> Tables:
        return self.made


class Context:
    """What the scenarios of a batch share while they are prepared."""

    def __init__(self, threads: int = 1) -> None:
        self._threads = threads
        self._lock = threading.Lock()
        self._shared: dict[Hashable, Future[Any]] = {}
        self._local = threading.local()

    def shared(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return `compute()`, which runs once for each key, whichever threads ask."""
        mine: Future[Result] = Future()
        with self._lock:
            future: Future[Result] = self._shared.setdefault(key, mine)
        if future is mine:
            try:
                mine.set_result(compute())
            except BaseException as error:
                mine.set_exception(error)
        return future.result()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply `function` on the batch's threads, unless they are in use. The first error is raised."""
        items = list(items)
        if getattr(self._local, "busy", False) or not items:
            return [function(item) for item in items]

        def call(item: Item) -> Result:
            self._local.busy = len(items) > 1
            return function(item)

        # Even one item goes to a thread, so that this one can answer Ctrl-C while compiled code runs.
        pool = ThreadPoolExecutor(self._threads, "spareflow")
        try:
            results = list(pool.map(call, items))
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            raise
        pool.shutdown()
        return results


Study = Callable[[Scenario, Context], Job | None]
