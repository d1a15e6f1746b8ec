"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError
from spareflow.runner.outcome import code_digest
from spareflow.studies.study import Task

_OTHER_VERSION = "has another version of spareflow, or none. Install the same one on every machine."


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Task, NDArray[np.uint8]], Future[Any]]
    slots: Callable[[], int]
    """How many tasks can run at once. A cluster may grow or shrink."""
    task_seconds: float
    """The length of task that makes the cost of starting one negligible."""
    alive: Callable[[], bool] = lambda: True


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(threads: int) -> Iterator[Pool]:
    executor = ThreadPoolExecutor(threads, "spareflow")
    try:
        yield Pool(executor.submit, lambda: threads, 0.25)
    except BaseException:
        # A thread that is compiling cannot be stopped, and an interrupt should not wait for it.
        executor.shutdown(wait=False, cancel_futures=True)
        raise
    executor.shutdown()


def _on_worker(digest: str, task: Task, stop: NDArray[np.uint8]) -> Any:
    """Run a task, unless this worker joined late and runs other code."""
    if digest != code_digest():
        raise InputError(f"A Dask worker {_OTHER_VERSION}")
    return task(stop)


@contextmanager
def dask_pool(client: Any) -> Iterator[Pool]:
    """Use a `distributed.Client`, which stays open."""
    if not hasattr(client, "get_executor") or client.status != "running":
        raise InputError(f"client must be an open dask.distributed Client, not {client!r:.60}.")
    for address, digest in client.run(code_digest, on_error="return").items():
        if digest != code_digest():
            raise InputError(f"The Dask worker at {address} {_OTHER_VERSION}")
    executor = client.get_executor(pure=False)
    try:
        yield Pool(
            partial(executor.submit, _on_worker, code_digest()),
            lambda: max(sum(client.nthreads().values()), 1),
            1.0,
            lambda: client.status == "running",
        )
    finally:
        if client.status == "running":
            executor.shutdown(wait=False)


@contextmanager
def cluster_pool(workers: int | None, scheduler: str | None, threads: int | None) -> Iterator[Pool]:
    """Join the cluster at `scheduler`, or start `workers` local processes with `threads` each."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "Clusters need Dask. Install spareflow with its `dask` extra, or use --threads."
        ) from None
    # The command reports a lost scheduler itself, and an interrupt leaves the workers' locks to be swept up.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    os.environ.setdefault("PYTHONWARNINGS", "ignore::UserWarning:multiprocessing.resource_tracker")
    with ExitStack() as stack:
        if scheduler is None:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=threads or 1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                memory_limit=0,
            )
            stack.enter_context(cluster)
        try:
            client = distributed.Client(scheduler or cluster, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Give the address that it printed, "
                "such as tcp://HOST:8786."
            ) from None
        stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(
                f"The cluster has no workers. Start some with `dask worker {scheduler}`."
            ) from None
        yield stack.enter_context(dask_pool(client))
