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
        self._done, self._abandoned = 0.0, False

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

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        *,
        worth: float = 0.0,
        watch: Callable[[float], None] | None = None,
    ) -> list[Result]:
        """Apply `function` on the batch's threads, unless they are in use. The first error is raised.

        Items that get the threads are `worth` this share of the batch's preparation. `watch` is told, on
        this thread, the share that is done; if it raises an error, no more items start.
        """
        items = list(items)
        if getattr(self._local, "busy", False) or not items:
            return [function(item) for item in items]

        def call(item: Item) -> Result:
            if self._abandoned:
                raise InterruptedError("The run was stopped.")
            self._local.busy = len(items) > 1
            result = function(item)
            with self._lock:
                self._done += worth / len(items)
            return result

        # Even one item goes to a thread, so that this one can answer Ctrl-C while compiled code runs.
        with thread_executor(self._threads) as executor:
            futures = [executor.submit(call, item) for item in items]
            if watch is None:
                return [result_of(future) for future in futures]
            try:
                return [result_of(future, lambda: watch(self._done)) for future in futures]
            except BaseException:
                self._abandoned = True
                raise
