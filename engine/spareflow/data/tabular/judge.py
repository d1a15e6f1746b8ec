"""Which column plays which role, and which of the others may have been overlooked.

A column takes a role, in this order: because `columns` says so; by having our name; by having a usual header
and cells that allow it; by cells that leave no doubt. While a role is vacant, a column that suggests it by
header and cells together, or by its cells under a header that means nothing, is doubted.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from spareflow.data import vocabulary
from spareflow.data.spelling import fold, without_unit
from spareflow.data.tabular.cells import MISSING, Column, Note, header_key, is_figure, spell
from spareflow.data.tabular.contents import TESTS, Evidence, Sign
from spareflow.data.tabular.profile import Profile
from spareflow.data.tabular.source import Source
from spareflow.data.vocabulary import (
    FAMILIAR,
    UNRELATED,
    Kind,
    Role,
    is_no_meter,
    is_number_of,
    meaning,
    meanings,
    meter_measures,
    unit_in,
    words_within,
)
from spareflow.errors import InputError, suggest

_MOST_CODES = 8
_OTHER_CODES = "*"
_LEGEND = re.compile(r"\b(\w)\s*[=:]\s*([a-z][a-z -]*[a-z])\b(?!\s*[=:])")
_OPPOSITE = {"failure": "survivor", "survivor": "failure"}


@dataclass(frozen=True, eq=False)
class Doubt:
    """An ignored column that may have a role."""

    role: Role
    column: Column
    values: Sequence[str]
    is_flag: bool

    @property
    def unknown_codes(self) -> list[str]:
        if self.role.codes in (None, "side"):
            return []
        return [value for value in self.values if meaning(str(self.role.codes), value) in (None, "idle")]

    def advice(self, source: Source) -> str:
        """Return what settles the doubt either way."""
        role, header = self.role, self.column.header
        otherwise = f"if not, {source.ignore_option(header)}"
        if self.is_flag and role.flags:
            first, second = (f"'{name}', set {source.column_option(name, header)}" for name in role.flags)
            return f"If 1 or yes means {first}{source.beside}; if it means {second}; {otherwise}"
        setting = source.column_option(role.name, header)
        if (codes := self.unknown_codes[:_MOST_CODES]) and role.codes:
            # Under a usual header, the codes alone are enough to have the column used.
            setting = f"{setting} and " * (role.rank(header) is None)
            setting += f"{source.codes_option(role.name, codes)}{source.beside}, {choices(role.codes)}"
        else:
            setting += source.beside
        return f"If it is '{role.name}', set {setting}; {otherwise}"

    def note(self, source: Source) -> Note:
        problem = f"column '{self.column.header}' looks like {self.role.looks}"
        return Note(problem, f"ignored. {self.advice(source)}")


def choices(table: str) -> str:
    """Say what may stand for MEANING."""
    *others, last = (name for name in meanings(table) if name not in ("idle", "replacement"))
    return f"where MEANING is {', '.join(others)} or {last}"


@dataclass(eq=False)
class Judge:
    source: Source
    label: str
    free: list[Column]
    named: dict[str, Column] = field(default_factory=dict)
    ignored: list[Column] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    guessed: set[str] = field(default_factory=set)
    _profiles: dict[tuple[Column, bool], Profile] = field(default_factory=dict)

    def claim_given(self, names: Sequence[str]) -> None:
        """Apply `ignore` and `columns`, and claim the columns that have one of `names`."""
        source, headers = self.source, [column.header for column in self.free]
        for name in sorted(source.columns, key=lambda name: name not in names):
            self._claim(name, source.columns[name])
        self.ignored = [column for header in source.ignore for column in matching(self.free, spell(header))]
        self.free = [column for column in self.free if column not in self.ignored]
        for name in names:
            if name not in self.named:
                self._claim(name, name)
            if name not in self.named and name in source.columns:
                header = source.columns[name]
                raise InputError(
                    f"{self.label}: {'--column' if source.flags else '`columns`'} gives '{header}' for "
                    f"'{name}', and there is no such column. {suggest(header, headers)}"
                )

    def apply_legends(self) -> None:
        """Read the states as their headers explain them, as 'Event (1 = censored)' does."""
        self.free = [_by_legend(column) for column in self.free]

    def claim_usual(self, kind: Kind) -> None:
        """Give the vacant roles to the columns whose headers or cells call for them."""
        for find in (self._by_header, self._by_cells, self._by_default):
            for role in self._vacant(kind):
                if column := find(role):
                    self._take(role.name, column)

    def recode(self, kind: Kind | None) -> None:
        for name, column in self.named.items():
            if codes := self._codes(name, column, kind):
                if (rest := codes.pop(_OTHER_CODES, None)) is not None:
                    table = kind.roles[name].codes if kind and name in kind.roles else None
                    given = {fold(spell(code)) for code in codes}
                    texts = (text for text in column.distinct()[1] if text and fold(text) not in given)
                    codes |= {text: rest for text in texts if not (table and meaning(table, text))}
                self.named[name] = column.recoded(codes)
        self.free = [
            column.recoded(codes) if (codes := self._codes("", column, None)) else column
            for column in self.free
        ]

    def doubts(self, kind: Kind) -> list[Doubt]:
        found: dict[Column, Doubt] = {}
        for role in self._vacant(kind):
            for column in self.free if role.looks and self.named.keys().isdisjoint(role.flags) else ():
                if self._suspect(role, column):
                    cells = self._profile(column, whole=True)
                    doubt = Doubt(role, column, cells.values, cells.is_flag)
                    # The role that the header suggests goes before one that only the cells do.
                    if column not in found or _need(role, column) < _need(found[column].role, column):
                        found[column] = doubt
        # Where a header suggests a role, the columns that do so by their cells alone can wait.
        named = {doubt.role for doubt in found.values() if _is_named(doubt.role, doubt.column)}
        return [
            doubt
            for doubt in found.values()
            if doubt.role not in named or _is_named(doubt.role, doubt.column)
        ]

    def _suspect(self, role: Role, column: Column) -> bool:
        need = _need(role, column)
        return need < Sign.NEVER and self._evidence(role, column).sign >= need

    def _vacant(self, kind: Kind) -> Iterator[Role]:
        for role in kind.roles.values():
            if role.name not in self.named and self.named.keys().isdisjoint(role.unless):
                yield role

    def _by_header(self, role: Role) -> Column | None:
        ranked = []
        for at, column in enumerate(self.free):
            if (rank := _rank(role, column)) is not None and (found := self._evidence(role, column)).usable:
                sparse = role.needed and self._profile(column).filled < 0.5
                ranked.append((sparse, bool(role.codes) and found.sign < Sign.ALONE, rank, at))
        if not ranked:
            return None
        column = self.free[min(ranked)[-1]]
        if role.is_guess(column.header):
            self.guessed.add(role.name)
        return column

    def _by_cells(self, role: Role) -> Column | None:
        if not role.looks and not role.needed and role.name not in self.source.codes:
            return None
        open_to = [c for c in self.free if _need(role, c) <= Sign.ALONE or self._is_coded(role, c)]
        found = [column for column in open_to if self._evidence(role, column) == (True, Sign.PLAIN)]
        found = [column for column in found if _is_named(role, column)] or found
        if len(found) != 1:
            return None
        if not self._is_coded(role, found[0]):
            self._note_guess(role, found[0], "for what its cells hold")
        return found[0]

    def _by_default(self, role: Role) -> Column | None:
        if not role.needed or role.codes or (role.name == "time" and self._has_other_ages()):
            return None
        usable = [
            column
            for column in self.free
            if UNRELATED.isdisjoint(words_within(column.header))
            and not is_figure(column.header)
            and (evidence := self._evidence(role, column)).usable
            and (role.content == "name" or evidence.sign)
        ]
        hinted = [column for column in usable if role.is_hinted(column.header)]
        if role.content == "number":
            usable = [c for c in usable if not self._profile(c).is_flag and not _is_identifier(c.header)]
        found = hinted if hinted or role.content == "name" else usable
        if len(found) != 1 or (role.name == "in_service" and _need(role, found[0]) > Sign.ALONE):
            return None
        self._note_guess(role, found[0], "as no other could be")
        return found[0]

    def _has_other_ages(self) -> bool:
        return not self.named.keys().isdisjoint(
            ("failures", "suspensions", "installed", "shipped", "meter_out")
        )

    def _note_guess(self, role: Role, column: Column, why: str) -> None:
        source, header = self.source, column.header
        self.guessed.add(role.name)
        settle = f"To confirm it, set {source.column_option(role.name, header)}{source.beside}"
        action = f"read as '{role.name}', {why}. {settle}; to deny it, {source.ignore_option(header)}"
        self.notes.append(Note(f"column '{header}' has no known name", action))

    def _evidence(self, role: Role, column: Column) -> Evidence:
        if self._is_coded(role, column):
            return Evidence(True, Sign.PLAIN)
        if not len(column.cells):
            return Evidence(True)
        whole = _rank(role, column) is not None and (role.codes is not None or role.content == "unit")
        if codes := self._codes("", column, None):
            column = column.recoded(codes)
        named = {name: self._profile(each) for name, each in self.named.items()}
        return TESTS[role.content](self._profile(column, whole), named)

    def _is_coded(self, role: Role, column: Column) -> bool:
        """Tell whether the user's `codes` for a role are this column's."""
        if not (codes := {fold(spell(code)) for code in self.source.codes.get(role.name, ())}):
            return False
        if not UNRELATED.isdisjoint(words_within(column.header)) and _rank(role, column) is None:
            return False
        if (named := _rank(role, column) is not None) and _OTHER_CODES in codes:
            return True
        values = self._profile(column, whole=True).values
        known = [fold(value) in codes for value in values]
        rest = all(
            hit or meaning(role.codes or "flag", value) for hit, value in zip(known, values, strict=True)
        )
        return any(known) and (named or rest or not any(map(str.isdecimal, codes)))

    def _codes(self, name: str, column: Column, kind: Kind | None) -> dict[str, str]:
        """Return the user's codes for a column: under its header, its role, or a role with the same codes."""
        role = kind.roles.get(name) if kind else None
        twins = (
            [each.name for each in kind.roles.values() if each.codes == role.codes]
            if kind and role and role.codes
            else []
        )
        found: dict[str, str] = {}
        for key, codes in self.source.codes.items():
            if key == name or key in twins or matching([column], spell(key)):
                found |= codes
        return found

    def _profile(self, column: Column, whole: bool = False) -> Profile:
        return self._profiles.setdefault((column, whole), Profile(column, self.source, whole))

    def _take(self, name: str, column: Column) -> None:
        self.named[name] = column
        self.free.remove(column)

    def _claim(self, name: str, header: str) -> None:
        found = matching(self.free, header)
        if len(found) > 1 and name in self.source.columns:
            found = [column for column in found if column.header == header] or found
        if len(found) > 1:
            raise InputError(
                f"{self.label}: the columns '{found[0].header}' and '{found[1].header}' could both be "
                f"'{name}'. Rename or remove one."
            )
        if found:
            self._take(name, found[0])


def matching(columns: Collection[Column], header: str) -> list[Column]:
    """Return the columns that have a header, or else have it but for a unit, or else in a second row."""
    key = header_key(header)
    return (
        [column for column in columns if header_key(column.header) == key]
        or [column for column in columns if header_key(without_unit(column.header)) == key]
        or [column for column in columns if key in map(header_key, column.aliases[:2])]
    )


def _by_legend(column: Column) -> Column:
    legend = {code: meaning("state", word) for code, word in _LEGEND.findall(fold(column.header))}
    if not legend or not set(legend.values()) <= _OPPOSITE.keys():
        return column
    codes = {code: str(state) for code, state in legend.items()}
    others = {fold(text) for text in column.distinct()[1]} - MISSING - codes.keys()
    if len(codes) == 1 and len(others) == 1 and all(meaning("flag", code) for code in (*codes, *others)):
        codes[others.pop()] = _OPPOSITE[next(iter(codes.values()))]
    return column.recoded(codes)


def _rank(role: Role, column: Column) -> int | None:
    return min((rank for name in column.names if (rank := role.rank(name)) is not None), default=None)


def _is_identifier(header: str) -> bool:
    return is_no_meter(header) or vocabulary.kind("vehicles").roles["vehicle"].rank(header) is not None


def _is_named(role: Role, column: Column) -> bool:
    return _need(role, column) < Sign.ALONE


def _need(role: Role, column: Column) -> Sign:
    """Return how strong a sign the cells must give for a column with this header to be doubted."""
    words = words_within(column.header)
    if _rank(role, column) is not None:
        return Sign.WITH_NAME
    # 'Number' hints at a count, and 'Order number' does not.
    serial = "number" in words and len(words) > 1 and not is_number_of(column.header)
    hinted = role.is_hinted(" ".join(words - {"number"}) if serial else column.header)
    measured = role.content in ("count", "quantity") and unit_in(column.header)
    if ((serial or measured) and not hinted) or meter_measures(column.header):
        return Sign.NEVER
    if unrelated := words & UNRELATED:
        if hinted and unrelated <= set(role.despite.split()):
            return Sign.ALONE
        return Sign.PLAIN if role.codes or role.content == "unit" else Sign.NEVER
    if words & FAMILIAR:
        return Sign.ALONE if hinted and role.content != "later date" else Sign.STRONG
    return Sign.WITH_HINT if hinted else Sign.ALONE
