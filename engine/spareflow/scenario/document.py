"""A scenario file as plain values, with the line that each came from."""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from spareflow import limits
from spareflow.data.tabular.delimited import NOT_WESTERN
from spareflow.data.tabular.source import Source
from spareflow.errors import InputError

Key = tuple[str | int, ...]

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
# A leading zero makes text: `007` is a name, and the `000` of `[12,000]` must not pass for a number.
_WHOLE = r"(?:0|[1-9][0-9]*(?:_[0-9]+)*)"
_INTEGER = re.compile(rf"[-+]?{_WHOLE}")
_FLOAT = re.compile(rf"[-+]?(?:{_WHOLE}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_TAGS = (None, "!", "tag:yaml.org,2002:str", "tag:yaml.org,2002:map", "tag:yaml.org,2002:seq")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class WrittenInt(int):
    """A number that remembers its spelling, in case it is a name."""

    text: str


class WrittenFloat(float):
    text: str


class Block(dict[str, Any]):
    """A mapping that knows the line of each key."""

    lines: dict[str, int]


class Items(list[Any]):
    """A list that knows the line of each item."""

    lines: dict[int, int]


@dataclass(frozen=True, eq=False)
class Document:
    """A scenario's raw content, and where it came from."""

    content: Mapping[str, Any]
    label: str = "the scenario"
    name: str = "scenario"
    folder: Path = field(default_factory=Path)
    """What its paths are relative to."""
    path: Path | None = None
    """The file, unless it was a dict."""

    def error(self, key: Key, message: str, *, written_at: Key | None = None, note: str = "") -> InputError:
        """Return an error about the setting at `key`, with the nearest line that the file has for it."""
        line, node = None, self.content
        for step in written_at or key:
            if step not in getattr(node, "lines", ()):
                break
            line, node = node.lines[step], node[step]  # type: ignore[attr-defined,index]
        place = self.label if line is None else f"{self.label}, line {line}"
        path = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in key).lstrip(".")
        return InputError(": ".join(filter(None, (place + note, path, message))))


def dict_document(content: Mapping[str, Any]) -> Document:
    """Hold a dict to the depth that a file may have, since all that follows recurses through it."""
    document, nesting = Document(content), (Mapping, list, tuple)
    level: list[tuple[Key, Any]] = [((), content)]
    for _ in range(limits.YAML_DEPTH + 1):
        below: dict[int, tuple[Any, Any]] = {}
        for key, node in level:
            values = node.values() if isinstance(node, Mapping) else node
            if any(issubclass(kind, nesting) for kind in set(map(type, values))):  # quick on a column of data
                steps = map(str, node) if isinstance(node, Mapping) else range(len(node))
                for step, value in zip(steps, values, strict=True):
                    if isinstance(value, nesting):
                        below[id(value)] = (*key, step), value
        if not (level := list(below.values())):
            return document
    message = f"values nest deeper than the limit of {limits.YAML_DEPTH}, or hold themselves. Flatten them."
    raise document.error(level[0][0][:4], message)


def read_document(path: Path) -> Document:
    """Read a YAML file. It builds only mappings, lists, text, numbers and truth values."""
    with Source(path).open() as file:
        raw = file.read(limits.SCENARIO_FILE_BYTES + 1)
    if len(raw) > limits.SCENARIO_FILE_BYTES:
        raise InputError(
            f"{path}: a scenario file may have {limits.SCENARIO_FILE_BYTES:,} bytes, and this one has more. "
            "Keep data in files of their own, and use `sweep` for what repeats."
        )
    try:
        # French typography, and pasting from a page, leave no-break spaces that nobody can see.
        text = re.sub("[\xa0\u202f]", " ", _decode(raw, path))
        content = _Builder(str(path), YAML(typ="safe", pure=True).parse(text)).document()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(
            f"{path}, line {mark.line + 1}: this is not valid YAML: {error.problem}{begun}. "
            "Indent with spaces, close each bracket, and quote text with a colon or a leading sign like *."
        ) from None
    except (YAMLError, AssertionError):  # the parser asserts on a %YAML version that it does not know
        raise InputError(f"{path}: this is not YAML text. Give a scenario file, saved as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(
            f"{path}: a scenario file holds `key: value` lines, and this one has none. "
            "`spareflow init DIR` writes an example."
        )
    return Document(content, str(path), path.stem, path.parent, path.absolute())


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    unmarked = ("utf-8-sig",) if NOT_WESTERN.search(raw) else ("utf-8-sig", "cp1252")
    for candidate in (encoding,) if encoding else unmarked:
        try:
            return re.sub(r"\r\n?", "\n", raw.decode(candidate))
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: this is not text in a known encoding. Save the scenario file as UTF-8.")


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) > 100 or not _FLOAT.fullmatch(text):
        return text
    number = WrittenInt(text) if _INTEGER.fullmatch(text) else WrittenFloat(text)
    number.text = text
    return number


class _Builder:
    """Turns the parser's events into values, counting what aliases would expand to without expanding them."""

    def __init__(self, label: str, stream: Iterator[Any]) -> None:
        self.label, self.stream, self.size = label, stream, 0
        self.anchors: dict[str, tuple[Any, int, int]] = {}

    def document(self) -> Any:
        found: list[Any] = []
        for event in self.stream:
            if isinstance(event, events.NodeEvent) and (value := self.value(event, 0)[0]) is not None:
                if found:
                    raise self.error(event, "a second document starts here. Give each a file of its own.")
                found.append(value)
        return found[0] if found else None

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.label}, line {event.start_mark.line + 1}: {message}")

    def value(self, event: Any, depth: int) -> tuple[Any, int]:
        """Return the value that starts at an event, and how many levels it holds."""
        before, value, size, height = self.size, None, 1, 0
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} is not defined above. Quote it if it is text.")
            value, size, height = self.anchors[event.anchor]
        self.size += size
        if depth + height > limits.YAML_DEPTH:
            raise self.error(
                event, f"values nest deeper than the limit of {limits.YAML_DEPTH}. Flatten them."
            )
        if self.size > limits.YAML_VALUES:
            raise self.error(
                event, f"aliases expand to more than the limit of {limits.YAML_VALUES:,} values. Use fewer."
            )
        if isinstance(event, events.AliasEvent):
            return value, height
        if event.tag not in _TAGS:
            raise self.error(event, f"tags such as {event.tag} are not read. Write a plain value.")
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value, height = self.sequence(depth)
        else:
            value, height = self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before, height
        return value, height

    def sequence(self, depth: int) -> tuple[Items, int]:
        items, height = Items(), 0
        items.lines = {}
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            items.lines[len(items)] = event.start_mark.line + 1
            item, below = self.value(event, depth + 1)
            items.append(item)
            height = max(height, below)
        return items, height + 1

    def mapping(self, depth: int) -> tuple[Block, int]:
        block, height, merged = Block(), 0, []
        block.lines = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.error(event, "a key must be plain text. Quote it.")
            key = event.value
            if key in block:
                raise self.error(event, f"'{key}' is also on line {block.lines[key]}. Keep one of the two.")
            value, below = self.value(next(self.stream), depth + 1)
            height = max(height, below)
            if key == "<<" and not event.style:
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(source, Block) for source in merged):
                    raise self.error(event, "`<<` merges mappings only. Give it an alias of one.")
            else:
                block[key], block.lines[key] = value, event.start_mark.line + 1
        for source in merged:
            for key in [key for key in source if key not in block]:
                block[key], block.lines[key] = source[key], source.lines[key]
        return block, height + 1
