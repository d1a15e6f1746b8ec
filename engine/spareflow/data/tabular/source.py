"""Where a table comes from, and the options that settle how it is written."""

import codecs
import datetime
import hashlib
import json
import os
import re
import shlex
import stat
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
    codes: Mapping[str, Mapping[Any, Any]] = field(default_factory=dict)
    """Our name for a column, or its header -> a value in it -> what that stands for."""
    ignore: Sequence[str] = ()
    """The headers of columns that are neither used nor doubted."""
    as_of: datetime.date | str | None = None
    """For lifetimes given by dates: the day on which the units with no removal were still running."""
    flags: bool = False
    """Whether the options came from the command line, so that advice must be in flags."""

    def __post_init__(self) -> None:
        if isinstance(self.data, str | os.PathLike):
            object.__setattr__(self, "data", Path(self.data))
        if isinstance(self.ignore, str):
            object.__setattr__(self, "ignore", (self.ignore,))
        if self.as_of is not None:
            try:
                object.__setattr__(self, "as_of", datetime.date.fromisoformat(str(self.as_of)[:10]))
            except ValueError:
                raise InputError(
                    f"{self.label}: '{self.as_of}' is not a date. Write it as in "
                    f"{self.option('as_of', '2024-12-31')}."
                ) from None
        if not isinstance(self.codes, Mapping) or not all(
            isinstance(x, Mapping) for x in self.codes.values()
        ):
            raise InputError(
                f"{self.label}: `codes` must map a column to its values and their meanings, "
                "as in {'status': {'A': 'failure', 'B': 'survivor'}}."
            )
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

    def option(self, name: str, value: str) -> str:
        """Spell a reading option for a remedy."""
        if self.flags:
            return f"--{name.replace('_', '-')} {repr(value) if value in ('.', ',') else shlex.quote(value)}"
        return f"`{name}: {quoted(value)}`"

    def column_option(self, name: str, header: str) -> str:
        if self.flags:
            return f"--column {shlex.quote(f'{name}={header}')}"
        return f"`columns: {{{name}: {quoted(header)}}}`"

    def ignore_option(self, header: str) -> str:
        return f"--ignore {shlex.quote(header)}" if self.flags else f"`ignore: [{quoted(header)}]`"

    def codes_option(self, name: str, values: Iterable[str]) -> str:
        """Spell `codes` for some values. The meanings are left open, since a guess could reverse them."""
        if self.flags:
            return " ".join(f"--code {shlex.quote(f'{name}:{value}=MEANING')}" for value in values)
        return f"`codes: {{{name}: {{{', '.join(f'{quoted(value)}: MEANING' for value in values)}}}}}`"

    @property
    def beside(self) -> str:
        """Where an option goes, to follow it in a remedy."""
        return "" if self.flags else " beside the file"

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


def quoted(text: str) -> str:
    """Return text as YAML that reads back the same, inside braces too."""
    plain = re.fullmatch(r"[^\W\d][\w.]*( \w+)*|\d{4}-\d\d-\d\d", text)
    special = text.lower() in ("true", "false", "null", "yes", "no", "on", "off")
    return text if plain and not special else json.dumps(text, ensure_ascii=False)


def _nearest_file(path: Path) -> str:
    try:
        hint = suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        hint = ""
    return hint if hint.startswith("Did") else "Check the path."
