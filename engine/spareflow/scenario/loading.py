"""From files or dicts to validated scenarios, one for each variant and each point of a sweep."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spareflow import limits
from spareflow.errors import InputError
from spareflow.scenario.document import Document, Key, dict_document, read_document
from spareflow.scenario.overrides import override
from spareflow.scenario.resolved import plain
from spareflow.scenario.sections.base import shown
from spareflow.scenario.sections.files import Input, Inputs
from spareflow.scenario.settings import Batch, Settings
from spareflow.scenario.validation import explain

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a scenario's settings were written."""

    document: Document
    note: str = ""
    """Names the scenario in messages, if the file holds several."""
    moved: tuple[tuple[Key, Key], ...] = ()
    """Each key that a variant or a sweep replaced, and where the new value stands."""

    def error(self, key: Key, message: str) -> InputError:
        places = (
            at + key[len(target) :] for target, at in reversed(self.moved) if key[: len(target)] == target
        )
        return self.document.error(key, message, written_at=next(places, None), note=self.note)


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    """Unique within a batch."""
    settings: Settings
    resolved: dict[str, Any]
    """The settings with their defaults filled in, as JSON values."""
    origin: Origin
    inputs: tuple[Input, ...]
    base_name: str
    """The name of the file that it comes from."""
    variant: str | None = None
    swept: Mapping[str, Any] = field(default_factory=dict)

    def error(self, key: Key, message: str) -> InputError:
        """Return an error that names the file, the line and the setting."""
        return self.origin.error(key, message)

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Blame a setting for the input errors raised inside. Do not nest these."""
        try:
            yield
        except InputError as error:
            raise type(error)(str(self.error(key, str(error)))) from None


def load_scenarios(sources: ScenarioSource | Sequence[ScenarioSource]) -> list[Scenario]:
    several = isinstance(sources, list | tuple)
    documents = [_document(source) for source in (sources if several else [sources])]  # type: ignore[union-attr]
    if not documents:
        raise InputError("There is no scenario to run. Give a file, or a dict with the same keys.")
    batches = [_batch(document) for document in documents]
    total = 0
    for document, batch in zip(documents, batches, strict=True):
        total += max(len(batch.variants), 1) * math.prod(map(len, batch.sweep.values()))
        if total > limits.SCENARIOS:
            message = f"the batch has {total:,} scenarios, and the limit is {limits.SCENARIOS:,}. Split it."
            raise document.error(("sweep",) if batch.sweep else ("variants",), message)
    scenarios: dict[str, Scenario] = {}
    known: dict[object, Input] = {}
    for document, batch in zip(documents, batches, strict=True):
        for scenario in _expand(document, batch, known):
            if (twin := scenarios.setdefault(scenario.name, scenario)) is not scenario:
                same_file = twin.origin.document is document
                remedy = "Remove the repeated value." if same_file else "Give each file its own `name`."
                message = f"{twin.origin.document.label} has a scenario '{scenario.name}' already. {remedy}"
                raise document.error(("sweep",) if same_file else ("name",), message)
    return list(scenarios.values())


def _document(source: object) -> Document:
    if isinstance(source, Mapping):
        return dict_document(source)
    if isinstance(source, str | os.PathLike):
        return read_document(Path(source))
    raise InputError(
        f"A scenario is the path of a YAML file, or a dict with the same keys, not {shown(source)}."
    )


def _batch(document: Document) -> Batch:
    try:
        batch = Batch.model_validate({key: document.content.get(key) for key in Batch.model_fields})
    except ValidationError as error:
        raise document.error(*explain(error)) from None
    places: dict[Key, Any] = {("variants", name): paths or () for name, paths in batch.variants.items()}
    for place, paths in (places | {("sweep",): batch.sweep}).items():
        for path in paths:
            if (steps := path.count(".") + 1) > limits.PATH_STEPS:
                message = (
                    f"the path {path:.40}… has {steps:,} steps, and the limit is {limits.PATH_STEPS}. "
                    "Give the path of a setting, such as parts.engine.replace_at."
                )
                raise document.error(place, message, written_at=(*place, path))
    return batch


def _expand(document: Document, batch: Batch, known: dict[object, Input]) -> Iterator[Scenario]:
    base = {key: value for key, value in document.content.items() if key not in Batch.model_fields}
    base_name, labels = batch.name or document.name, _short_labels(list(batch.sweep))
    variants: list[tuple[str | None, Any]] = [*batch.variants.items()] or [(None, None)]
    sections: dict[Any, Any] = {}
    lists: dict[Any, Any] = {}
    points = itertools.product(*map(enumerate, batch.sweep.values()))
    for (variant, replaced), point in itertools.product(variants, points):
        changes: list[tuple[str, Any, Key]] = [
            (path, value, ("variants", variant or "", path)) for path, value in (replaced or {}).items()
        ]
        swept = {}
        for path, (index, value) in zip(batch.sweep, point, strict=True):
            changes.append((path, value, ("sweep", path, index)))
            swept[path] = _swept_value(value, index)
        shown_values = (_brief(value, index) for value, (index, _) in zip(swept.values(), point, strict=True))
        point_name = ",".join(
            f"{labels[path]}={text}" for path, text in zip(swept, shown_values, strict=True)
        )
        name = "/".join(filter(None, (base_name, variant, point_name)))
        content, moved = base, []
        for path, value, written_at in changes:
            try:
                content, key = override(content, path, value)
            except InputError as error:
                raise document.error(
                    written_at[: 3 if written_at[0] == "variants" else 2], str(error)
                ) from None
            moved.append((key, written_at))
        origin = Origin(document, "" if name == base_name else f" (in {name})", tuple(moved))
        inputs = Inputs(document.folder, known, sections)
        try:
            settings = Settings.model_validate(content, context=inputs)
        except ValidationError as error:
            raise origin.error(*explain(error)) from None
        resolved = plain({key: value for key, value in settings if key not in Batch.model_fields}, lists)
        yield Scenario(name, settings, resolved, origin, tuple(inputs.used), base_name, variant, swept)


def _short_labels(paths: list[str]) -> dict[str, str]:
    """Return the shortest ending of each path that no other has."""
    labels = {}
    for path in paths:
        steps = path.split(".")
        endings = (".".join(steps[first:]) for first in reversed(range(len(steps))))
        unique = (end for end in endings if sum(f".{other}".endswith(f".{end}") for other in paths) == 1)
        labels[path] = next(unique, path)
    return labels


def _swept_value(value: Any, index: int) -> Any:
    """Return a swept value as JSON values. A table is told by its place in the list."""

    def convert(item: Any) -> Any:
        if hasattr(item, "columns"):
            return f"table {index + 1}"
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.loads(json.dumps(value, default=convert, skipkeys=True))


def _brief(value: Any, index: int) -> str:
    """Return a swept value for a scenario's name, which every row of every table repeats."""
    return text if len(text := spell(value)) <= 40 else f"#{index + 1}"


def spell(value: Any) -> str:
    """Return a swept value as text."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
