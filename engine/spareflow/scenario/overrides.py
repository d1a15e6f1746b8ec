"""Dotted paths that replace values in a scenario."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeGuard, get_args, get_origin

from spareflow.errors import InputError, suggest
from spareflow.scenario.document import Key
from spareflow.scenario.sections.base import Section
from spareflow.scenario.sections.lifetime import spelt_out
from spareflow.scenario.settings import Batch, Settings


def _is_section(kind: object) -> TypeGuard[type[Section]]:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section)


def _named(kind: object, key: str = "") -> Iterator[str]:
    """Yield the keys, at any depth of a type of settings, that map the user's names to sections."""
    if _is_section(kind):
        for name, field in kind.model_fields.items():
            yield from _named(field.annotation, name)
    elif get_origin(kind) is dict and _is_section(get_args(kind)[1]):
        yield key
    for inner in get_args(kind):
        yield from _named(inner, key)


# A path through a name that is not there is a misspelling. Only an estimator may be added by one setting.
_NAMED = frozenset(_named(Settings)) - {"estimators"}
# Mappings by meter. A new entry would be a meter that nothing wears by.
_BY_METER = ("constant", "values", "mean", "cv")


def override(content: Mapping[str, Any], path: str, value: Any) -> tuple[dict[str, Any], Key]:
    """Return a copy of `content` with the value at a dotted path replaced (None removes it), and its key."""
    steps = path.split(".")
    if steps[0] in Batch.model_fields or not all(steps):
        raise InputError(
            "this cannot be varied. Give the path of a setting, such as parts.engine.replace_at."
        )
    return _replace(content, steps, value, ())  # type: ignore[return-value]


def _replace(node: Any, steps: list[str], value: Any, key: Key) -> tuple[object, Key]:
    if not steps:
        return value, key
    node = spelt_out(node)
    if isinstance(node, list | tuple):
        raise InputError(f"'{key[-1]}' is a list. Replace all of it.")
    if not isinstance(node, Mapping | None):
        raise InputError(f"'{key[-1]}' has no settings below it. Replace all of it.")
    copy = {str(name): item for name, item in (node or {}).items()}
    # A name may hold dots, so the longest run of steps that is a key wins.
    taken = next((n for n in range(len(steps), 1, -1) if ".".join(steps[:n]) in copy), 1)
    name, rest = ".".join(steps[:taken]), steps[taken:]
    removed = value is None and not rest
    if name not in copy and key and key[-1] in _NAMED and (rest or removed):
        raise InputError(f"there is no '{name}' in `{key[-1]}`. {suggest(name, copy) if copy else 'Add it.'}")
    if name not in copy and copy and key[:2] == ("fleet", "usage") and key[-1] in _BY_METER:
        raise InputError(
            f"there is no meter '{name}'. {suggest(name, copy)} To add one, replace all of `{key[-1]}`."
        )
    if removed and (name in copy):
        del copy[name]
        return copy, (*key, name)
    copy[name], key = _replace(copy.get(name), rest, value, (*key, name))
    return copy, key
