"""Settings that point to data, and that say how the data is written."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from spareflow.data.tabular.source import Source
from spareflow.errors import InputError
from spareflow.scenario.sections.base import Date, Many, Name, Section, shown


@dataclass(frozen=True, eq=False)
class Input:
    """A file or an in-memory table. A batch has one object for each, however often it is named."""

    data: Any
    name: str
    """The path as the scenario wrote it, or a label."""
    given: Any = None
    """The table as it was given. It is known by its id, which no other may take."""

    @cached_property
    def digest(self) -> str:
        source = Source(self.data, name=self.name)
        if isinstance(self.data, Path):
            return source.file_digest()
        from spareflow.data.tabular.memory import digest_memory

        return digest_memory(source)


@dataclass
class Inputs:
    """The context of validation: it resolves paths, and notes what one scenario reads."""

    folder: Path
    known: dict[object, Input]
    """Shared by the batch."""
    sections: dict[tuple[type, int], tuple[object, Any, list[Input]]]
    """Shared by the scenarios of one file."""
    used: list[Input] = field(default_factory=list)

    def once(self, kind: type, given: object, validate: Callable[[], Any]) -> Any:
        """Validate a mapping only once, since a variant shares with the file all that it leaves alone."""
        if (kind, id(given)) in self.sections:
            self.used += self.sections[kind, id(given)][2]
        else:
            first = len(self.used)
            self.sections[kind, id(given)] = given, validate(), self.used[first:]
        return self.sections[kind, id(given)][1]

    def resolve(self, value: Any) -> Input:
        identity: object = id(value)
        if isinstance(value, str | os.PathLike):
            name = os.fspath(value)
            if not name or "\0" in name:
                raise InputError("must be the path of a data file.")
            identity = self.folder / os.path.expanduser(name)  # noqa: PTH111  (it never raises)
            self.known.setdefault(identity, Input(identity, name))
        elif identity not in self.known:
            from spareflow.data.tabular.memory import held, is_table

            if not is_table(value):
                raise InputError(f"must be the path of a data file, or a table, not {shown(value)}.")
            name = f"table {1 + sum(isinstance(key, int) for key in self.known)}"
            self.known[identity] = Input(held(value, name), name, value)
        found = self.known[identity]
        found.digest  # noqa: B018  (a missing file is reported at the setting that names it)
        self.used.append(found)
        return found


def resolve_input(value: Any, info: ValidationInfo) -> Input:
    assert isinstance(info.context, Inputs)
    return info.context.resolve(value)


DATA_SCHEMA = {"anyOf": [{"type": "string"}, {"type": "object", "additionalProperties": {"type": "array"}}]}

Data = Annotated[Input, PlainValidator(resolve_input), WithJsonSchema(DATA_SCHEMA)]


def _as_text(value: Any) -> Any:
    """Return a code as the file spells it, though YAML has read it as a number or a flag."""
    return getattr(value, "text", str(value).lower()) if isinstance(value, int | float) else value


_Code = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
_Headers = Annotated[
    Many[Name],
    BeforeValidator(
        lambda value: [value] if isinstance(value, str) else value, json_schema_input_type=list[str] | str
    ),
]


class FileOptions(Section):
    """How a data file is written, where that cannot be told from the file."""

    columns: dict[str, Name] | None = None
    """Our name for a column, and the header that the file uses for it."""
    codes: dict[Name, dict[_Code, _Code]] | None = None
    """What a column's values mean, such as {reason: {ZM01: failure}}."""
    ignore: _Headers | None = None
    """The headers of columns that are neither to be used nor doubted."""
    sheet: int | Name | None = None
    """A workbook's sheet, by name or by number from 1."""
    decimal: Literal[".", ","] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    encoding: str | None = None

    def options(self) -> dict[str, Any]:
        return {key: value for key in FileOptions.model_fields if (value := getattr(self, key)) is not None}

    def source_of(self, data: Input, shared: "FileOptions | None" = None) -> Source:
        """Return the data with these options, falling back on shared ones."""
        options = {**(shared.options() if shared else {}), **self.options()}
        if shared:
            options["columns"] = {**(shared.columns or {}), **(self.columns or {})}
            options["ignore"] = (*(shared.ignore or ()), *(self.ignore or ()))
            ours, theirs = self.codes or {}, shared.codes or {}
            options["codes"] = {name: theirs.get(name, {}) | ours.get(name, {}) for name in theirs | ours}
        return Source(data.data, name=data.name, **options)


class LifetimesOptions(FileOptions):
    """How a file of lifetimes is written."""

    as_of: Date | None = None
    """For lives given by dates: the last day on which units were observed."""

    def options(self) -> dict[str, Any]:
        return super().options() | ({"as_of": self.as_of} if self.as_of else {})


class FileSettings(FileOptions):
    """A data file with options of its own."""

    file: Data

    def source(self, shared: FileOptions | None = None) -> Source:
        return self.source_of(self.file, shared)


def _with_options(value: Any) -> Any:
    # A table in memory may have a column called `codes` or `ignore`.
    keys = FileSettings.model_fields.keys() - {"codes", "ignore"}
    has_options = isinstance(value, Mapping) and not keys.isdisjoint(value)
    return value if has_options else {"file": value}


File = Annotated[FileSettings, BeforeValidator(_with_options, json_schema_input_type=FileSettings | Data)]
"""A path, a table, or `{file: ..., decimal: ...}`."""
