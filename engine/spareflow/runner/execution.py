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
_SHORTEST_PIECE = 0.01
"""Of a round, which leaves the other slots idle until it ends."""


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


@dataclass(eq=False)
class _Started:
    """A job, whose tasks come in one round or several."""

    scenario: _Running
    job: Job
    submit: Submit
    left: float
    """Its estimated seconds that progress has not counted yet."""
    outstanding: int = 0


@dataclass(frozen=True, eq=False)
class _Piece:
    owner: _Started
    number: int
    task: Task
    seconds: float


def _cut(owner: _Started, seconds: float, longest: float, slots: int) -> list[_Piece]:
    """Return the tasks of a job's round. If another may wait for it, even a short one is spread out."""
    wanted = max(math.ceil(seconds / longest), 1)
    if owner.job.first_round is not None and slots > 1:
        wanted = max(wanted, min(math.ceil(seconds / _SHORTEST_PIECE), 4 * slots))
    tasks = owner.job.tasks(wanted if wanted == 1 else math.ceil(wanted / slots) * slots)
    owner.outstanding = len(tasks)
    return [_Piece(owner, number, task, seconds / len(tasks)) for number, task in enumerate(tasks)]


def _start(scenario: _Running, pool: Pool, longest: float, slots: int) -> list[_Piece]:
    pieces = []
    try:
        for job in scenario.jobs:
            seconds = job.seconds if job.first_round is None else job.first_round
            pieces += _cut(_Started(scenario, job, pool.submitter(), job.seconds), seconds, longest, slots)
    except Exception as error:
        scenario.error = error
        return []
    scenario.outstanding = len(pieces)
    return pieces


def _absorb(piece: _Piece, future: Future[Any], longest: float, slots: int) -> list[_Piece]:
    """Hand a job a task's result, and return its next round if that was the last of one."""
    owner, scenario = piece.owner, piece.owner.scenario
    owner.outstanding -= 1
    try:
        owner.job.absorb(piece.number, future.result(0))
        if not (owner.outstanding or scenario.error) and (seconds := owner.job.next_round()) is not None:
            return _cut(owner, seconds, longest, slots)
    except Exception as error:
        scenario.error = scenario.error or error
    return []


def execute(
    work: dict[str, list[Job]], pool: Pool, progress: Callable[[float], None]
) -> Iterator[tuple[str, Outcome]]:
    """Yield each scenario's key and outcome, emptying `work` so that finished jobs free their memory.

    `progress` is told the share of the work that is done, as long as some is left.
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
                running[piece.owner.submit(piece.task)] = piece
            else:
                scenario = _Running(keys[0], work.pop(keys.popleft()))
                waiting += _start(scenario, pool, task_seconds, slots)
                if not waiting:
                    yield scenario.key, scenario.outcome()
        finished, _ = wait(running, MOMENT, FIRST_COMPLETED)
        slots = pool.slots()
        for future in finished:
            piece = running.pop(future)
            scenario, over = piece.owner.scenario, [piece]
            following = _absorb(piece, future, task_seconds, slots)
            waiting.extendleft(reversed(following))
            if scenario.error:
                over += [each for each in waiting if each.owner.scenario is scenario]
                waiting = deque(each for each in waiting if each.owner.scenario is not scenario)
            scenario.outstanding += len(following) - len(over)
            for each in over:
                # A job's estimate may be off. It counts in full when the job ends, and not before.
                ended = scenario.error or not each.owner.outstanding
                spare = max(each.owner.left - 0.02 * each.owner.job.seconds, 0.0)
                counted = each.owner.left if ended else min(each.seconds, spare)
                done, each.owner.left = done + counted, each.owner.left - counted
            if keys or waiting or running:
                progress(min(done / total, 1.0) if total else 1.0)
            if not scenario.outstanding:
                yield scenario.key, scenario.outcome()
