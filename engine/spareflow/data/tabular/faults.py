"""Errors gathered while files are read, so that the user hears of them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spareflow.errors import InputError

_MOST = 25


class Faults:
    """A block that ends in one InputError, with a line for each fault that was found in it."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}
        self.doubts: list[str] = []
        """Warnings that may explain a fault. They follow the faults, if there are any."""
        self._rows: dict[str, NDArray[np.int64]] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            self.add(str(error))
        elif error is not None:
            return
        self.settle()

    def add(self, message: str, label: str = "", rows: NDArray[np.int64] | None = None) -> None:
        """Note a fault, and the rows of a file that it makes unusable."""
        self._messages |= dict.fromkeys(message.split("\n"))
        if rows is not None:
            self._rows[label] = np.union1d(self._rows.get(label, rows), rows)

    def spoilt(self, label: str, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.isin(rows, self._rows[label]) if label in self._rows else np.zeros(len(rows), dtype=bool)

    def settle(self) -> None:
        """Stop if there are faults, since what follows would only find their consequences."""
        if lines := list(self._messages):
            self._messages, doubts, self.doubts = {}, self.doubts, []
            rest = [f"… and {len(lines) - _MOST:,} more problems."] * (len(lines) > _MOST)
            raise InputError("\n".join(lines[:_MOST] + rest + doubts)) from None

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Note the InputError that ends a step, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.add(str(error))


def place(label: str, rows: NDArray[np.int64]) -> str:
    """Name the first of some rows, and count the rest: 'usage.csv, row 7 (and 2 more: 9, 12)'."""
    # A reshaped table has several rows for one of the file's.
    rows = rows[np.sort(np.unique(rows, return_index=True)[1])]
    rest = ", ".join(map(str, rows[1:5])) + (", …" if len(rows) > 5 else "")
    return f"{label}, row {rows[0]}" + (f" (and {len(rows) - 1:,} more: {rest})" if rest else "")
