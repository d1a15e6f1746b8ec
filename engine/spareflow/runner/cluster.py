"""A Dask cluster as a place where tasks run."""

import logging
import math
import operator
import os
import pkgutil
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, reduce
from typing import Any
from uuid import uuid4

from spareflow.errors import InputError
from spareflow.runner.executors import Pool, Submit
from spareflow.runner.outcome import code_digest
from spareflow.runner.shipping import OTHER_VERSION, Packer, perform
from spareflow.studies.study import Task

_WAIT = "SPAREFLOW_WORKER_WAIT"
_PATIENCE, _PATIENCE_IF_EXPECTED = 30.0, 3600.0
"""Seconds without a worker: enough for one to restart, and for a batch queue to start one."""
_CENSUS = 1.0
"""Seconds between counts of the workers."""
_MESSAGE = 8_000_000
"""Bytes. Dask warns of a task of more than 10 MB."""
_LOST = "The connection to the Dask scheduler was lost"


class _Cluster:
    def __init__(self, client: Any) -> None:
        self.client, self.executor = client, client.get_executor(pure=False)
        self.threads: dict[str, int] = {}
        self.placed: dict[Future[Any], str | None] = {}
        self.counted, self.staffed, self.had_workers = -math.inf, time.monotonic(), False
        self.patience = _given_patience()

    def slots(self) -> int:
        if self.client.status != "running":
            raise ConnectionError(_LOST)
        if (now := time.monotonic()) - self.counted >= _CENSUS:
            self._count(now)
        return max(sum(self.threads.values()), 1)

    def _count(self, now: float) -> None:
        before = self.threads
        try:
            self.threads, self.counted = self.client.nthreads(), now
        except OSError:
            raise ConnectionError(_LOST) from None
        if before or self.threads:
            self.staffed, self.had_workers = now, True
        patience = self.patience or (_PATIENCE_IF_EXPECTED if self._expects_workers() else _PATIENCE)
        if now - self.staffed > patience:
            remedy = (
                f"Start some with `dask worker {self.client.scheduler.address}`, or set {_WAIT} to more "
                f"than {patience:g} seconds if they are on their way"
            )
            if self.had_workers:
                raise ConnectionError(f"The cluster has lost all its workers. {remedy}")
            raise InputError(f"The cluster has no workers. {remedy}.")

    def _expects_workers(self) -> bool:
        """Tell whether the client's cluster manager adapts, or has asked for its first workers."""
        manager = self.client.cluster
        adapts = getattr(getattr(manager, "_adaptive", None), "periodic_callback", None) is not None
        return adapts or (not self.had_workers and bool(getattr(manager, "plan", None)))

    def submitter(self) -> Submit:
        return partial(self._submit, Packer(self._send))

    def _send(self, content: bytes) -> Any:
        """Put bytes on the cluster as a task's result. Scattered data would die with its worker."""
        submit = partial(self.client.submit, pure=False)
        pieces = [submit(bytes, content[at : at + _MESSAGE]) for at in range(0, len(content), _MESSAGE)]
        return pieces[0] if len(pieces) == 1 else submit(b"".join, pieces)

    def _submit(self, packer: Packer, task: Task) -> Future[Any]:
        # Left to itself, Dask keeps tasks on the worker that holds their large argument.
        self.placed = {future: worker for future, worker in self.placed.items() if not future.done()}
        load = Counter(self.placed.values())
        worker = min(self.threads, key=lambda each: load[each] / self.threads[each], default=None)
        place = {} if worker is None else {"workers": [worker], "allow_other_workers": True}
        # This is resolve_name(name)(packed), in terms that a scheduler without spareflow can unpickle.
        steps = [f"{perform.__module__}:{perform.__name__}", packer.pack(task)]
        running = self.executor.submit(
            reduce, operator.call, steps, pkgutil.resolve_name, key=f"spareflow-{uuid4().hex}", **place
        )
        self.placed[running] = worker
        outcome: Future[Any] = Future()
        running.add_done_callback(partial(_pass_on, outcome))
        return outcome


def _pass_on(outcome: Future[Any], finished: Future[Any]) -> None:
    try:
        outcome.set_result(finished.result(0))
    except ImportError as error:
        outcome.set_exception(InputError(f"A Dask worker {OTHER_VERSION} It said: {error}."))
    except BaseException as error:
        outcome.set_exception(error)


def _given_patience() -> float | None:
    if not (text := os.environ.get(_WAIT)):
        return None
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{_WAIT} must be a number of seconds above 0, or inf, not {text!r:.60}.")


@contextmanager
def dask_pool(client: Any) -> Iterator[Pool]:
    """Use a `distributed.Client`, which stays open.

    Tasks are sent without waiting for a worker, since an adaptive cluster starts none until it has some.
    """
    if not hasattr(client, "get_executor") or client.status != "running":
        raise InputError(f"client must be an open dask.distributed Client, not {client!r:.60}.")
    for address, digest in client.run(code_digest, on_error="return").items():
        if digest != code_digest() and not isinstance(digest, OSError):  # which means that it has just left
            raise InputError(f"The Dask worker at {address} {OTHER_VERSION}")
    cluster = _Cluster(client)
    try:
        yield Pool(cluster.submitter, cluster.slots, 1.0)
    finally:
        if client.status == "running":
            cluster.executor.shutdown(wait=False)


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
        yield stack.enter_context(dask_pool(client))
