"""Waits that Ctrl-C can end.

On Windows a signal does not break a wait on a lock, and so on a future or a thread: Python handles it only
once the wait is over. So every wait is made of short ones.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

Result = TypeVar("Result")

MOMENT = 0.2
"""Seconds: the longest single wait."""


def result_of(future: Future[Result], meanwhile: Callable[[], None] = lambda: None) -> Result:
    while not future.done():
        meanwhile()
        wait([future], MOMENT)
    return future.result(0)


@contextmanager
def thread_executor(count: int) -> Iterator[ThreadPoolExecutor]:
    """Lend an executor. Take its results with `result_of`: its own `map` waits without a time limit."""
    threads: list[threading.Thread] = []
    executor = ThreadPoolExecutor(count, "spareflow", lambda: threads.append(threading.current_thread()))
    try:
        yield executor
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
    # An error or an interrupt does not come this far, since a thread that is compiling cannot be stopped.
    for thread in threads:
        while thread.is_alive():
            thread.join(MOMENT)
