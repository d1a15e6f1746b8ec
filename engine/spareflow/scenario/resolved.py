"""Validated settings as JSON values, for the manifest and for telling scenarios apart.

A batch may repeat a long list, such as thousands of usages, in each of its scenarios. Such a list is
converted, hashed and stored once.
"""

import datetime
import hashlib
import json
from array import array
from collections.abc import Mapping
from typing import Any

from spareflow.scenario.sections.base import Section
from spareflow.scenario.sections.files import Input

_LONG = 64
_REFERENCE = "$list"


class LongList(list[Any]):
    digest: str


def plain(value: Any, seen: dict[int, tuple[object, LongList]]) -> Any:
    """Return settings as JSON values, without those that are unset. `seen` lasts for a batch."""
    if isinstance(value, Section | dict):
        items = value.items() if isinstance(value, dict) else vars(value).items()
        return {key: plain(item, seen) for key, item in items if item is not None}
    if isinstance(value, tuple | list):
        if len(value) < _LONG:
            return [plain(item, seen) for item in value]
        if id(value) not in seen:
            floats = set(map(type, value)) == {float}
            shared = LongList(value if floats else (plain(item, seen) for item in value))
            content = array("d", shared).tobytes() if floats else json.dumps(shared).encode()
            shared.digest = hashlib.sha256(content).hexdigest()[:32]
            seen[id(value)] = value, shared
        return seen[id(value)][1]
    if isinstance(value, Input | datetime.date):
        return value.name if isinstance(value, Input) else value.isoformat()
    return plain(value.tolist(), seen) if hasattr(value, "tolist") else value


def abbreviate(settings: Any, lists: dict[str, list[Any]]) -> Any:
    """Return plain settings with a reference in place of each long list, which goes to `lists`."""
    if isinstance(settings, LongList):
        lists[settings.digest] = settings
        return {_REFERENCE: settings.digest}
    if isinstance(settings, dict):
        return {key: abbreviate(item, lists) for key, item in settings.items()}
    return settings


def expand(settings: Any, lists: Mapping[str, list[Any]]) -> Any:
    """Invert `abbreviate`."""
    if not isinstance(settings, dict):
        return settings
    if isinstance(digest := settings.get(_REFERENCE), str):
        return lists[digest]
    return {key: expand(item, lists) for key, item in settings.items()}
