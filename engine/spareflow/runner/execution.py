"""Feeds scenarios' tasks to a pool a few at a time, and hands each scenario back as it finishes."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from spareflow.runner.executors import Pool, Submit
from spareflow.runner.outcome import Outcome
from spareflow.studies.study import Job, Task
from spareflow.waiting import MOMENT

_SHORTEST_TASK = 0.04
"""Seconds. Each task starts its own histograms, which costs about a millisecond."""


@dataclass(eq=False)
class _Running:
    key: str
    jobs: list[Job]
    outstanding: int = 0
    error: Exception | None = None

    def outcome(self) -> Outcome:
        if self.error is not None:
            return Outcome(error=self.error)
        tables: dict[str, pa.Table] = {}
        try:
            for job in self.jobs:
                for name, table in job.tables().items():
                    tables[name] = pa.concat_tables([tables[name], table]) if name in tables else table
        except Exception as error:
            return Outcome(error=error)
        return Outcome(tables, tuple(dict.fromkeys(warning for job in self.jobs for warning in job.warnings)))


@dataclass(frozen=True, eq=False)
class _Piece:
    scenario: _Running
    job: Job
    number: int
    task: Task
    submit: Submit
    seconds: float


def _cut(scenario: _Running, pool: Pool, task_seconds: float, multiple: int) -> list[_Piece]:
    pieces = []
    try:
        for job in scenario.jobs:
            wanted = max(math.ceil(job.seconds / task_seconds), 1)
            tasks = job.tasks(wanted if wanted == 1 else math.ceil(wanted / multiple) * multiple)
            submit = pool.submitter()
            pieces += [
                _Piece(scenario, job, n, task, submit, job.seconds / len(tasks))
                for n, task in enumerate(tasks)
            ]
    except Exception as error:
        scenario.error = error
        return []
    scenario.outstanding = len(pieces)
    return pieces


def execute(
    work: dict[str, list[Job]], pool: Pool, progress: Callable[[float], None]
) -> Iterator[tuple[str, Outcome]]:
    """Yield each scenario's key and outcome, emptying `work` so that finished jobs free their memory.

    `progress` is told the share of the work that is done.
    """
    total, done = sum(job.seconds for jobs in work.values() for job in jobs), 0.0
    slots = pool.slots()
    task_seconds = pool.task_seconds
    if slots > 1:
        task_seconds = min(task_seconds, max(total / (8 * slots), _SHORTEST_TASK))
    keys, waiting = deque(work), deque[_Piece]()
    running: dict[Future[Any], _Piece] = {}
    while keys or waiting or running:
        # A task in reserve for each slot covers the time that finishing a scenario takes here.
        while (keys or waiting) and len(running) < (2 * slots if slots > 1 else 1):
            if waiting:
                piece = waiting.popleft()
                running[piece.submit(piece.task)] = piece
            else:
                scenario = _Running(keys[0], work.pop(keys.popleft()))
                waiting += _cut(scenario, pool, task_seconds, slots)
                if not waiting:
                    yield scenario.key, scenario.outcome()
        finished, _ = wait(running, MOMENT, FIRST_COMPLETED)
        slots = pool.slots()
        for future in finished:
            piece = running.pop(future)
            scenario = piece.scenario
            scenario.outstanding -= 1
            try:
                piece.job.absorb(piece.number, future.result(0))
            except Exception as error:
                scenario.error = scenario.error or error
                while waiting and waiting[0].scenario is scenario:
                    scenario.outstanding -= 1
                    done += waiting.popleft().seconds
            done += piece.seconds
            progress(done / total if total else 1.0)
            if not scenario.outstanding:
                yield scenario.key, scenario.outcome()
