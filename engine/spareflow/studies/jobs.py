"""A job that is made of others."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from spareflow.studies.study import Job, Task

Inner = TypeVar("Inner", bound=Job)


@dataclass(eq=False, kw_only=True)
class Jobs(Job, Generic[Inner]):
    """Runs the tasks of all its `jobs`. A subclass makes the tables from what they then hold."""

    jobs: list[Inner]
    _owners: list[tuple[Inner, int]] = field(default_factory=list)

    def tasks(self, pieces: int) -> list[Task]:
        tasks: list[Task] = []
        for job in self.jobs:
            own = job.tasks(-(-pieces // len(self.jobs)))
            tasks += own
            self._owners += [(job, number) for number in range(len(own))]
        return tasks

    def absorb(self, number: int, result: Any) -> None:
        job, own = self._owners[number]
        job.absorb(own, result)
