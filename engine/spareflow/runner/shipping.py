"""Tasks as bytes, so that what they share goes to a cluster once, and only workers need spareflow.

A task is a `functools.partial`. Its function and each of its arguments are pickled apart, and a large one
stays on the cluster for the tasks that hold the same object.
"""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from spareflow.errors import InputError
from spareflow.runner.outcome import code_digest
from spareflow.studies.study import Task

OTHER_VERSION = "has another version of spareflow, or none. Install the same one on every worker."
_LARGE = 20_000
"""Bytes. Less than this costs less to repeat than to keep track of."""


@dataclass(eq=False)
class Packer:
    """Packs the tasks of one job. What it has sent stays on the cluster for as long as it lives."""

    send: Callable[[bytes], Any]
    """Puts bytes on the cluster, and returns what stands for them in a task."""
    _packed: dict[int, tuple[object, Any]] = field(default_factory=dict)

    def pack(self, task: Task) -> list[Any]:
        """Return the argument of `perform`."""
        call = task if isinstance(task, partial) else partial(task)
        parts = (call.func, *call.args, *call.keywords.values())
        return [code_digest(), pickle.dumps(list(call.keywords)), *map(self._pack, parts)]

    def _pack(self, part: object) -> Any:
        import cloudpickle

        if id(part) in self._packed:
            return self._packed[id(part)][1]
        if len(content := cloudpickle.dumps(part)) < _LARGE:
            return content
        self._packed[id(part)] = part, self.send(content)  # holding the object keeps its id from being reused
        return self._packed[id(part)][1]


@dataclass(eq=False)
class _Unpacked:
    content: bytes
    value: Any


_IN_USE: WeakValueDictionary[int, _Unpacked] = WeakValueDictionary()
"""What a worker's running tasks hold, by the id of its bytes, so that its threads share one copy."""
_UNPACKING = threading.Lock()


def _unpack(content: bytes) -> _Unpacked:
    with _UNPACKING:
        if (found := _IN_USE.get(id(content))) is None:
            found = _IN_USE[id(content)] = _Unpacked(content, pickle.loads(content))
        return found


def perform(packed: list[Any]) -> Any:
    """Run a task on a worker, unless that joined late and runs other code."""
    digest, *contents = packed
    if digest != code_digest():
        raise InputError(f"A Dask worker {OTHER_VERSION}")
    held = [_unpack(content) for content in contents]
    names, function, *values = (each.value for each in held)
    count = len(values) - len(names)
    return function(*values[:count], np.zeros(1, np.uint8), **dict(zip(names, values[count:], strict=True)))
