"""What the scenarios of a batch share while they are put together."""

import threading
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future
from typing import Any, TypeVar

from spareflow.errors import InputError
from spareflow.waiting import result_of, thread_executor

Item = TypeVar("Item")
Result = TypeVar("Result")


class ScenarioFailure(InputError):
    """Well-formed input that yields no answer, such as data that no law fits. The rest of a batch goes on."""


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
        return result_of(future)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Apply `function` on the batch's threads, unless they are in use. The first error is raised."""
        items = list(items)
        if getattr(self._local, "busy", False) or not items:
            return [function(item) for item in items]

        def call(item: Item) -> Result:
            self._local.busy = len(items) > 1
            return function(item)

        # Even one item goes to a thread, so that this one can answer Ctrl-C while compiled code runs.
        with thread_executor(self._threads) as executor:
            return [result_of(future) for future in [executor.submit(call, item) for item in items]]
