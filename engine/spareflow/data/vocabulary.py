"""The words of vocabulary.toml, and how a header or a code is looked up in them."""

import itertools
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib import resources
from typing import Any, NamedTuple

from spareflow.data.spelling import fold, without_unit

_DATA: dict[str, Any] = tomllib.loads(
    (resources.files("spareflow.data") / "vocabulary.toml").read_text("utf-8")
)
_FILLERS = frozenset(_DATA["fillers"].split())
_IN_FULL = {
    short: full.split("_") for full, shorts in _DATA["abbreviations"].items() for short in shorts.split()
}
UNRELATED, FAMILIAR, NO_METER = (
    frozenset(_DATA[name].split()) for name in ("unrelated", "familiar", "no_meter")
)
WORDS: Mapping[str, Any] = _DATA["words"]
_MAY_COUNT = frozenset(_DATA["may_count"].split())
_ENDINGS = frozenset(WORDS["endings"].split())


class Unit(NamedTuple):
    name: str
    measures: str
    size: float


UNITS = {
    word: Unit(name, entry["measures"], entry["size"])
    for name, entry in _DATA["units"].items()
    for word in entry["words"].split()
}


@lru_cache(maxsize=10_000)
def words_of(text: str) -> tuple[str, ...]:
    """Return the words that matter: 'Date of Disposal', 'disposalDate' and 'DISPOSAL_DT' have the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])", " ", text)
    spaced = re.sub(r"#|\b[nN][°º]", " number ", spaced)
    return _in_full(re.findall(r"[^\W_]+", fold(spaced)))


@lru_cache(maxsize=10_000)
def words_within(header: str) -> frozenset[str]:
    """Return a header's words, and the everyday ones that are run together in them, as in WARRANTYEXPDATE."""
    words = {part for word in words_of(header) for part in (word, word.rstrip("0123456789"))}
    joined = [word for word in words if len(word) > 6]
    return frozenset(words).union(
        known
        for known in (UNRELATED | FAMILIAR | NO_METER if joined else ())
        for word in joined
        if (len(known) > 5 and known in word)
        or (len(known) > 3 and word.startswith(known))
        or (known in _ENDINGS and word.endswith(known))
    )


def _in_full(words: list[str]) -> tuple[str, ...]:
    # Beside other letters, as in L/R, a filler is a word.
    if any(len(word) > 1 and word not in _FILLERS for word in words):
        words = [word for word in words if word not in _FILLERS]
    return tuple(part for word in words for part in _IN_FULL.get(word, [word]))


def _key(words: Iterable[str]) -> str:
    return " ".join(sorted(words))


@lru_cache(maxsize=10_000)
def _keys(header: str) -> tuple[str, ...]:
    """Return a header's keys: as it is, without a unit in brackets, and cut in two if it is one word."""
    keys = []
    for words in dict.fromkeys(map(words_of, (header, without_unit(header)))):
        keys.append(_key(words))
        if len(words) == 1 and 4 < len(word := words[0]) < 30:
            halves = ((word[:at], word[at:]) for at in range(2, len(word) - 1))
            keys += [_key(_in_full([*pair])) for pair in halves if _FILLERS.isdisjoint(pair)]
    return tuple(keys)


def _shared(entries: Iterable[str]) -> Iterator[str]:
    for entry in entries:
        found = _DATA["shared"][entry[1:]] if entry.startswith("$") else entry
        yield from [found] if isinstance(found, str) else found


def _index(phrases: Iterable[str]) -> dict[str, int]:
    """Return the rank of each key that some phrases stand for."""
    index: dict[str, int] = {}
    for phrase in _shared(phrases):
        slots = [[""] * slot.endswith("?") + slot.rstrip("?").split("|") for slot in phrase.split()]
        for choice in itertools.product(*slots):
            words = " ".join(choice).replace("_", " ").split()
            index.setdefault(_key(_in_full(words)), len(index))
            if len(words) > 2:
                index.setdefault("".join(words), len(index))
    return index


def _rank(index: Mapping[str, int], header: str) -> int | None:
    return next((index[key] for key in _keys(header) if key in index), None)


@dataclass(frozen=True, eq=False)
class Role:
    """What a column may be used as. vocabulary.toml explains the fields."""

    name: str
    content: str
    headers: Iterable[str] = ()
    guessed: Iterable[str] = ()
    hints: str = ""
    despite: str = ""
    looks: str = ""
    codes: str | None = None
    needed: bool = False
    unless: Iterable[str] = ()
    flags: Iterable[str] = ()

    @cached_property
    def _headers(self) -> dict[str, int]:
        return _index([self.name, *self.headers, *self.guessed])

    @cached_property
    def _hints(self) -> frozenset[str]:
        return frozenset(" ".join(_shared([self.hints])).split())

    def rank(self, header: str) -> int | None:
        """Return how usual a header is for the role, from 0, or None if it is not one of its names."""
        return _rank(self._headers, header)

    def is_guess(self, header: str) -> bool:
        return _rank(_index(self.guessed), header) is not None

    def is_hinted(self, header: str) -> bool:
        return not self._hints.isdisjoint(words_within(header))


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table."""

    name: str
    roles: Mapping[str, Role]
    sheets: Mapping[str, int]

    def names_sheet(self, name: str) -> bool:
        return _rank(self.sheets, name) is not None

    def role_of(self, header: str) -> str | None:
        return next((name for name, role in self.roles.items() if role.rank(header) is not None), None)


@cache
def kind(name: str) -> Kind:
    roles = {role: Role(role, **entry) for role, entry in _DATA[name]["roles"].items()}
    return Kind(name, roles, _index(_DATA[name].get("sheets", ())))


def meanings(table: str) -> tuple[str, ...]:
    return tuple(_DATA["codes"][table])


@cache
def _codes(table: str) -> dict[str, str]:
    return {key: name for name, phrases in _DATA["codes"][table].items() for key in _index(phrases)}


def meaning(table: str, value: str) -> str | None:
    """Return what a code means. 'PM02 - Preventive' means what its known halves agree on."""
    codes = _codes(table)
    if re.fullmatch(r"[01][.,]0+", value):
        value = value[0]
    if len(value) > 80 or re.match(r"[-−<>?]", value) or value.endswith("?"):
        return None
    if found := codes.get(_key(words_of(value))):
        return found
    halves = re.split(r"\s+[-–:]\s+|\s*[()]\s*", value)
    if len(halves) == 1 or table == "flag":
        return None
    known = {codes.get(_key(words_of(half))) for half in halves} - {None}
    return known.pop() if len(known) == 1 else None


def flag_meanings(values: Sequence[str]) -> list[str | None]:
    """Return yes, no or None for each of a column's values. Beside an X, an O may not be oui."""
    if set(values) - {""} == {"t", "f"}:  # as PostgreSQL writes them
        return [{"t": "yes", "f": "no"}.get(value) for value in values]
    crossed = {"x", "o"} <= set(map(fold, values))
    return [None if crossed and fold(value) in ("x", "o") else meaning("flag", value) for value in values]


def is_number_of(header: str) -> bool:
    """Tell 'No. of starts', which counts, from 'Order no.', which names."""
    return bool(re.match(r"(?i)(?:\w+|#)\W+of\b", header.replace("_", " ")))


def is_no_meter(header: str, *, strictly: bool = False) -> bool:
    """Tell from its header that a column of numbers is no meter: `strictly`, from any everyday word."""
    words = words_within(header) - ({"number"} if is_number_of(header) else set())
    if words.isdisjoint(UNRELATED) and any(
        word in _MAY_COUNT or (word in UNITS and word not in NO_METER) for word in words
    ):
        return False
    return not words.isdisjoint(NO_METER | UNRELATED | FAMILIAR if strictly else NO_METER)


def unit_in(text: str) -> Unit | None:
    """Return the one unit that a header or a cell names, as 'Odometer (mi)' and 'ODOM-KM' do."""
    units = {UNITS[word] for word in words_of(text) if word in UNITS}
    return units.pop() if len(units) == 1 else None


@cache
def _meters() -> dict[str, dict[str, int]]:
    return {measures: _index(phrases) for measures, phrases in _DATA["meters"].items()}


def meter_measures(header: str) -> str | None:
    """Return `distance`, `time` or `other` for the usual header of a meter, and None for any other."""
    found = next(
        (measures for measures, index in _meters().items() if _rank(index, header) is not None), None
    )
    unit = unit_in(header)
    return unit.measures if found == "other" and unit and unit.measures != "cycles" else found
