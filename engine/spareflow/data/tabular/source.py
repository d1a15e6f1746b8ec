"""Where a table comes from, and the options that settle how it is written."""

import codecs
import hashlib
import os
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BufferedReader
from pathlib import Path
from typing import Any, Literal

from spareflow.errors import InputError, suggest

MAX_BYTES = 500_000_000
"""The size of a file, and of a compressed file's content."""
MAX_CELLS = 100_000_000
MAX_COLUMNS = 2_000
MAX_SHEET_CELLS = 10_000_000
"""Lower than MAX_CELLS, because each cell of a workbook becomes a Python object."""


@dataclass(frozen=True)
class Source:
    """A table, in a file or in memory."""

    data: Any
    """A path, a DataFrame, an Arrow table or a dict of columns."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column -> the user's header."""
    sheet: str | int | None = None
    """A workbook's sheet, by name or by number from 1."""
    decimal: Literal[".", ","] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    encoding: str | None = None
    name: str | None = None
    """How messages name in-memory data."""

    def __post_init__(self) -> None:
        if isinstance(self.data, str | os.PathLike):
            object.__setattr__(self, "data", Path(self.data))
        for option, allowed in (("decimal", (".", ",")), ("dates", ("day_first", "month_first"))):
            if (value := getattr(self, option)) not in (None, *allowed):
                raise InputError(
                    f"{self.label}: `{option}` cannot be '{value}'. Use '{allowed[0]}' or '{allowed[1]}'."
                )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"{self.label}: there is no encoding '{self.encoding}'. "
                    "Use a name such as utf-8, utf-16, cp1252 or mac-roman."
                ) from None

    @property
    def label(self) -> str:
        """How messages name the source."""
        return str(self.data) if isinstance(self.data, Path) else self.name or "the data"

    def file_digest(self) -> str:
        """Return the SHA-256, in hex, of the file's bytes."""
        with self.open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    @contextmanager
    def open(self) -> Iterator[BufferedReader]:
        """Open the file, having refused anything but a regular file within the size limit."""
        path: Path = self.data
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
                raise InputError(f"{self.label}: this is {kind}. Give the path of a data file.")
            self.check_size(size=status.st_size)
            with path.open("rb") as file:
                yield file
        except FileNotFoundError:
            raise InputError(f"{self.label}: there is no such file. {_nearest_file(path)}") from None
        except OSError as error:
            raise InputError(
                f"{self.label}: the file cannot be read ({error.strerror}). Check its path and permissions."
            ) from None

    def check_size(self, *, size: int = 0, rows: int = 0, columns: int = 0, cells: int = MAX_CELLS) -> None:
        """Refuse a table past the limits, `size` being in bytes and `cells` the limit on rows × columns."""
        if size > MAX_BYTES:
            found, limit = f"{size / 1e6:,.0f} MB of data", f"{MAX_BYTES / 1e6:,.0f} MB"
        elif columns > MAX_COLUMNS:
            found, limit = f"{columns:,} columns", f"{MAX_COLUMNS:,}"
        elif rows * columns > cells:
            found, limit = f"{rows:,} rows of {columns:,} columns", f"{cells:,} cells"
        else:
            return
        raise InputError(
            f"{self.label}: it holds {found}, and the limit is {limit}. "
            "Remove the rows and columns that are not needed, or keep fewer readings per vehicle."
        )


def option(name: str, value: str) -> str:
    """Spell a reading option for a remedy, as a scenario key and as a flag."""
    return f"`{name}: {value}` beside the file (--{name.replace('_', '-')} {value} on the command line)"


def _nearest_file(path: Path) -> str:
    try:
        hint = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        hint = ""
    return hint if hint.startswith("Did") else "Check the path."
