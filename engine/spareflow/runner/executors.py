"""What the runner asks of a place where tasks run, and this machine's threads as one."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from spareflow.studies.study import Task
from spareflow.waiting import thread_executor

Submit = Callable[[Task], Future[Any]]


@dataclass(frozen=True)
class Pool:
    """Leaving the context that lent it stops its tasks."""

    submitter: Callable[[], Submit]
    """Returns what starts the tasks of one job, and holds whatever they share."""
    slots: Callable[[], int]
    """How many tasks can run at once. A cluster may grow or shrink, and this raises if it is lost."""
    task_seconds: float
    """The length of task that makes the cost of starting one negligible."""


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[Pool]:
    stop = np.zeros(1, np.uint8)
    with thread_executor(threads) as executor:
        try:
            yield Pool(lambda: lambda task: executor.submit(task, stop), lambda: threads, 0.25)
        finally:
            stop[0] = 1
